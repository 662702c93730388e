"""Infiltration behind a sharp wetting front (ISO 22282-5 annex C). Suction is a positive head."""

import math


def wetted_depth(infiltrated: float, gain: float) -> float:
    """C.4, from the volume per unit area and the gain in volumetric water content."""
    return infiltrated / gain


def gradient(depth: float, head: float) -> float:
    """C.3. With the suction added to the head it is the whole of Green and Ampt's gradient."""
    return (depth + head) / depth


def k_times_t(fall: float, head: float, ratio: float, gain: float) -> float:
    """C.8 times k, once the level has fallen this far from `head`, which includes the suction.

    `ratio` is the tube's area over the ring's. The series takes the equation through ratio = gain.
    """
    x = (ratio - gain) * fall / (gain * head)
    shape = 1 / 2 - x / 3 + x**2 / 4 if abs(x) < 1e-3 else (x - math.log1p(x)) / x**2
    return (ratio * fall) ** 2 / (gain * head) * shape

"""Infiltration behind a sharp wetting front (ISO 22282-5 annex C). Suction is a positive head."""

import math


def wetted_depth(infiltrated: float, gain: float) -> float:
    """Return the front's depth (C.4), from the volume for each unit of area and the gain in water content."""
    return infiltrated / gain


def gradient(depth: float, head: float) -> float:
    """Return the gradient of C.3. With the suction added to the head, it is Green and Ampt's own."""
    return (depth + head) / depth


def k_times_t(fall: float, head: float, ratio: float, gain: float) -> float:
    """Return k times the time of C.8, once the level has fallen this far from `head`.

    `head` includes the suction, and `ratio` is the tube's area over the ring's. Where that is near the gain,
    C.8 divides by zero, so a series takes its place.
    """
    x = (ratio - gain) * fall / (gain * head)
    shape = 1 / 2 - x / 3 + x**2 / 4 if abs(x) < 1e-3 else (x - math.log1p(x)) / x**2
    return (ratio * fall) ** 2 / (gain * head) * shape

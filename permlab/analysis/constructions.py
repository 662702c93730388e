"""Casagrande's log-time and Taylor's root-time constructions. The curve must increase with time."""

import math
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from permlab.analysis.condensed_log import Curve

PARABOLA_ENDS = 0.55  # Up to this share, primary consolidation goes with the root of time.
PARABOLA_SPAN = 64  # The zero is taken from times within this factor of the parabola's end.
# By Terzaghi's series, primary consolidation is over at this many times the age of the steepest part.
TAIL_STARTS = 4.5
# These are judgements. Creep is measured over at most the first factor of time, and at least the second.
LONGEST_TAIL, SHORTEST_TAIL = 3, 1.4
MOST_DOUBLINGS = 20  # Tangents that meet further off than this many doublings of time are nearly parallel.


@dataclass(frozen=True)
class LogTime:
    """The zero and the end of primary consolidation by log time, and the times to all and half of it."""

    d0: float
    d100: float
    t100: float
    t50: float


def steepest(curve: Curve) -> tuple[float, float]:
    """Return the largest change over a doubling of time, and the time at its middle."""
    ends = [time for time in curve.times if time >= 2 * curve.times[0]]
    ends = ends[::-1][:: 1 + len(ends) // 50]
    return max(((curve.at(end) - curve.at(end / 2), end / math.sqrt(2)) for end in ends), default=(0.0, 0.0))


def corrected_zero(curve: Curve, end: float) -> float | None:
    """Return the zero from pairs of readings at t and 4t on the parabola, or None if it holds no pair."""
    zero = curve.values[0]
    for _ in range(3):  # The zero decides where the parabola ends, so this is repeated.
        top = curve.reaches(zero + PARABOLA_ENDS * (end - zero)) or 0.0
        early = [time for time in curve.times if 4 * time <= top]
        if not early:
            return None
        # The later pairs are clear of the bedding and of the ramp in pressure.
        late = [time for time in early if PARABOLA_SPAN * time >= top] or early
        zero = median(2 * curve.at(time) - curve.at(4 * time) for time in late)
    return zero


def log_time(curve: Curve) -> LogTime | None:
    """Make the construction on a curve that has reached its tail. A short tail is taken as level."""
    slope, middle = steepest(curve)
    if slope <= 0:
        return None
    curve = curve.until(100 * middle)  # The far end of a long tail is mostly the instruments' wander.
    end = curve.times[-1]
    start = max(TAIL_STARTS * middle, end / LONGEST_TAIL)
    last = curve.at(end)
    creep = (last - curve.at(start)) / math.log2(end / start) if end >= SHORTEST_TAIL * start else 0.0
    creep = min(max(creep, 0.0), slope / 2)
    tangent = (curve.at(middle * math.sqrt(2)) + curve.at(middle / math.sqrt(2))) / 2
    doublings = (last - creep * math.log2(end / middle) - tangent) / (slope - creep)
    d100 = tangent + slope * doublings
    d0 = corrected_zero(curve, d100)
    t50 = None if d0 is None else curve.reaches((d0 + d100) / 2)
    if d0 is None or t50 is None or not 0 < doublings < MOST_DOUBLINGS:
        return None
    return LogTime(d0, d100, middle * 2**doublings, t50)


def root_time(curve: Curve) -> tuple[float, float] | None:
    """Return t90 and the end of primary consolidation, or None until the curve has crossed the 1.15 line."""
    end = curve.values[-1]
    found = None
    for _ in range(2):  # Creep makes the last reading a poor guide to where the parabola ends.
        zero = corrected_zero(curve, end)
        top = None if zero is None else curve.reaches(zero + PARABOLA_ENDS * (end - zero))
        if zero is None or top is None:
            break
        points = [(math.sqrt(t), value - zero) for t, value in zip(curve.times, curve.values, strict=True)]
        straight = [(root, rise) for root, rise in points if root**2 <= top]
        slope = sum(root * rise for root, rise in straight) / sum(root**2 for root, _ in straight) / 1.15
        gaps = [(root, rise - slope * root) for root, rise in points]
        crossings = [
            r0 + (r1 - r0) * g0 / (g0 - g1)
            for (r0, g0), (r1, g1) in pairwise(gaps)
            if g0 >= 0 > g1 and r1**2 > top
        ]
        if slope <= 0 or not crossings or gaps[-1][1] >= 0:
            break
        end = zero + slope * crossings[-1] / 0.9
        found = crossings[-1] ** 2, end
    return found

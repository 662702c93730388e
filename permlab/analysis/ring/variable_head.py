"""k from a falling level, by fitting ISO 22282-5 equation C.8."""

import math
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from permlab.analysis.ring.record import (
    NO_READINGS,
    Ring,
    Soakage,
    Verdict,
    area_ratio,
    ring_area,
    sampled_depth,
    water_content_gain,
)
from permlab.model.plan import Permeameter, Plan
from permlab.model.result import Determination, InfiltrationResult
from permlab.soil import green_ampt
from permlab.standards import permeameter_of, standard_of

USUAL_GAIN = 0.2  # only to judge a fit until the ground has been sampled
INTERVALS = 8  # of equal fall, into which a long log is cut


class Reading(NamedTuple):
    time: float
    fall: float  # over every filling
    head: float
    kt: float = 0.0  # k times the time that C.8 gives for this fall


def variable_head(ring: Ring, plan: Plan, *, whole: bool) -> Soakage:
    falls, heads = (trace.curve(whole=whole) for trace in (ring.intake, ring.heads))
    doubt = max((plan.apparatus.head_resolution or 1e-3) / 2, 0.0 if ring.typed else 2 * falls.noise())
    every = [Reading(t, fall, heads.between(t)) for t, fall in zip(falls.times, falls.values, strict=True)]
    readings = [reading for reading in every if reading.fall > 2 * doubt and reading.head > 0]
    if not readings or ring.fall <= 0:
        return NO_READINGS
    ratio, suction = area_ratio(plan), plan.infiltration.suction or 0.0
    given, depth = water_content_gain(plan), sampled_depth(plan)
    sampled = min(ring.fall * ratio / depth, 1.0) if depth else None  # C.12, which misprints Δθ as θs
    gain = given or sampled
    k, scatter, readings = _fit(readings, ratio, gain or USUAL_GAIN, suction)
    if k <= 0:
        return NO_READINGS
    budget = {"scatter": scatter, "head": 2 * doubt / readings[-1].fall, "water content gain": 0.1}
    if given and sampled:
        budget["water content gain"] = abs(_fit(readings, ratio, sampled, suction)[0] / k - 1)
    criteria = _criteria(readings, k, math.hypot(scatter, budget["head"]), plan)
    rows = _determinations(readings, ratio, ring_area(plan), ring.typed)
    summary = InfiltrationResult(
        velocity=rows[-1].k * rows[-1].gradient if rows else None,
        wetted_depth=depth or (green_ampt.wetted_depth(ring.fall * ratio, gain) if gain else None),
        k_with_suction=k if gain and plan.infiltration.suction is not None else None,
        water_content_gain=gain,
        volume=ring.fall * ratio * ring_area(plan),
        fitted_heads=[(reading.kt / k, reading.head) for reading in readings],
    )
    window = (0.0, readings[-1].time)
    if not gain or not rows:
        return Soakage(criteria, summary, window=window)
    return Soakage(criteria, summary, k, rows[-1].gradient, window, rows, budget)


def _fit(
    readings: list[Reading], ratio: float, gain: float, suction: float
) -> tuple[float, float, list[Reading]]:
    """The k that best matches the heads, the 95 % scatter about it, and the readings with their kt."""
    fitted, weights, kt, before = [], [], 0.0, 0.0
    for time, fall, head, _ in readings:
        # After a refill the level goes on as if it had fallen all the way from a higher start.
        start = max(head + suction + fall, before * (1 + 1e-9))
        kt += green_ampt.k_times_t(fall, start, ratio, gain) - green_ampt.k_times_t(
            before, start, ratio, gain
        )
        before = fall
        if kt > 0:
            fitted.append(Reading(time, fall, head, kt))
            # The square of the head's change with ln k, so that the misses are in head.
            weights.append((kt * green_ampt.gradient(fall * ratio / gain, head + suction)) ** 2)
    if not sum(weights):
        return 0.0, 0.0, fitted
    logs = [math.log(reading.kt / reading.time) for reading in fitted]
    mean = fmean(logs, weights)
    spread = math.sqrt(fmean([(log - mean) ** 2 for log in logs], weights))
    return math.exp(mean), 2 * spread if len(logs) > 2 else 0.25, fitted


def _determinations(readings: list[Reading], ratio: float, area: float, typed: bool) -> list[Determination]:
    """k by C.8 from one reading to the next."""
    marks = [Reading(0.0, 0.0, readings[0].fall + readings[0].head), *readings]
    if not typed:
        falls = [marks[-1].fall * n / INTERVALS for n in range(INTERVALS + 1)]
        marks = sorted({min(marks, key=lambda mark: abs(mark.fall - fall)) for fall in falls})
    return [
        Determination(
            start=first.time,
            end=last.time,
            k=(last.kt - first.kt) / (last.time - first.time),
            gradient=ratio * (last.fall - first.fall) / (last.kt - first.kt),
            inflow=(last.fall - first.fall) * ratio * area,
            head=(first.head + last.head) / 2,
            head_start=first.head,
            head_end=last.head,
            used=True,
        )
        for first, last in pairwise(marks)
        if last.time > first.time and last.kt != first.kt
    ]


def _criteria(readings: list[Reading], k: float, error: float, plan: Plan) -> dict[str, Verdict]:
    last = readings[-1]
    least = standard_of(plan).least_durations(k, permeameter_of(plan) is Permeameter.CLOSED_RING)[1]
    share = last.fall / (last.fall + last.head)
    # The first seconds after filling are missed, and matter until the level has fallen far or long.
    enough = len(readings) >= 4 and (share >= 1 / 3 or last.time >= least)
    half = min(readings, key=lambda reading: abs(reading.fall - last.fall / 2))
    trend: Verdict = None, "too few readings to show a trend"
    if last.time > half.time:
        drift = abs((last.kt - half.kt) / (last.time - half.time) / (half.kt / half.time) - 1)
        trend = drift <= 0.25, f"k differs by {drift * 100:.0f} % between the fall's halves; 25 % is allowed"
    return {
        "count": (enough, f"{len(readings)} readings over a fall of {share * 100:.0f} % of the head"),
        "k_band": (error <= 0.1, f"the fit gives k within {error * 100:.1f} %; 10 % is allowed"),
        "trend": trend,
    }

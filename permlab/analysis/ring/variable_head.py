"""A ring's k from a falling level, by fitting ISO 22282-5 equation C.8."""

import math
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from permlab.analysis.ring.record import (
    NO_READINGS,
    Ring,
    RingAssessment,
    area_ratio,
    ring_area,
    sampled_depth,
    water_content_gain,
)
from permlab.model.fact import Fact
from permlab.model.plan import Permeameter, Plan
from permlab.model.result import Determination, InfiltrationResult
from permlab.soil import green_ampt
from permlab.standards import permeameter_of, standard_of
from permlab.standards.evidence import Judgement

USUAL_GAIN = 0.2  # This Δθ serves only to judge the fit until the ground has been sampled.
INTERVALS = 8  # A long log is cut into this many determinations of equal fall.
HEAD_RESOLUTION = 1e-3  # m. This is assumed where the test file states none.
# These are judgements, as shares of k: the error from a Δθ that is known one way only, and the scatter
# of a fit with too few readings to show it.
GAIN_ERROR, UNKNOWN_SCATTER = 0.1, 0.25


class LevelReading(NamedTuple):
    """One reading of the falling level in a ring's tube."""

    time: float
    fall: float  # The level has fallen this far, over every filling.
    head: float
    kt: float = 0.0  # This is k times the time that C.8 gives for that fall.


def variable_head(ring: Ring, plan: Plan, *, whole: bool) -> RingAssessment:
    """Assess the record. There is no k until Δθ is given or can be worked out."""
    falls, heads = (readings.curve(whole=whole) for readings in (ring.intake, ring.heads))
    error = max(
        (plan.apparatus.head_resolution or HEAD_RESOLUTION) / 2, 0.0 if ring.typed else 2 * falls.noise()
    )
    every = [
        LevelReading(t, fall, heads.between(t)) for t, fall in zip(falls.times, falls.values, strict=True)
    ]
    readings = [reading for reading in every if reading.fall > 2 * error and reading.head > 0]
    if not readings or ring.fall <= 0:
        return NO_READINGS
    ratio, suction = area_ratio(plan), plan.infiltration.suction or 0.0
    given, depth = water_content_gain(plan), sampled_depth(plan)
    sampled = min(ring.fall * ratio / depth, 1.0) if depth else None  # C.12 misprints this Δθ as θs.
    gain = given or sampled
    k, scatter, readings = _fit(readings, ratio, gain or USUAL_GAIN, suction)
    if k <= 0:
        return NO_READINGS
    budget = {"scatter": scatter, "head": 2 * error / readings[-1].fall, "water content gain": GAIN_ERROR}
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
        return RingAssessment(criteria, summary, window=window)
    return RingAssessment(criteria, summary, k, rows[-1].gradient, window, rows, budget)


def _fit(
    readings: list[LevelReading], ratio: float, gain: float, suction: float
) -> tuple[float, float, list[LevelReading]]:
    """Return the k that best matches the heads, the 95 % scatter about it, and the readings with their kt."""
    fitted, weights, kt, before = [], [], 0.0, 0.0
    for time, fall, head, _ in readings:
        # After a refill the level goes on as if it had fallen all the way from a higher start.
        start = max(head + suction + fall, before * (1 + 1e-9))
        kt += green_ampt.k_times_t(fall, start, ratio, gain) - green_ampt.k_times_t(
            before, start, ratio, gain
        )
        before = fall
        if kt > 0:
            fitted.append(LevelReading(time, fall, head, kt))
            # The weight is the square of the head's change with ln k, so that the residuals are in head.
            weights.append((kt * green_ampt.gradient(fall * ratio / gain, head + suction)) ** 2)
    if not sum(weights):
        return 0.0, 0.0, fitted
    logs = [math.log(reading.kt / reading.time) for reading in fitted]
    mean = fmean(logs, weights)
    spread = math.sqrt(fmean([(log - mean) ** 2 for log in logs], weights))
    return math.exp(mean), 2 * spread if len(logs) > 2 else UNKNOWN_SCATTER, fitted


def _determinations(
    readings: list[LevelReading], ratio: float, area: float, typed: bool
) -> list[Determination]:
    """Return k by C.8 from each reading to the next, or in a long log over intervals of equal fall."""
    marks = [LevelReading(0.0, 0.0, readings[0].fall + readings[0].head), *readings]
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


def _criteria(readings: list[LevelReading], k: float, error: float, plan: Plan) -> dict[str, Judgement]:
    """Judge whether the fit may stand. `error` is the share of k that it may be out by."""
    standard, last = standard_of(plan), readings[-1]
    limits = standard.stop_limits
    least = standard.least_durations(k, permeameter_of(plan) is Permeameter.CLOSED_RING)[1]
    share = last.fall / (last.fall + last.head)
    # The first seconds after filling are missed, and matter until the level has fallen far or long.
    enough = len(readings) >= limits.fit_readings and (share >= limits.fit_fall or last.time >= least)
    half = min(readings, key=lambda reading: abs(reading.fall - last.fall / 2))
    trend: Judgement = None, Fact("criterion.ring-too-few-for-trend")
    if last.time > half.time:
        change = abs((last.kt - half.kt) / (last.time - half.time) / (half.kt / half.time) - 1)
        trend = change <= limits.trend, Fact("criterion.ring-trend", change=change, allowed=limits.trend)
    return {
        "count": (enough, Fact("criterion.ring-fall", count=len(readings), share=share)),
        "k_band": (
            error <= limits.fit_error,
            Fact("criterion.ring-fit", error=error, allowed=limits.fit_error),
        ),
        "trend": trend,
    }

"""A ring's k from the final velocity under a constant head (ISO 22282-5 C.1)."""

import math
from collections.abc import Sequence
from itertools import pairwise

from permlab.analysis.condensed_log import Curve
from permlab.analysis.ring.record import (
    NO_READINGS,
    Ring,
    RingAssessment,
    ring_area,
    sampled_depth,
    water_content_gain,
)
from permlab.model.errors import InputError, Mistake
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.result import Determination, InfiltrationResult
from permlab.soil import green_ampt
from permlab.standards.catalogue import stop_limits_of
from permlab.standards.evidence import Judgement
from permlab.standards.stop_limits import StopLimits

INTERVALS = 12  # A long log is cut into at most this many.
# Where the test file states no accuracy, these are assumed: a share of the volume, and metres of head.
VOLUME_ACCURACY, HEAD_ACCURACY = 0.01, 1e-3
DEPTH_ACCURACY = 0.1  # The wetted depth is taken to be known no better than to this share.


def constant_head(ring: Ring, plan: Plan, *, whole: bool) -> RingAssessment:
    """Assess the record. There is no k until the wetted depth has been sampled or can be worked out."""
    raw = ring.intake.curve(whole=whole)
    if not raw.times:
        return NO_READINGS
    area, curve = ring_area(plan), Curve([0.0, *raw.times], [0.0, *raw.values])
    resolution, limits = plan.apparatus.volume_resolution or 0.0, stop_limits_of(plan)
    if not ring.typed:
        resolution = max(resolution or min(ring.intake.resolution or 0.0, 1e-6) / 2, 2 * raw.noise())
    least = limits.graduations * resolution
    spans = list(
        pairwise(_table_edges(curve, least) if ring.typed else _log_edges(curve, resolution, ring.wetting))
    )
    volumes = [curve.between(end) - curve.between(start) for start, end in spans]
    rates = [volume / (end - start) for volume, (start, end) in zip(volumes, spans, strict=True)]
    if rates[-1] <= 0 or ring.volume <= 0:
        return RingAssessment({"count": (False, Fact("criterion.ring-no-intake"))})
    count = _agreeing(rates, limits.k_band)
    window, volume = (spans[-count][0], spans[-1][1]), sum(volumes[-count:])
    velocity = volume / (window[1] - window[0]) / area
    gain = water_content_gain(plan)
    computed = green_ampt.wetted_depth(ring.volume / area, gain) if gain else None
    depths = [depth for depth in (sampled_depth(plan), computed) if depth]
    summary = InfiltrationResult(
        velocity=velocity,
        wetted_depth=max(depths, default=None),
        water_content_gain=gain,
        volume=ring.volume,
        saturation_time=ring.wetting or None,
        saturation_volume=ring.wetting_volume or None,
    )
    if not depths:
        return RingAssessment(_criteria(ring, rates, [], limits), summary, window=window)
    head, depth = _head(ring, plan), max(depths)
    rows = []
    for place, ((start, end), passed, rate) in enumerate(zip(spans, volumes, rates, strict=True)):
        share = ((ring.wetting_volume or 0.0) + curve.between(end)) / ring.volume
        then = green_ampt.gradient(depth * min(max(share, 1e-6), 1.0), head)
        k, used = rate / area / then, place >= len(spans) - count
        rows.append(
            Determination(start=start, end=end, k=k, gradient=then, inflow=passed, head=head, used=used)
        )
    gradient, suction = green_ampt.gradient(depth, head), plan.infiltration.suction
    if suction is not None:
        corrected = velocity / green_ampt.gradient(depth, head + suction)
        summary = summary.model_copy(update={"k_with_suction": corrected})
    budget = {
        "volume": math.hypot(resolution / volume, plan.apparatus.volume_accuracy or VOLUME_ACCURACY),
        "head": (plan.apparatus.head_accuracy or HEAD_ACCURACY) / (depth + head),
        "wetted depth": max(1 - min(depths) / depth, DEPTH_ACCURACY) * head / (depth + head),
        "scatter": (max(rates[-count:]) - min(rates[-count:])) / rates[-1] if count > 1 else limits.k_band,
    }
    if suction:  # C.3 leaves it out, and so reads high by this much.
        budget["suction"] = 1 - gradient / green_ampt.gradient(depth, head + suction)
    criteria = _criteria(ring, rates, rows, limits)
    return RingAssessment(criteria, summary, velocity / gradient, gradient, window, rows, budget)


def _agreeing(values: Sequence[float], band: float) -> int:
    """Return how many values in a row, back from the last, lie within this share of it."""
    last = values[-1]
    return next(
        (n for n, value in enumerate(reversed(values)) if abs(value - last) > band * last), len(values)
    )


def _criteria(
    ring: Ring, rates: list[float], rows: list[Determination], limits: StopLimits
) -> dict[str, Judgement]:
    """Judge whether the velocity is nearly constant.

    In a tight soil it falls for weeks as the front deepens, so after a saturation phase a level k will do.
    """
    wanted, band = limits.count, limits.k_band
    count, of_k = _agreeing(rates, band), False
    if count < wanted and ring.wetting and rows and rows[-1].k > 0:
        count, of_k = _agreeing([row.k for row in rows], band), True
    counted = len(rates) >= wanted, Fact("criterion.ring-count", count=len(rates), wanted=wanted)
    if ring.measuring < ring.wetting / 10:
        counted = False, Fact("criterion.ring-begun")
    agreement = Fact("criterion.ring-agreement", of_k=of_k, band=band, count=count, wanted=wanted)
    return {"count": counted, "k_band": (count >= wanted, agreement)}


def _table_edges(curve: Curve, least: float) -> list[float]:
    """Return a table's own times, less those that would leave an interval with under the least volume."""
    edges, level = [curve.times[-1]], curve.values[-1]
    for time, volume in zip(curve.times[-2:0:-1], curve.values[-2:0:-1], strict=True):
        if not least or min(level - volume, volume) >= least:
            edges.append(time)
            level = volume
    return [0.0, *reversed(edges)]


def _log_edges(curve: Curve, resolution: float, wetting: float) -> list[float]:
    """Return the ends of equal intervals, counted back from the last reading and each read to 2.5 %."""
    end = curve.times[-1]
    rate = (curve.values[-1] - curve.between(end * 0.75)) / (end * 0.25)
    width = min(end, wetting if wetting > end / 4 else end) / INTERVALS
    width = max(width, 40 * resolution / rate if rate > 0 else end, end / len(curve.times))
    count = min(int(end / width + 1e-9), INTERVALS)
    return [max(end - width * n, 0.0) for n in range(count, -1, -1)] if count else [0.0, end]


def _head(ring: Ring, plan: Plan) -> float:
    head = max(ring.head.mean, 0.0) if ring.head.count else plan.infiltration.head
    if head is None:
        raise InputError(Mistake("infiltration.head", Fact("analysis.no-head")))
    return head

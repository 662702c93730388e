"""k from the final velocity under a constant head (ISO 22282-5 C.1)."""

import math
from collections.abc import Sequence
from itertools import pairwise

from permlab.analysis.ring.record import (
    NO_READINGS,
    Ring,
    Soakage,
    Verdict,
    ring_area,
    sampled_depth,
    water_content_gain,
)
from permlab.analysis.trace import Curve
from permlab.model.errors import InputError
from permlab.model.plan import Plan
from permlab.model.result import Determination, InfiltrationResult
from permlab.soil import green_ampt

AGREEMENT = 0.05
AGREEING = 3  # intervals
INTERVALS = 12  # into which a long log is cut


def constant_head(ring: Ring, plan: Plan, *, whole: bool) -> Soakage:
    raw = ring.intake.curve(whole=whole)
    if not raw.times:
        return NO_READINGS
    area, curve = ring_area(plan), Curve([0.0, *raw.times], [0.0, *raw.values])
    doubt = plan.apparatus.volume_resolution or 0.0
    if not ring.typed:
        doubt = max(doubt or min(ring.intake.grain or 0.0, 1e-6) / 2, 2 * raw.noise())
    spans = list(
        pairwise(_table_edges(curve, doubt) if ring.typed else _log_edges(curve, doubt, ring.wetting))
    )
    volumes = [curve.between(end) - curve.between(start) for start, end in spans]
    rates = [volume / (end - start) for volume, (start, end) in zip(volumes, spans, strict=True)]
    if rates[-1] <= 0 or ring.volume <= 0:
        return Soakage({"count": (False, "no water has gone in over the last interval")})
    count = _agreeing(rates)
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
        return Soakage(_criteria(ring, rates, []), summary, window=window)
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
        "volume": math.hypot(doubt / volume, plan.apparatus.volume_accuracy or 0.01),
        "head": (plan.apparatus.head_accuracy or 1e-3) / (depth + head),
        "wetted depth": max(1 - min(depths) / depth, 0.1) * head / (depth + head),
        "scatter": (max(rates[-count:]) - min(rates[-count:])) / rates[-1] if count > 1 else AGREEMENT,
    }
    if suction:  # C.3 leaves it out, and so reads high by this much
        budget["suction"] = 1 - gradient / green_ampt.gradient(depth, head + suction)
    return Soakage(_criteria(ring, rates, rows), summary, velocity / gradient, gradient, window, rows, budget)


def _agreeing(values: Sequence[float]) -> int:
    """How many in a row, back from the last, lie within 5 % of it."""
    last = values[-1]
    return next(
        (n for n, value in enumerate(reversed(values)) if abs(value - last) > AGREEMENT * last), len(values)
    )


def _criteria(ring: Ring, rates: list[float], rows: list[Determination]) -> dict[str, Verdict]:
    """In a tight soil the velocity falls for weeks as the front deepens; after wetting, a level k will do."""
    count, what = _agreeing(rates), "velocity"
    if count < AGREEING and ring.wetting and rows and rows[-1].k > 0:
        count, what = _agreeing([row.k for row in rows]), "k"
    counted: Verdict = len(rates) >= AGREEING, f"{len(rates)} of {AGREEING} intervals"
    if ring.measuring < ring.wetting / 10:
        counted = False, "the measuring phase has only begun"
    said = f"the {what} agrees within 5 % over the last {count} of the intervals; {AGREEING} are wanted"
    return {"count": counted, "k_band": (count >= AGREEING, said)}


def _table_edges(curve: Curve, graduation: float) -> list[float]:
    """A table's own times, less those that would leave an interval under ten graduations."""
    edges, level = [curve.times[-1]], curve.values[-1]
    for time, volume in zip(curve.times[-2:0:-1], curve.values[-2:0:-1], strict=True):
        if not graduation or min(level - volume, volume) >= 10 * graduation:
            edges.append(time)
            level = volume
    return [0.0, *reversed(edges)]


def _log_edges(curve: Curve, doubt: float, wetting: float) -> list[float]:
    """Equal intervals back from the end, each long enough to be read to 2.5 %."""
    end = curve.times[-1]
    rate = (curve.values[-1] - curve.between(end * 0.75)) / (end * 0.25)
    width = min(end, wetting if wetting > end / 4 else end) / INTERVALS
    width = max(width, 40 * doubt / rate if rate > 0 else end, end / len(curve.times))
    count = min(int(end / width + 1e-9), INTERVALS)
    return [max(end - width * n, 0.0) for n in range(count, -1, -1)] if count else [0.0, end]


def _head(ring: Ring, plan: Plan) -> float:
    head = max(ring.head.mean, 0.0) if ring.head.count else plan.infiltration.head
    if head is None:
        raise InputError("infiltration.head: is missing, and the readings do not give it")
    return head

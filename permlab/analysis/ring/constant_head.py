"""k from the final velocity under a constant head (ISO 22282-5 C.1)."""

import math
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
    raw = ring.intake.curve(whole=whole and not ring.typed)
    if not raw.times:
        return NO_READINGS
    area, curve = ring_area(plan), Curve([0.0, *raw.times], [0.0, *raw.values])
    grain = plan.apparatus.volume_resolution or (
        0.0 if ring.typed else min(ring.intake.grain or 0.0, 1e-6) / 2
    )
    doubt = max(grain, 0.0 if ring.typed else 2 * raw.noise())
    spans = list(pairwise(_edges(ring, curve, doubt)))
    volumes = [curve.between(end) - curve.between(start) for start, end in spans]
    rates = [volume / (end - start) for volume, (start, end) in zip(volumes, spans, strict=True)]
    count = next(
        (n for n in range(1, len(rates)) if abs(rates[-1 - n] - rates[-1]) > AGREEMENT * rates[-1]),
        len(rates),
    )
    window, volume = (spans[-count][0], spans[-1][1]), sum(volumes[-count:])
    if volume <= 0:
        return Soakage({"count": (False, "no water has gone in over the last interval")})
    velocity = volume / (window[1] - window[0]) / area
    early = not ring.typed and ring.measuring < ring.wetting / 10
    said = f"the last {count} of {len(rates)} intervals agree within 5 %; {AGREEING} must"
    criteria: dict[str, Verdict] = {
        "count": (
            len(rates) >= AGREEING and not early,
            "the measuring phase has only begun" if early else f"{len(rates)} intervals",
        ),
        "k_band": (count >= AGREEING, said),
    }
    gain, sampled = water_content_gain(plan), sampled_depth(plan)
    computed = green_ampt.wetted_depth(ring.volume / area, gain) if gain and ring.volume > 0 else None
    depths = [depth for depth in (sampled, computed) if depth]
    summary = InfiltrationResult(
        velocity=velocity,
        wetted_depth=max(depths, default=None),
        water_content_gain=gain,
        volume=ring.volume,
        saturation_time=ring.wetting or None,
        saturation_volume=ring.wetting_volume or None,
    )
    if not depths or ring.volume <= 0:
        return Soakage(criteria, summary, window=window)
    head, depth = _constant_head(ring, plan), max(depths)
    determinations = []
    for place, ((start, end), passed, rate) in enumerate(zip(spans, volumes, rates, strict=True)):
        share = ((ring.wetting_volume or 0.0) + curve.between(end)) / ring.volume
        gradient = green_ampt.gradient(depth * min(max(share, 1e-6), 1.0), head)
        determinations.append(
            Determination(
                start=start, end=end, k=rate / area / gradient, gradient=gradient, inflow=passed, head=head,
                used=place >= len(spans) - count,
            )
        )  # fmt: skip
    gradient, suction = green_ampt.gradient(depth, head), plan.infiltration.suction
    corrected = None if suction is None else velocity / green_ampt.gradient(depth, head + suction)
    budget = {
        "volume": math.hypot(doubt / volume, plan.apparatus.volume_accuracy or 0.01),
        "head": (plan.apparatus.head_accuracy or 1e-3) / (depth + head),
        "wetted depth": max(1 - min(depths) / depth, 0.1) * head / (depth + head),
        "scatter": (max(rates[-count:]) - min(rates[-count:])) / rates[-1] if count > 1 else AGREEMENT,
    }
    summary = summary.model_copy(update={"k_with_suction": corrected})
    return Soakage(criteria, summary, velocity / gradient, gradient, window, determinations, budget)


def _edges(ring: Ring, curve: Curve, doubt: float) -> list[float]:
    """A table's own times; or equal intervals back from a log's end, each long enough to be read to 2.5 %."""
    if ring.typed:
        return curve.times
    end = curve.times[-1]
    rate = (curve.values[-1] - curve.between(end * 0.75)) / (end * 0.25)
    width = min(end, ring.wetting if ring.wetting > end / 4 else end) / INTERVALS
    width = max(width, 40 * doubt / rate if rate > 0 else end, end / len(curve.times))
    count = min(int(end / width + 1e-9), INTERVALS)
    return [max(end - width * n, 0.0) for n in range(count, -1, -1)] if count else [0.0, end]


def _constant_head(ring: Ring, plan: Plan) -> float:
    head = max(ring.head.mean, 0.0) if ring.head.count else plan.infiltration.head
    if head is None:
        raise InputError("infiltration.head: is missing, and the readings do not give it")
    return head

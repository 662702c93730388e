"""k from a falling level, by fitting ISO 22282-5 equation C.8."""

import math
from itertools import pairwise
from statistics import fmean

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
Points = list[tuple[float, float, float]]  # time, fall and head


def variable_head(ring: Ring, plan: Plan, *, whole: bool) -> Soakage:
    falls, heads = (trace.curve(whole=whole) for trace in (ring.intake, ring.heads))
    ratio, suction = area_ratio(plan), plan.infiltration.suction or 0.0
    resolution = plan.apparatus.head_resolution or 1e-3
    doubt = max(resolution / 2, 0.0 if ring.typed else 2 * falls.noise())
    points = [
        (time, fall, heads.between(time))
        for time, fall in zip(falls.times, falls.values, strict=True)
        if fall > 2 * doubt and heads.between(time) > 0
    ]
    if not points or ring.fall <= 0:
        return NO_READINGS
    given, depth = water_content_gain(plan), sampled_depth(plan)
    sampled = min(ring.fall * ratio / depth, 1.0) if depth else None  # C.12, which misprints Δθ as θs
    gain = given or sampled
    k, scatter, products = _fit(points, ratio, gain or USUAL_GAIN, suction)
    if k <= 0:
        return NO_READINGS
    budget = {"scatter": scatter, "head": 2 * doubt / points[-1][1], "water content gain": 0.1}
    if given and sampled:
        budget["water content gain"] = abs(_fit(points, ratio, sampled, suction)[0] / k - 1)
    criteria = _fit_criteria(points, products, k, math.hypot(scatter, budget["head"]), plan)
    summary = InfiltrationResult(
        velocity=ratio * (points[-1][1] - falls.between(points[-1][0] * 0.8)) / (points[-1][0] * 0.2)
        if len(points) > 1
        else None,
        wetted_depth=depth or (green_ampt.wetted_depth(ring.fall * ratio, gain) if gain else None),
        k_with_suction=k if gain and plan.infiltration.suction is not None else None,
        water_content_gain=gain,
        volume=ring.fall * ratio * ring_area(plan),
        fitted_heads=[(product / k, head) for product, (_, _, head) in zip(products, points, strict=True)],
    )
    window = (0.0, points[-1][0])
    if not gain:
        return Soakage(criteria, summary, window=window)
    rows = [
        (0.0, 0.0, points[0][1] + points[0][2], 0.0),
        *((*p, kt) for p, kt in zip(points, products, strict=True)),
    ]
    if not ring.typed:
        marks = {min(rows, key=lambda row: abs(row[1] - rows[-1][1] * n / 8)) for n in range(9)}
        rows = sorted(marks)
    determinations = [
        Determination(
            start=t0, end=t1, k=(kt1 - kt0) / (t1 - t0), gradient=ratio * (f1 - f0) / (kt1 - kt0),
            inflow=(f1 - f0) * ratio * ring_area(plan), head=(h0 + h1) / 2, head_start=h0, head_end=h1, used=True,
        )
        for (t0, f0, h0, kt0), (t1, f1, h1, kt1) in pairwise(rows)
        if t1 > t0 and kt1 != kt0
    ]  # fmt: skip
    gradient = determinations[-1].gradient if determinations else None
    return Soakage(criteria, summary, k, gradient, window, determinations, budget)


def _fit(points: Points, ratio: float, gain: float, suction: float) -> tuple[float, float, list[float]]:
    """The k that best matches the heads, its 95 % scatter, and k × t by C.8 at each point."""
    products, weights, total, before = [], [], 0.0, 0.0
    for _, fall, head in points:
        # After a refill the level goes on as if it had fallen all the way from a higher start.
        start = max(head + suction + fall, before * (1 + 1e-9))
        total += green_ampt.k_times_t(fall, start, ratio, gain) - green_ampt.k_times_t(
            before, start, ratio, gain
        )
        before = fall
        products.append(total)
        # The square of the head's change with ln k, so that the misses are in head.
        weights.append((total * green_ampt.gradient(fall * ratio / gain, head + suction)) ** 2)
    ks = [product / time for product, (time, _, _) in zip(products, points, strict=True)]
    if min(ks) <= 0 or not sum(weights):
        return 0.0, 0.0, products
    k = math.exp(fmean([math.log(each) for each in ks], weights))
    spread = math.sqrt(fmean([math.log(each / k) ** 2 for each in ks], weights))
    return k, 2 * spread if len(ks) > 2 else 0.25, products


def _fit_criteria(
    points: Points, products: list[float], k: float, error: float, plan: Plan
) -> dict[str, Verdict]:
    time, fall, head = points[-1]
    least = standard_of(plan).least_durations(k, permeameter_of(plan) is Permeameter.CLOSED_RING)[1]
    share = fall / (fall + head)
    # The first seconds after filling are missed, and matter until the level has fallen far or long.
    enough = len(points) >= 4 and (share >= 1 / 3 or time >= least)
    half = min(range(len(points)), key=lambda i: abs(points[i][1] - fall / 2))
    later = time - points[half][0]
    drift = (
        (products[-1] - products[half]) / later / (products[half] / points[half][0]) - 1 if later else None
    )
    return {
        "count": (enough, f"{len(points)} readings over a fall of {share * 100:.0f} % of the head"),
        "k_band": (error <= 0.1, f"the fit gives k within {error * 100:.1f} %; 10 % is allowed"),
        "trend": (None, "too few readings to show a trend")
        if drift is None
        else (
            abs(drift) <= 0.25,
            f"k differs by {abs(drift) * 100:.0f} % between the halves of the fall; 25 % is allowed",
        ),
    }

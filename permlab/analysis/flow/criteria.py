"""The standards' own stop criteria, over the last four determinations."""

import math
import statistics
from collections.abc import Sequence
from itertools import pairwise

from permlab.analysis.flow.span import LEAST_HEAD, Span
from permlab.model.plan import Plan
from permlab.model.result import Check, Determination
from permlab.model.scan import Role
from permlab.standards import standard_of

COUNT = 4
RATIO_LIMITS = (0.75, 1.25)
TREND_LIMIT = 0.10
STUDENT = {3: 12.706, 4: 4.303}  # two-sided 95 %, for the slope through this many points
OWN = dict.fromkeys(("drift", "balance", "lasting", "readings"), "permlab's rule") | {
    "pore_volumes": "as requested"
}

Finding = tuple[bool | None, str]


def cited(findings: dict[str, Finding], plan: Plan) -> dict[str, Check]:
    standard = standard_of(plan)
    clauses = {**OWN, **standard.stop_clauses}
    return {
        name: Check(passed=passed, clause=clauses.get(name, standard.name), detail=detail)
        for name, (passed, detail) in findings.items()
    }


def comparable(used: Sequence[Determination]) -> list[float]:
    """Each k, at the reference temperature if all of them can be."""
    corrected = [d.k_ref for d in used if d.k_ref is not None]
    return corrected if len(corrected) == len(used) else [d.k for d in used]


def standard_criteria(
    used: Sequence[Determination], spans: Sequence[Span], *, literal: bool
) -> dict[str, Finding]:
    return {
        "count": (len(used) >= COUNT, f"{len(used)} of {COUNT} determinations"),
        "flow_ratio": _flow_ratio(used),
        "ring_ratio": _ring_ratio(used, spans),
        "k_band": _band(used),
        "trend": _one_way(used) if literal else _slope(used),
        "head_drop": _head_drop(used),
    }


def _flow_ratio(used: Sequence[Determination]) -> Finding:
    if any(d.inflow is not None and d.outflow is not None and min(d.inflow, d.outflow) <= 0 for d in used):
        return False, "water is not yet flowing forward at both ends"
    return _ratio([d.flow_ratio for d in used], "the ratio of the flows")


def _ring_ratio(used: Sequence[Determination], spans: Sequence[Span]) -> Finding:
    if any(span.volume(Role.OUTFLOW) == 0 and span.volume(Role.OUTFLOW_OUTER) for span in spans):
        return False, "water left by the outer ring alone"
    return _ratio([d.ring_ratio for d in used], "the outer ring's flux over the inner's")


def _ratio(ratios: Sequence[float | None], name: str) -> Finding:
    known = [ratio for ratio in ratios if ratio is not None]
    if not known:
        return None, f"{name} was not measured"
    low, high = RATIO_LIMITS
    worst = max(known, key=lambda ratio: abs(ratio - 1))
    return low <= round(worst, 9) <= high, f"{name} is {worst:.2f} at worst; {low} to {high} is allowed"


def _band(used: Sequence[Determination]) -> Finding:
    ks = comparable(used)
    if ks and min(ks) <= 0:
        return False, "a determination shows no flow"
    if len(ks) < 2:
        return None, "too few determinations to compare"
    mean = statistics.fmean(ks)
    band = 0.25 if mean >= 1e-10 else 0.5
    worst = max(abs(k / mean - 1) for k in ks)
    return round(worst, 9) <= band, f"k is up to {percent(worst)} from its mean; {percent(band)} is allowed"


def _slope(used: Sequence[Determination]) -> Finding:
    ks = comparable(used)
    if len(ks) not in STUDENT or (mean := statistics.fmean(ks)) <= 0:
        return None, "too few determinations to show a trend"
    times = [(d.start + d.end) / 2 for d in used]
    slope, intercept = statistics.linear_regression(times, ks)
    scatter = sum((k - intercept - slope * t) ** 2 for t, k in zip(times, ks, strict=True)) / (len(ks) - 2)
    error = math.sqrt(scatter / (len(ks) * statistics.pvariance(times)))
    change = slope * (times[-1] - times[0]) / mean
    said = f"k {'rises' if change > 0 else 'falls'} by {percent(abs(change))} across the determinations"
    if abs(change) > TREND_LIMIT and abs(slope) <= STUDENT[len(ks)] * error:
        return True, f"{said}, which their scatter can explain"
    return abs(change) <= TREND_LIMIT, f"{said}; {percent(TREND_LIMIT)} is allowed"


def _one_way(used: Sequence[Determination]) -> Finding:
    if len(used) < COUNT:
        return None, "too few determinations to show a trend"
    steps = [later / earlier - 1 if earlier else 0.0 for earlier, later in pairwise(comparable(used))]
    if min(steps) > 1e-9 or max(steps) < -1e-9:
        return False, f"k {'rises' if steps[0] > 0 else 'falls'} at every determination"
    return True, "k does not move one way"


def _head_drop(used: Sequence[Determination]) -> Finding:
    shares = [d.head_end / d.head_start for d in used if d.head_start and d.head_end is not None]
    if not shares:
        return None, "the head does not fall"
    least = min(shares)
    said = f"the head falls to {percent(least)} of its start; the least allowed is {percent(LEAST_HEAD)}"
    return round(least, 9) >= LEAST_HEAD, said


def percent(share: float) -> str:
    return f"{share * 100:.{1 if abs(share) < 0.0995 else 0}f} %"

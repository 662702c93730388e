"""Cross-checks of a test whose levels move: its volumes against its fall, and the zero of its head."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from permlab.analysis.flow.determination import Geometry, determine, fall, standpipe, volumes
from permlab.analysis.flow.span import Span
from permlab.model.fact import Fact
from permlab.model.method import Method
from permlab.model.plan import Plan
from permlab.soil import darcy
from permlab.standards.evidence import Judgement
from permlab.standards.stop_limits import StopLimits

AREA_ERROR = 0.06  # A bore is known to 2 or 3 %, and a burette to 1 %.
ONE_READING = 0.05  # A single interval has no scatter to show its error, which is taken to be this share.
# A zero error shows only over a wide range of head, in enough intervals. These are judgements.
HEAD_RANGE, LEAST_SPANS = 1.4, 5
ZERO_MATTERS, SIGNIFICANT = 0.08, 5.0  # It must move k by this share, and be this many standard errors.
START_UP = 0.3  # This share of the time is left out, because the start-up surge bends the curve too.


def volumes_against_fall(
    spans: Sequence[Span],
    used: Sequence[Span],
    plan: Plan,
    limits: StopLimits,
    k: float | None,
    by_level: bool,
) -> Judgement | None:
    """Compare the measured volumes with area × fall. `by_level` says which of the two `k` comes from."""
    if not (area := standpipe(plan)):
        return None
    own_end = any(_implied_fall(span, plan, own_only=True) is not None for span in spans)
    # The start-up is left out. The flow at the other end lags for longer, and may differ by the flow ratio.
    late = [span for span in spans if span.end > spans[-1].end / 2]
    pairs = [
        (implied, fallen)
        for span in (late if own_end and len(late) > len(used) else used)
        if (implied := _implied_fall(span, plan, own_end)) is not None and (fallen := fall(span)) is not None
    ]
    implied, fallen = sum(pair[0] for pair in pairs), sum(pair[1] for pair in pairs)
    if not pairs or implied <= 0:
        return None
    scatter = ONE_READING * implied
    if len(pairs) > 1:
        misses = [b - a * fallen / implied for a, b in pairs]
        scatter = (
            math.hypot(*misses) * math.sqrt(len(pairs) / (len(pairs) - 1)) / 2
        )  # Neighbours share errors.
    allowed = (AREA_ERROR if own_end else limits.flow_ratio[1] - 1) * max(implied, fallen) + 3 * scatter
    if abs(implied - fallen) <= allowed:
        return True, Fact("crosscheck.volumes-agree", measured=implied * area, from_fall=fallen * area)
    ratio = implied / fallen if fallen > 0 else None
    other = k and ratio and (k * ratio if by_level else k / ratio)
    return False, Fact(
        "crosscheck.volumes-differ",
        measured=implied * area,
        from_fall=fallen * area,
        k_by_volumes=other if by_level else k,
        k_by_fall=k if by_level else other,
        likely=_likely_slip(plan, ratio, own_end),
    )


def _implied_fall(span: Span, plan: Plan, own_only: bool) -> float | None:
    """Return the fall that a span's volumes imply. Unless `own_only`, either end stands in for the other."""
    inflow, outflow = volumes(span, plan)
    method, area = plan.method, standpipe(plan) or math.inf
    if method.head_falls and method.tail_rises:
        if inflow is not None and outflow is not None:
            inlet, outlet = plan.apparatus.inflow_standpipe or 1.0, plan.apparatus.outflow_standpipe or 1.0
            return (inflow * outlet + outflow * inlet) / (inlet + outlet) / area
        own, other = None, outflow if inflow is None else inflow
    else:
        own, other = (inflow, outflow) if method.head_falls else (outflow, inflow)
    volume = own if own_only or own is not None else other
    return None if volume is None else volume / area


def _likely_slip(plan: Plan, ratio: float | None, own_end: bool) -> Fact:
    """Name the method under which the volumes and the fall would agree, if there is one."""
    inlet, outlet = plan.apparatus.inflow_standpipe, plan.apparatus.outflow_standpipe
    if ratio is None:
        return Fact("crosscheck.head-did-not-fall")
    for method in (
        method for method in Method if method.is_implemented(in_ring=False) and method.levels_move
    ):
        # A standpipe that the test file leaves out is taken to be like the other one.
        area = darcy.standpipe_area(
            (inlet or outlet) if method.head_falls else None, (outlet or inlet) if method.tail_rises else None
        )
        if area and abs(area / (standpipe(plan) or area) / ratio - 1) < AREA_ERROR:
            return Fact("crosscheck.wrong-method", method=method)
    return Fact("crosscheck.wrong-area", ratio=ratio, or_leak=not own_end)


def head_zero(spans: Sequence[Span], plan: Plan, geometry: Geometry, head: float) -> Judgement | None:
    """Check that the flow would cease at a head of zero. `head` is the mean of those that give k.

    If the head reads wrong by a constant, each interval's k is wrong by that constant over its head.
    """
    found = [d for span in spans if (d := determine(span, plan, geometry)) and d.head_start]
    late = [d for d in found if d.start >= START_UP * found[-1].end]
    found = late if len(late) >= LEAST_SPANS else found
    heads = np.array([d.head for d in found])
    if len(found) < LEAST_SPANS or heads.max() < HEAD_RANGE * heads.min():
        return None
    ks = np.array([d.reported_k for d in found])
    times = np.array([(d.start + d.end) / 2 for d in found])
    # Across refills, a k that drifts with time can be told from one that goes with the head.
    refilled = (np.diff(heads) > 0).any()
    columns = np.column_stack([np.ones_like(ks), 1 / heads, *([times / times[-1] - 1] if refilled else [])])
    weights = heads * np.array([d.end - d.start for d in found])  # A longer fall is read more precisely.
    design, wanted = columns * weights[:, None], ks * weights / fmean(ks)
    fitted = np.linalg.lstsq(design, wanted, rcond=None)[0]
    variance = float(np.sum((wanted - design @ fitted) ** 2)) / (len(ks) - len(fitted))
    error = math.sqrt(variance * np.linalg.pinv(design.T @ design)[1, 1])
    level, slope = float(fitted[0]), float(fitted[1])
    if level <= 0 or abs(slope) <= SIGNIFICANT * error or abs(slope / level / head) <= ZERO_MATTERS:
        return True, Fact("crosscheck.zero-sound")
    return False, Fact("crosscheck.zero-wrong", offset=abs(slope / level), low=slope > 0, k=level * fmean(ks))

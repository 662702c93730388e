"""The conditions that a standard sets for each determination. One that is not met does not stop a test."""

from collections.abc import Sequence
from statistics import fmean

from permlab.analysis.flow.determination import apparatus_loss, resistance
from permlab.analysis.flow.gauges import Gauges
from permlab.analysis.flow.span import Span
from permlab.model.fact import Fact
from permlab.model.result import Determination
from permlab.model.scan import Role
from permlab.standards.evidence import Judgement


def conditions(spans: Sequence[Span], used: Sequence[Determination], gauges: Gauges) -> dict[str, Judgement]:
    """Judge the determinations that give k. `spans` are their readings."""
    found = {"graduations": _graduations(spans, gauges), "apparatus_loss": _apparatus_loss(used, gauges)}
    if gauges.plan.method.holds_head:
        found["head_held"] = _held("head", _head_stray(spans), gauges.limits.held)
    if gauges.plan.method.holds_flow:
        found["flow_held"] = _held("flow", _flow_stray(spans, gauges), gauges.limits.held)
    return found


def _graduations(spans: Sequence[Span], gauges: Gauges) -> Judgement:
    """Judge the smallest determination. A resolution that is only estimated cannot fail it."""
    if not spans or gauges.resolution is None:
        return None, Fact("criterion.no-resolution")
    count, least = min(map(gauges.graduations, spans)), gauges.limits.graduations
    fact = Fact("criterion.graduations", count=count, least=least, estimated=not gauges.stated)
    return count >= least or (False if gauges.stated else None), fact


def _apparatus_loss(used: Sequence[Determination], gauges: Gauges) -> Judgement:
    if not used:
        return None, Fact("criterion.no-determinations")
    if not resistance(gauges.plan):
        return None, Fact("criterion.no-blank-run")
    share, allowed = max(apparatus_loss(d, gauges.plan) for d in used), gauges.limits.apparatus_loss
    return share <= allowed, Fact("criterion.apparatus-loss", share=share, allowed=allowed)


def _head_stray(spans: Sequence[Span]) -> float | None:
    """Return how far the head strays within a determination. A sheet may step it from one to the next."""
    strays = [
        abs(head / mean - 1)
        for span in spans
        for head in (span.head_start, span.head_end)
        if head is not None and (mean := span.mean(Role.HEAD))
    ]
    return max(strays, default=None)


def _flow_stray(spans: Sequence[Span], gauges: Gauges) -> float | None:
    """Return how far the flow strays between determinations, beyond what reading errors can explain."""
    role = Role.INFLOW if any(Role.INFLOW in span.sums for span in spans) else Role.OUTFLOW
    rates = [(rate, span.duration) for span in spans if (rate := span.mean(role)) is not None]
    if len(rates) < 2 or (mean := fmean(rate for rate, _ in rates)) <= 0:
        return None
    misread = 3 * gauges.noise
    return max(max(0.0, abs(rate - mean) - misread / time) for rate, time in rates) / mean


def _held(what: str, stray: float | None, allowed: float) -> Judgement:
    if stray is None:
        return None, Fact("criterion.too-few-for-held", what=what)
    return stray <= allowed, Fact("criterion.held", what=what, stray=stray, allowed=allowed)

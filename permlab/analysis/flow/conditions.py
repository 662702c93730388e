"""The conditions that a standard sets for each determination. One that is not met does not stop a test."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

from permlab.analysis.flow.determination import apparatus_loss, resistance
from permlab.analysis.flow.gauges import Gauges
from permlab.analysis.flow.span import Span
from permlab.model.fact import Fact
from permlab.model.plan import Permeameter
from permlab.model.result import Determination
from permlab.model.scan import Role
from permlab.standards import permeameter_of
from permlab.standards.evidence import Judgement

# An ordinary apparatus loses about this many metres of head for each m³/s. By Poiseuille's law the first is
# that of 2 m of tubing with a bore of 2 mm, as on a cell or a mould, and the second of 3 m with one of 6 mm.
CELL_RESISTANCE, CYLINDER_RESISTANCE = 5e5, 1e4


def conditions(spans: Sequence[Span], used: Sequence[Determination], gauges: Gauges) -> dict[str, Judgement]:
    """Judge the determinations that give k. `spans` are their readings."""
    found = {"graduations": _graduations(spans, gauges), "apparatus_loss": _apparatus_loss(used, gauges)}
    if gauges.plan.method.holds_head:
        found["head_held"] = _held("head", _head_stray(spans, gauges.limits.held), gauges.limits.held)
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
    if gauges.plan.apparatus.manometer_spacing:
        return None, Fact("criterion.no-blank-run-needed")
    if not resistance(gauges.plan):
        return _without_blank_run(used[-1], gauges)
    share, allowed = max(apparatus_loss(d, gauges.plan) for d in used), gauges.limits.apparatus_loss
    return share <= allowed, Fact("criterion.apparatus-loss", share=share, allowed=allowed)


def _without_blank_run(last: Determination, gauges: Gauges) -> Judgement:
    """Fail a test whose flow is so fast that the head lost in an ordinary apparatus would matter."""
    plan = gauges.plan
    flow = max(last.inflow or 0.0, last.outflow or 0.0) / (last.end - last.start)
    usual = CYLINDER_RESISTANCE if permeameter_of(plan) is Permeameter.CYLINDER else CELL_RESISTANCE
    if (share := usual * flow / last.head) <= gauges.limits.apparatus_loss or plan.permeation.blank_run:
        return None, Fact("criterion.no-blank-run")
    return False, Fact("criterion.no-blank-run-fast", flow=flow, share=min(share, 1.0))


def _head_stray(spans: Sequence[Span], allowed: float) -> float | None:
    """Return how far the head strays from its mean over all the determinations.

    No supply rises by itself. So a sheet whose head goes up from row to row was stepped on purpose, and each
    row is judged by its own mean.
    """
    read = [(span, mean) for span in spans if (mean := span.mean(Role.HEAD))]
    means = [mean for _, mean in read]
    rows = all(span.head_start == span.head_end for span in spans)
    stepped = rows and any(later > (1 + allowed) * earlier for earlier, later in pairwise(means))
    strays = [
        abs(head / level - 1)
        for span, mean in read
        for head in (span.head_start, span.head_end)
        if head is not None and (level := mean if stepped else fmean(means))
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

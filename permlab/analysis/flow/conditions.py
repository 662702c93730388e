"""The checks that do not stop a test, and the account of each correction."""

from collections.abc import Sequence
from statistics import fmean

from permlab.analysis.flow.criteria import Finding, percent
from permlab.analysis.flow.determination import (
    Geometry,
    determine,
    lightness,
    resistance,
    to_water,
)
from permlab.analysis.flow.gauges import Gauges
from permlab.analysis.flow.grouping import GRADUATIONS
from permlab.analysis.flow.record import Record
from permlab.analysis.flow.span import Span
from permlab.model.plan import Plan
from permlab.model.result import Determination
from permlab.model.scan import Role
from permlab.model.units import Dimension, show

HELD = 0.05
APPARATUS_LOSS = 0.10


def conditions(spans: Sequence[Span], used: Sequence[Determination], gauges: Gauges) -> dict[str, Finding]:
    """Over the determinations that give k."""
    found = {"graduations": _graduations(spans, gauges), "apparatus_loss": _apparatus_loss(used, gauges.plan)}
    if gauges.plan.method.holds_head:
        found["head_held"] = _head_held(spans)
    if gauges.plan.method.holds_flow:
        found["flow_held"] = _flow_held(spans, gauges)
    return found


def _graduations(spans: Sequence[Span], gauges: Gauges) -> Finding:
    if not spans or gauges.graduation is None:
        return None, "the resolution is not known"
    least = min(map(gauges.graduations, spans))
    said = f"the smallest determination spans {least:.0f} graduations; the least allowed is {GRADUATIONS}"
    if gauges.stated:
        return least >= GRADUATIONS, said
    return least >= GRADUATIONS or None, f"{said} (the resolution is estimated from the readings)"


def _loss(determination: Determination, plan: Plan) -> float:
    """In the apparatus, over that in the specimen."""
    flow = fmean(v for v in (determination.inflow, determination.outflow) if v is not None)
    flow /= determination.end - determination.start
    return resistance(plan) * flow * lightness(plan) / determination.head


def _apparatus_loss(used: Sequence[Determination], plan: Plan) -> Finding:
    if not used or not resistance(plan):
        return None, "no blank run is given" if used else "no determinations"
    loss = max(_loss(d, plan) for d in used)
    said = f"the apparatus loses {percent(loss)} as much head as the specimen"
    return loss <= APPARATUS_LOSS, f"{said}; {percent(APPARATUS_LOSS)} is allowed"


def _head_held(spans: Sequence[Span]) -> Finding:
    """Within each determination: a sheet may step the head from one to the next."""
    strays = [
        abs(head / mean - 1)
        for span in spans
        for head in (span.head_start, span.head_end)
        if head is not None and (mean := span.mean(Role.HEAD))
    ]
    return _held("head", max(strays, default=None))


def _flow_held(spans: Sequence[Span], gauges: Gauges) -> Finding:
    role = Role.INFLOW if any(Role.INFLOW in span.sums for span in spans) else Role.OUTFLOW
    rates = [(rate, span.duration) for span in spans if (rate := span.mean(role)) is not None]
    if len(rates) < 2 or (mean := fmean(rate for rate, _ in rates)) <= 0:
        return _held("flow", None)
    misread = 3 * gauges.noise
    return _held("flow", max(max(0.0, abs(rate - mean) - misread / time) for rate, time in rates) / mean)


def _held(name: str, stray: float | None) -> Finding:
    if stray is None:
        return None, f"too few readings of the {name}"
    return stray <= HELD, f"the {name} strays by {percent(stray)} from its mean; {percent(HELD)} is allowed"


def corrections(
    record: Record, spans: Sequence[Span], used: Sequence[Determination], plan: Plan, geometry: Geometry
) -> dict[str, str]:
    if not used or (k := fmean(d.k for d in used)) <= 0:
        return {}
    apparatus, said = plan.apparatus, {"temperature": _temperature(record, used, plan)}

    def effect(key: str) -> str:
        bare = plan.model_copy(update={"apparatus": apparatus.model_copy(update={key: None})})
        without = fmean(d.k if (d := determine(span, bare, geometry)) else 0.0 for span in spans)
        return f"k changes by {(k / without - 1) * 100:+.2g} %" if without > 0 else "k rests on it"

    if apparatus.blank_head and apparatus.blank_flow:
        lost = show(fmean(_loss(d, plan) * d.head for d in used), Dimension.LENGTH)
        blank = (
            f"{show(apparatus.blank_head, Dimension.LENGTH)} at {show(apparatus.blank_flow, Dimension.FLOW)}"
        )
        said["apparatus_loss"] = (
            f"{lost} taken off the head, from a blank run of {blank}; {effect('blank_head')}"
        )
    if apparatus.evaporation and any(Role.OUTFLOW in span.sums for span in spans):
        rate = show(apparatus.evaporation, Dimension.FLOW)
        said["evaporation"] = f"{rate} added to the outflow; {effect('evaporation')}"
    if apparatus.line_compliance and not plan.method.holds_head:
        compliance = show(apparatus.line_compliance, Dimension.COMPLIANCE)
        said["line_compliance"] = f"{compliance} allowed for as the head changed; {effect('line_compliance')}"
    if plan.permeant.density or plan.permeant.viscosity:
        said["permeant"] = (
            f"k is to the permeant, with heads in metres of it; k at the reference temperature is to water, "
            f"by a factor of {to_water(plan):.3f}"
        )
    return said


def _temperature(record: Record, used: Sequence[Determination], plan: Plan) -> str:
    known = [d for d in used if d.k_ref is not None and d.temperature is not None and d.k > 0]
    unwatched = f"no temperature from 0 to 49 °C was read for {show(record.unwatched, Dimension.TIME)}"
    if not known:
        return f"k is uncorrected: {unwatched}"
    factor = fmean((d.k_ref or 0.0) / d.k for d in known) / to_water(plan)
    said = (
        f"from {fmean(d.temperature or 0.0 for d in known):.1f} °C to "
        f"{plan.permeation.reference_temperature:g} °C, by a factor of {factor:.3f}"
    )
    if not record.unwatched:
        return said
    if plan.permeation.temperature is None:
        return f"{said}; {unwatched}, and k is uncorrected for that time"
    return f"{said}; the stated temperature is used, as {unwatched}"

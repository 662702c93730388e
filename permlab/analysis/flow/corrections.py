"""Describes each correction that went into a step's k, with its size. `determination` applies them."""

from collections.abc import Sequence
from statistics import fmean

from permlab.analysis.flow.determination import Geometry, apparatus_loss, determine
from permlab.analysis.flow.record import FlowRecord
from permlab.analysis.flow.span import Span
from permlab.analysis.viscosity import permeant_correction, temperature_correction
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.result import Determination
from permlab.model.scan import Role
from permlab.soil.water import COLDEST, WARMEST


def corrections(
    record: FlowRecord, spans: Sequence[Span], used: Sequence[Determination], plan: Plan, geometry: Geometry
) -> dict[str, Fact]:
    """Return the corrections by name, for the determinations that give k. `spans` are their readings."""
    if not used or (k := fmean(d.k for d in used)) <= 0:
        return {}
    apparatus, found = plan.apparatus, {"temperature": _temperature(record, used, plan)}

    def effect(key: str) -> Fact:
        """Work k out again without this key of the apparatus, and compare."""
        bare = plan.model_copy(update={"apparatus": apparatus.model_copy(update={key: None})})
        without = fmean(d.k if (d := determine(span, bare, geometry)) else 0.0 for span in spans)
        return (
            Fact("correction.effect", change=k / without - 1)
            if without > 0
            else Fact("correction.effect-whole")
        )

    if apparatus.blank_head and apparatus.blank_flow:
        found["apparatus_loss"] = Fact(
            "correction.apparatus-loss",
            head=fmean(apparatus_loss(d, plan) * d.head for d in used),
            blank_head=apparatus.blank_head,
            blank_flow=apparatus.blank_flow,
            effect=effect("blank_head"),
        )
    if (rate := apparatus.evaporation) and any(Role.OUTFLOW in span.sums for span in spans):
        found["evaporation"] = Fact("correction.evaporation", rate=rate, effect=effect("evaporation"))
    if (compliance := apparatus.line_compliance) and not plan.method.holds_head:
        found["line_compliance"] = Fact(
            "correction.line-compliance", compliance=compliance, effect=effect("line_compliance")
        )
    return found | permeant_correction(plan)


def _temperature(record: FlowRecord, used: Sequence[Determination], plan: Plan) -> Fact:
    known = [d for d in used if d.k_ref is not None and d.temperature is not None and d.k > 0]
    gap = Fact("correction.temperature-gap", coldest=COLDEST, warmest=WARMEST, duration=record.no_temperature)
    if not known:
        return Fact("correction.uncorrected", gap=gap)
    factor = fmean((d.k_ref or 0.0) / d.k for d in known)
    correction = temperature_correction(fmean(d.temperature or 0.0 for d in known), factor, plan)
    if not record.no_temperature:
        return correction
    if plan.permeation.temperature is None:
        return Fact("correction.temperature-in-part", correction=correction, gap=gap)
    return Fact("correction.temperature-stated", correction=correction, gap=gap)

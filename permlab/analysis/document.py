"""The result document, put together from the state."""

from dataclasses import replace
from statistics import fmean
from typing import Literal

from permlab.analysis import dimensions, specimen
from permlab.analysis.laminar import conclude_heads
from permlab.analysis.ring import conclude_ring
from permlab.analysis.series import Outcome, conclude_series
from permlab.analysis.state import State
from permlab.model.fact import Fact
from permlab.model.plan import Permeameter, Plan
from permlab.model.result import (
    Blank,
    Check,
    ConsolidationResult,
    Determination,
    InfiltrationResult,
    Measurement,
    Result,
    SaturationResult,
)
from permlab.model.scan import Role
from permlab.standards import permeameter_of, standard_of
from permlab.standards.evidence import Evidence

VERSION = 3  # goes up whenever the same readings would give another result, or a snapshot changes shape
STOP_CRITERIA = ("count", "flow_ratio", "ring_ratio", "k_band", "trend", "head_drop")


def compose(state: State, plan: Plan) -> Result:
    standard = standard_of(plan)
    outcome, infiltration, blank = conclude_series(state.steps, plan), InfiltrationResult(), None
    if state.ring:
        outcome, infiltration = conclude_ring(state.ring, plan, whole=True)
    elif plan.permeation.blank_run:
        outcome, blank = _blank(outcome)
    elif standard.stepped_heads:
        outcome = conclude_heads(outcome, plan, state.typed or all(step.flow.typed for step in state.steps))
    step = state.steps[min(outcome.headline, len(state.steps) - 1)] if outcome.headline is not None else None
    change = step.change if step else state.change_now(plan.apparatus.cell_compliance)
    tested = dimensions.dimensions(plan, change)
    corrections = outcome.corrections | dimensions.correction(plan, change)
    if state.saturating.shrinkage(plan.apparatus.cell_compliance) is not None:
        corrections["cell_compliance"] = "the cell's own expansion was taken off its volume during saturation"
    result = Result(
        **dict(outcome.measurement),
        standard=plan.standard,
        method=plan.method.value,
        reference_temperature=plan.permeation.reference_temperature,
        determinations=outcome.determinations,
        series=outcome.series,
        corrections=corrections,
        specification=_specification(outcome.measurement, plan.permeation.limit),
        effective_stress=None
        if outcome.headline is None
        else outcome.series[outcome.headline].effective_stress,
        saturation=_saturation(state, plan),
        consolidation=_consolidation(state, plan),
        infiltration=infiltration,
        specimen=specimen.describe(plan, tested, outcome.inflow, outcome.outflow),
        blank=blank,
        duration=outcome.duration,
        analysis_version=VERSION,
    )
    evidence = Evidence(
        plan=plan,
        result=result,
        largest_gradient=standard.largest_gradient,
        least_durations=standard.least_durations,
        temperature_range=outcome.temperature_range,
        seen=frozenset(step.seen if step else ()),
        pressures={role: (s.mean, s.wander) for role, s in step.spreads.items()} if step else {},
        peak_stress=state.saturating.peak_stress,
        leaks=state.leaks,
    )
    if state.ring and state.ring.head.count:
        head = {Role.HEAD: (state.ring.head.mean, state.ring.head.wander)}
        evidence = replace(evidence, pressures=head)
    unjudged = {
        name: Check(
            passed=None, clause=standard.stop_clauses[name], detail="does not apply to these readings"
        )
        for name in STOP_CRITERIA
    }
    checks = unjudged | outcome.checks | standard.judge(evidence)
    deviations = [_deviation(name, check) for name, check in checks.items() if check.passed is False]
    result = result.model_copy(update={"checks": checks, "determinations": _marked(outcome)})
    return result.with_deviations(map(Fact.text, deviations))


def _marked(outcome: Outcome) -> list[Determination]:
    """Until here each step's own were marked as used; in the result, only those behind its k are."""
    aside = {i for i, step in enumerate(outcome.series) if i != outcome.headline and not step.laminar}
    return [d.model_copy(update={"used": False}) if d.step in aside else d for d in outcome.determinations]


def _deviation(name: str, check: Check) -> str:
    clause = f" [{check.clause}]" if check.clause else ""
    return f"{name.replace('_', ' ').capitalize()}: {check.detail}{clause}"


def _blank(outcome: Outcome) -> tuple[Outcome, Blank | None]:
    """With no specimen there is no k: only a head, and the flow that lost it."""
    used = [d for d in outcome.determinations if d.used and d.step == outcome.headline]
    flow = fmean(d.k * d.gradient for d in used) * dimensions.NO_SPECIMEN.area if used else 0.0
    blank = Blank(blank_head=fmean(d.head for d in used), blank_flow=flow) if flow > 0 else None
    measured = outcome.measurement
    kept = Measurement(
        steady=measured.steady,
        steady_at=measured.steady_at,
        rule=measured.rule,
        temperature=measured.temperature,
    )
    return Outcome(kept, checks=outcome.checks, duration=outcome.duration), blank


def _specification(
    measured: Measurement, limit: float | None
) -> Literal["pass", "fail", "too close to call"] | None:
    """Only a steady k, with its whole 95 % interval under the limit, passes."""
    k = measured.k_ref or measured.k
    if not limit or not k or k <= 0:
        return None
    # With no temperature, the water may have been anywhere from 10 to 30 °C.
    doubt = (measured.k_uncertainty or 0.0) + (0.0 if measured.k_ref else 0.3)
    if k * (1 - doubt) > limit:
        return "fail"
    return "pass" if measured.steady and k * (1 + doubt) <= limit else "too close to call"


def _saturation(state: State, plan: Plan) -> SaturationResult:
    checks = [*state.b_checks, *([state.b_step.verdict] if state.b_step else [])]
    checks = [check for check in checks if check.b_value is not None]
    if not checks:
        flexible = permeameter_of(plan) is Permeameter.FLEXIBLE_WALL
        return SaturationResult(back_pressure=state.saturating.back_pressure if flexible else None)
    outlet = state.steps[-1].spreads.get(Role.OUTLET_PRESSURE) if state.steps else None
    back_pressure = outlet.mean if outlet else checks[-1].back_pressure
    return SaturationResult(b_value=checks[-1].b_value, back_pressure=back_pressure, b_checks=checks)


def _consolidation(state: State, plan: Plan) -> ConsolidationResult:
    if not state.load or not state.consolidated:
        return ConsolidationResult()
    length = dimensions.dimensions(plan, state.change_now(plan.apparatus.cell_compliance))[0]
    whole = state.load.judge(plan, length, whole=True)
    if state.consolidated.complete and not whole.complete:  # a few more readings do not undo the verdict
        return state.consolidated.model_copy(update={"volume_change": whole.volume_change})
    return whole

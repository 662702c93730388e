"""A ring's k at the reference temperature, with its verdict and uncertainty."""

import math

from permlab.analysis.ring.constant_head import constant_head
from permlab.analysis.ring.record import Ring, ring_area
from permlab.analysis.ring.variable_head import variable_head
from permlab.analysis.series import Outcome
from permlab.model.method import Method
from permlab.model.plan import Plan
from permlab.model.result import Check, Determination, InfiltrationResult, Measurement
from permlab.soil import water
from permlab.standards import standard_of


def conclude_ring(ring: Ring, plan: Plan, *, whole: bool) -> tuple[Outcome, InfiltrationResult]:
    """With `whole`, the readings since the record's last point count too."""
    found = (variable_head if plan.method is Method.VARIABLE_HEAD else constant_head)(ring, plan, whole=whole)
    clauses = standard_of(plan).stop_clauses
    checks = {
        name: Check(passed=passed, clause=clauses[name], detail=said)
        for name, (passed, said) in found.criteria.items()
    }
    temperature = ring.temperature(*found.window, plan)
    factor = _to_reference(temperature, plan)
    k_ref = found.k * factor if found.k and factor else None
    budget = dict(found.budget)
    if budget:
        budget["dimensions"] = (
            2 * (plan.apparatus.length_accuracy or 1e-3) / math.sqrt(4 * ring_area(plan) / math.pi)
        )
    if k_ref:
        budget["temperature"] = 0.025 * (plan.apparatus.temperature_accuracy or 0.5)
    if bias := budget.pop("suction", None):  # it is no scatter, so it adds to the rest in full
        rest = math.hypot(*budget.values())
        budget["suction"] = math.sqrt((bias + rest) ** 2 - rest**2)
    steady_at, k_at_steady = ring.declared or (None, None)
    measurement = Measurement(
        k=found.k,
        k_ref=k_ref,
        k_uncertainty=math.hypot(*budget.values()) if budget else None,
        uncertainty_budget=budget,
        steady=all(check.passed is not False for check in checks.values()),
        steady_at=steady_at,
        k_at_steady=k_at_steady,
        rule="short-table" if ring.typed else "settled",
        gradient=found.gradient,
        temperature=temperature,
    )
    outcome = Outcome(
        measurement=measurement,
        determinations=[_corrected(d, ring, plan) for d in found.determinations],
        checks=checks,
        corrections={"temperature": f"k × {factor:.3f}, from {temperature:.1f} °C"} if k_ref else {},
        duration=ring.wetting + ring.measuring,
        temperature_range=ring.temperature_range,
    )
    return outcome, found.summary.model_copy(update={"lift": ring.lift})


def _to_reference(temperature: float | None, plan: Plan) -> float | None:
    if temperature is None or not water.COLDEST <= temperature <= water.WARMEST:
        return None
    return water.viscosity_ratio(temperature) / water.viscosity_ratio(plan.permeation.reference_temperature)


def _corrected(d: Determination, ring: Ring, plan: Plan) -> Determination:
    temperature = ring.temperature(d.start, d.end, plan)
    factor = _to_reference(temperature, plan)
    return d.model_copy(update={"temperature": temperature, "k_ref": factor and d.k * factor})

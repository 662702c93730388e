"""Checks on the water, its temperature and the pressures."""

from permlab.model.plan import Permeameter
from permlab.model.scan import Role
from permlab.model.units import Dimension, show
from permlab.standards.evidence import Evidence, Judge, Verdict


def kpa(pressure: float) -> str:
    return show(round(pressure, -2), Dimension.PRESSURE)


def temperature(within: float | None) -> Judge:
    def judge(evidence: Evidence) -> Verdict:
        if not evidence.temperature_range:
            return None, "no temperature was logged"
        low, high = evidence.temperature_range
        said = f"the water was at {low:.1f} to {high:.1f} °C"
        if within is None:
            return None, f"{said}; the standard sets no limit"
        return round(high - low, 6) <= 2 * within, f"{said}; ±{within:g} °C is allowed"

    return judge


def temperature_recorded(evidence: Evidence) -> Verdict:
    if evidence.result.k is None:
        return None
    if evidence.result.k_ref is None:
        return False, "there is no temperature from 0 to 49 °C, so k is not corrected"
    return True, f"k is corrected to {evidence.result.reference_temperature:g} °C"


def permeant(evidence: Evidence) -> Verdict:
    liquid = evidence.plan.permeant
    if liquid.density or liquid.viscosity:
        return False, "the permeant is not water, for which the standard is written"
    return None


def de_aired(evidence: Evidence) -> Verdict:
    stated = evidence.plan.permeant.de_aired
    if stated is None:
        return None, "the operator has not said whether the water was de-aired"
    return stated, f"the operator states that the water was {'' if stated else 'not '}de-aired"


def b_value(evidence: Evidence) -> Verdict:
    """At least 0.95, or no longer rising with the back pressure."""
    values = [check.b_value for check in evidence.result.saturation.b_checks if check.b_value is not None]
    if not values:
        flexible = evidence.plan.apparatus.permeameter in (None, Permeameter.FLEXIBLE_WALL)
        return (None, "B was not measured") if flexible else None
    if round(values[-1], 2) >= 0.95:
        return True, f"B is {values[-1]:.2f}"
    if len(values) >= 3 and values[-1] - values[-3] <= 0.02 and values[-1] >= 0.895:
        return True, f"B stayed at {values[-1]:.2f} over three checks"
    return False, f"B is {values[-1]:.2f}; 0.95 is wanted, or a plateau of 0.90 or more"


def consolidated(evidence: Evidence) -> Verdict:
    complete = evidence.result.consolidation.complete
    if complete is None:
        return None, "no consolidation was recorded"
    return complete, f"the readings {'show' if complete else 'do not show'} the end of primary consolidation"


def stress_ceiling(evidence: Evidence) -> Verdict:
    """Within the greater of 2 kPa and 2 %, and 1 kPa for the transducers."""
    planned = evidence.plan.consolidation.effective_stress
    flowing = [step.effective_stress.outlet for step in evidence.result.series if step.effective_stress]
    measured = [*(flowing if evidence.pressures else ()), *filter(None, [evidence.peak_stress])]
    if not planned or not measured:
        return None, "the effective stress was not both specified and measured"
    ceiling, peak = max(planned), max(measured)
    said = f"the effective stress at the drains reached {kpa(peak)}; the test's is {kpa(ceiling)}"
    return peak <= ceiling + max(2e3, 0.02 * ceiling) + 1e3, said


def cell_above_inlet(evidence: Evidence) -> Verdict:
    if Role.CELL_PRESSURE not in evidence.pressures or Role.INLET_PRESSURE not in evidence.pressures:
        return None
    cell, inlet = evidence.pressures[Role.CELL_PRESSURE][0], evidence.pressures[Role.INLET_PRESSURE][0]
    return cell > inlet, f"the cell was at {kpa(cell)} and the inlet at {kpa(inlet)}"


def pressures_held(evidence: Evidence) -> Verdict:
    """The cell and the back pressure, within the greater of 1 kPa and 1 %."""
    if Role.CELL_PRESSURE not in evidence.pressures:
        return None
    held = [Role.CELL_PRESSURE, *([] if evidence.plan.method.tail_rises else [Role.OUTLET_PRESSURE])]
    allowed = {
        role: max(1e3, 0.01 * evidence.pressures[role][0]) for role in held if role in evidence.pressures
    }
    worst = max(allowed, key=lambda role: evidence.pressures[role][1] / allowed[role])
    wander = evidence.pressures[worst][1]
    return wander <= allowed[
        worst
    ], f"the {worst.label} wandered by ±{kpa(wander)}; ±{kpa(allowed[worst])} is allowed"


def load_held(evidence: Evidence) -> Verdict:
    planned = evidence.plan.consolidation.effective_stress
    if Role.VERTICAL_STRESS not in evidence.pressures or not planned:
        return None
    mean, wander = evidence.pressures[Role.VERTICAL_STRESS]
    wanted = min(planned, key=lambda stress: abs(stress - mean))
    miss = abs(mean - wanted) + wander
    return (
        miss <= 0.05 * wanted,
        f"the vertical stress was within {kpa(miss)} of {kpa(wanted)}; 5 % is allowed",
    )


def leaks(evidence: Evidence) -> Verdict:
    if evidence.leaks is None:
        return None
    return not evidence.leaks, "; ".join(evidence.leaks) or "the lines held their water with the drains shut"

"""Checks on the water, its temperature and the pressures."""

from permlab.model.fact import Fact
from permlab.model.plan import Permeameter
from permlab.model.scan import Role
from permlab.soil.water import COLDEST, WARMEST
from permlab.standards.evidence import Evidence, Judge, Judgement
from permlab.standards.saturation import LEAST_PLATEAU_B, SATURATED_B, is_plateau

# Pressures are held within the greater of these two (ISO 17892-11 5.2.3.3).
HELD_PRESSURE, HELD_SHARE = 1e3, 0.01
HELD_LOAD = 0.05  # The load on a mould is held within this share (ASTM D5856 5.3.3).
GAUGE_ERROR = 1e3  # Pa. The transducers may show this much effective stress that is not there.


def temperature(within: float | None) -> Judge:
    """Return a check that the water stays within ± so many degrees. With None it only states the range."""

    def judge(evidence: Evidence) -> Judgement:
        if not evidence.temperature_range:
            return None, Fact("check.no-temperature")
        low, high = evidence.temperature_range
        if within is None:
            return None, Fact("check.temperature-unlimited", low=low, high=high)
        fact = Fact("check.temperature", low=low, high=high, allowed=within)
        return round(high - low, 6) <= 2 * within, fact

    return judge


def temperature_recorded(evidence: Evidence) -> Judgement | None:
    """Check that k could be corrected to the reference temperature."""
    if evidence.result.k is None:
        return None
    if evidence.result.k_ref is None:
        return False, Fact("check.k-uncorrected", coldest=COLDEST, warmest=WARMEST)
    return True, Fact("check.k-corrected", reference=evidence.result.reference_temperature)


def reference_temperature(only: float) -> Judge:
    """Return a check for a standard that reports k at one temperature only."""

    def judge(evidence: Evidence) -> Judgement | None:
        chosen = evidence.plan.permeation.reference_temperature
        return (
            None
            if round(chosen - only, 1) == 0
            else (False, Fact("check.reference", chosen=chosen, only=only))
        )

    return judge


def permeant(evidence: Evidence) -> Judgement | None:
    """Fail any liquid other than water."""
    liquid = evidence.plan.permeant
    return (False, Fact("check.not-water")) if liquid.density or liquid.viscosity else None


def de_aired(evidence: Evidence) -> Judgement:
    """Take the operator's word on whether the water was de-aired."""
    stated = evidence.plan.permeant.de_aired
    if stated is None:
        return None, Fact("check.de-airing-unstated")
    return stated, Fact("check.de-aired", stated=stated)


def b_value(evidence: Evidence) -> Judgement | None:
    """Check that B, to the two decimals that are reported, shows saturation or lies on a high plateau."""
    checks = [
        (c.back_pressure, c.b_value) for c in evidence.result.saturation.b_checks if c.b_value is not None
    ]
    if not checks:
        flexible = evidence.plan.apparatus.permeameter in (None, Permeameter.FLEXIBLE_WALL)
        return (None, Fact("check.no-b")) if flexible else None
    b = checks[-1][1]
    if round(b, 2) >= SATURATED_B:
        return True, Fact("check.b", b=b)
    if round(b, 2) >= LEAST_PLATEAU_B and is_plateau(checks):
        return True, Fact("check.b-plateau", b=b)
    return False, Fact("check.b-low", b=b, wanted=SATURATED_B, plateau=LEAST_PLATEAU_B)


def consolidated(evidence: Evidence) -> Judgement:
    """Check that primary consolidation was over under the last load."""
    complete = evidence.result.consolidation.complete
    if complete is None:
        return None, Fact("check.no-consolidation")
    return complete, Fact("check.consolidation", complete=complete)


def stress_ceiling(evidence: Evidence) -> Judgement:
    """Check that the effective stress at the drains never passed that of the test.

    The margin is twice the tolerance on a pressure that is held, and the gauges' error.
    """
    planned = evidence.plan.consolidation.effective_stress
    flowing = [step.effective_stress.outlet for step in evidence.result.series if step.effective_stress]
    measured = [*(flowing if evidence.pressures else ()), *filter(None, [evidence.peak_stress])]
    if not planned or not measured:
        return None, Fact("check.no-effective-stress")
    ceiling, peak = max(planned), max(measured)
    fact = Fact("check.effective-stress", peak=peak, planned=ceiling)
    return peak <= ceiling + 2 * _tolerance(ceiling) + GAUGE_ERROR, fact


def _tolerance(pressure: float) -> float:
    return max(HELD_PRESSURE, HELD_SHARE * pressure)


def cell_above_inlet(evidence: Evidence) -> Judgement | None:
    """Check that the cell pressed the membrane onto the specimen while the water flowed."""
    if Role.CELL_PRESSURE not in evidence.pressures or Role.INLET_PRESSURE not in evidence.pressures:
        return None
    cell, inlet = evidence.pressures[Role.CELL_PRESSURE][0], evidence.pressures[Role.INLET_PRESSURE][0]
    return cell > inlet, Fact("check.cell-above-inlet", cell=cell, inlet=inlet)


def pressures_held(evidence: Evidence) -> Judgement | None:
    """Check that the cell pressure was held, and the back pressure too unless the tail was to rise."""
    pressures = evidence.pressures
    if Role.CELL_PRESSURE not in pressures:
        return None
    held = [Role.CELL_PRESSURE, *([] if evidence.plan.method.tail_rises else [Role.OUTLET_PRESSURE])]
    allowed = {role: _tolerance(pressures[role][0]) for role in held if role in pressures}
    worst = max(allowed, key=lambda role: pressures[role][1] / allowed[role])
    wander = pressures[worst][1]
    fact = Fact("check.pressure-held", role=worst, wander=wander, allowed=allowed[worst])
    return wander <= allowed[worst], fact


def load_held(evidence: Evidence) -> Judgement | None:
    """Check that the vertical stress stayed near the one that was planned."""
    planned = evidence.plan.consolidation.effective_stress
    if Role.VERTICAL_STRESS not in evidence.pressures or not planned:
        return None
    mean, wander = evidence.pressures[Role.VERTICAL_STRESS]
    wanted = min(planned, key=lambda stress: abs(stress - mean))
    miss = abs(mean - wanted) + wander
    return miss <= HELD_LOAD * wanted, Fact("check.load-held", miss=miss, planned=wanted, allowed=HELD_LOAD)


def leaks(evidence: Evidence) -> Judgement | None:
    """Report what the last leak check found."""
    if evidence.leak_facts is None:
        return None
    if evidence.leak_facts:
        return False, Fact("check.leaks", leaks=evidence.leak_facts)
    return True, Fact("check.no-leak")

"""Cross-checks of the head, the pressures and the temperature against each other and against the plan."""

import math
from statistics import fmean

from permlab.analysis.crosschecks.observations import Observations, differ, judged
from permlab.model.fact import Fact
from permlab.model.plan import Permeameter
from permlab.model.scan import Role
from permlab.soil.water import UNIT_WEIGHT
from permlab.standards import permeameter_of, standard_of
from permlab.standards.evidence import Judgement

# A head and two line pressures may disagree by this share of the head, by the gauges' zeros (in Pa), and by
# this share of the back pressure.
SAME_HEAD, GAUGE_ZEROS, GAUGE_GAINS = 0.05, 1e3, 0.005
# Gauges above burettes miss the levels in them, which may take away or add this many metres.
LEVELS_TAKE, LEVELS_ADD = 0.35, 1.0
OTHER_STRESS, STRESS_ERROR = 0.25, 5e3  # A stress this far from the plan's, as a share and in Pa, changes k.
OTHER_GRADIENT = 1.2  # A gradient is not set exactly, but one that is 2.2 times out suggests a wrong unit.
OTHER_TEMPERATURE = 5.0  # °C. This much changes k at the reference temperature by 12 %.


def head(seen: Observations) -> Judgement | None:
    """Check the head against the difference of the line pressures."""
    if not seen.head_and_pressure:
        return None
    (read, excess, wander), plan = seen.head_and_pressure, seen.plan
    implied, back = read - excess, seen.evidence.pressures.get(Role.OUTLET_PRESSURE, (0.0,))[0]
    gauges = math.hypot(GAUGE_ZEROS, GAUGE_GAINS * back) / UNIT_WEIGHT
    if abs(implied) <= gauges and read > 2 * gauges:
        return None  # The lines are at one pressure, and the head is made by the water's height alone.
    allowed = math.hypot(SAME_HEAD * max(read, implied), gauges)
    lowest, highest = (-LEVELS_TAKE, LEVELS_ADD) if plan.method.levels_move else (wander / 2, -wander / 2)
    if plan.apparatus.manometer_spacing or seen.file.between_manometers:
        lowest = -math.inf  # Manometers span only part of the specimen.
    if lowest - allowed <= excess <= highest + allowed:
        return True, Fact("crosscheck.head-agrees", head=read, implied=implied)
    return False, Fact(
        "crosscheck.head-differs", head=read, difference=implied * UNIT_WEIGHT, implied=implied
    )


def lines_under_cell(seen: Observations) -> Judgement | None:
    """Check that neither line could lift the membrane off the specimen, and pass water around it."""
    means = {role: mean for role, (mean, _) in seen.evidence.pressures.items()}
    cell = means.get(Role.CELL_PRESSURE)
    if cell is None or permeameter_of(seen.plan) is not Permeameter.FLEXIBLE_WALL:
        return None
    lines = [role for role in (Role.INLET_PRESSURE, Role.OUTLET_PRESSURE) if role in means]
    over = [
        Fact("crosscheck.line-over-cell", role=role, line=means[role], cell=cell)
        if means[role] >= cell
        else None
        for role in lines
    ]
    return judged(over, Fact("crosscheck.lines-under-cell"))


def as_planned(seen: Observations) -> Judgement | None:
    """Check that the stress, the gradient and the temperature were near those that the test file gives."""
    found = [*_stress(seen), *_gradient(seen), *_temperature(seen)]
    return judged(found, Fact("crosscheck.as-planned"))


def _stress(seen: Observations) -> list[Fact | None]:
    planned, stresses = seen.plan.consolidation.effective_stress, seen.result.effective_stress
    if not (planned and stresses and seen.evidence.pressures):
        return []
    # Laboratories specify the stress at either end or at the middle, so any value between the ends will do.
    low, high = sorted((stresses.inlet, stresses.outlet))
    nearest = min(planned, key=lambda stress: abs(stress - stresses.mean))
    miss = max(low - nearest, nearest - high)
    fact = Fact("crosscheck.other-stress", low=low, high=high, planned=nearest)
    return [fact if miss > OTHER_STRESS * nearest + STRESS_ERROR else None]


def _gradient(seen: Observations) -> list[Fact | None]:
    """The scale of a falling head drops out of k, and a pump's gradient is only an upper limit."""
    plan, measured = seen.plan, seen.result.gradient
    planned = plan.permeation.gradient
    if not (planned and measured) or plan.method.levels_move or standard_of(plan).stepped_heads:
        return []
    nearest = min(max(measured, min(planned)), max(planned))
    # The apparatus may take most of a head that is set on the lines and read between manometers.
    may_be_lower = plan.method.holds_flow or plan.apparatus.manometer_spacing or plan.apparatus.blank_head
    wrong = differ(measured, nearest, OTHER_GRADIENT) and (measured > nearest or not may_be_lower)
    return [Fact("crosscheck.other-gradient", measured=measured, planned=nearest) if wrong else None]


def _temperature(seen: Observations) -> list[Fact | None]:
    stated, logged = seen.plan.permeation.temperature, seen.evidence.temperature_range
    if stated is None or not logged:
        return []
    fact = Fact("crosscheck.other-temperature", stated=stated, logged=fmean(logged))
    return [None if logged[0] - OTHER_TEMPERATURE <= stated <= logged[1] + OTHER_TEMPERATURE else fact]

"""A plan that cannot be run safely is refused before anything moves, with a value that would work."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

from permlab.model.errors import InputError
from permlab.model.plan import Method, Permeameter, Plan
from permlab.model.scan import Control, Role
from permlab.model.setup import Setup
from permlab.procedure.planning.limits import CONTROL_ERROR, SMALLEST_B_STEP, OperatingLimits
from permlab.procedure.planning.plumbing import GAUGES, LINES
from permlab.standards import flows_upward, standard_of

MOST_SEATING = 35e3  # ISO 17313 7.1.3
_FLEXIBLE_WALL = (
    *(Role.CELL_PRESSURE, Role.INLET_PRESSURE, Role.OUTLET_PRESSURE, Role.PORE_PRESSURE),
    *(Role.INFLOW, Role.OUTFLOW, Control.CELL, Control.INLET, Control.OUTLET, Control.BYPASS_VALVE),
)


def require_feasible(plan: Plan, setup: Setup) -> None:
    """Each group of objections makes sense only once those before it are met."""
    limits = OperatingLimits(plan, setup)
    for objections in (_incomplete, _unequipped, _stresses, _heads):
        if found := list(objections(limits)):
            raise InputError(*found)


def require_unloaded(readings: Mapping[Role, float], setup: Setup) -> None:
    cell = readings.get(Role.CELL_PRESSURE, 0.0)
    if cell > MOST_SEATING + setup.pressure_tolerance:
        raise InputError(f"the cell is at {cell / 1e3:.0f} kPa; bring it down before a new test")


def _up(pressure: float) -> str:
    return f"{math.ceil(pressure / 1e3 - 1e-6)} kPa"


def _down(pressure: float) -> str:
    return f"{math.floor(pressure / 1e3 + 1e-6)} kPa"


def _rounded(gradient: float, direction: int) -> str:
    """To three figures, on the side that works."""
    unit = 10 ** (math.floor(math.log10(gradient)) - 2)
    return f"{direction * math.ceil(direction * gradient / unit) * unit:.3g}"


def _incomplete(limits: OperatingLimits) -> Iterator[str]:
    plan, permeameter = limits.plan, limits.setup.permeameter
    usable = standard_of(plan).procedures
    if permeameter not in usable or plan.apparatus.permeameter not in (None, permeameter):
        wanted = plan.apparatus.permeameter or " or ".join(usable)
        yield f"apparatus.permeameter: this test needs {wanted}; the station's is {permeameter}"
        return
    needed: dict[str, object] = {
        "specimen.diameter": plan.specimen.cross_section,
        "specimen.length": plan.specimen.length,
    }
    if permeameter.is_ring:
        ring = plan.infiltration
        needed = {"infiltration.ring_diameter": ring.ring_diameter, "infiltration.head": ring.head}
        if plan.method is Method.VARIABLE_HEAD:
            needed["infiltration.tube_diameter"] = ring.tube_diameter
    elif plan.method.head_falls:
        needed["apparatus.inflow_area"] = plan.apparatus.inflow_standpipe
    if plan.method.tail_rises:
        needed["apparatus.outflow_area"] = plan.apparatus.outflow_standpipe
    if limits.flexible or permeameter is Permeameter.OEDOMETER or plan.apparatus.top == "loaded":
        needed["consolidation.effective_stress"] = plan.consolidation.effective_stress
    yield from (f"{key}: is needed to run this test" for key, value in needed.items() if not value)
    if any(lower >= higher for lower, higher in pairwise(plan.consolidation.effective_stress)):
        yield "consolidation.effective_stress: a list must rise, since consolidation cannot be undone"


def _needed(limits: OperatingLimits) -> dict[Role | Control, str | None]:
    """Each role that the test uses; for a controller, with what it must be able to hold."""
    plan, setup = limits.plan, limits.setup
    ring, pumped = setup.permeameter.is_ring, plan.method is Method.CONSTANT_FLOW
    by_volume = pumped or plan.method is Method.CONSTANT_HEAD
    evacuates = "evacuate" in standard_of(plan).procedures[setup.permeameter]
    used: dict[Role | Control, object] = {
        Control.INLET_VALVE: True,
        Control.OUTLET_VALVE: not ring,
        Control.VACUUM_VALVE: plan.saturation.soak_vacuum or evacuates,
        Control.LOAD: plan.consolidation.effective_stress and not limits.flexible,
        Control.INLET: not (plan.method.head_falls or ring),
        Role.HEAD: not setup.sources([Role.HEAD]),
        Role.INFLOW: by_volume and (ring or Role.OUTFLOW not in setup.sensors),
        Role.OUTFLOW_OUTER: plan.apparatus.inner_ring_diameter,
    }
    if limits.flexible:
        used |= dict.fromkeys(_FLEXIBLE_WALL, True)
    needed = {role: "pressure" if role in GAUGES else None for role, is_used in used.items() if is_used}
    return needed | ({Control.INLET: "flow"} if pumped else {})


def _unequipped(limits: OperatingLimits) -> Iterator[str]:
    for role, ability in _needed(limits).items():
        if role not in limits.setup.sensors and role not in limits.setup.controls:
            yield f'the station has no {role}; wire one in the lab file, or give it as {role} = "manual"'
        elif ability and not limits.can(Control(role), ability):
            yield f"method: {limits.plan.method} needs the {role} to hold a {ability}, which this one cannot"


def _stresses(limits: OperatingLimits) -> Iterator[str]:
    plan, stresses = limits.plan, limits.plan.consolidation.effective_stress
    if stresses and stresses[-1] > (rating := limits.rating(limits.confining)):
        yield f"consolidation.effective_stress: the {limits.confining} is rated for {_down(rating)} at most"
        return
    if not limits.flexible:
        return
    for control in (Control.CELL, *LINES):
        if limits.rating(control) == math.inf:
            yield f"the {control} has no pressure rating; give max_pressure for it or its {GAUGES[control]}"
    least = limits.floor + max(limits.columns.values()) + CONTROL_ERROR
    if limits.saturation_stress < least:
        yield f"saturation.effective_stress: it must be at least {_up(least)}, to stay over the floor"
    elif limits.room < SMALLEST_B_STEP:
        enough = _up(limits.saturation_stress + SMALLEST_B_STEP)
        yield f"consolidation.effective_stress: no room for a B check; the least that works is {enough}"
    elif (plan.saturation.soak_vacuum or 0.0) > (room := stresses[0] - limits.seating_pressure):
        yield f"saturation.soak_vacuum: it would pass the effective stress; the most is {_down(room)}"


def _heads(limits: OperatingLimits) -> Iterator[str]:
    plan = limits.plan
    if limits.setup.permeameter.is_ring:
        return
    gradients, stress = plan.permeation.gradient, next(iter(plan.consolidation.effective_stress), 0.0)
    most, least = limits.most_head(stress) / limits.pressure_for(1), limits.least_gradient
    steepest = max(gradients, default=least)
    lifts = not limits.flexible and limits.floor > -math.inf
    if steepest > most:
        why = "is more than the inlet is rated for"
        if limits.most_head(stress) < limits.rating(Control.INLET):
            why = "would lift the specimen" if lifts else "is more than the effective stress allows"
        cures = [f"a gradient of {_rounded(most, -1)}"] if most >= least and most > 0 else []
        if limits.flexible or stress:
            cures.append(f"an effective stress of {_up(stress + limits.pressure_for(steepest - most))}")
        if lifts:
            cures.append('apparatus.top = "restrained"')
        head = f"{steepest:.3g} needs a head of {_up(limits.pressure_for(steepest))}, which {why}"
        yield f"permeation.gradient: {head}; the nearest that works is {', or '.join(cures) or 'another rig'}"
    elif min(gradients, default=least) < least:
        yield f"permeation.gradient: the head is too small for its sensor; the least is {_rounded(least, 1)}"
    elif lifts and plan.method.head_falls and not gradients and Control.INLET not in limits.setup.controls:
        cap = _rounded(most, -1)
        yield f"permeation.gradient: a full standpipe could lift the specimen; give at most {cap}"
    if (
        limits.setup.permeameter is Permeameter.MOULD
        and lifts
        and (flows_upward(plan) or plan.permeation.reverse)
    ):
        yield 'apparatus.top: upward flow in a mould needs top = "restrained" (ASTM D5856 5.3)'
    if limits.flexible and not plan.permeation.blank_run:
        wanted, room = max(plan.saturation.back_pressure, 3e3), limits.most_back_pressure
        if wanted > room:
            cure = f"the most that works is {_down(room)}" if room >= 3e3 else "this rig can take none"
            yield f"saturation.back_pressure: {_up(wanted)} is beyond a device's range, or the cap; {cure}"

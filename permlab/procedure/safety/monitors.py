"""What can go wrong with the rig, as seen in one scan."""

import math
from collections.abc import Iterator, Mapping

from permlab.model.attention import Alarm
from permlab.model.plan import Permeameter
from permlab.model.scan import OPEN, SHUT, Activity, Control, Role
from permlab.model.units import Dimension, show
from permlab.procedure.engine.stage import StageContext
from permlab.procedure.engine.state import RunState
from permlab.procedure.planning.plumbing import GAUGES, LINES, kpa
from permlab.procedure.safety.faults import DROPOUT, RigFault
from permlab.procedure.safety.interlock import StressWindow
from permlab.procedure.safety.sensor_monitors import sensor_faults
from permlab.procedure.stages.refill import NEAR_BOTTOM, NEAR_TOP, refills_itself, share_used

SLOW_RECOVERY = 120.0  # that a pressure may stray while the specimen is in no danger
ARRIVAL = 600.0
TRANSDUCERS = 1.5e3  # the most by which two may disagree
LOST = 0.1  # of the confining pressure: such a fall is never passed over, however brief
NIGHT = 16 * 3600.0
INCURABLE = {"inlet leak", "outlet leak", "membrane leak", "cell leak", "wall flow", "flow too small"}
BURST_RATE = 0.02 / 60  # of the specimen's volume a second


def _shown(pressure: float) -> str:
    """A reading, without its noise."""
    return kpa(round(pressure, -2) + 0.0)


def find_faults(
    context: StageContext,
    state: RunState,
    window: StressWindow,
    faults: Mapping[Role, str],
    unreachable: Mapping[Control, str],
) -> list[RigFault]:
    found = [
        *sensor_faults(context, state, faults, unreachable),
        *_strayed(context, state, window),
        *_travel(context, state),
    ]
    if state.part != "unloading":
        found += [*_membrane(context, state), *_ring_lift(context), *_diagnosed(context, state)]
    return found


def _strayed(context: StageContext, state: RunState, window: StressWindow) -> Iterator[RigFault]:
    ramp, tolerance = state.ramp, context.limits.setup.pressure_tolerance
    for control, role in GAUGES.items():
        target, reading = ramp.targets.get(control), context.positions.get(role)
        if reading is None and control is Control.CELL:
            reading = context.positions.get(Role.CELL_GAUGE)
        if target is None or reading is None or any(control in move for move in ramp.asked):
            continue
        if target.kind == "flow" and reading > target.limit + 2 * tolerance + window.columns.get(control, 0):
            cause = (
                f"The {control} pump has reached {_shown(reading)}, over its limit of {_shown(target.limit)}"
            )
            advice = "Look for a shut valve or a clogged specimen, then resume"
            yield RigFault(Alarm("overpressure", "critical", cause, advice), 0.0, "until-asked")
        if target.kind != "pressure" or abs(error := ramp.error(control, reading, window)) <= tolerance:
            continue
        start = ramp.underway.get(control)
        if start is not None and (state.hold or context.time - ramp.since < ARRIVAL):
            low, high = sorted((start, target.value))
            if low - 2 * tolerance <= reading <= high + 2 * tolerance:
                continue
        urgent = _endangers(control, error, context, state, window)
        alarm = _stray_alarm(control, reading, target.value)
        if control is window.confining and start is None and -error > 2 * tolerance + LOST * target.value:
            fell = f"The {control} fell to {_shown(reading)} or less, from {_shown(target.value)}"
            yield RigFault(alarm, 0.0, "until-asked", control, f"{fell}, during {state.part}")
        elif urgent or start is not None or abs(error) > 2 * tolerance + target.value / 100:
            yield RigFault(alarm, 0.0 if urgent else SLOW_RECOVERY, "while", control)
        elif alarm.name in state.alarms:  # it is not over until the pressure is right again
            yield RigFault(alarm, 0.0, "while", control)


def _endangers(
    control: Control, error: float, context: StageContext, state: RunState, window: StressWindow
) -> bool:
    """Whether the error has used up half the margin to a limit of effective stress."""
    targets = state.ramp.targets
    confining = targets[window.confining].value if window.confining in targets else 0.0
    if control is window.confining:
        error, lines = -error, list(LINES)
    else:
        lines = [control]
    for line in lines:
        if targets.get(LINES[line].drain) != SHUT and line in targets:
            stress = confining - (targets[line].limit or targets[line].value)
            if error > (stress - window.floor) / 2 or (
                context.limits.flexible and stress - error > window.ceiling
            ):
                return True
    return False


def _stray_alarm(control: Control, reading: float, target: float) -> Alarm:
    if reading > target:
        likely = (
            "a failed regulator, or cell water passing the membrane"
            if control in LINES
            else "a failed regulator"
        )
    elif control is Control.CELL:
        likely = "a lost air supply, a leak from the cell, or a burst membrane"
    else:
        likely = "a lost supply, a leak in the line, or a pump at the end of its stroke"
    cause = f"The {control} is at {_shown(reading)} in place of {_shown(target)}: likely {likely}"
    return Alarm(
        f"pressure-{control}", "critical", cause, "Put that right and resume: it is restored in steps"
    )


def _membrane(context: StageContext, state: RunState) -> Iterator[RigFault]:
    if not context.limits.flexible or context.plan.permeation.blank_run:
        return
    setup = context.limits.setup
    cell, pore = context.positions.get(Role.CELL_PRESSURE), context.positions.get(Role.PORE_PRESSURE)
    target = state.ramp.targets.get(Control.CELL)
    equal = False
    if target and cell is not None and pore is not None and cell > 0.98 * target.value - 1e3:
        # At a seating pressure the two are close in any case.
        seated = cell <= context.limits.seating_pressure + 10e3
        equal = cell - pore < (-TRANSDUCERS if seated else context.limits.floor / 2)
    volume = (context.plan.specimen.cross_section or 1.0) * context.limits.length
    inflow, outflow = context.rates.get(Role.INFLOW, 0.0), context.rates.get(Role.OUTFLOW, 0.0)
    # A typed rate may be hours old, and its reader would have seen a burst.
    watched = (
        state.phase.activity in (Activity.SATURATION, Activity.PERMEATION) and not setup.has_manual_readings
    )
    gushing = watched and outflow - inflow > max(BURST_RATE * volume, inflow / 2)
    if equal or gushing:
        sign = (
            "the pore pressure equals the cell's, which gas forming in the soil could also do"
            if equal
            else "water pours from both ends of the specimen"
        )
        advice = "Abort and unload, then look at the membrane and its O-rings"
        alarm = Alarm("membrane", "critical", f"The membrane seems to have burst: {sign}", advice)
        yield RigFault(alarm, DROPOUT, "until-asked")


def _ring_lift(context: StageContext) -> Iterator[RigFault]:
    lift = -context.values.get(Role.DISPLACEMENT, 0.0)
    if (
        context.limits.setup.permeameter is Permeameter.CLOSED_RING
        and lift > context.plan.infiltration.lift_limit
    ):
        cause = f"The ring has lifted by {show(lift, Dimension.LENGTH)}, which passes for infiltration"
        advice = "Add weight or anchor the ring and test again; or raise infiltration.lift_limit and resume"
        yield RigFault(Alarm("ring-lift", "critical", cause, advice), DROPOUT, "until-asked")


def _diagnosed(context: StageContext, state: RunState) -> Iterator[RigFault]:
    """What no waiting will cure, so that it does not tie up the cell until the time limit."""
    found = context.findings.permeation
    diagnosis = found.diagnosis if found and not found.steady and state.part == "permeation" else None
    incurable = [cause in INCURABLE for cause in diagnosis.causes] if diagnosis else []
    if diagnosis and (any if "diagnosis" in state.alarms else all)(incurable):
        cause = f"k is not settling; likely {' or '.join(diagnosis.causes)}: {diagnosis.detail}"
        yield RigFault(
            Alarm("diagnosis", "warning", cause, "Put it right, or abort; meanwhile the run goes on")
        )


def _travel(context: StageContext, state: RunState) -> Iterator[RigFault]:
    """Warns of a refill that will need a person, while there may still be one in the laboratory."""
    limits = context.limits
    travel, position = limits.travel(Role.CELL_VOLUME), context.positions.get(Role.CELL_VOLUME)
    if travel and position is not None and (position - travel[0]) / (travel[1] - travel[0]) > 1 - NEAR_BOTTOM:
        advice = "Pause, shut the cell off, refill its pump and resume; or the cell will lose pressure"
        yield RigFault(Alarm("travel-cell", "warning", "The cell's pump is almost empty", advice))
    if state.phase.activity is not Activity.PERMEATION or context.elapsed < 3600:
        return
    for line in LINES.values():
        travel, rate = limits.travel(line.volume), context.rates.get(line.volume, 0.0)
        if refills_itself(limits, line) or not travel or state.goal.get(line.drain) != OPEN:
            continue
        name, used = f"travel-{line.control}", share_used(context, line)
        left = math.inf if used is None else (NEAR_TOP - used) * (travel[1] - travel[0])
        if left < rate * NIGHT or name in state.alarms:
            cause = f"The {line.control} will reach the end of its travel within {NIGHT / 3600:g} h"
            yield RigFault(
                Alarm(name, "warning", cause, "Someone will have to refill it; the flow stops until then")
            )

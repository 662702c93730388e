"""Readings that a person takes: when to ask, what for, and whether the answer makes sense."""

import math
from collections.abc import Mapping

from permlab.model.attention import Question
from permlab.model.errors import InputError, suggest
from permlab.model.scan import Activity, Control, Role, Target
from permlab.model.setup import Setup
from permlab.model.units import CUSTOMARY, Dimension, parse, show
from permlab.procedure.engine.stage import Stage, StageContext
from permlab.procedure.planning.plumbing import GAUGES
from permlab.soil.water import COLDEST, WARMEST

LONGEST_WAIT = 24 * 3600.0
MOST_TRAVEL = 0.15  # between two readings; this also keeps a falling head over 75 %

_ALSO = {
    Activity.CONSOLIDATION: (Role.DISPLACEMENT, Role.CELL_VOLUME),
    Activity.PERMEATION: (Role.CELL_PRESSURE, Role.DISPLACEMENT, Role.TEMPERATURE),
}


def questions(stage: Stage, setup: Setup) -> tuple[Question, ...]:
    roles = setup.sources((*stage.needs, *_ALSO.get(stage.activity, ())))
    return tuple(
        Question(role, role.label, role.dimension, CUSTOMARY[role.dimension])
        for role in roles
        if setup.sensors[role].manual
    )


def next_reading(stage: Stage, context: StageContext) -> float:
    wait = min(stage.reading_interval(context), LONGEST_WAIT, time_to_travel(context, MOST_TRAVEL))
    return context.time + max(wait, context.limits.setup.scan_interval)


def time_to_travel(context: StageContext, share: float) -> float:
    """How soon the fastest pump or burette will have moved this share of its travel."""
    soonest = math.inf
    for role, rate in context.rates.items():
        if rate and (travel := context.limits.travel(role)):
            soonest = min(soonest, share * (travel[1] - travel[0]) / abs(rate))
    return soonest


def value_of(text: object, key: str, dimension: Dimension) -> float:
    """A bare number is in the unit that the prompt shows."""
    try:
        return parse(text, dimension)
    except ValueError as error:
        try:
            return parse(f"{text} {CUSTOMARY[dimension]}", dimension)
        except ValueError:
            raise InputError(f"{key}: {error}") from None


def raw_values(given: Mapping[str, object], setup: Setup) -> dict[Role, float]:
    manual = [role for role, sensor in setup.sensors.items() if sensor.manual]
    values = {}
    for key, text in given.items():
        if key not in manual:
            raise InputError(f"{key}: is not read by hand on this station; {suggest(key, manual)}")
        role = Role(key)
        values[role] = value_of(text, key, role.dimension) * (-1 if setup.sensors[role].falls else 1)
    return values


def doubts(
    values: Mapping[Role, float],
    before: Mapping[Role, float],
    targets: Mapping[Control, Target],
    activity: Activity,
    setup: Setup,
) -> list[str]:
    """Likely slips of the finger. `before` holds the last readings of this stretch."""
    found = []
    wanted = {GAUGES[c]: t.value for c, t in targets.items() if t.kind == "pressure"}
    for role, value in values.items():
        sensor, shown = (
            setup.sensors[role],
            show(value * (-1 if setup.sensors[role].falls else 1), role.dimension),
        )
        flowing = activity is Activity.PERMEATION and role in before
        if sensor.travel and not sensor.travel[0] <= value <= sensor.travel[1]:
            found.append(f"{role}: {shown} is off the scale")
        elif role is Role.TEMPERATURE and not COLDEST <= value <= WARMEST:
            found.append(f"{role}: {shown} is outside {COLDEST} to {WARMEST} °C")
        elif role in wanted and abs(value - wanted[role]) > 4 * setup.pressure_tolerance + wanted[role] / 50:
            found.append(f"{role}: {shown} is far from the {show(wanted[role], role.dimension)} that was set")
        elif role is Role.PORE_PRESSURE and value > wanted.get(Role.CELL_PRESSURE, math.inf) + 5e3:
            found.append(f"{role}: {shown} is more than the cell pressure")
        elif flowing and role in (Role.INFLOW, Role.OUTFLOW):
            if before[role] - value > max(2 * (sensor.resolution or 0.0), 0.2e-6):
                found.append(f"{role}: {shown} would mean that the water ran backwards")
        elif flowing and role is Role.HEAD and not 0.4 * before[role] < value < 1.5 * before[role]:
            found.append(
                f"{role}: {shown} is far from the last reading, {show(before[role], role.dimension)}"
            )
    return found

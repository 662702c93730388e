"""Readings that the operator takes: when to ask, what to ask for, and whether the answer makes sense."""

import math
from collections.abc import Mapping

from permlab.model.attention import Question
from permlab.model.errors import InputError, Mistake, suggestion
from permlab.model.fact import Fact
from permlab.model.scan import Activity, Role, Targets
from permlab.model.setup import Setup
from permlab.model.units import CUSTOMARY, Dimension, parse
from permlab.procedure.engine.stage import Stage, StageContext
from permlab.procedure.planning.plumbing import GAUGES
from permlab.soil.water import COLDEST, WARMEST

LONGEST_WAIT = 24 * 3600.0  # Somebody looks at the rig at least once a day.
MOST_TRAVEL = (
    0.15  # A burette moves this share at most between readings, which keeps a falling head over 75 %.
)
PORE_OVER_CELL = 5e3  # Pa. Two dial gauges may disagree by this much.
BURETTE_MISREAD = 0.2e-6  # m³. A burette read by eye may seem to go back by this much.
HEAD_CHANGE = (0.4, 1.5)  # A standpipe is refilled at half its head, so no true reading moves this far.

# These are asked for beside the readings that the stage needs.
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
    """Return the time at which the next readings are due."""
    wait = min(stage.reading_interval(context), LONGEST_WAIT, time_to_travel(context, MOST_TRAVEL))
    return context.time + max(wait, context.limits.setup.scan_interval)


def time_to_travel(context: StageContext, share: float) -> float:
    """Return how soon the fastest pump or burette will have moved this share of its travel."""
    soonest = math.inf
    for role, rate in context.rates.items():
        if rate and (travel := context.limits.travel(role)):
            soonest = min(soonest, share * (travel[1] - travel[0]) / abs(rate))
    return soonest


def value_of(text: object, key: str, dimension: Dimension) -> float:
    """Return the SI value of an answer. A bare number is in the unit that the prompt shows."""
    try:
        return parse(text, dimension)
    except ValueError as error:
        try:
            return parse(f"{text} {CUSTOMARY[dimension]}", dimension)
        except ValueError:
            raise InputError(Mistake(key, Fact("file.invalid", why=str(error)))) from None


def raw_values(given: Mapping[str, object], setup: Setup) -> dict[Role, float]:
    manual = [role for role, sensor in setup.sensors.items() if sensor.manual]
    values = {}
    for key, text in given.items():
        if key not in manual:
            raise InputError(Mistake(key, Fact("command.not-manual", hint=suggestion(key, manual))))
        role = Role(key)
        values[role] = value_of(text, key, role.dimension) * (-1 if setup.sensors[role].falls else 1)
    return values


def likely_slips(
    values: Mapping[Role, float],
    before: Mapping[Role, float],
    targets: Targets,
    activity: Activity,
    setup: Setup,
) -> list[Mistake]:
    """Find readings that were probably mistyped. `before` holds the last readings since any break."""
    wanted = {
        GAUGES[control]: target.value for control, target in targets.items() if target.kind == "pressure"
    }
    last = before if activity is Activity.PERMEATION else {}
    slips = []
    for role, value in values.items():
        if why := _why_unlikely(role, value, wanted, last.get(role), setup):
            typed = value * (-1 if setup.sensors[role].falls else 1)
            fact = Fact("command.unlikely-reading", reading=typed, dimension=role.dimension, why=why)
            slips.append(Mistake(role, fact))
    return slips


def _why_unlikely(
    role: Role, value: float, wanted: Mapping[Role, float], last: float | None, setup: Setup
) -> Fact | None:
    sensor = setup.sensors[role]
    if sensor.travel and not sensor.travel[0] <= value <= sensor.travel[1]:
        return Fact("command.off-scale")
    if role is Role.TEMPERATURE and not COLDEST <= value <= WARMEST:
        return Fact("command.odd-temperature", coldest=COLDEST, warmest=WARMEST)
    if role in wanted and abs(value - wanted[role]) > 4 * setup.pressure_tolerance + wanted[role] / 50:
        return Fact("command.far-from-target", target=wanted[role])
    if role is Role.PORE_PRESSURE and value > wanted.get(Role.CELL_PRESSURE, math.inf) + PORE_OVER_CELL:
        return Fact("command.over-cell")
    if last is None:
        return None
    if role in (Role.INFLOW, Role.OUTFLOW) and last - value > max(
        2 * (sensor.resolution or 0), BURETTE_MISREAD
    ):
        return Fact("command.backwards")
    if role is Role.HEAD and not HEAD_CHANGE[0] * last < value < HEAD_CHANGE[1] * last:
        return Fact("command.far-from-last", last=last)
    return None

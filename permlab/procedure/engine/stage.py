"""What a stage is, and the few that every procedure uses.

A run is an agenda of small, frozen stages. The first is shown each scan once the rig has reached the
goal. It either waits, or gives way to what comes `Next`: often further stages, itself among them.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, ClassVar

from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from permlab.model.attention import Alarm, Question
from permlab.model.findings import Findings
from permlab.model.plan import Plan
from permlab.model.scan import Activity, Control, Role, Target, Targets
from permlab.procedure.planning.limits import OperatingLimits


@dataclass(frozen=True, slots=True)
class SpecimenConditions:
    """What the specimen has been brought to so far."""

    back_pressure: float = 0.0
    stress: float = 0.0  # the consolidation stress in force: effective stress may nowhere exceed it
    lowest_pore: float = 0.0  # no pore pressure in the specimen is lower than this
    reversed: bool = False


@dataclass(slots=True)
class StageContext:
    """All that a stage may look at."""

    limits: OperatingLimits
    time: float
    values: Mapping[Role, float]  # conditioned
    positions: Mapping[Role, float]  # as the instruments stand
    rates: Mapping[Role, float]  # of the volumes
    findings: Findings
    conditions: SpecimenConditions
    goal: Targets
    began: float  # when this part of the test, or this step of it, began
    since: float  # when the stage began, or was last interrupted
    stopped: Sequence[Role] = ()  # flows whose readings have ceased to move

    @property
    def plan(self) -> Plan:
        return self.limits.plan

    @property
    def elapsed(self) -> float:
        return self.time - self.since

    def wanted(self, control: Control) -> float:
        return self.goal[control].value


@dataclass(frozen=True)
class Transition:
    then: tuple["Stage", ...] = ()  # these take the stage's place
    goal: Targets = field(default_factory=dict)  # controls that the rig lacks are passed over
    conditions: SpecimenConditions | None = None
    new_step: bool = False  # the scans from now on belong to a new B check, load or gradient
    says: str | None = None
    hold: Alarm | None = None


@dataclass(frozen=True)
class Stage:
    activity: ClassVar[Activity] = Activity.ADJUSTING
    needs: ClassVar[tuple[Role, ...]] = ()  # it is shown only scans with these, if the rig has them
    fast_scan: ClassVar[bool] = False  # scans must not spread out
    refillable: ClassVar[bool] = True
    tag: ClassVar[str | None] = None
    kinds: ClassVar[dict[str, type["Stage"]]] = {}

    def __init_subclass__(cls, *, tag: str | None) -> None:
        cls.tag = tag
        if tag:
            Stage.kinds[tag] = cls

    def step(self, context: StageContext) -> Transition | None:
        raise NotImplementedError

    def time_limit(self, plan: Plan) -> float:
        """How long it may wait before the run holds and asks."""
        return math.inf

    def doing(self, context: StageContext) -> str:
        return ""

    def reading_interval(self, context: StageContext) -> float:
        """When a person should next read the instruments: at doubling times, as in an oedometer test."""
        return max(15.0, context.elapsed)


@dataclass(frozen=True)
class BeginPart(Stage, tag="Begin"):
    """Opens a part of the test, by the name that people see. Accepting a part skips to the next of these."""

    name: str
    announced: bool = True  # not so for a part that mostly has nothing to do

    def step(self, context: StageContext) -> Transition:
        return Transition()


@dataclass(frozen=True)
class MoveTo(Stage, tag="Go"):
    goal: dict[Control, Target]

    def step(self, context: StageContext) -> Transition:
        return Transition(goal=self.goal)


@dataclass(frozen=True)
class AskOperator(Stage, tag="Ask"):
    """Waits for a person. Answers go into the plan, under the questions' keys."""

    text: str
    questions: tuple[Question, ...] = ()

    def step(self, context: StageContext) -> None:
        return None

    def doing(self, context: StageContext) -> str:
        return "waiting for an answer"


@dataclass(frozen=True)
class Timer(Stage, tag="Timer"):
    seconds: float
    purpose: str

    def step(self, context: StageContext) -> Transition | None:
        return Transition() if context.elapsed >= self.seconds else None

    def doing(self, context: StageContext) -> str:
        return self.purpose


def move_to(*goals: Targets) -> MoveTo:
    return MoveTo({control: target for goal in goals for control, target in goal.items()})


# (time, value) pairs, each a fifth later than the last, so that a month needs under a hundred.
Marks = tuple[tuple[float, float], ...]


def marked(marks: Marks, time: float, value: float, since: float = 0.0) -> Marks | None:
    """The marks with this value added, if one is due. They start afresh if they began before `since`."""
    if not marks or marks[0][0] < since:
        return ((time, value),)
    first, last = marks[0][0], marks[-1][0]
    return (*marks, (time, value)) if time - first >= max(5.0, 1.2 * (last - first)) else None


def span(marks: Marks) -> float:
    return marks[-1][0] - marks[0][0]


def late_change(marks: Marks) -> float:
    """The change over the later half of the time that the marks cover."""
    halfway = marks[0][0] + span(marks) / 2
    return marks[-1][1] - next(value for time, value in reversed(marks) if time <= halfway)


@cache
def _adapter(kind: str) -> TypeAdapter[Stage]:
    return TypeAdapter(Stage.kinds[kind])


def _stored(stage: Stage) -> dict[str, Any]:
    return {str(stage.tag): _adapter(stage.tag).dump_python(stage, mode="json")}


def _restored(stored: dict[str, Any]) -> Stage:
    ((kind, fields),) = stored.items()
    return _adapter(kind).validate_python(fields)


# A running test's agenda is stored by its stages' names and fields, so renaming one needs a migration.
AnyStage = Annotated[Stage, PlainValidator(_restored), PlainSerializer(_stored)]

"""Where a run stands. It is stored with each scan that changes it, and is all that a restart needs."""

from dataclasses import dataclass, field
from functools import cache
from typing import Self

from pydantic import TypeAdapter

from permlab.model.attention import Alarm, Prompt
from permlab.model.scan import Activity, Control, Phase, Target
from permlab.procedure.engine.stage import AnyStage, BeginPart, SpecimenConditions
from permlab.procedure.safety.ramp import SetpointRamp


@dataclass(frozen=True, slots=True)
class Hold:
    """The flow is stopped, the specimen is shut in, and the pressures stay as they are."""

    name: str
    reason: str
    since: float
    clears: bool = False  # the run goes on by itself once nothing is wrong
    alarm: Alarm | None = None  # one that lasts as long as the hold, whatever the sensors say

    @property
    def is_passing(self) -> bool:
        """Whether it will end with nobody asked. One that needs a person takes its place."""
        return self.clears or self.name == "storage"


@dataclass(frozen=True)
class RunState:
    agenda: tuple[AnyStage, ...]
    conditions: SpecimenConditions
    part: str = "starting"
    goal: dict[Control, Target] = field(default_factory=dict)
    ramp: SetpointRamp = field(default_factory=SetpointRamp)
    phase: Phase = field(default_factory=lambda: Phase(Activity.ADJUSTING))  # of the scan to come
    step: int = 0
    transit: Activity = Activity.ADJUSTING  # what the way to the goal counts as
    began: float = 0.0
    since: float | None = None  # None until the stage has been shown a scan
    hold: Hold | None = None
    aborted: bool = False
    suspected: dict[str, float] = field(
        default_factory=dict
    )  # troubles by name, and when each was first seen
    alarms: dict[str, Alarm] = field(default_factory=dict)
    noted: tuple[str, ...] = ()  # those whose deviation has been recorded
    recoveries: int = 0  # from a strayed pressure, unasked, in this part
    prompt: Prompt | None = None
    prompts: int = 0
    reading_due: float = 0.0

    @property
    def stage(self) -> str:
        """The name that people see."""
        if self.hold and self.hold.name == "aborted":
            return "aborted"
        return "b-check" if self.agenda and self.agenda[0].activity is Activity.B_CHECK else self.part

    @property
    def parts_to_come(self) -> list[str]:
        return [stage.name for stage in self.agenda if isinstance(stage, BeginPart) and stage.announced]

    @property
    def arrived(self) -> bool:
        return self.ramp.has_reached(self.goal)

    def stored(self) -> str:
        return _adapter().dump_json(self).decode()

    @classmethod
    def restored(cls, text: str) -> Self:
        state = _adapter().validate_json(text)
        assert isinstance(state, cls)
        return state


@cache
def _adapter() -> TypeAdapter[RunState]:
    return TypeAdapter(RunState)

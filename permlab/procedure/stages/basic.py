"""The stages that every procedure uses: begin a part, move the controls, ask the operator, and wait."""

from dataclasses import dataclass

from permlab.model.attention import Question
from permlab.model.fact import Fact
from permlab.model.scan import Control, Target, Targets
from permlab.procedure.engine.stage import Stage, StageContext, Transition


@dataclass(frozen=True)
class BeginPart(Stage, tag="Begin"):
    """Begin a part of the test, such as saturation. When the operator accepts a part, the next one begins."""

    name: str
    announced: bool = True  # A part that mostly has nothing to do is kept out of the log.

    def step(self, context: StageContext) -> Transition:
        return Transition()


@dataclass(frozen=True)
class MoveTo(Stage, tag="Go"):
    """Give some controls new targets. The next stage starts once the rig has reached them."""

    goal: dict[Control, Target]

    def step(self, context: StageContext) -> Transition:
        return Transition(goal=self.goal)


@dataclass(frozen=True)
class AskOperator(Stage, tag="Ask"):
    """Wait until the operator confirms an instruction. Any answers go into the plan under their keys."""

    instruction: Fact
    questions: tuple[Question, ...] = ()

    def step(self, context: StageContext) -> None:
        return None

    def doing(self, context: StageContext) -> Fact:
        return Fact("doing.answer")


@dataclass(frozen=True)
class Timer(Stage, tag="Timer"):
    """Wait for a fixed time."""

    seconds: float
    purpose: Fact

    def step(self, context: StageContext) -> Transition | None:
        return Transition() if context.elapsed >= self.seconds else None

    def doing(self, context: StageContext) -> Fact:
        return self.purpose


def move_to(*goals: Targets) -> MoveTo:
    return MoveTo({control: target for goal in goals for control, target in goal.items()})

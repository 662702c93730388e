"""Ring infiltrometers (ISO 22282-5 5.3 and annex C)."""

from dataclasses import dataclass
from typing import ClassVar

from permlab.model.plan import Method, Permeameter, circle
from permlab.model.scan import OPEN, Activity, Control, Role
from permlab.model.units import Dimension, show
from permlab.procedure.engine.stage import AskOperator, BeginPart, Stage, StageContext, Transition, move_to
from permlab.procedure.planning.plumbing import INLET, pressures
from permlab.procedure.stages.permeation import Measuring
from permlab.procedure.stages.refill import NEAR_TOP, share_used
from permlab.soil.water import UNIT_WEIGHT
from permlab.standards import standard_of

USUAL_WATER_CONTENT_GAIN = 0.15  # only for estimating how long to wait
LOWEST_HEAD = 0.15  # of the first: a variable head is followed no further


@dataclass(frozen=True)
class Flood(Stage, tag="Flood"):
    def step(self, context: StageContext) -> Transition:
        head = context.plan.infiltration.head or 0.0
        fill: Stage = AskOperator(
            f"Fill the infiltrometer to a head of {show(head, Dimension.LENGTH)}, then confirm"
        )
        if context.plan.method is Method.VARIABLE_HEAD:
            filled = context.values.get(Role.HEAD, 0.0) >= 0.9 * head
            return Transition((*([] if filled else [fill]), FirstLevel(), FollowHead()), new_step=True)
        if context.limits.can(Control.INLET, "pressure"):
            fill = move_to(pressures(inlet=head * UNIT_WEIGHT))
        return Transition(
            (fill, move_to({Control.INLET_VALVE: OPEN}), Wetting(), BeginPart("permeation"), Infiltrate()),
            new_step=True,
        )


def _least_durations(context: StageContext) -> tuple[float, float]:
    """Of the saturation and measuring phases (tables C.1 and C.2), for the k seen so far."""
    ring = context.plan.infiltration
    soaked = max(1e-9, context.values[Role.INFLOW] / (circle(ring.ring_diameter) or 1.0))
    depth = soaked / (ring.water_content_gain or USUAL_WATER_CONTENT_GAIN)
    velocity = (
        soaked / max(1.0, context.time) / 2
    )  # it falls as the root of time at most, so is at least this
    k = context.plan.permeation.expected_k or max(1e-12, velocity) * depth / (depth + (ring.head or 0.0))
    return standard_of(context.plan).least_durations(
        k, context.limits.setup.permeameter is Permeameter.CLOSED_RING
    )


@dataclass(frozen=True)
class Wetting(Stage, tag="Wetting"):
    activity: ClassVar = Activity.SATURATION
    needs: ClassVar = (Role.INFLOW,)

    def step(self, context: StageContext) -> Transition | None:
        return Transition() if context.time - context.began >= _least_durations(context)[0] else None

    def doing(self, context: StageContext) -> str:
        return "wetting the ground"


@dataclass(frozen=True)
class Infiltrate(Measuring, tag="Infiltrate"):
    def step(self, context: StageContext) -> Transition | None:
        return super().step(context) if context.time - context.began >= _least_durations(context)[1] else None

    def reading_interval(self, context: StageContext) -> float:
        return _least_durations(context)[0] / 12


@dataclass(frozen=True)
class FirstLevel(Stage, tag="FirstLevel"):
    """The level falls fastest at the very start, so it is read before the valve opens."""

    activity: ClassVar = Activity.PERMEATION
    needs: ClassVar = (Role.HEAD,)

    def step(self, context: StageContext) -> Transition:
        return Transition(goal={Control.INLET_VALVE: OPEN})


@dataclass(frozen=True)
class FollowHead(Measuring, tag="FollowHead"):
    """Equation C.8 holds for one filling only, so the tube is never refilled."""

    refillable: ClassVar = False

    def review(self, context: StageContext) -> Transition | None:
        spent = context.values[Role.HEAD] < LOWEST_HEAD * (context.plan.infiltration.head or 0.0)
        return (
            Transition(says="The tube has run down")
            if spent or (share_used(context, INLET) or 0) > NEAR_TOP
            else None
        )

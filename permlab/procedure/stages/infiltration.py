"""Ring infiltrometers (ISO 22282-5 5.3 and annex C)."""

from dataclasses import dataclass
from typing import ClassVar

from permlab.model.fact import Fact
from permlab.model.plan import Permeameter, circle
from permlab.model.scan import OPEN, Activity, Control, Role
from permlab.procedure.engine.stage import Stage, StageContext, Transition
from permlab.procedure.planning.plumbing import INLET, pressures
from permlab.procedure.stages.basic import AskOperator, BeginPart, move_to
from permlab.procedure.stages.permeation import Measuring
from permlab.procedure.stages.refill import NEAR_TOP, share_used
from permlab.soil.water import UNIT_WEIGHT
from permlab.standards import standard_of

USUAL_WATER_CONTENT_GAIN = 0.15  # This is used only to estimate how long to wait.
LOWEST_HEAD = 0.15  # A variable head is followed down to this share of its start.


@dataclass(frozen=True)
class Flood(Stage, tag="Flood"):
    """Fill the ring to its head, and start the phases of a constant-head or a variable-head test."""

    def step(self, context: StageContext) -> Transition:
        head = context.plan.infiltration.head or 0.0
        fill: Stage = AskOperator(Fact("prompt.fill-ring", head=head))
        if context.plan.method.head_falls:
            filled = context.values.get(Role.HEAD, 0.0) >= 0.9 * head
            return Transition((*([] if filled else [fill]), FirstLevel(), FollowHead()), new_step=True)
        if context.limits.can(Control.INLET, "pressure"):
            fill = move_to(pressures(inlet=head * UNIT_WEIGHT))
        return Transition(
            (fill, move_to({Control.INLET_VALVE: OPEN}), Wetting(), BeginPart("permeation"), Infiltrate()),
            new_step=True,
        )


def _least_durations(context: StageContext) -> tuple[float, float]:
    """Return the seconds of the saturation and measuring phases (tables C.1 and C.2), for the k so far."""
    ring = context.plan.infiltration
    soaked = max(1e-9, context.values[Role.INFLOW] / (circle(ring.ring_diameter) or 1.0))
    depth = soaked / (ring.water_content_gain or USUAL_WATER_CONTENT_GAIN)
    # The velocity falls no faster than the root of time, so it is at least half its mean.
    velocity = soaked / max(1.0, context.time) / 2
    k = context.plan.permeation.expected_k or max(1e-12, velocity) * depth / (depth + (ring.head or 0.0))
    return standard_of(context.plan).least_durations(
        k, context.limits.setup.permeameter is Permeameter.CLOSED_RING
    )


@dataclass(frozen=True)
class Wetting(Stage, tag="Wetting"):
    """Wait out the saturation phase of a ring under constant head."""

    activity: ClassVar = Activity.SATURATION
    needs: ClassVar = (Role.INFLOW,)

    def step(self, context: StageContext) -> Transition | None:
        return Transition() if context.time - context.began >= _least_durations(context)[0] else None

    def doing(self, context: StageContext) -> Fact:
        return Fact("doing.wetting")


@dataclass(frozen=True)
class Infiltrate(Measuring, tag="Infiltrate"):
    """Measure a ring under constant head, for at least the standard's measuring time."""

    def step(self, context: StageContext) -> Transition | None:
        return super().step(context) if context.time - context.began >= _least_durations(context)[1] else None

    def reading_interval(self, context: StageContext) -> float:
        return _least_durations(context)[0] / 12


@dataclass(frozen=True)
class FirstLevel(Stage, tag="FirstLevel"):
    """Read a variable head before opening the valve, since it falls fastest at the very start."""

    activity: ClassVar = Activity.PERMEATION
    needs: ClassVar = (Role.HEAD,)

    def step(self, context: StageContext) -> Transition:
        return Transition(goal={Control.INLET_VALVE: OPEN})


@dataclass(frozen=True)
class FollowHead(Measuring, tag="FollowHead"):
    """Measure a variable head until it is steady or spent. The tube is never refilled (equation C.8)."""

    refillable: ClassVar = False

    def review(self, context: StageContext) -> Transition | None:
        spent = context.values[Role.HEAD] < LOWEST_HEAD * (context.plan.infiltration.head or 0.0)
        return (
            Transition(says=Fact("run.tube-empty"))
            if spent or (share_used(context, INLET) or 0) > NEAR_TOP
            else None
        )

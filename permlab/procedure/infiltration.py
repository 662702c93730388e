"""Ring infiltrometers (ISO 22282-5 5.3 and annex C)."""

from dataclasses import dataclass
from typing import ClassVar

from permlab.model.plan import Method, Permeameter, circle
from permlab.model.scan import OPEN, Activity, Control, Role
from permlab.model.units import Dimension, show
from permlab.procedure.lines import INLET, pressures
from permlab.procedure.permeation import Measuring
from permlab.procedure.refill import NEAR_TOP, share_used
from permlab.procedure.stage import Ask, Begin, Moment, Next, Stage, go
from permlab.soil.water import UNIT_WEIGHT
from permlab.standards import standard_of

USUAL_WATER_CONTENT_GAIN = 0.15  # only for estimating how long to wait
LOWEST_HEAD = 0.15  # of the first: a variable head is followed no further


@dataclass(frozen=True)
class Flood(Stage):
    def step(self, now: Moment) -> Next:
        head = now.plan.infiltration.head or 0.0
        fill: Stage = Ask(f"Fill the infiltrometer to a head of {show(head, Dimension.LENGTH)}, then confirm")
        if now.plan.method is Method.VARIABLE_HEAD:
            filled = now.values.get(Role.HEAD, 0.0) >= 0.9 * head
            return Next((*([] if filled else [fill]), FirstLevel(), FollowHead()), new_step=True)
        if now.sizing.can(Control.INLET, "pressure"):
            fill = go(pressures(inlet=head * UNIT_WEIGHT))
        return Next(
            (fill, go({Control.INLET_VALVE: OPEN}), Wetting(), Begin("permeation"), Infiltrate()),
            new_step=True,
        )


def _least_durations(now: Moment) -> tuple[float, float]:
    """Of the saturation and measuring phases (tables C.1 and C.2), for the k seen so far."""
    ring = now.plan.infiltration
    soaked = max(1e-9, now.values[Role.INFLOW] / (circle(ring.ring_diameter) or 1.0))
    depth = soaked / (ring.water_content_gain or USUAL_WATER_CONTENT_GAIN)
    velocity = soaked / max(1.0, now.time) / 2  # it falls as the root of time at most, so is at least this
    k = now.plan.permeation.expected_k or max(1e-12, velocity) * depth / (depth + (ring.head or 0.0))
    return standard_of(now.plan).least_durations(k, now.sizing.setup.permeameter is Permeameter.CLOSED_RING)


@dataclass(frozen=True)
class Wetting(Stage):
    activity: ClassVar = Activity.SATURATION
    needs: ClassVar = (Role.INFLOW,)

    def step(self, now: Moment) -> Next | None:
        return Next() if now.time - now.began >= _least_durations(now)[0] else None

    def doing(self, now: Moment) -> str:
        return "wetting the ground"


@dataclass(frozen=True)
class Infiltrate(Measuring):
    def step(self, now: Moment) -> Next | None:
        return super().step(now) if now.time - now.began >= _least_durations(now)[1] else None

    def reading_interval(self, now: Moment) -> float:
        return _least_durations(now)[0] / 12


@dataclass(frozen=True)
class FirstLevel(Stage):
    """The level falls fastest at the very start, so it is read before the valve opens."""

    activity: ClassVar = Activity.PERMEATION
    needs: ClassVar = (Role.HEAD,)

    def step(self, now: Moment) -> Next:
        return Next(goal={Control.INLET_VALVE: OPEN})


@dataclass(frozen=True)
class FollowHead(Measuring):
    """Equation C.8 holds for one filling only, so the tube is never refilled."""

    refillable: ClassVar = False

    def review(self, now: Moment) -> Next | None:
        spent = now.values[Role.HEAD] < LOWEST_HEAD * (now.plan.infiltration.head or 0.0)
        return (
            Next(says="The tube has run down") if spent or (share_used(now, INLET) or 0) > NEAR_TOP else None
        )

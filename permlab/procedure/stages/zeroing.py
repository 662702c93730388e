"""The zero of the head, read with the specimen shut off."""

from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.plan import Plan
from permlab.model.scan import OPEN, SHUT, STOP, Activity, Control, Role
from permlab.model.units import Dimension, show
from permlab.procedure.engine.stage import (
    Marks,
    Stage,
    StageContext,
    Transition,
    late_change,
    marked,
    move_to,
    span,
)
from permlab.procedure.planning.plumbing import DRAINS_SHUT, pressures

SHORTEST_ZEROING = 60.0
STILL = 0.003  # metres of head: a few times the noise of a good pair of transducers


@dataclass(frozen=True)
class ZeroHead(Stage, tag="Zero"):
    """In a clay "no flow" cannot be seen, so the lines are joined through the bypass instead."""

    def step(self, context: StageContext) -> Transition:
        if not context.limits.flexible:  # water stands level in the manometers once the outlet is shut
            still = {Control.OUTLET_VALVE: SHUT, Control.INLET_VALVE: OPEN}
            return Transition((ReadZero(), move_to(DRAINS_SHUT)), goal=still)
        # Two controllers on one line would fight, so one holds still if it can.
        idle = [c for c in (Control.OUTLET, Control.INLET) if context.limits.can(c, "flow")][:1]
        return Transition(
            then=(
                ReadZero(),
                move_to({Control.BYPASS_VALVE: SHUT}, pressures(lines=context.conditions.back_pressure)),
            ),
            goal={**DRAINS_SHUT, **dict.fromkeys(idle, STOP), Control.BYPASS_VALVE: OPEN},
        )


@dataclass(frozen=True)
class ReadZero(Stage, tag="ReadZero"):
    activity: ClassVar = Activity.ZEROING
    needs: ClassVar = (Role.HEAD,)
    fast_scan: ClassVar = True

    marks: Marks = ()

    def step(self, context: StageContext) -> Transition | None:
        marks = marked(self.marks, context.time, context.positions[Role.HEAD], context.since)
        if marks is None:
            return None
        still = max(STILL, context.limits.least_gradient * context.limits.length / 20)
        if span(marks) >= SHORTEST_ZEROING and abs(late_change(marks)) <= still:
            return Transition(
                says=f"The head read {show(marks[-1][1], Dimension.LENGTH)} at rest, and is zeroed"
            )
        return Transition((replace(self, marks=marks),))

    def time_limit(self, plan: Plan) -> float:
        return 2 * 3600.0

    def reading_interval(self, context: StageContext) -> float:
        return SHORTEST_ZEROING

    def doing(self, context: StageContext) -> str:
        return "reading the head with no flow"

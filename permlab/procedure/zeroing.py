"""The zero of the head, read with the specimen shut off."""

from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.plan import Plan
from permlab.model.scan import OPEN, SHUT, STOP, Activity, Control, Role
from permlab.model.units import Dimension, show
from permlab.procedure.lines import DRAINS_SHUT, pressures
from permlab.procedure.stage import Marks, Moment, Next, Stage, go, late_change, marked, span

SHORTEST_ZEROING = 60.0
STILL = 0.003  # metres of head: a few times the noise of a good pair of transducers


@dataclass(frozen=True)
class Zero(Stage):
    """In a clay "no flow" cannot be seen, so the lines are joined through the bypass instead."""

    def step(self, now: Moment) -> Next:
        if not now.sizing.flexible:  # water stands level in the manometers once the outlet is shut
            still = {Control.OUTLET_VALVE: SHUT, Control.INLET_VALVE: OPEN}
            return Next((ReadZero(), go(DRAINS_SHUT)), goal=still)
        # Two controllers on one line would fight, so one holds still if it can.
        idle = [c for c in (Control.OUTLET, Control.INLET) if now.sizing.can(c, "flow")][:1]
        return Next(
            then=(
                ReadZero(),
                go({Control.BYPASS_VALVE: SHUT}, pressures(lines=now.conditions.back_pressure)),
            ),
            goal={**DRAINS_SHUT, **dict.fromkeys(idle, STOP), Control.BYPASS_VALVE: OPEN},
        )


@dataclass(frozen=True)
class ReadZero(Stage):
    activity: ClassVar = Activity.ZEROING
    needs: ClassVar = (Role.HEAD,)
    hurry: ClassVar = True

    marks: Marks = ()

    def step(self, now: Moment) -> Next | None:
        marks = marked(self.marks, now.time, now.positions[Role.HEAD], now.since)
        if marks is None:
            return None
        still = max(STILL, now.sizing.least_gradient * now.sizing.length / 20)
        if span(marks) >= SHORTEST_ZEROING and abs(late_change(marks)) <= still:
            return Next(says=f"The head read {show(marks[-1][1], Dimension.LENGTH)} at rest, and is zeroed")
        return Next((replace(self, marks=marks),))

    def patience(self, plan: Plan) -> float:
        return 2 * 3600.0

    def reading_interval(self, now: Moment) -> float:
        return SHORTEST_ZEROING

    def doing(self, now: Moment) -> str:
        return "reading the head with no flow"

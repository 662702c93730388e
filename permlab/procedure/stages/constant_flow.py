"""Permeation at a constant rate of flow (ISO 17313 7.5.5, ASTM D5856 8.2.5).

A pump makes whatever pressure its flow needs. So the rate is lowered whenever the gradient passes the
one wanted, and the pump is given a pressure limit of its own in case this program dies.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.attention import Alarm
from permlab.model.findings import Progress
from permlab.model.plan import Plan
from permlab.model.scan import STOP, Control, Role, Target
from permlab.model.units import Dimension, show
from permlab.procedure.engine.stage import Marks, Stage, StageContext, Transition, late_change, marked, span
from permlab.procedure.planning.plumbing import DRAINS_OPEN, pressures
from permlab.procedure.stages.permeation import Measuring, guessed_k

AIM, TOO_LOW = 0.75, 0.3  # of the gradient wanted
LEVELLED = 0.1  # of the head, over the later half of the time
OVERSHOOT = 1.3  # the pump's own limit, over the head wanted


def _gradient(context: StageContext) -> float:
    return context.values[Role.HEAD] / (context.plan.apparatus.manometer_spacing or context.limits.length)


@dataclass(frozen=True)
class SetFlow(Stage, tag="SetFlow"):
    gradient: float | None = None  # the most that is wanted; None: from the standard's table
    k: float | None = None  # the best guess so far
    overshot: bool = False  # an earlier flow was too high

    def step(self, context: StageContext) -> Transition:
        limits, back, stress = context.limits, context.conditions.back_pressure, context.conditions.stress
        k = self.k or guessed_k(context, otherwise=3e-9) / 3
        gradient = self.gradient or limits.automatic_gradient(1.3 * k, stress)
        area = context.plan.specimen.cross_section or 1.0
        rate = min(AIM * gradient * k * area, limits.setup.controls[Control.INLET].max_flow or math.inf)
        limit = back + min(limits.most_head(stress), OVERSHOOT * limits.pressure_for(gradient) + 2e3)
        limit = min(limit, limits.rating(Control.INLET))
        return Transition(
            then=(PermeateAtFlow(self.gradient, gradient, rate / area, self.overshot),),
            goal={**DRAINS_OPEN, **pressures(outlet=back), Control.INLET: Target("flow", rate, limit)},
            new_step=True,
            says=f"Flow {show(rate, Dimension.FLOW)}, for a gradient of at most {gradient:.3g}",
        )


@dataclass(frozen=True)
class PermeateAtFlow(Measuring, tag="Pump"):
    asked: float | None
    most: float
    velocity: float
    overshot: bool
    marks: Marks = ()
    has_levelled: bool = False

    def review(self, context: StageContext) -> Transition | None:
        gradient = _gradient(context)
        stalled = context.values.get(Role.INLET_PRESSURE, 0.0) >= context.goal[Control.INLET].limit - 1e3
        if gradient > self.most or (stalled and gradient > 0.9 * self.most):
            return self._ease_off(gradient)
        marks = marked(self.marks, context.time, gradient, context.since)
        if marks is None:
            return None
        level = span(marks) > 120 and abs(late_change(marks)) < LEVELLED * max(
            gradient, context.limits.least_gradient
        )
        # A clay's head may rise too slowly to see; then what is pumped in has not begun to come out.
        found = context.findings.permeation
        balanced = bool(
            found and len(found.determinations) > 1 and found.criteria["flow_ratio"].passed is not False
        )
        flat_out = context.wanted(Control.INLET) == context.limits.setup.controls[Control.INLET].max_flow
        k = self.velocity / max(gradient, self.most / 20)
        wanted = self.asked or context.limits.automatic_gradient(1.3 * k, context.conditions.stress)
        too_low = gradient < TOO_LOW * wanted and not flat_out and (balanced or not self.overshot)
        if level and (too_low or (balanced and gradient > wanted)):
            return Transition((SetFlow(self.asked, k, self.overshot),))
        has_levelled = self.has_levelled or (level and balanced and gradient < 0.85 * self.most)
        return Transition((replace(self, marks=marks, has_levelled=has_levelled),))

    def again(self, found: Progress) -> Stage:
        return SetFlow(self.asked, found.k, self.overshot)

    def _ease_off(self, gradient: float) -> Transition:
        lower = SetFlow(self.asked, 0.4 * self.velocity / gradient, overshot=True)
        clog = Alarm(
            "clogging",
            "warning",
            "The head had levelled and has now risen to its limit: the specimen or a disc may be clogging",
            "Resume to go on at a lower flow",
        )
        return Transition(
            (LetHeadFall(self.most / 2), lower),
            {Control.INLET: STOP},
            hold=clog if self.has_levelled else None,
        )


@dataclass(frozen=True)
class LetHeadFall(Stage, tag="Relax"):
    """With the pump stopped, lets the head drain away through the specimen."""

    needs: ClassVar = (Role.HEAD,)

    gradient: float

    def step(self, context: StageContext) -> Transition | None:
        return Transition() if _gradient(context) < self.gradient else None

    def time_limit(self, plan: Plan) -> float:
        return plan.permeation.time_limit / 10

    def doing(self, context: StageContext) -> str:
        return "letting the head fall before a lower flow"

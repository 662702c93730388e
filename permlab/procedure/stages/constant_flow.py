"""Permeation at a constant rate of flow (ISO 17313 7.5.5, ASTM D5856 8.2.5).

A pump makes whatever pressure its flow needs. So the rate is lowered whenever the gradient passes the
one wanted, and the pump is given a pressure limit of its own in case this program dies.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.attention import Alarm
from permlab.model.fact import Fact
from permlab.model.findings import Progress
from permlab.model.plan import Plan
from permlab.model.scan import STOP, Control, Role, Target
from permlab.procedure.engine.stage import Stage, StageContext, Transition
from permlab.procedure.planning.plumbing import DRAINS_OPEN, pressures
from permlab.procedure.stages.marks import Marks, late_change, marked, span
from permlab.procedure.stages.permeation import K_MARGIN, Measuring, guessed_k

AIM, TOO_LOW = (
    0.75,
    0.3,
)  # The flow aims at the first share of the gradient wanted, and is raised below the second.
LEVELLED = 0.1  # The head has levelled if it moved by less than this share in the later half of the time.
OVERSHOOT = 1.3  # The pump's own limit is this many times the head wanted.
UNKNOWN_K = 3e-9  # m/s. With nothing known of the soil, the flow starts as gently as for a clay.


def _gradient(context: StageContext) -> float:
    return context.values[Role.HEAD] / (context.plan.apparatus.manometer_spacing or context.limits.length)


@dataclass(frozen=True)
class SetFlow(Stage, tag="SetFlow"):
    """Start the inlet pump at the flow that should give the wanted gradient, for the k guessed so far."""

    gradient: float | None = None  # This is the most that is wanted. With None it comes from the standard.
    k: float | None = None  # This is the best guess so far.
    overshot: bool = False  # An earlier flow was too high.

    def step(self, context: StageContext) -> Transition:
        limits, back, stress = context.limits, context.conditions.back_pressure, context.conditions.stress
        k = self.k or guessed_k(context, UNKNOWN_K) / 3
        gradient = self.gradient or limits.automatic_gradient(K_MARGIN * k, stress)
        area = context.plan.specimen.cross_section or 1.0
        rate = min(AIM * gradient * k * area, limits.setup.controls[Control.INLET].max_flow or math.inf)
        limit = back + min(limits.most_head(stress), OVERSHOOT * limits.pressure_for(gradient) + 2e3)
        limit = min(limit, limits.rating(Control.INLET))
        return Transition(
            then=(PermeateAtFlow(self.gradient, gradient, rate / area, self.overshot),),
            goal={**DRAINS_OPEN, **pressures(outlet=back), Control.INLET: Target("flow", rate, limit)},
            new_step=True,
            says=Fact("run.flow", flow=rate, gradient=gradient),
        )


@dataclass(frozen=True)
class PermeateAtFlow(Measuring, tag="Pump"):
    """Measure at a constant flow, and choose another flow if the gradient turns out too high or too low."""

    asked: float | None  # This is the plan's gradient, if it gives one.
    most: float  # The flow is lowered once the gradient passes this.
    velocity: float  # This is the flow over the specimen's area.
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
        at_full_flow = context.wanted(Control.INLET) == context.limits.setup.controls[Control.INLET].max_flow
        k = self.velocity / max(gradient, self.most / 20)
        wanted = self.asked or context.limits.automatic_gradient(K_MARGIN * k, context.conditions.stress)
        too_low = gradient < TOO_LOW * wanted and not at_full_flow and (balanced or not self.overshot)
        if level and (too_low or (balanced and gradient > wanted)):
            return Transition((SetFlow(self.asked, k, self.overshot),))
        has_levelled = self.has_levelled or (level and balanced and gradient < 0.85 * self.most)
        return Transition((replace(self, marks=marks, has_levelled=has_levelled),))

    def again(self, found: Progress) -> Stage:
        return SetFlow(self.asked, found.k, self.overshot)

    def _ease_off(self, gradient: float) -> Transition:
        lower = SetFlow(self.asked, 0.4 * self.velocity / gradient, overshot=True)
        clog = Alarm("clogging", "warning", Fact("alarm.clogging"))
        return Transition(
            (LetHeadFall(self.most / 2), lower),
            {Control.INLET: STOP},
            hold=clog if self.has_levelled else None,
        )


@dataclass(frozen=True)
class LetHeadFall(Stage, tag="Relax"):
    """Wait, with the pump stopped, while the head drains away through the specimen."""

    needs: ClassVar = (Role.HEAD,)

    gradient: float

    def step(self, context: StageContext) -> Transition | None:
        return Transition() if _gradient(context) < self.gradient else None

    def time_limit(self, plan: Plan) -> float:
        return plan.permeation.time_limit / 10

    def doing(self, context: StageContext) -> Fact:
        return Fact("doing.letting-head-fall")

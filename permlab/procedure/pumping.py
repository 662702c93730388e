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
from permlab.procedure.lines import DRAINS_OPEN, pressures
from permlab.procedure.permeation import Measuring, guessed_k
from permlab.procedure.stage import Marks, Moment, Next, Stage, late_change, marked, span

AIM, TOO_LOW = 0.75, 0.3  # of the gradient wanted
LEVELLED = 0.1  # of the head, over the later half of the time
OVERSHOOT = 1.3  # the pump's own limit, over the head wanted


def _gradient(now: Moment) -> float:
    return now.values[Role.HEAD] / (now.plan.apparatus.manometer_spacing or now.sizing.length)


@dataclass(frozen=True)
class SetFlow(Stage):
    gradient: float | None = None  # the most that is wanted; None: from the standard's table
    k: float | None = None  # the best guess so far
    overshot: bool = False  # an earlier flow was too high

    def step(self, now: Moment) -> Next:
        sizing, back, stress = now.sizing, now.conditions.back_pressure, now.conditions.stress
        k = self.k or guessed_k(now, otherwise=3e-9) / 3
        gradient = self.gradient or sizing.automatic_gradient(1.3 * k, stress)
        area = now.plan.specimen.cross_section or 1.0
        rate = min(AIM * gradient * k * area, sizing.setup.controls[Control.INLET].max_flow or math.inf)
        limit = back + min(sizing.most_head(stress), OVERSHOOT * sizing.pressure_for(gradient) + 2e3)
        limit = min(limit, sizing.rating(Control.INLET))
        return Next(
            then=(Pump(self.gradient, gradient, rate / area, self.overshot),),
            goal={**DRAINS_OPEN, **pressures(outlet=back), Control.INLET: Target("flow", rate, limit)},
            new_step=True,
            says=f"Flow {show(rate, Dimension.FLOW)}, for a gradient of at most {gradient:.3g}",
        )


@dataclass(frozen=True)
class Pump(Measuring):
    asked: float | None
    most: float
    velocity: float
    overshot: bool
    marks: Marks = ()
    has_levelled: bool = False

    def review(self, now: Moment) -> Next | None:
        gradient = _gradient(now)
        stalled = now.values.get(Role.INLET_PRESSURE, 0.0) >= now.goal[Control.INLET].limit - 1e3
        if gradient > self.most or (stalled and gradient > 0.9 * self.most):
            return self._ease_off(gradient)
        marks = marked(self.marks, now.time, gradient, now.since)
        if marks is None:
            return None
        level = span(marks) > 120 and abs(late_change(marks)) < LEVELLED * max(
            gradient, now.sizing.least_gradient
        )
        # A clay's head may rise too slowly to see; then what is pumped in has not begun to come out.
        found = now.findings.permeation
        balanced = bool(
            found and len(found.determinations) > 1 and found.criteria["flow_ratio"].passed is not False
        )
        flat_out = now.wanted(Control.INLET) == now.sizing.setup.controls[Control.INLET].max_flow
        k = self.velocity / max(gradient, self.most / 20)
        wanted = self.asked or now.sizing.automatic_gradient(1.3 * k, now.conditions.stress)
        too_low = gradient < TOO_LOW * wanted and not flat_out and (balanced or not self.overshot)
        if level and (too_low or (balanced and gradient > wanted)):
            return Next((SetFlow(self.asked, k, self.overshot),))
        has_levelled = self.has_levelled or (level and balanced and gradient < 0.85 * self.most)
        return Next((replace(self, marks=marks, has_levelled=has_levelled),))

    def again(self, found: Progress) -> Stage:
        return SetFlow(self.asked, found.k, self.overshot)

    def _ease_off(self, gradient: float) -> Next:
        lower = SetFlow(self.asked, 0.4 * self.velocity / gradient, overshot=True)
        clog = Alarm(
            "clogging",
            "warning",
            "The head had levelled and has now risen to its limit: the specimen or a disc may be clogging",
            "Resume to go on at a lower flow",
        )
        return Next(
            (Relax(self.most / 2), lower), {Control.INLET: STOP}, hold=clog if self.has_levelled else None
        )


@dataclass(frozen=True)
class Relax(Stage):
    """With the pump stopped, lets the head drain away through the specimen."""

    needs: ClassVar = (Role.HEAD,)

    gradient: float

    def step(self, now: Moment) -> Next | None:
        return Next() if _gradient(now) < self.gradient else None

    def patience(self, plan: Plan) -> float:
        return plan.permeation.time_limit / 10

    def doing(self, now: Moment) -> str:
        return "letting the head fall before a lower flow"

"""Permeation under a constant or a falling head (ISO 17313 7.5, ISO 17892-11 6.4, ASTM D5856 8.2)."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.attention import Alarm
from permlab.model.findings import Progress
from permlab.model.plan import Method, Plan
from permlab.model.scan import Activity, Control, Role
from permlab.model.units import Dimension, show
from permlab.procedure.leak_check import closing_check
from permlab.procedure.lines import DRAINS_OPEN, DRAINS_SHUT, LINES, pressures
from permlab.procedure.refill import Refill, refills_due, refills_itself, top_up
from permlab.procedure.stage import Ask, Moment, Next, Stage, go
from permlab.soil.water import UNIT_WEIGHT

SPENT_HEAD = 0.5  # of the first head: a falling head is then restored
GRADUATIONS = 20  # between two typed readings, so that each is read to 5 %
HEAD_STEP = 0.04  # the least fall of a head between two typed readings
TRIM_TIME = 20.0  # for the lines to settle before the head is read


def guessed_k(now: Moment, otherwise: float) -> float:
    """On the high side, since a higher k means a gentler gradient."""
    consolidation = now.findings.consolidation
    from_cv = 3 * consolidation.k if consolidation and consolidation.k else None
    return now.plan.permeation.expected_k or from_cv or otherwise


def steady_state(found: Progress) -> str:
    k = found.k_ref or found.k
    return f"Steady state: k = {k:.1e} m/s" if k else "Steady state"


@dataclass(frozen=True)
class Measuring(Stage):
    """Waits for the analysis to declare steady state, and then to firm k up if that troubles nobody."""

    activity: ClassVar = Activity.PERMEATION
    needs: ClassVar = (Role.HEAD, Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER)

    def step(self, now: Moment) -> Next | None:
        found, upkeep = now.findings.permeation, self.review(now)
        if not (found and found.steady) or (found.firming and self._may_go_on(now, upkeep)):
            return upkeep
        again = self.again(found)
        return Next(closing_check(now, found, again) if again else (), says=steady_state(found))

    def again(self, found: Progress) -> Stage | None:
        """What would repeat this measurement."""
        return None

    def review(self, now: Moment) -> Next | None:
        return None

    def _may_go_on(self, now: Moment, upkeep: Next | None) -> bool:
        """In the time allowed, at the same gradient or flow, and with no person called to a refill."""
        needed = (*refills_due(now, now.goal, permeating=True), *(upkeep.then if upkeep else ()))
        return (
            now.time - now.began <= self.patience(now.plan)
            and all(
                type(stage) is type(self)
                or (isinstance(stage, Refill) and refills_itself(now.sizing, LINES[stage.control]))
                for stage in needed
            )
            and not (upkeep and upkeep.hold)
        )

    def patience(self, plan: Plan) -> float:
        return plan.permeation.time_limit

    def reading_interval(self, now: Moment) -> float:
        """Readings spread out as the test goes on, so that the last four cover much of it."""
        so_far, rate = max(30.0, now.time - now.began), max(map(abs, now.rates.values()), default=0.0)
        volume, apparatus = GRADUATIONS * now.sizing.graduation(Role.INFLOW), now.plan.apparatus
        if now.plan.method.head_falls or now.plan.method.tail_rises:
            area = min(filter(None, [apparatus.inflow_standpipe, apparatus.outflow_standpipe]), default=0.0)
            volume = max(volume, HEAD_STEP * now.values.get(Role.HEAD, 0.0) * area)
        readable = volume / rate if rate else math.inf
        return max(so_far / 2, min(readable, 3 * so_far))

    def doing(self, now: Moment) -> str:
        found = now.findings.permeation
        if not found:
            return "measuring"
        waiting = (check.detail for check in found.criteria.values() if check.passed is False)
        return next(waiting, found.firming or "measuring")


@dataclass(frozen=True)
class SetGradient(Stage):
    """The gradient is made by raising the inlet: lowering the outlet would add effective stress."""

    gradient: float | None = None  # None: from the standard's table, as k becomes known
    may_rise: bool = False
    may_fall: bool = False

    def step(self, now: Moment) -> Next:
        sizing, back = now.sizing, now.conditions.back_pressure
        if self.gradient is None:
            first = sizing.automatic_gradient(guessed_k(now, otherwise=1e-4), now.conditions.stress)
            adjustable = now.plan.method is Method.CONSTANT_HEAD or Control.INLET in sizing.setup.controls
            return (
                Next((SetGradient(first, adjustable, adjustable),))
                if adjustable
                else Next((SetGradient(1e3),))
            )
        head = self.gradient * sizing.length
        measure = Permeate(self.gradient, self.may_rise, self.may_fall)
        filling = top_up(now, head) if now.plan.method is not Method.CONSTANT_HEAD else ()
        trim = (Trim(head),) if sizing.flexible and not sizing.by_hand(*LINES) else ()
        return Next(
            then=(*filling, *trim, go(DRAINS_OPEN), measure),
            goal={**DRAINS_SHUT, **pressures(inlet=back + head * UNIT_WEIGHT, outlet=back)},
            new_step=True,
            says=f"Gradient {self.gradient:.3g}" if Control.INLET in sizing.setup.controls else None,
        )


@dataclass(frozen=True)
class Trim(Stage):
    """Takes out the controllers' zero errors and the burettes' levels, before the drains open."""

    needs: ClassVar = (Role.HEAD,)
    hurry: ClassVar = True

    head: float

    def step(self, now: Moment) -> Next | None:
        if now.elapsed < TRIM_TIME:
            return None
        back = now.conditions.back_pressure
        shortfall = (self.head - now.values[Role.HEAD]) * UNIT_WEIGHT
        difference = now.wanted(Control.INLET) - now.wanted(Control.OUTLET) + shortfall
        most = now.sizing.most_head(now.conditions.stress)
        inlet, outlet = (back + min(most, max(0.0, rise)) for rise in (difference, -difference))
        return Next(goal=pressures(inlet=inlet, outlet=outlet))

    def doing(self, now: Moment) -> str:
        return "setting the head"


@dataclass(frozen=True)
class Permeate(Measuring):
    gradient: float
    may_rise: bool = False
    may_fall: bool = False
    start: tuple[float, float, tuple[float, ...]] | None = None  # time, head and volumes
    filled: float | None = None  # the head after the last refill, which no hold or gap changes

    def review(self, now: Moment) -> Next | None:
        head = now.values[Role.HEAD]
        volumes = tuple(now.values[line.volume] for line in LINES.values() if line.volume in now.values)
        if now.plan.method is not Method.CONSTANT_HEAD and (refill := self._refill(now, head)):
            return refill
        if self.start is None or self.start[0] < now.since:
            return Next((replace(self, start=(now.time, head, volumes), filled=self.filled or head),))
        if (self.may_rise or self.may_fall) and volumes and now.time - self.start[0] > 60 and head > 0:
            passed = [after - before for before, after in zip(self.start[2], volumes, strict=True)]
            return self._regraded(now, passed, (now.time - self.start[0]) * (head + self.start[1]) / 2)
        return None

    def _refill(self, now: Moment, head: float) -> Next | None:
        if head > SPENT_HEAD * (self.filled or now.sizing.least_gradient * now.sizing.length):
            return None
        stages = (*top_up(now, self.gradient * now.sizing.length), replace(self, start=None, filled=None))
        if self.filled:
            return Next(stages)
        cause = f"The head is only {show(head, Dimension.LENGTH)} after the standpipe was filled"
        advice = "Look for a leak, an empty supply or a wrong reading of the standpipe; then resume"
        return Next(stages, hold=Alarm("refill", "warning", cause, advice))

    def again(self, found: Progress) -> Stage:
        return SetGradient(self.gradient, self.may_rise, self.may_fall)

    def _regraded(self, now: Moment, passed: list[float], head_seconds: float) -> Next | None:
        """Changes an automatic gradient only on a bound for k that holds through the start-up surge."""
        sizing, stress = now.sizing, now.conditions.stress
        unread = 5 * sizing.graduation(Role.INFLOW)
        to_k = sizing.length / (now.plan.specimen.cross_section or 1.0) / head_seconds
        ring = 1.0 if Role.OUTFLOW_OUTER not in now.values else 2.0  # the inner ring takes only part
        most_k = 1.3 * ring * to_k * (sum(map(abs, passed)) / len(passed) + unread)
        if self.may_rise and (higher := sizing.automatic_gradient(most_k, stress)) > 1.4 * self.gradient:
            return Next((SetGradient(higher, True, True),))
        least_k = to_k * (min(passed) - unread)
        if least_k > 0 and (lower := sizing.automatic_gradient(least_k, stress)) < 0.9 * self.gradient:
            return Next((SetGradient(lower, False, True),))
        return None


@dataclass(frozen=True)
class Reverse(Stage):
    """ASTM D5856 note 11: flow the other way shows whether particles have migrated."""

    def step(self, now: Moment) -> Next:
        back = now.conditions.back_pressure
        return Next(
            then=(Ask("Swap the inlet and outlet hoses at the permeameter, then confirm"),),
            goal={**DRAINS_SHUT, **now.sizing.at_rest(back)},
            conditions=replace(now.conditions, reversed=not now.conditions.reversed),
        )

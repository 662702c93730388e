"""Permeation under a constant or a falling head (ISO 17313 7.5, ISO 17892-11 6.4, ASTM D5856 8.2)."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.attention import Alarm
from permlab.model.findings import Progress
from permlab.model.plan import Method, Plan
from permlab.model.scan import Activity, Control, Role
from permlab.model.units import Dimension, show
from permlab.procedure.engine.stage import AskOperator, Stage, StageContext, Transition, move_to
from permlab.procedure.planning.plumbing import DRAINS_OPEN, DRAINS_SHUT, LINES, pressures
from permlab.procedure.stages.leak_check import closing_check
from permlab.procedure.stages.refill import Refill, refills_due, refills_itself, top_up
from permlab.soil.water import UNIT_WEIGHT

SPENT_HEAD = 0.5  # of the first head: a falling head is then restored
GRADUATIONS = 20  # between two typed readings, so that each is read to 5 %
HEAD_STEP = 0.04  # the least fall of a head between two typed readings
TRIM_TIME = 20.0  # for the lines to settle before the head is read


def guessed_k(context: StageContext, otherwise: float) -> float:
    """On the high side, since a higher k means a gentler gradient."""
    consolidation = context.findings.consolidation
    from_cv = 3 * consolidation.k if consolidation and consolidation.k else None
    return context.plan.permeation.expected_k or from_cv or otherwise


def steady_state(found: Progress) -> str:
    k = found.k_ref or found.k
    return f"Steady state: k = {k:.1e} m/s" if k else "Steady state"


@dataclass(frozen=True)
class Measuring(Stage, tag="Measuring"):
    """Waits for the analysis to declare steady state, and then to firm k up if that troubles nobody."""

    activity: ClassVar = Activity.PERMEATION
    needs: ClassVar = (Role.HEAD, Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER)

    def step(self, context: StageContext) -> Transition | None:
        found, upkeep = context.findings.permeation, self.review(context)
        if not (found and found.steady) or (found.firming and self._may_go_on(context, upkeep)):
            return upkeep
        again = self.again(found)
        return Transition(closing_check(context, found, again) if again else (), says=steady_state(found))

    def again(self, found: Progress) -> Stage | None:
        """What would repeat this measurement."""
        return None

    def review(self, context: StageContext) -> Transition | None:
        return None

    def _may_go_on(self, context: StageContext, upkeep: Transition | None) -> bool:
        """In the time allowed, at the same gradient or flow, and with no person called to a refill."""
        needed = (*refills_due(context, context.goal, permeating=True), *(upkeep.then if upkeep else ()))
        return (
            context.time - context.began <= self.time_limit(context.plan)
            and all(
                type(stage) is type(self)
                or (isinstance(stage, Refill) and refills_itself(context.limits, LINES[stage.control]))
                for stage in needed
            )
            and not (upkeep and upkeep.hold)
        )

    def time_limit(self, plan: Plan) -> float:
        return plan.permeation.time_limit

    def reading_interval(self, context: StageContext) -> float:
        """Readings spread out as the test goes on, so that the last four cover much of it."""
        so_far, rate = (
            max(30.0, context.time - context.began),
            max(map(abs, context.rates.values()), default=0.0),
        )
        volume, apparatus = GRADUATIONS * context.limits.graduation(Role.INFLOW), context.plan.apparatus
        if context.plan.method.head_falls or context.plan.method.tail_rises:
            area = min(filter(None, [apparatus.inflow_standpipe, apparatus.outflow_standpipe]), default=0.0)
            volume = max(volume, HEAD_STEP * context.values.get(Role.HEAD, 0.0) * area)
        readable = volume / rate if rate else math.inf
        return max(so_far / 2, min(readable, 3 * so_far))

    def doing(self, context: StageContext) -> str:
        found = context.findings.permeation
        if not found:
            return "measuring"
        waiting = (check.detail for check in found.criteria.values() if check.passed is False)
        return next(waiting, found.firming or "measuring")


@dataclass(frozen=True)
class SetGradient(Stage, tag="SetGradient"):
    """The gradient is made by raising the inlet: lowering the outlet would add effective stress."""

    gradient: float | None = None  # None: from the standard's table, as k becomes known
    may_rise: bool = False
    may_fall: bool = False

    def step(self, context: StageContext) -> Transition:
        limits, back = context.limits, context.conditions.back_pressure
        if self.gradient is None:
            first = limits.automatic_gradient(guessed_k(context, otherwise=1e-4), context.conditions.stress)
            adjustable = context.plan.method is Method.CONSTANT_HEAD or Control.INLET in limits.setup.controls
            return (
                Transition((SetGradient(first, adjustable, adjustable),))
                if adjustable
                else Transition((SetGradient(1e3),))
            )
        head = self.gradient * limits.length
        measure = Permeate(self.gradient, self.may_rise, self.may_fall)
        filling = top_up(context, head) if context.plan.method is not Method.CONSTANT_HEAD else ()
        trim = (TrimHead(head),) if limits.flexible and not limits.any_manual(*LINES) else ()
        return Transition(
            then=(*filling, *trim, move_to(DRAINS_OPEN), measure),
            goal={**DRAINS_SHUT, **pressures(inlet=back + head * UNIT_WEIGHT, outlet=back)},
            new_step=True,
            says=f"Gradient {self.gradient:.3g}" if Control.INLET in limits.setup.controls else None,
        )


@dataclass(frozen=True)
class TrimHead(Stage, tag="Trim"):
    """Takes out the controllers' zero errors and the burettes' levels, before the drains open."""

    needs: ClassVar = (Role.HEAD,)
    fast_scan: ClassVar = True

    head: float

    def step(self, context: StageContext) -> Transition | None:
        if context.elapsed < TRIM_TIME:
            return None
        back = context.conditions.back_pressure
        shortfall = (self.head - context.values[Role.HEAD]) * UNIT_WEIGHT
        difference = context.wanted(Control.INLET) - context.wanted(Control.OUTLET) + shortfall
        most = context.limits.most_head(context.conditions.stress)
        inlet, outlet = (back + min(most, max(0.0, rise)) for rise in (difference, -difference))
        return Transition(goal=pressures(inlet=inlet, outlet=outlet))

    def doing(self, context: StageContext) -> str:
        return "setting the head"


@dataclass(frozen=True)
class Permeate(Measuring, tag="Permeate"):
    gradient: float
    may_rise: bool = False
    may_fall: bool = False
    start: tuple[float, float, tuple[float, ...]] | None = None  # time, head and volumes
    filled: float | None = None  # the head after the last refill, which no hold or gap changes

    def review(self, context: StageContext) -> Transition | None:
        head = context.values[Role.HEAD]
        volumes = tuple(
            context.values[line.volume] for line in LINES.values() if line.volume in context.values
        )
        if context.plan.method is not Method.CONSTANT_HEAD and (refill := self._refill(context, head)):
            return refill
        if self.start is None or self.start[0] < context.since:
            return Transition(
                (replace(self, start=(context.time, head, volumes), filled=self.filled or head),)
            )
        if (self.may_rise or self.may_fall) and volumes and context.time - self.start[0] > 60 and head > 0:
            passed = [after - before for before, after in zip(self.start[2], volumes, strict=True)]
            return self._regraded(
                context, passed, (context.time - self.start[0]) * (head + self.start[1]) / 2
            )
        return None

    def _refill(self, context: StageContext, head: float) -> Transition | None:
        if head > SPENT_HEAD * (self.filled or context.limits.least_gradient * context.limits.length):
            return None
        stages = (
            *top_up(context, self.gradient * context.limits.length),
            replace(self, start=None, filled=None),
        )
        if self.filled:
            return Transition(stages)
        cause = f"The head is only {show(head, Dimension.LENGTH)} after the standpipe was filled"
        advice = "Look for a leak, an empty supply or a wrong reading of the standpipe; then resume"
        return Transition(stages, hold=Alarm("refill", "warning", cause, advice))

    def again(self, found: Progress) -> Stage:
        return SetGradient(self.gradient, self.may_rise, self.may_fall)

    def _regraded(self, context: StageContext, passed: list[float], head_seconds: float) -> Transition | None:
        """Changes an automatic gradient only on a bound for k that holds through the start-up surge."""
        limits, stress = context.limits, context.conditions.stress
        unread = 5 * limits.graduation(Role.INFLOW)
        to_k = limits.length / (context.plan.specimen.cross_section or 1.0) / head_seconds
        ring = 1.0 if Role.OUTFLOW_OUTER not in context.values else 2.0  # the inner ring takes only part
        most_k = 1.3 * ring * to_k * (sum(map(abs, passed)) / len(passed) + unread)
        if self.may_rise and (higher := limits.automatic_gradient(most_k, stress)) > 1.4 * self.gradient:
            return Transition((SetGradient(higher, True, True),))
        least_k = to_k * (min(passed) - unread)
        if least_k > 0 and (lower := limits.automatic_gradient(least_k, stress)) < 0.9 * self.gradient:
            return Transition((SetGradient(lower, False, True),))
        return None


@dataclass(frozen=True)
class Reverse(Stage, tag="Reverse"):
    """ASTM D5856 note 11: flow the other way shows whether particles have migrated."""

    def step(self, context: StageContext) -> Transition:
        back = context.conditions.back_pressure
        return Transition(
            then=(AskOperator("Swap the inlet and outlet hoses at the permeameter, then confirm"),),
            goal={**DRAINS_SHUT, **context.limits.at_rest(back)},
            conditions=replace(context.conditions, reversed=not context.conditions.reversed),
        )

"""Refilling a pump, burette or standpipe: isolate, fill or empty, restore the pressure, go on."""

from dataclasses import dataclass
from typing import ClassVar

from permlab.model.attention import Alarm
from permlab.model.plan import Plan
from permlab.model.scan import OPEN, SHUT, STOP, Activity, Control, Role, Target, Targets
from permlab.model.units import Dimension, show
from permlab.procedure.engine.stage import AskOperator, MoveTo, Stage, StageContext, Transition
from permlab.procedure.planning.limits import OperatingLimits
from permlab.procedure.planning.plumbing import INLET, LINES, OUTLET, WaterLine
from permlab.procedure.safety.interlock import safe_state

# Shares of the travel. Both readings rise during permeation.
NEAR_BOTTOM, NEAR_TOP = 0.03, 0.92
LOW_MARK, HIGH_MARK = 0.1, 0.6
REFILL_TIME = 180.0  # for a whole stroke
REFILL_PRESSURE = 100e3
SETTLING = 10.0  # seconds for a reading to follow a refill


def share_used(context: StageContext, line: WaterLine) -> float | None:
    travel, position = context.limits.travel(line.volume), context.positions.get(line.volume)
    return (position - travel[0]) / (travel[1] - travel[0]) if travel and position is not None else None


def refills_itself(limits: OperatingLimits, line: WaterLine) -> bool:
    return line.refill_valve in limits.setup.controls and not limits.any_manual(line.refill_valve)


def refills_due(context: StageContext, goal: Targets, permeating: bool) -> tuple[Stage, ...]:
    """For each line that this goal opens to the specimen, and that is about to run out of travel."""
    due = []
    for line in LINES.values():
        if goal.get(line.drain) != OPEN or (used := share_used(context, line)) is None:
            continue
        runs_both_ways = not permeating and line.control in context.limits.setup.controls
        if used > NEAR_TOP:
            due.append(Refill(line.control, LOW_MARK if permeating else 1 - HIGH_MARK))
        elif used < NEAR_BOTTOM and runs_both_ways:
            due.append(Refill(line.control, HIGH_MARK))
    return tuple(due)


def top_up(context: StageContext, head: float) -> tuple[Stage, ...]:
    """Restores the head of a test whose levels move."""
    method = context.plan.method
    tail = [Refill(OUTLET.control, LOW_MARK)] if method.tail_rises else []
    # A regulator makes up the head itself; a plain standpipe is filled only as far as is needed.
    level = None if Control.INLET in context.limits.setup.controls else head
    return (*tail, *([Refill(INLET.control, LOW_MARK, level)] if method.head_falls else []))


@dataclass(frozen=True)
class Refill(Stage, tag="Refill"):
    control: Control
    mark: float
    head: float | None = None

    def step(self, context: StageContext) -> Transition:
        line, limits = LINES[self.control], context.limits
        used = share_used(context, line)
        rising = used is not None and used < self.mark and self.mark > LOW_MARK
        if used is not None and used <= self.mark and not rising:
            return Transition()
        isolated = safe_state(context.goal)
        says = f"{'Filling' if (line is INLET) != rising else 'Emptying'} the {line.control}"
        check, restore = CheckRefill(self.control, rising), RefillMove(dict(context.goal))
        pumped = limits.can(line.control, "flow") and not limits.any_manual(line.control)
        # Without a pump, the refill valve works by gravity, so one way only.
        if not refills_itself(limits, line) or used is None or (rising and not pumped):
            return Transition(
                (RefillManually(self._instruction(context, rising)), check, restore), isolated, says=says
            )
        opened: dict[Control, Target] = {line.refill_valve: OPEN}
        closed = {line.refill_valve: SHUT}
        if pumped:
            low, high = limits.travel(line.volume) or (0.0, 0.0)
            rate = min((high - low) / REFILL_TIME, limits.setup.controls[line.control].max_flow or 1.0)
            limit = min(REFILL_PRESSURE, limits.rating(line.control))
            opened[line.control] = Target("flow", rate if (line is INLET) == rising else -rate, limit)
            closed[line.control] = STOP
        fill = Fill(self.control, self.mark, rising, self.head)
        return Transition((RefillMove(opened), fill, RefillMove(closed), restore), isolated, says=says)

    def _instruction(self, context: StageContext, rising: bool) -> str:
        line = LINES[self.control]
        verb = "Fill" if (line is INLET) != rising else "Empty"
        travel = context.limits.travel(line.volume)
        extent = ""
        if self.head is not None and self.head < 100:
            extent = f" to a head of about {show(self.head, Dimension.LENGTH)}, or as far as it goes"
        elif travel:
            share = f"{abs((line is INLET) - self.mark):.0%}"
            extent = f" until it is about {share} full"
        return f"{verb} the {line.control}'s burette, standpipe or pump{extent}, then confirm"


@dataclass(frozen=True)
class RefillMove(MoveTo, tag="Restore"):
    """Water that only squeezes the lines on the way back is no flow through the specimen."""

    activity: ClassVar = Activity.REFILL


@dataclass(frozen=True)
class RefillManually(AskOperator, tag="RefillByHand"):
    activity: ClassVar = Activity.REFILL


@dataclass(frozen=True)
class CheckRefill(Stage, tag="CheckRefill"):
    """Or the same prompt would come back for ever, with no word of why."""

    activity: ClassVar = Activity.REFILL

    control: Control
    rising: bool

    def step(self, context: StageContext) -> Transition | None:
        line = LINES[self.control]
        used = share_used(context, line)
        if used is None or (used >= NEAR_BOTTOM if self.rising else used <= NEAR_TOP):
            return Transition()
        if context.elapsed < SETTLING:
            return None
        reading = show(context.positions[line.volume], Dimension.VOLUME)
        cause = f"The {line.volume.label} still reads {reading} after the refill, at the end of its travel"
        advice = "Refill it, or set its counter to match the level; then resume"
        return Transition(hold=Alarm("refill", "warning", cause, advice))


@dataclass(frozen=True)
class Fill(Stage, tag="Fill"):
    activity: ClassVar = Activity.REFILL
    fast_scan: ClassVar = True

    control: Control
    mark: float
    rising: bool
    head: float | None

    def step(self, context: StageContext) -> Transition | None:
        used = share_used(context, LINES[self.control])
        high_enough = self.head is not None and context.values.get(Role.HEAD, 0.0) >= self.head
        # With no reading there is no telling when to stop, so it stops now.
        return Transition() if used is None or high_enough or (used >= self.mark) == self.rising else None

    def time_limit(self, plan: Plan) -> float:
        return 4 * 3600.0

    def doing(self, context: StageContext) -> str:
        return f"refilling the {self.control}"

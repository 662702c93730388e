"""With the drains shut, a line under pressure should take no water."""

from dataclasses import dataclass
from typing import ClassVar

from permlab.model.attention import Alarm
from permlab.model.fact import Fact
from permlab.model.findings import Progress
from permlab.model.scan import Activity, Control, Role
from permlab.procedure.engine.stage import AnyStage, Stage, StageContext, Transition
from permlab.procedure.planning.plumbing import DRAINS_SHUT, pressures
from permlab.procedure.safety.interlock import safe_state
from permlab.procedure.stages.basic import move_to

GRADUATIONS = 50  # In the time that the test's flow takes to pass this many, a leak of 15 % of it shows.
# The closing check may take this share of the step or this many seconds, whichever is longer.
MOST_SHARE, MOST_SECONDS = 0.25, 6 * 3600.0
# It takes at least this share of the step and this many scans, so that a leak can be told from creep.
LEAST_SHARE, LEAST_SCANS = 0.02, 30


@dataclass(frozen=True)
class CheckForLeaks(Stage, tag="CheckForLeaks"):
    """Start the leak check that comes before permeation, by shutting the drains."""

    def step(self, context: StageContext) -> Transition:
        return Transition((WatchForLeaks(),), goal=DRAINS_SHUT, new_step=True)


@dataclass(frozen=True)
class WatchForLeaks(Stage, tag="WatchForLeaks"):
    """Watch the shut-off lines, and hold the run if the analysis finds that one of them takes water."""

    activity: ClassVar = Activity.LEAK_CHECK
    needs: ClassVar = (Role.INFLOW, Role.OUTFLOW)

    seconds: float | None = None  # With None it lasts for the plan's `leak_check`, which may be changed.
    again: AnyStage | None = None  # In a closing check, a leak means that this measurement is repeated.

    def step(self, context: StageContext) -> Transition | None:
        if context.elapsed < (self.seconds or context.plan.permeation.leak_check or 0.0):
            return None
        if not (leaks := context.findings.leak_facts):
            return Transition(says=Fact("run.no-leak"))
        fact = Fact("alarm.leak-after-flow", leaks=leaks) if self.again else Fact("alarm.leak", leaks=leaks)
        return Transition((self.again or CheckForLeaks(),), hold=Alarm("leak", "warning", fact))

    def doing(self, context: StageContext) -> Fact:
        return Fact("doing.leak-check")


def closing_check(context: StageContext, found: Progress, again: Stage) -> tuple[Stage, ...]:
    """Return the stages that check the lines once k is steady.

    Balanced flows do not rule a leak out, because one through the membrane can make up for it.
    The check is left out where it needs the operator, or would take too long to show a leak of 30 %.
    """
    limits, settings = context.limits, context.plan.permeation
    moved = [
        control for control, target in safe_state(context.goal).items() if context.goal[control] != target
    ]
    if limits.setup.has_manual_readings or limits.any_manual(*moved) or Control.INLET_VALVE not in moved:
        return ()
    if not settings.closing_leak_check or Role.INFLOW not in context.values:
        return ()
    if not (found.k and found.gradient and context.findings.area):
        return ()
    needed = GRADUATIONS * limits.graduation(Role.INFLOW) / (found.k * found.gradient * context.findings.area)
    allowed = max(MOST_SHARE * (context.time - context.began), MOST_SECONDS)
    least = max(LEAST_SHARE * (context.time - context.began), LEAST_SCANS * limits.setup.scan_interval)
    return (ShutLines(max(min(needed, allowed), least), again),) if allowed >= needed / 2 else ()


@dataclass(frozen=True)
class ShutLines(Stage, tag="ShutLines"):
    """Start the closing leak check: stop the flow, shut the drains and keep the lines under pressure."""

    seconds: float
    again: AnyStage  # This repeats the measurement if a leak is found.

    def step(self, context: StageContext) -> Transition:
        pumped = Control.INLET in safe_state(context.goal) and context.limits.can(Control.INLET, "pressure")
        pressure = context.values.get(Role.INLET_PRESSURE) if pumped else None
        held = () if pressure is None else (move_to(pressures(inlet=max(0.0, round(pressure, -2)))),)
        return Transition(
            (*held, WatchForLeaks(self.seconds, self.again)), goal=safe_state(context.goal), new_step=True
        )

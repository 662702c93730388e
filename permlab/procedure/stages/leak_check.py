"""With the drains shut, a line under pressure should take no water."""

from dataclasses import dataclass
from typing import ClassVar

from permlab.model.attention import Alarm
from permlab.model.findings import Progress
from permlab.model.scan import Activity, Control, Role
from permlab.procedure.engine.stage import AnyStage, Stage, StageContext, Transition, move_to
from permlab.procedure.planning.plumbing import DRAINS_SHUT, pressures
from permlab.procedure.safety.interlock import safe_state

GRADUATIONS = 50  # of the test's flow, in whose time a leak of 15 % of it shows
MOST_SHARE, SHORT = 0.25, 6 * 3600.0  # the closing check may take this share of the step, or this long
LEAST_SHARE, LEAST_SCANS = 0.02, 30


@dataclass(frozen=True)
class CheckForLeaks(Stage, tag="CheckForLeaks"):
    def step(self, context: StageContext) -> Transition:
        return Transition((WatchForLeaks(),), goal=DRAINS_SHUT, new_step=True)


@dataclass(frozen=True)
class WatchForLeaks(Stage, tag="WatchForLeaks"):
    activity: ClassVar = Activity.LEAK_CHECK
    needs: ClassVar = (Role.INFLOW, Role.OUTFLOW)

    def step(self, context: StageContext) -> Transition | None:
        if context.elapsed < (context.plan.permeation.leak_check or 0.0):
            return None
        if not context.findings.leaks:
            return Transition(says="No leak was found")
        advice = "Mend it and resume to check again, or accept the stage to go on with a deviation"
        return Transition(
            (CheckForLeaks(),), hold=Alarm("leak", "warning", "; ".join(context.findings.leaks), advice)
        )

    def doing(self, context: StageContext) -> str:
        return "watching the shut-off lines for leaks"


def closing_check(context: StageContext, found: Progress, again: Stage) -> tuple[Stage, ...]:
    """Balanced flows do not rule a leak out: one through the membrane can make up for it.

    The check is left out where it needs a person, or would take too long to show a leak of 30 %.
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
    allowed = max(MOST_SHARE * (context.time - context.began), SHORT)
    least = max(LEAST_SHARE * (context.time - context.began), LEAST_SCANS * limits.setup.scan_interval)
    return (ShutLines(max(min(needed, allowed), least), again),) if allowed >= needed / 2 else ()


@dataclass(frozen=True)
class ShutLines(Stage, tag="ShutLines"):
    seconds: float
    again: AnyStage  # the measurement, should it have to be repeated

    def step(self, context: StageContext) -> Transition:
        pumped = Control.INLET in safe_state(context.goal) and context.limits.can(Control.INLET, "pressure")
        pressure = context.values.get(Role.INLET_PRESSURE) if pumped else None
        held = () if pressure is None else (move_to(pressures(inlet=max(0.0, round(pressure, -2)))),)
        return Transition(
            (*held, ProveLines(self.seconds, self.again)), goal=safe_state(context.goal), new_step=True
        )


@dataclass(frozen=True)
class ProveLines(WatchForLeaks, tag="ProveLines"):
    seconds: float
    again: AnyStage

    def step(self, context: StageContext) -> Transition | None:
        if context.elapsed < self.seconds:
            return None
        if not context.findings.leaks:
            return Transition(says="No leak was found")
        cause = f"k cannot be trusted: {'; '.join(context.findings.leaks)}"
        advice = "Mend it and resume to measure again, or accept the stage to go on with a deviation"
        return Transition((self.again,), hold=Alarm("leak", "warning", cause, advice))

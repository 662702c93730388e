"""With the drains shut, a line under pressure should take no water."""

from dataclasses import dataclass
from typing import ClassVar

from permlab.model.attention import Alarm
from permlab.model.findings import Progress
from permlab.model.scan import Activity, Control, Role
from permlab.procedure.interlock import safe_state
from permlab.procedure.lines import DRAINS_SHUT, pressures
from permlab.procedure.stage import AnyStage, Moment, Next, Stage, go

GRADUATIONS = 50  # of the test's flow, in whose time a leak of 15 % of it shows
MOST_SHARE, SHORT = 0.25, 6 * 3600.0  # the closing check may take this share of the step, or this long
LEAST_SHARE, LEAST_SCANS = 0.02, 30


@dataclass(frozen=True)
class CheckForLeaks(Stage):
    def step(self, now: Moment) -> Next:
        return Next((WatchForLeaks(),), goal=DRAINS_SHUT, new_step=True)


@dataclass(frozen=True)
class WatchForLeaks(Stage):
    activity: ClassVar = Activity.LEAK_CHECK
    needs: ClassVar = (Role.INFLOW, Role.OUTFLOW)

    def step(self, now: Moment) -> Next | None:
        if now.elapsed < (now.plan.permeation.leak_check or 0.0):
            return None
        if not now.findings.leaks:
            return Next(says="No leak was found")
        advice = "Mend it and resume to check again, or accept the stage to go on with a deviation"
        return Next((CheckForLeaks(),), hold=Alarm("leak", "warning", "; ".join(now.findings.leaks), advice))

    def doing(self, now: Moment) -> str:
        return "watching the shut-off lines for leaks"


def closing_check(now: Moment, found: Progress, again: Stage) -> tuple[Stage, ...]:
    """Balanced flows do not rule a leak out: one through the membrane can make up for it.

    The check is left out where it needs a person, or would take too long to show a leak of 30 %.
    """
    sizing, settings = now.sizing, now.plan.permeation
    moved = [control for control, target in safe_state(now.goal).items() if now.goal[control] != target]
    if sizing.setup.is_typed or sizing.by_hand(*moved) or Control.INLET_VALVE not in moved:
        return ()
    if not settings.closing_leak_check or Role.INFLOW not in now.values:
        return ()
    if not (found.k and found.gradient and now.findings.area):
        return ()
    needed = GRADUATIONS * sizing.graduation(Role.INFLOW) / (found.k * found.gradient * now.findings.area)
    allowed = max(MOST_SHARE * (now.time - now.began), SHORT)
    least = max(LEAST_SHARE * (now.time - now.began), LEAST_SCANS * sizing.setup.scan_interval)
    return (ShutLines(max(min(needed, allowed), least), again),) if allowed >= needed / 2 else ()


@dataclass(frozen=True)
class ShutLines(Stage):
    seconds: float
    again: AnyStage  # the measurement, should it have to be repeated

    def step(self, now: Moment) -> Next:
        pumped = Control.INLET in safe_state(now.goal) and now.sizing.can(Control.INLET, "pressure")
        pressure = now.values.get(Role.INLET_PRESSURE) if pumped else None
        held = () if pressure is None else (go(pressures(inlet=max(0.0, round(pressure, -2)))),)
        return Next((*held, ProveLines(self.seconds, self.again)), goal=safe_state(now.goal), new_step=True)


@dataclass(frozen=True)
class ProveLines(WatchForLeaks):
    seconds: float
    again: AnyStage

    def step(self, now: Moment) -> Next | None:
        if now.elapsed < self.seconds:
            return None
        if not now.findings.leaks:
            return Next(says="No leak was found")
        cause = f"k cannot be trusted: {'; '.join(now.findings.leaks)}"
        advice = "Mend it and resume to measure again, or accept the stage to go on with a deviation"
        return Next((self.again,), hold=Alarm("leak", "warning", cause, advice))

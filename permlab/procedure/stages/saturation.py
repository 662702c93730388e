"""Back-pressure saturation with B checks (ISO 17313 7.3, ISO 17892-11 6.3.3.2 and 6.3.3.3).

The lines settle in seconds and the middle of a clay in hours. So each increment is sized to the room
under the consolidation stress, and the next waits until this one is shown to have reached the middle.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.attention import Alarm
from permlab.model.plan import Plan
from permlab.model.scan import Activity, Control, Role
from permlab.procedure.engine.stage import (
    Marks,
    Stage,
    StageContext,
    Transition,
    late_change,
    marked,
    move_to,
    span,
)
from permlab.procedure.planning.plumbing import DRAINS_OPEN, DRAINS_SHUT, kpa, pressures
from permlab.soil.water import UNIT_WEIGHT

FULL_RESPONSE = 0.98
SHORTEST_SOAK, BLIND_SOAK = 300.0, 2 * 3600.0
DIED_AWAY = 0.2  # of the uptake, in the later half of the time: over 90 % equalised by Terzaghi's series
# Shut in for a quarter of the time it was open, the base shows about 30 % of what is still unequalised.
SHUT_IN_SHARE, SAG_SHARE_OF_ROOM = 0.25, 0.05
PLATEAU_RISE, PLATEAU_SPAN, LEAST_PLATEAU = 0.01, 100e3, 0.90
LEAST_CLOSED_RESPONSE, SOFT_STRESS, SOFT_LAG = 0.90, 20e3, 2e3  # ISO 17892-11 6.3.3.2.3


@dataclass(frozen=True)
class SaturationStage(Stage, tag=None):
    activity: ClassVar = Activity.SATURATION

    def time_limit(self, plan: Plan) -> float:
        return plan.saturation.time_limit


@dataclass(frozen=True)
class Equalise(Stage, tag="Equalise"):
    """Lets the back pressure reach the whole specimen, unless it is known to have."""

    def step(self, context: StageContext) -> Transition:
        back = context.conditions.back_pressure
        if context.conditions.lowest_pore >= back:
            return Transition()
        cell = back + context.limits.saturation_stress
        return Transition((Soak(),), goal={**pressures(cell=cell, lines=back), **DRAINS_OPEN})


@dataclass(frozen=True)
class Soak(SaturationStage, tag="Soak"):
    needs: ClassVar = (Role.INFLOW, Role.OUTFLOW)

    soaked: float = 0.0  # before a shut-in showed that it was not enough
    marks: Marks = ()

    def step(self, context: StageContext) -> Transition | None:
        # These marks run on through a refill or a hold: the shut-in catches a pause that passes for the end.
        marks = marked(self.marks, context.time, context.values[Role.INFLOW] - context.values[Role.OUTFLOW])
        if marks is None:
            return None
        uptake, unreadable = abs(marks[-1][1] - marks[0][1]), 3 * context.limits.graduation(Role.INFLOW)
        died_away = abs(late_change(marks)) <= max(unreadable, DIED_AWAY * uptake)
        # A flow that was never readable proves nothing, unless B has shown that little is left to equalise.
        last_b = (context.findings.b_check and context.findings.b_check.b_value) or 0.0
        blind = DIED_AWAY * uptake < unreadable and last_b < FULL_RESPONSE
        if died_away and span(marks) >= max(BLIND_SOAK if blind else SHORTEST_SOAK, self.soaked):
            return Transition((ShutIn(self.soaked + span(marks)),))
        return Transition((replace(self, marks=marks),))

    def reading_interval(self, context: StageContext) -> float:
        return max(SHORTEST_SOAK, self.soaked / 2, context.elapsed)

    def doing(self, context: StageContext) -> str:
        return f"taking in water at a back pressure of {kpa(context.conditions.back_pressure)}"


@dataclass(frozen=True)
class ShutIn(SaturationStage, tag="ShutIn"):
    """A flow too small to read may still be a flow. With the drains shut, the pore pressure would sag."""

    needs: ClassVar = (Role.PORE_PRESSURE,)

    soaked: float
    before: float | None = None

    def step(self, context: StageContext) -> Transition | None:
        pore = context.values[Role.PORE_PRESSURE]
        if self.before is None:
            return Transition((replace(self, before=pore),), goal=DRAINS_SHUT)
        if context.elapsed < SHUT_IN_SHARE * self.soaked:
            return None
        # Burettes at different levels leave the base and the middle half their head apart in any case.
        head = context.values.get(Role.HEAD, 1.0) * UNIT_WEIGHT
        allowed = min(max(0.0, head), max(context.limits.columns.values())) / 2
        allowed += context.limits.graduation(Role.PORE_PRESSURE)
        if self.before - pore > allowed + SAG_SHARE_OF_ROOM * context.limits.room:
            return Transition((Soak(self.soaked),), goal=DRAINS_OPEN)
        return Transition(
            conditions=replace(context.conditions, lowest_pore=context.conditions.back_pressure)
        )

    def reading_interval(self, context: StageContext) -> float:
        return SHUT_IN_SHARE * self.soaked - context.elapsed

    def doing(self, context: StageContext) -> str:
        return "checking that the pore pressure has equalised"


@dataclass(frozen=True)
class CheckB(Stage, tag="CheckB"):
    def step(self, context: StageContext) -> Transition:
        return Transition((RaiseCell(),), goal=DRAINS_SHUT, new_step=True)


@dataclass(frozen=True)
class BCheckStage(Stage, tag=None):
    activity: ClassVar = Activity.B_CHECK
    needs: ClassVar = (Role.CELL_PRESSURE, Role.PORE_PRESSURE)

    def time_limit(self, plan: Plan) -> float:
        return min(plan.saturation.time_limit, 12 * 3600.0)

    def doing(self, context: StageContext) -> str:
        return "waiting for the pore pressure to settle"


@dataclass(frozen=True)
class RaiseCell(BCheckStage, tag="RaiseCell"):
    """Comes after a few readings from before the rise."""

    fast_scan: ClassVar = True

    def step(self, context: StageContext) -> Transition | None:
        setup = context.limits.setup
        if context.elapsed < 4 * setup.scan_interval and not any(setup.sensors[r].manual for r in self.needs):
            return None
        return Transition(
            (AwaitB(),), goal=pressures(cell=context.wanted(Control.CELL) + context.limits.b_step)
        )


@dataclass(frozen=True)
class AwaitB(BCheckStage, tag="AwaitB"):
    def step(self, context: StageContext) -> Transition | None:
        check = context.findings.b_check
        return Transition() if check and check.settled and check.b_value is not None else None


@dataclass(frozen=True)
class JudgeB(Stage, tag="JudgeB"):
    """Ends saturation, or adds back pressure and checks again."""

    closed: bool = False  # saturating by cell pressure alone, with the drainage closed
    history: tuple[tuple[float, float], ...] = ()  # back pressure, B
    asked_about_plateau: bool = False

    def step(self, context: StageContext) -> Transition:
        settings, back = context.plan.saturation, context.conditions.back_pressure
        b = (context.findings.b_check and context.findings.b_check.b_value) or 0.0
        says = f"B = {b:.3f} at a back pressure of {kpa(back)}"
        again = replace(self, history=(*self.history, (back, b)))
        at_cap = back >= context.limits.most_back_pressure - 1e3
        if back >= settings.back_pressure or at_cap:
            if b >= settings.b_target:
                return Transition(says=says)
            if again._has_levelled() and b >= LEAST_PLATEAU:
                return Transition(says=f"{says}, and no longer rising: taken as saturated")
            if again._has_levelled() and not self.asked_about_plateau:
                cause = f"B has stopped rising at {b:.2f}: a stiff soil, a leak, or air in the transducer"
                return _ask(replace(self, asked_about_plateau=True), cause, "resume to add back pressure")
        if at_cap:
            cause = f"B is {b:.2f} at {kpa(back)}, the most back pressure allowed"
            return _ask(self, cause, "raise saturation.max_back_pressure, if the rig allows, and resume")
        if self.closed and (closed := again._follow_pore_pressure(context, b)):
            return replace(closed, says=says)
        says += "; the pore pressure follows too little, so the drainage is opened" if self.closed else ""
        return replace(replace(again, closed=False)._add_back_pressure(context), says=says)

    def _has_levelled(self) -> bool:
        back, b = self.history[-1]
        earlier = [was for pressure, was in self.history[:-2] if pressure <= back - PLATEAU_SPAN]
        return bool(earlier) and abs(b - earlier[-1]) < PLATEAU_RISE

    def _add_back_pressure(self, context: StageContext) -> Transition:
        limits, stress = context.limits, context.limits.saturation_stress
        matched = min(context.wanted(Control.CELL) - stress, limits.most_back_pressure)
        back = max(matched, min(context.conditions.lowest_pore + limits.increment, limits.most_back_pressure))
        raised = move_to(DRAINS_OPEN, pressures(cell=back + stress, lines=back))
        # The lines catch up with the B check's rise before the drains reopen. By hand it is all one prompt.
        catch_up = move_to(DRAINS_OPEN, pressures(cell=matched + stress, lines=matched))
        moves = (raised,) if limits.any_manual(Control.CELL, Control.INLET) else (catch_up, raised)
        return Transition(
            (*moves, Soak(), CheckB(), self), conditions=replace(context.conditions, back_pressure=back)
        )

    def _follow_pore_pressure(self, context: StageContext, b: float) -> Transition | None:
        step, stress = context.limits.b_step, context.conditions.stress
        pore = min(context.conditions.back_pressure + min(b, 1.0) * step, context.limits.most_back_pressure)
        pore = min(pore, context.values.get(Role.PORE_PRESSURE, pore))
        lags = b < LEAST_CLOSED_RESPONSE or (stress < SOFT_STRESS and (1 - b) * step >= SOFT_LAG)
        if lags or context.wanted(Control.CELL) + step > pore + stress:
            return None
        conditions = replace(context.conditions, back_pressure=pore, lowest_pore=pore)
        return Transition((CheckB(), self), goal=pressures(lines=pore), conditions=conditions)


def _ask(stage: Stage, cause: str, otherwise: str) -> Transition:
    advice = f"Accept the stage to go on with this B as a deviation, or {otherwise}"
    return Transition((stage,), hold=Alarm("b-value", "warning", cause, advice))

"""Unloading without a change of volume (ISO 17313 7.6), and the swell rule (ASTM D5856 8.3)."""

from dataclasses import dataclass

from permlab.model.attention import Question
from permlab.model.scan import Control, Role
from permlab.model.units import Dimension
from permlab.procedure.engine.stage import AnyStage, AskOperator, Stage, StageContext, Transition, move_to
from permlab.procedure.planning.plumbing import VALVES_SHUT, pressures
from permlab.procedure.safety.interlock import safe_state

MOST_SWELL = 1.15


@dataclass(frozen=True)
class UnloadSpecimen(Stage, tag="Unload"):
    """Undrained. The lines come down with the cell, so that a valve that weeps can do little harm."""

    def step(self, context: StageContext) -> Transition:
        limits = context.limits
        shut_in = {**safe_state(context.goal), **VALVES_SHUT}
        lines_down = limits.at_rest(0.0)
        if not limits.flexible:
            unloaded = pressures(load=0) if Control.LOAD in context.goal else {}
            return Transition((move_to(lines_down), move_to(unloaded)), goal=shut_in)
        cell = context.values.get(Role.CELL_PRESSURE, 0.0)
        with_lines = pressures(cell=max(0.0, cell - context.conditions.back_pressure))
        moves = [] if limits.any_manual(Control.CELL) else [move_to(lines_down, with_lines)]
        return Transition((*moves, move_to(lines_down, pressures(cell=0))), goal=shut_in)


@dataclass(frozen=True)
class JudgeSwell(Stage, tag="JudgeSwell"):
    """A specimen that has swollen by over 15 % is trimmed, and measured again."""

    repeat: tuple[AnyStage, ...]  # empty the second time, when only the length that k needs is asked for
    asked: bool = False

    def step(self, context: StageContext) -> Transition:
        plan, gauged = context.plan, Role.DISPLACEMENT in context.limits.setup.sensors
        if plan.apparatus.top not in (None, "free") or (plan.specimen.trimmed_length and self.repeat):
            return Transition()
        if not gauged and not self.asked:
            question = Question("final.swollen_length", "length before trimming", Dimension.LENGTH, "mm")
            ask = AskOperator("Open the mould and measure the specimen, without trimming it", (question,))
            return Transition((ask, JudgeSwell(self.repeat, asked=True)))
        length = context.findings.length if gauged else plan.final.swollen_length
        swell = (length or 0.0) / context.limits.length
        if swell <= MOST_SWELL or not self.repeat:  # a second such swell fails the result's check
            return Transition()
        question = Question("specimen.trimmed_length", "length after trimming", Dimension.LENGTH, "mm")
        trim = AskOperator(
            "Trim the specimen level with the mould, scarify it and close the mould again", (question,)
        )
        return Transition(
            (trim, *self.repeat, JudgeSwell(())),
            says=f"The specimen swelled by {swell - 1:.0%}, so k is measured again",
        )

"""Unloading without a change of volume (ISO 17313 7.6), and the swell rule (ASTM D5856 8.3)."""

from dataclasses import dataclass

from permlab.model.attention import Question
from permlab.model.scan import Control, Role
from permlab.model.units import Dimension
from permlab.procedure.interlock import safe_state
from permlab.procedure.lines import VALVES_SHUT, pressures
from permlab.procedure.stage import AnyStage, Ask, Moment, Next, Stage, go

MOST_SWELL = 1.15


@dataclass(frozen=True)
class Unload(Stage):
    """Undrained. The lines come down with the cell, so that a valve that weeps can do little harm."""

    def step(self, now: Moment) -> Next:
        sizing = now.sizing
        shut_in = {**safe_state(now.goal), **VALVES_SHUT}
        lines_down = sizing.at_rest(0.0)
        if not sizing.flexible:
            unloaded = pressures(load=0) if Control.LOAD in now.goal else {}
            return Next((go(lines_down), go(unloaded)), goal=shut_in)
        cell = now.values.get(Role.CELL_PRESSURE, 0.0)
        with_lines = pressures(cell=max(0.0, cell - now.conditions.back_pressure))
        moves = [] if sizing.by_hand(Control.CELL) else [go(lines_down, with_lines)]
        return Next((*moves, go(lines_down, pressures(cell=0))), goal=shut_in)


@dataclass(frozen=True)
class JudgeSwell(Stage):
    """A specimen that has swollen by over 15 % is trimmed, and measured again."""

    repeat: tuple[AnyStage, ...]  # empty the second time, when only the length that k needs is asked for
    asked: bool = False

    def step(self, now: Moment) -> Next:
        plan, gauged = now.plan, Role.DISPLACEMENT in now.sizing.setup.sensors
        if plan.apparatus.top not in (None, "free") or (plan.specimen.trimmed_length and self.repeat):
            return Next()
        if not gauged and not self.asked:
            question = Question("final.swollen_length", "length before trimming", Dimension.LENGTH, "mm")
            ask = Ask("Open the mould and measure the specimen, without trimming it", (question,))
            return Next((ask, JudgeSwell(self.repeat, asked=True)))
        length = now.findings.length if gauged else plan.final.swollen_length
        swell = (length or 0.0) / now.sizing.length
        if swell <= MOST_SWELL or not self.repeat:  # a second such swell fails the result's check
            return Next()
        question = Question("specimen.trimmed_length", "length after trimming", Dimension.LENGTH, "mm")
        trim = Ask(
            "Trim the specimen level with the mould, scarify it and close the mould again", (question,)
        )
        return Next(
            (trim, *self.repeat, JudgeSwell(())),
            says=f"The specimen swelled by {swell - 1:.0%}, so k is measured again",
        )

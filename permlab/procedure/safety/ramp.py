"""The way from the present targets to a goal: each step waits for the last to be measured, or confirmed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from permlab.model.scan import Control, Role, Target, Targets
from permlab.model.setup import Setup
from permlab.model.units import Dimension, show
from permlab.procedure.planning.plumbing import GAUGES, LINES
from permlab.procedure.safety.interlock import StressWindow, next_move, safe_state
from permlab.soil.water import UNIT_WEIGHT


@dataclass(frozen=True)
class SetpointRamp:
    targets: dict[Control, Target] = field(default_factory=dict)  # in force, in the order they were set
    underway: dict[Control, float] = field(default_factory=dict)  # not yet measured; where each set out from
    asked: tuple[dict[Control, Target], ...] = ()  # moves that a person is to make, in order
    since: float = 0.0

    def has_reached(self, goal: Targets) -> bool:
        return not self.underway and not self.asked and goal.items() <= self.targets.items()

    def toward(
        self, goal: Targets, time: float, readings: Mapping[Role, float], setup: Setup, window: StressWindow
    ) -> Self:
        """Raises Unsafe if the interlock allows no way there."""
        if self.asked or self.underway:
            return self
        move = next_move(self.targets, goal, readings, setup, window)
        if automatic := {c: t for c, t in move.items() if not setup.controls[c].manual}:
            return self.making(automatic, time, readings, setup)
        asked, imagined = [], dict(self.targets)
        while move and all(setup.controls[control].manual for control in move):
            asked.append(dict(move))
            imagined |= move
            move = next_move(imagined, goal, readings, setup, window)
        return replace(self, asked=tuple(asked), since=time) if asked else self

    def making(self, move: Targets, time: float, readings: Mapping[Role, float], setup: Setup) -> Self:
        underway = {c: p for c, p in self.underway.items() if c not in move}
        for control, target in move.items():
            gauge = setup.sensors.get(GAUGES[control]) if target.kind == "pressure" else None
            if gauge and not gauge.manual:
                underway[control] = readings.get(GAUGES[control], target.value)
        kept = {control: target for control, target in self.targets.items() if control not in move}
        return replace(self, targets=kept | dict(move), underway=underway, since=time)

    def confirmed(self, time: float, readings: Mapping[Role, float], setup: Setup) -> Self:
        made = {control: target for move in self.asked for control, target in move.items()}
        return replace(self.making(made, time, readings, setup), asked=())

    def measured(self, readings: Mapping[Role, float], setup: Setup, window: StressWindow) -> Self:
        """Crosses off the pressures that have arrived."""
        underway = {
            control: start
            for control, start in self.underway.items()
            if GAUGES[control] not in readings
            or abs(self.error(control, readings[GAUGES[control]], window)) > setup.pressure_tolerance
        }
        return self if len(underway) == len(self.underway) else replace(self, underway=underway)

    def without_waiting_for_missing(self, readings: Mapping[Role, float]) -> Self:
        return replace(self, underway={c: p for c, p in self.underway.items() if GAUGES[c] in readings})

    def made_safe(self, goal: Targets, time: float, setup: Setup) -> Self:
        """At once, whatever else was under way."""
        safe = {**safe_state(goal), **safe_state(self.targets)}
        pending = {control: target for control, target in safe.items() if self.targets.get(control) != target}
        if automatic := {c: t for c, t in pending.items() if not setup.controls[c].manual}:
            return self.making(automatic, time, {}, setup).made_safe(goal, time, setup)
        return replace(self, asked=(pending,), since=time) if pending and not self.asked else self

    def error(self, control: Control, reading: float, window: StressWindow) -> float:
        """How far a reading is from its target, beyond what the water in a burette explains."""
        excess = reading - self.targets[control].value
        return excess - min(max(excess, 0.0), window.columns.get(control, 0.0))

    def forgetting(self, *controls: Control) -> Self:
        """For controls whose state is no longer known; the next move starts from what is measured."""
        unsure = {*controls, *(control for move in self.asked for control in move)}
        return replace(
            self,
            targets={c: t for c, t in self.targets.items() if c not in unsure},
            underway={c: p for c, p in self.underway.items() if c not in unsure},
            asked=(),
        )


def instructions(asked: tuple[dict[Control, Target], ...], setup: Setup) -> str:
    """Such as "Set the cell pressure to 80 kPa, then set both lines to 70 kPa, then confirm"."""
    steps = []
    for move in asked:
        for target in dict.fromkeys(move.values()):
            steps.append(_instruction([c for c, t in move.items() if t == target], target, setup))
    text = ", then ".join([*steps, "confirm"])
    return text[0].upper() + text[1:]


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _instruction(controls: list[Control], target: Target, setup: Setup) -> str:
    names = [f"the {control.label}" for control in controls]
    drains = [f"the {line.drain.label}" for line in LINES.values()]
    if set(drains) <= set(names):
        names = ["both drainage valves", *(name for name in names if name not in drains)]
    what = listed(names)
    if target.kind == "flow":
        flow, limit = show(target.value, Dimension.FLOW), show(target.limit, Dimension.PRESSURE)
        return f"run {what} pump at {flow}, limited to {limit}"
    if target.kind != "pressure":
        return {"open": f"open {what}", "shut": f"close {what}", "stop": f"stop {what} pump"}[target.kind]
    if controls == [Control.INLET] and Control.CELL not in setup.controls:
        head = show(target.value / UNIT_WEIGHT, Dimension.LENGTH)
        return f"set the inlet to a head of {head} ({target.value / 1e3:.3g} kPa)"
    return (
        f"set {'both lines' if set(controls) == set(LINES) else what} to {round(target.value / 1e3, 1):g} kPa"
    )

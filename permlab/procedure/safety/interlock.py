"""The effective-stress interlock. Stages only name a goal; every target comes from `next_move`.

A goal is approached in a fixed order: stop pumps and shut valves, move pressures in small interleaved
steps, open valves, start pumps. No step leaves the window that `Limits` describes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from permlab.model.scan import OPEN, SHUT, STOP, Control, Role, Target, Targets
from permlab.model.setup import Setup
from permlab.procedure.planning.plumbing import GAUGES, LINES, WaterLine, kpa

DRAINED_STEP = 5e3  # ISO 17892-11 6.3.3.2.3
UNDRAINED_STEP = 25e3
_ROUNDING = 1.0  # Pa


class Unsafe(Exception):
    """The goal cannot be reached within the limits."""


@dataclass(frozen=True, slots=True)
class StressWindow:
    confining: Control
    floor: float  # the confining pressure stays this far above each line's
    ceiling: float = math.inf  # and at most this far above a line that is open to the specimen
    top: float = math.inf  # the most confining pressure, given how far the middle of the specimen may lag
    vacuum: float = 0.0  # what the vacuum valve applies
    columns: Mapping[Control, float] = field(default_factory=dict)
    ratings: Mapping[Control, float] = field(default_factory=dict)

    def highest_line(self, line: Control, confining: float) -> float:
        return max(0.0, confining - self.floor - self.columns.get(line, 0.0))


def safe_state(targets: Targets) -> Targets:
    """Stop the flow and shut the specimen in. Pressures are left alone: nothing ever vents."""
    stops = {control: STOP for control, target in targets.items() if target.kind in ("flow", "stop")}
    return stops | {control: SHUT for control in targets if control.is_valve}


def next_move(
    targets: Targets, goal: Targets, readings: Mapping[Role, float], setup: Setup, window: StressWindow
) -> Targets:
    """The next targets on the way to the goal; none once it is reached."""
    pending = {control: target for control, target in goal.items() if targets.get(control) != target}
    if closing := _of_kind(pending, "stop") | _of_kind(pending, "shut"):
        return closing
    way = _Approach(targets, goal, readings, setup, window)
    if step := way.pressure_step():
        return step
    if opening := _of_kind(pending, "open"):
        for valve in opening:
            way.check_opening(valve)
        return opening
    flows = _of_kind(pending, "flow")
    for control, flow in flows.items():
        way.check_flow(LINES[control], flow)
    return flows


def _of_kind(targets: Targets, kind: str) -> dict[Control, Target]:
    return {control: target for control, target in targets.items() if target.kind == kind}


class _Approach:
    def __init__(
        self,
        targets: Targets,
        goal: Targets,
        readings: Mapping[Role, float],
        setup: Setup,
        window: StressWindow,
    ) -> None:
        self.targets, self.goal, self.setup, self.window = targets, goal, setup, window
        self.at = {c: self._position(c, readings) for c in GAUGES if c in setup.controls}
        self.confining = self.at.get(window.confining, 0.0)
        self.lines = [control for control in LINES if control in self.at]
        self.exposed = [control for control in self.lines if targets.get(LINES[control].drain) != SHUT]
        self.wanted = {c: t.value for c, t in goal.items() if t.kind == "pressure"} | self._matching()

    def _position(self, control: Control, readings: Mapping[Role, float]) -> float:
        target = self.targets.get(control)
        if target and target.kind == "pressure":
            return target.value
        measured = readings.get(GAUGES[control], 0.0) - self.window.columns.get(control, 0.0)
        return measured if measured > self.setup.pressure_tolerance else 0.0

    def _matching(self) -> dict[Control, float]:
        """A pump is brought to the pressure it is about to meet, before its valve opens."""
        matching = {}
        tail = self.goal.get(Control.OUTLET)
        for control in self.lines:
            starting = self.goal.get(control, STOP).kind == "flow" != self.targets.get(control, STOP).kind
            if (
                starting
                and control not in self.exposed
                and "pressure" in self.setup.controls[control].abilities
            ):
                refilling = self.goal.get(LINES[control].refill_valve) == OPEN
                matching[control] = tail.value if tail and tail.kind == "pressure" and not refilling else 0.0
        return matching

    def pressure_step(self) -> Targets:
        pending = {c: p for c, p in self.wanted.items() if self.targets.get(c) != Target("pressure", p)}
        for control, pressure in pending.items():
            if pressure > (rating := self.window.ratings.get(control, math.inf)):
                raise Unsafe(f"{kpa(pressure)} is more than the {control} is rated for, {kpa(rating)}")
        moves = {c: self._reach(c, p) for c, p in pending.items()}
        moves = {c: p for c, p in moves.items() if p == pending[c] or abs(p - self.at[c]) > _ROUNDING}
        if pending and not moves:
            wanted = " and ".join(f"the {c} at {kpa(p)}" for c, p in pending.items())
            raise Unsafe(f"{wanted} would take the effective stress outside its limits")
        # Effective stress goes up first, then back down: so it is never under the goal's on the way.
        confining = self.window.confining
        widening = {c: p for c, p in moves.items() if (p > self.at[c]) == (c is confining)}
        narrowing = {c: p for c, p in moves.items() if c not in widening}
        chosen = (widening or narrowing) if self._is_narrow() else (narrowing or widening)
        if confining in chosen:
            chosen = {confining: chosen[confining]}
        return {control: Target("pressure", pressure) for control, pressure in chosen.items()}

    def _is_narrow(self) -> bool:
        if any(self.setup.controls[control].manual for control in self.wanted):
            return True  # by hand, the fewest turns of a regulator

        def gap(pressures: Mapping[Control, float]) -> float:
            lowest = min((pressures[control] for control in self.lines), default=0.0)
            return pressures.get(self.window.confining, 0.0) - lowest

        return gap(self.at) <= gap(self.at | self.wanted) + _ROUNDING

    def _reach(self, control: Control, wanted: float) -> float:
        """How far toward `wanted` this control may go now."""
        at, window = self.at[control], self.window
        if control is window.confining:
            wet = [
                c for c in self.lines if self.at[c] > _ROUNDING or self.targets.get(LINES[c].drain) == OPEN
            ]
            low = max((self.at[c] + window.floor + window.columns.get(c, 0.0) for c in wet), default=0.0)
            high = min([window.top, *(self.at[c] + window.ceiling for c in self.exposed)])
            drained = bool(self.exposed)
        else:
            drained = control in self.exposed
            low = self.confining - window.ceiling if drained else 0.0
            high = window.highest_line(control, self.confining)
        step = DRAINED_STEP if drained else UNDRAINED_STEP
        if window.confining is not Control.CELL or self.setup.controls[control].manual:
            step = math.inf  # a load must come at once, and a person gets one prompt, not twenty
        low, high = max(min(low, at), at - step), min(max(high, at), at + step)
        return (
            wanted if low - _ROUNDING <= wanted <= high + _ROUNDING else round(min(max(wanted, low), high), 1)
        )

    def check_opening(self, valve: Control) -> None:
        window = self.window
        if valve is Control.VACUUM_VALVE and self.confining + window.vacuum > window.ceiling + _ROUNDING:
            raise Unsafe("the vacuum would take the effective stress over its limit")
        if valve is Control.BYPASS_VALVE and self.exposed:
            raise Unsafe("the bypass opens only while both drainage valves are shut")
        for line in LINES.values():
            if valve is line.refill_valve and OPEN in (
                self.targets.get(line.drain),
                self.goal.get(line.drain),
            ):
                raise Unsafe(f"the {valve.label} opens only while the {line.drain.label} is shut")
            if valve is line.drain and line.control in self.at:
                stress = self.confining - self.at[line.control]
                if not window.floor - _ROUNDING <= stress <= window.ceiling + _ROUNDING:
                    raise Unsafe(f"opening the {valve.label} would make the effective stress {kpa(stress)}")

    def check_flow(self, line: WaterLine, flow: Target) -> None:
        most = self.window.ratings.get(line.control, math.inf)
        if line.control in self.exposed:
            most = min(most, self.window.highest_line(line.control, self.confining))
        if flow.limit > most + _ROUNDING:
            raise Unsafe(f"the {line.control} pump could reach {kpa(flow.limit)}, over {kpa(most)}")

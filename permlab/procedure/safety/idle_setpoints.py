"""Pressures and valves set by an operator between tests. They pass the same interlock as a stage's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from permlab.model.errors import InputError, suggest
from permlab.model.plan import Method, Plan
from permlab.model.scan import OPEN, SHUT, Control, Role, Target
from permlab.model.setup import Setup
from permlab.model.units import Dimension, parse
from permlab.procedure.planning.feasibility import MOST_SEATING
from permlab.procedure.planning.limits import OperatingLimits
from permlab.procedure.planning.plumbing import DRAINS_SHUT, GAUGES
from permlab.procedure.safety.interlock import StressWindow, Unsafe, next_move
from permlab.procedure.safety.ramp import SetpointRamp

_RULE = "Between tests a line stays under the cell, and within 35 kPa of it while its drain is open"
_VALVE_WORDS = {"open": OPEN, "shut": SHUT, "closed": SHUT, "close": SHUT}


def _window(setup: Setup) -> StressWindow:
    """There is no plan, but there may be a specimen: an open drain gets no more than a seating stress."""
    limits = OperatingLimits(Plan(standard="", method=Method.CONSTANT_HEAD), setup)
    floor, ceiling = (0.0, MOST_SEATING) if limits.flexible else (-math.inf, math.inf)
    return StressWindow(limits.confining, floor, ceiling, ratings=limits.ratings)


@dataclass(frozen=True)
class IdleSetpoints:
    goal: dict[Control, Target] = field(default_factory=dict)
    ramp: SetpointRamp = field(default_factory=SetpointRamp)

    def asking(self, control: Control, text: str, readings: Mapping[Role, float], setup: Setup) -> Self:
        """Raises InputError unless the whole way there is allowed."""
        automatic = [c for c, actuator in setup.controls.items() if not actuator.manual]
        if control not in automatic:
            raise InputError(f"control: this station cannot set a {control}; {suggest(control, automatic)}")
        for role in GAUGES.values():
            if role in setup.sensors and not setup.sensors[role].manual and role not in readings:
                raise InputError(f"the {role.label} cannot be read, so nothing is moved")
        unsure = {drain: SHUT for drain in DRAINS_SHUT if drain in automatic}  # until told otherwise
        goal = {**unsure, **self.goal, control: _target(control, text, setup)}
        imagined = dict(self.ramp.targets)
        try:
            while move := next_move(imagined, goal, readings, setup, _window(setup)):
                imagined |= move
        except Unsafe as refusal:
            raise InputError(f"refused: {refusal}. {_RULE}") from None
        return replace(self, goal=goal, ramp=replace(self.ramp, underway={}))

    def moved_on(self, time: float, readings: Mapping[Role, float], setup: Setup) -> Self:
        window = _window(setup)
        ramp = self.ramp.measured(readings, setup, window)
        try:
            return replace(self, ramp=ramp.toward(self.goal, time, readings, setup, window))
        except Unsafe:  # another pressure has moved since this was asked
            return replace(self, goal=dict(ramp.targets), ramp=ramp)


def _target(control: Control, text: str, setup: Setup) -> Target:
    if control.is_valve:
        if text.lower() not in _VALVE_WORDS:
            raise InputError('value: a valve is "open" or "shut"')
        return _VALVE_WORDS[text.lower()]
    try:
        pressure = parse(text, Dimension.PRESSURE)
    except ValueError as error:
        raise InputError(f"value: {error}") from None
    if pressure < 0 or "pressure" not in setup.controls[control].abilities:
        raise InputError(f"value: the {control} cannot hold {text}")
    return Target("pressure", pressure)

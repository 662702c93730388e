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
from permlab.procedure.feasibility import MOST_SEATING
from permlab.procedure.interlock import Limits, Unsafe, next_move
from permlab.procedure.lines import DRAINS_SHUT, GAUGES
from permlab.procedure.motion import Motion
from permlab.procedure.sizing import Sizing

_RULE = "Between tests a line stays under the cell, and within 35 kPa of it while its drain is open"
_VALVE_WORDS = {"open": OPEN, "shut": SHUT, "closed": SHUT, "close": SHUT}


def _limits(setup: Setup) -> Limits:
    """There is no plan, but there may be a specimen: an open drain gets no more than a seating stress."""
    sizing = Sizing(Plan(standard="", method=Method.CONSTANT_HEAD), setup)
    floor, ceiling = (0.0, MOST_SEATING) if sizing.flexible else (-math.inf, math.inf)
    return Limits(sizing.confining, floor, ceiling, ratings=sizing.ratings)


@dataclass(frozen=True)
class ByHand:
    goal: dict[Control, Target] = field(default_factory=dict)
    motion: Motion = field(default_factory=Motion)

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
        imagined = dict(self.motion.targets)
        try:
            while move := next_move(imagined, goal, readings, setup, _limits(setup)):
                imagined |= move
        except Unsafe as refusal:
            raise InputError(f"refused: {refusal}. {_RULE}") from None
        return replace(self, goal=goal, motion=replace(self.motion, underway={}))

    def moved_on(self, time: float, readings: Mapping[Role, float], setup: Setup) -> Self:
        limits = _limits(setup)
        motion = self.motion.measured(readings, setup, limits)
        try:
            return replace(self, motion=motion.toward(self.goal, time, readings, setup, limits))
        except Unsafe:  # another pressure has moved since this was asked
            return replace(self, goal=dict(motion.targets), motion=motion)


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

"""The prompt that tells the operator to move manual valves, regulators and pumps."""

from collections.abc import Sequence

from permlab.model.fact import Fact
from permlab.model.scan import Control, Target, Targets
from permlab.model.setup import Setup
from permlab.soil.water import UNIT_WEIGHT


def instructions(moves: Sequence[Targets], setup: Setup) -> Fact:
    """List the moves in order. Controls that get the same target in one move share a step."""
    steps = [
        _step([control for control in move if move[control] == target], target, setup)
        for move in moves
        for target in dict.fromkeys(move.values())
    ]
    return Fact("prompt.moves", steps=steps)


def _step(controls: list[Control], target: Target, setup: Setup) -> Fact:
    if target.kind == "flow":
        return Fact("prompt.run-pump", controls=controls, flow=target.value, limit=target.limit)
    if target.kind == "stop":
        return Fact("prompt.stop-pump", controls=controls)
    if target.kind != "pressure":
        return Fact("prompt.set-valves", controls=controls, open=target.kind == "open")
    if controls == [Control.INLET] and Control.CELL not in setup.controls:
        return Fact(
            "prompt.set-head", controls=controls, head=target.value / UNIT_WEIGHT, pressure=target.value
        )
    return Fact("prompt.set-pressure", controls=controls, pressure=target.value)

"""The two water lines, and what belongs to each."""

from dataclasses import dataclass

from permlab.model.scan import OPEN, SHUT, Control, Role, Target, Targets
from permlab.model.units import Dimension, show


@dataclass(frozen=True)
class WaterLine:
    control: Control
    drain: Control
    refill_valve: Control
    pressure: Role
    volume: Role


INLET = WaterLine(
    Control.INLET, Control.INLET_VALVE, Control.INLET_REFILL_VALVE, Role.INLET_PRESSURE, Role.INFLOW
)
OUTLET = WaterLine(
    Control.OUTLET, Control.OUTLET_VALVE, Control.OUTLET_REFILL_VALVE, Role.OUTLET_PRESSURE, Role.OUTFLOW
)
LINES = {line.control: line for line in (INLET, OUTLET)}

# The sensor that shows whether each pressure has been reached.
GAUGES = {
    Control.CELL: Role.CELL_PRESSURE,
    Control.LOAD: Role.VERTICAL_STRESS,
    Control.INLET: Role.INLET_PRESSURE,
    Control.OUTLET: Role.OUTLET_PRESSURE,
}

DRAINS_OPEN: Targets = {INLET.drain: OPEN, OUTLET.drain: OPEN}
DRAINS_SHUT: Targets = {INLET.drain: SHUT, OUTLET.drain: SHUT}
VALVES_SHUT: Targets = {control: SHUT for control in Control if control.is_valve}


def kpa(pressure: float) -> str:
    return show(pressure, Dimension.PRESSURE)


def pressures(**pascals: float) -> Targets:
    """Targets for controls by name; `lines` stands for both."""
    if "lines" in pascals:
        pascals["inlet"] = pascals["outlet"] = pascals.pop("lines")
    return {Control(name): Target("pressure", round(value, 1)) for name, value in pascals.items()}

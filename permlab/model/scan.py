"""A rig's readings, the targets that it is sent, and what it was doing at the time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from permlab.model.units import Dimension


class Role(StrEnum):
    """What a sensor measures. Pressures are above atmosphere; volumes are cumulative."""

    CELL_PRESSURE = "cell_pressure"
    CELL_GAUGE = "cell_gauge"  # The cell controller's own gauge is watched if the transducer fails.
    INLET_PRESSURE = "inlet_pressure"  # It is read in the line, across the valve from the specimen.
    OUTLET_PRESSURE = "outlet_pressure"
    PORE_PRESSURE = "pore_pressure"  # It is read at the base, on the specimen's side of the valve.
    VERTICAL_STRESS = "vertical_stress"
    # It is lost between inlet and outlet, or between manometers. In a ring it is above the soil.
    HEAD = "head"
    INFLOW = "inflow"  # It is positive into the specimen.
    OUTFLOW = "outflow"  # It is positive out of the specimen. With a double ring it is the inner ring's.
    OUTFLOW_OUTER = "outflow_outer"
    CELL_VOLUME = "cell_volume"  # It is positive into the cell.
    DISPLACEMENT = "displacement"  # It is positive as the specimen shortens, or a ring sinks.
    TEMPERATURE = "temperature"

    @property
    def dimension(self) -> Dimension:
        if self in VOLUMES:
            return Dimension.VOLUME
        if self in (Role.HEAD, Role.DISPLACEMENT):
            return Dimension.LENGTH
        return Dimension.TEMPERATURE if self is Role.TEMPERATURE else Dimension.PRESSURE

    @property
    def label(self) -> str:
        return self.replace("_", " ")


VOLUMES = (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER, Role.CELL_VOLUME)


class Control(StrEnum):
    """A pressure, pump or valve that can be set.

    With upward flow the inlet is the base, and with downward flow it is the top.
    """

    CELL = "cell"
    LOAD = "load"  # This is the vertical stress between rigid walls.
    INLET = "inlet"
    OUTLET = "outlet"
    INLET_VALVE = "inlet_valve"  # It lies between the line and the specimen.
    OUTLET_VALVE = "outlet_valve"
    BYPASS_VALVE = "bypass_valve"  # It lies between the two lines.
    INLET_REFILL_VALVE = "inlet_refill_valve"  # It lies between the line and a reservoir.
    OUTLET_REFILL_VALVE = "outlet_refill_valve"
    VACUUM_VALVE = "vacuum_valve"  # It lies between the top of the specimen and a regulated vacuum.

    @property
    def is_valve(self) -> bool:
        return self.endswith("valve")

    @property
    def label(self) -> str:
        return self.replace("_", " ")


@dataclass(frozen=True, slots=True)
class Target:
    """What one control is to be set to. It is always absolute, so sending it twice is harmless."""

    kind: Literal["pressure", "flow", "stop", "open", "shut"]
    value: float = 0.0  # It is in Pa, or in m³/s out of the pump.
    limit: float = 0.0  # A flow may not raise the pressure above this.

    @property
    def is_safe(self) -> bool:
        """Whether it can only stop a flow, and so may be sent at any time, ahead of anything else."""
        return self.kind in ("shut", "stop")


OPEN, SHUT, STOP = Target("open"), Target("shut"), Target("stop")
Targets = Mapping[Control, Target]


@dataclass(frozen=True, slots=True)
class Scan:
    """The readings of one moment, in SI. A missing one is absent: never zero, never the last good value."""

    time: float  # It is in seconds since the run began.
    values: Mapping[Role, float]
    faults: Mapping[Role, str] = field(default_factory=dict)  # These say why a reading is missing.
    lags: Mapping[Role, float] = field(default_factory=dict)  # A slow bus read these this long after `time`.


class Activity(StrEnum):
    """What the rig was doing, as far as the analysis needs to know."""

    ADJUSTING = "adjusting"  # Pressures or valves are on their way, so there is nothing to measure.
    SATURATION = "saturation"  # This is also a ring's wetting.
    # The drains are shut. A step begins with one or more scans from before the cell rises.
    B_CHECK = "b-check"
    CONSOLIDATION = "consolidation"  # A step begins with the last scan before drainage starts.
    LEAK_CHECK = "leak-check"  # The drains are shut, and the lines are under pressure.
    ZEROING = "zeroing"  # The drains are shut, and the bypass is open.
    PERMEATION = "permeation"  # This is also a ring's measurement.
    REFILL = "refill"  # The drains are shut.
    HOLD = "hold"  # The drains are shut.
    UNLOADING = "unloading"


@dataclass(frozen=True, slots=True)
class Phase:
    """The label beside each scan that says what the rig was doing, and which scans belong together."""

    activity: Activity
    step: int = 0  # It goes up with each new B check, load, gradient or flow. A hold or refill keeps it.
    stretch: int = 0  # It goes up at every refill, hold or gap. No determination spans two stretches.
    reversed: bool = False  # The hoses are swapped, so the flow runs the other way through the specimen.


@dataclass(frozen=True, slots=True)
class Interval:
    """One determination as it was written down on a laboratory's sheet."""

    duration: float
    head_start: float  # It equals head_end under a constant head.
    head_end: float
    inflow: float | None = None
    outflow: float | None = None
    outflow_outer: float | None = None
    temperature: float | None = None
    pressures: Mapping[Role, float] = field(default_factory=dict)  # The row may give those of cell and lines.

"""What the rig says, what it is told, and what it was doing at the time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from permlab.model.units import Dimension


class Role(StrEnum):
    """What a sensor measures. Pressures are above atmosphere; volumes are cumulative."""

    CELL_PRESSURE = "cell_pressure"
    CELL_GAUGE = "cell_gauge"  # the cell controller's own gauge, watched if the transducer dies
    INLET_PRESSURE = "inlet_pressure"  # in the line, on the far side of the valve from the specimen
    OUTLET_PRESSURE = "outlet_pressure"
    PORE_PRESSURE = "pore_pressure"  # at the base, on the specimen's side of the valve
    VERTICAL_STRESS = "vertical_stress"
    HEAD = "head"  # lost between inlet and outlet, or between manometers; in a ring, above the soil
    INFLOW = "inflow"  # positive into the specimen
    OUTFLOW = "outflow"  # positive out of it; with a double ring, the inner one's
    OUTFLOW_OUTER = "outflow_outer"
    CELL_VOLUME = "cell_volume"  # positive into the cell
    DISPLACEMENT = "displacement"  # positive as the specimen shortens, or a ring sinks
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
    """What can be set. With upward flow the inlet is the base, and with downward flow the top."""

    CELL = "cell"
    LOAD = "load"  # vertical stress, between rigid walls
    INLET = "inlet"
    OUTLET = "outlet"
    INLET_VALVE = "inlet_valve"  # between the line and the specimen
    OUTLET_VALVE = "outlet_valve"
    BYPASS_VALVE = "bypass_valve"  # between the two lines
    INLET_REFILL_VALVE = "inlet_refill_valve"  # between the line and a reservoir
    OUTLET_REFILL_VALVE = "outlet_refill_valve"
    VACUUM_VALVE = "vacuum_valve"  # between the top of the specimen and a regulated vacuum

    @property
    def is_valve(self) -> bool:
        return self.endswith("valve")

    @property
    def label(self) -> str:
        return self.replace("_", " ")


@dataclass(frozen=True, slots=True)
class Target:
    """Always absolute, so that sending one twice is harmless."""

    kind: Literal["pressure", "flow", "stop", "open", "shut"]
    value: float = 0.0  # Pa, or m³/s out of the pump
    limit: float = 0.0  # the pressure that a flow may not exceed

    @property
    def is_safe(self) -> bool:
        """Whether it can only stop a flow, and so may be sent at any time, ahead of anything else."""
        return self.kind in ("shut", "stop")


OPEN, SHUT, STOP = Target("open"), Target("shut"), Target("stop")
Targets = Mapping[Control, Target]


@dataclass(frozen=True, slots=True)
class Scan:
    """The readings of one moment, in SI. A missing one is absent: never zero, never the last good value."""

    time: float  # seconds since the run began
    values: Mapping[Role, float]
    faults: Mapping[Role, str] = field(default_factory=dict)  # why a reading is missing
    lags: Mapping[Role, float] = field(default_factory=dict)  # read this long after `time`, on a slow bus


class Activity(StrEnum):
    """What the rig was doing, as far as the analysis needs to know."""

    ADJUSTING = "adjusting"  # pressures or valves on their way; nothing to measure
    SATURATION = "saturation"  # also a ring's wetting phase
    B_CHECK = "b-check"  # drains shut; a step begins with one or more scans from before the cell rises
    CONSOLIDATION = "consolidation"  # a step begins with the last scan before drainage starts
    LEAK_CHECK = "leak-check"  # drains shut, lines under pressure
    ZEROING = "zeroing"  # drains shut, bypass open
    PERMEATION = "permeation"  # also a ring's measuring phase
    REFILL = "refill"  # drains shut
    HOLD = "hold"  # drains shut
    UNLOADING = "unloading"


@dataclass(frozen=True, slots=True)
class Phase:
    activity: Activity
    step: int = 0  # goes up with each new B check, load, gradient or flow; a hold or refill keeps it
    stretch: int = 0  # goes up at every break (refill, hold, gap); no determination spans one
    reversed: bool = False  # the hoses are swapped, so the flow runs the other way through the specimen


@dataclass(frozen=True, slots=True)
class Interval:
    """A row of a sheet: one determination as it was written down."""

    duration: float
    head_start: float  # equal to head_end under constant head
    head_end: float
    inflow: float | None = None
    outflow: float | None = None
    outflow_outer: float | None = None
    temperature: float | None = None

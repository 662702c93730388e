"""A station as the core sees it, in SI. Each run keeps its own copy."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from permlab.model.calibration import Calibration
from permlab.model.plan import Permeameter
from permlab.model.scan import Activity, Control, Role, Scan
from permlab.soil.water import UNIT_WEIGHT

MANUAL = "manual"


@dataclass(frozen=True, kw_only=True)
class RoleBinding:
    source: str  # "instrument.channel", or "manual" where a person fills the role
    driver: str = MANUAL
    identity: str | None = None  # what the instrument said it was
    max_pressure: float | None = None

    @property
    def manual(self) -> bool:
        return self.source == MANUAL

    @property
    def instrument(self) -> str:
        return self.source.partition(".")[0]


@dataclass(frozen=True, kw_only=True)
class Sensor(RoleBinding):
    resolution: float | None = None
    travel: tuple[float, float] | None = None  # the lowest and highest reading of a pump or burette
    falls: bool = False  # a burette read by eye whose figures run against its role
    calibration: Calibration | None = None


@dataclass(frozen=True, kw_only=True)
class Actuator(RoleBinding):
    abilities: tuple[Literal["pressure", "flow", "valve"], ...]
    max_flow: float | None = None


@dataclass(frozen=True, kw_only=True)
class Setup:
    station: str
    permeameter: Permeameter
    sensors: dict[Role, Sensor] = field(default_factory=dict)
    controls: dict[Control, Actuator] = field(default_factory=dict)
    scan_interval: float = 1.0
    longest_scan_interval: float = 1.0
    pressure_tolerance: float = 2.5e3  # how closely a controller and its transducer agree
    simulated: bool = False

    def sources(self, roles: Iterable[Role]) -> list[Role]:
        """The sensors behind these values."""
        head = (Role.HEAD,) if Role.HEAD in self.sensors else (Role.INLET_PRESSURE, Role.OUTLET_PRESSURE)
        return [r for role in roles for r in (head if role is Role.HEAD else (role,)) if r in self.sensors]

    @property
    def has_manual_readings(self) -> bool:
        """Whether determinations rest on a person's readings, and so are judged as a short table."""
        return any(self.sensors[role].manual for role in self.sources((Role.INFLOW, Role.OUTFLOW, Role.HEAD)))

    def true_values(self, raw: Scan) -> dict[Role, float]:
        """Calibrated, and with a head from the line pressures where no sensor gives one."""
        values, sensors = dict(raw.values), self.sensors
        for role, value in raw.values.items():
            if calibration := sensors[role].calibration:
                values[role] = calibration.correct(value)
        if Role.HEAD not in sensors and Role.INLET_PRESSURE in values:
            tail = values.get(Role.OUTLET_PRESSURE) if Role.OUTLET_PRESSURE in sensors else 0.0
            if tail is not None:
                values[Role.HEAD] = (values[Role.INLET_PRESSURE] - tail) / UNIT_WEIGHT
        return values

    def is_counted(self, role: Role) -> bool:
        """A pump counts its volume, and may lose count. A burette that jumps to zero has been topped up."""
        line = self.controls.get(Control.INLET if role is Role.INFLOW else Control.OUTLET)
        return role is Role.CELL_VOLUME or (line is not None and "flow" in line.abilities)

    def is_cut_off(self, role: Role, activity: Activity) -> bool:
        """Whether this volume tells nothing about the specimen, during this activity."""
        if role is Role.CELL_VOLUME:
            return activity is Activity.HOLD  # which is when a person may refill the cell's pump
        if activity is Activity.HOLD:
            valve = self.controls.get(Control.INLET_VALVE)
            shut = valve is not None and not valve.manual  # a hand valve stays open until someone comes
        else:
            shut = activity in (Activity.REFILL, Activity.ZEROING)
        return shut and role in (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER)

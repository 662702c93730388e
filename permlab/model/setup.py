"""A station as the core sees it, in SI. Each run keeps its own copy."""

from dataclasses import dataclass, field
from typing import Literal

from permlab.model.calibration import Calibration
from permlab.model.plan import Permeameter
from permlab.model.scan import Control, Role

MANUAL = "manual"


@dataclass(frozen=True, kw_only=True)
class Fitting:
    source: str  # "instrument.channel", or "manual" where a person fills the role
    driver: str = MANUAL
    identity: str | None = None  # what the instrument said it was
    max_pressure: float | None = None

    @property
    def manual(self) -> bool:
        return self.source == MANUAL


@dataclass(frozen=True, kw_only=True)
class Sensor(Fitting):
    resolution: float | None = None
    travel: tuple[float, float] | None = None  # the lowest and highest reading of a pump or burette
    falls: bool = False  # a burette read by eye whose figures run against its role
    calibration: Calibration | None = None


@dataclass(frozen=True, kw_only=True)
class Actuator(Fitting):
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

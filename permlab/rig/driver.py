"""What a driver is. Drivers are plain blocking code: the rig gives each port a thread of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Generic, Protocol, TypeVar, runtime_checkable

from permlab.model.files import Section
from permlab.model.plan import Plan
from permlab.model.units import Dimension
from permlab.rig.transport.port import Line, Port


@dataclass(frozen=True, slots=True)
class Fault:
    """Stands in for one reading that the instrument could not give."""

    reason: str


@dataclass(frozen=True, slots=True)
class Channel:
    """Something that an instrument measures. Figures are in SI, and None where they are not known."""

    dimension: Dimension
    resolution: float | None = None
    travel: tuple[float, float] | None = None  # the lowest and highest volume of a pump
    max_pressure: float | None = None  # the most it may be exposed to; 0 if it is open to the air


@dataclass(frozen=True, slots=True)
class Output:
    """Something that an instrument sets."""

    max_pressure: float | None = None
    max_flow: float | None = None
    # Only where an output can do less than the driver's methods suggest, as on a mixed I/O module.
    abilities: tuple[str, ...] | None = None


SettingsT = TypeVar("SettingsT", bound=Section)


class Driver(ABC, Generic[SettingsT]):
    """One instrument. To be a controller, also have the methods of one of the protocols below.

    Any method may raise InstrumentError. The rig then marks the readings as missing and, a little
    later, calls `connect` again before anything else.
    """

    Settings: ClassVar[type[Section]] = Section
    line: ClassVar[Line | None] = Line()  # as it leaves the factory; None if it needs no port

    def __init__(self, settings: SettingsT, port: Port, now: Callable[[], float]) -> None:
        """Does no I/O. `now` gives monotonic seconds."""
        self.settings = settings
        self.port = port
        self.now = now

    @property
    def channels(self) -> Mapping[str, Channel]:
        """The names are known from the settings alone; `connect` may fill in the figures."""
        return {}

    @property
    def outputs(self) -> Mapping[str, Output]:
        return {}

    @abstractmethod
    def connect(self) -> str:
        """Checks that this is the expected instrument, and returns its identity. Moves nothing."""

    @abstractmethod
    def read(self) -> Mapping[str, float | Fault]:
        """Every channel, in SI. Called on each scan, for an instrument with no channels too."""


@runtime_checkable
class PressureController(Protocol):
    def set_pressure(self, output: str, pressure: float) -> None:
        """Regulates to this many Pa above atmosphere."""


@runtime_checkable
class FlowPump(Protocol):
    def set_flow(self, output: str, flow: float, pressure_limit: float) -> None:
        """Delivers m³/s (draws, if negative), with the device's own protection set where it has any."""

    def stop(self, output: str) -> None:
        """Holds the piston still. Never vents."""


@runtime_checkable
class ValveBank(Protocol):
    def set_valve(self, output: str, is_open: bool) -> None:
        """Returns only once the new state has been read back."""


@runtime_checkable
class Simulator(Protocol):
    """Stands in for a rig and its soil. A run that uses one is marked as simulated."""

    def mount(self, plan: Plan) -> None:
        """Puts in a fresh specimen. Raises InputError if the plan's [simulation] is wrong."""

    def true_k(self) -> float | None:
        """The soil's real k at 20 °C, as it was when water last flowed through it."""

"""What the two drivers of Teledyne ISCO syringe pumps share, whichever protocol they speak."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from permlab.rig import Channel, Dimension, Driver, Fault, InstrumentError, Output, Settings, Unit

ML = 1e-6
PRESSURE_UNITS = {"ATM": 101325.0, "BAR": 1e5, "KPA": 1e3, "PSI": Unit("psi").size}
FLOW_UNITS = {"ML/MIN": ML / 60, "ML/H": ML / 3600, "UL/MIN": 1e-9 / 60, "UL/H": 1e-9 / 3600}
FLOW_TOLERANCE = 1e-5 * ML / 60  # A flow that reads back within 0.01 µL/min has been accepted.

_CHANNELS = ("pressure", "volume", "flow")
# The controller reports a problem by a letter. Each is listed with the channels that it spoils.
# An empty or full cylinder is no fault: it shows in the volume. Nor does a tripped pressure limit
# spoil the pressure or the volume, which the interlock needs then most of all.
_PROBLEMS = {
    "N": (_CHANNELS, "the pump or its pressure transducer is not plugged in"),
    "M": (_CHANNELS, "the pump's motor has failed"),
    "O": (("flow",), "the pump is over its pressure limit"),
    "U": (("flow",), "the pump is under its pressure limit"),
}

SettingsT = TypeVar("SettingsT", bound=Settings)


@dataclass(frozen=True)
class PumpRatings:
    """The limits of one model of ISCO pump, as its controller reports them, in SI."""

    max_pressure: float
    max_flow: float
    capacity: float
    pressure_resolution: float


class IscoPump(Driver[SettingsT]):
    """One pump of an ISCO controller. A subclass supplies the protocol."""

    _ratings: PumpRatings | None = None

    @property
    def channels(self) -> Mapping[str, Channel]:
        if self._ratings is None:
            return {name: Channel(Dimension(name)) for name in _CHANNELS}
        top = self._ratings.max_pressure
        return {
            "pressure": Channel(Dimension.PRESSURE, self._ratings.pressure_resolution, max_pressure=top),
            "volume": Channel(Dimension.VOLUME, travel=(0.0, self._ratings.capacity), max_pressure=top),
            "flow": Channel(Dimension.FLOW),
        }

    @property
    def outputs(self) -> Mapping[str, Output]:
        return {
            "pump": Output(self._ratings.max_pressure, self._ratings.max_flow) if self._ratings else Output()
        }

    def set_flow(self, output: str, flow: float, pressure_limit: float) -> None:
        if flow > 0:
            self._deliver(flow, self._within_rating(pressure_limit))
        elif flow < 0:
            self._refill(-flow)
        else:
            self.stop(output)

    @abstractmethod
    def stop(self, output: str) -> None: ...

    @abstractmethod
    def _deliver(self, flow: float, limit: float) -> None: ...

    @abstractmethod
    def _refill(self, flow: float) -> None: ...

    def _limit_over(self, pressure: float) -> float:
        """Return a pressure limit that leaves the pump room to regulate at this pressure.

        The limit that a flow left behind may be lower. The margin is a judgement.
        """
        return self._within_rating(1.1 * pressure + 50e3)

    def _within_rating(self, pressure: float) -> float:
        return min(pressure, self._ratings.max_pressure) if self._ratings else pressure


def readings(problem: str, **values: float) -> dict[str, float | Fault]:
    """Return the values, with a fault for each that is spoiled. `problem` is the controller's letter."""
    spoiled, reason = _PROBLEMS.get(problem, ((), ""))
    return {name: Fault(reason) if name in spoiled else value for name, value in values.items()}


def confirm(setting: str, asked: float, kept: float, resolution: float) -> None:
    """Raise InstrumentError unless a setting reads back as asked. All are in the display's units."""
    # The controller may round a setting. The 0.5 % that is allowed for that is a judgement.
    if not abs(kept - asked) <= max(resolution, 0.005 * asked):
        raise InstrumentError(
            f"the pump kept {kept:g} as its {setting}, not {asked:g}. Is that within its limits?"
        )

"""What every simulated instrument has: settings, sensors to read, things to drive, and a way to answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from permlab.model.units import Dimension, parse

PSI, ML = 6894.757, 1e-6
Source = Callable[[], float | None]  # None while the sensor is dead
_AT_REST = {Dimension.TEMPERATURE: 20.0, Dimension.CURRENT: 4e-3}


@dataclass(frozen=True)
class Cylinder:
    stroke: float
    filled: float
    max_flow: float


class Drive:
    """An output that is plumbed to nothing: it reaches any pressure, and moves no water."""

    def __init__(self, stored: float = 0.0) -> None:
        self._stored = stored
        self._command: tuple[float, ...] = ()

    @property
    def command(self) -> tuple[float, ...]:
        """A pressure; a flow and its limit; a valve's 1 or 0; or nothing, while stopped."""
        return self._command

    @property
    def pressure(self) -> float:
        return self.command[0] if len(self.command) == 1 else 0.0

    @property
    def stored(self) -> float:
        return self._stored

    def obey(self, *command: float) -> None:
        self._command = command

    def stop_at(self, time: float) -> None:
        """Whether or not anyone is talking to the instrument then."""


class Device:
    one_controller: ClassVar[bool] = False  # instruments with the same address answer as one
    usual_address: ClassVar[int | str] = 1

    def __init__(self, settings: Mapping[str, Any], now: Callable[[], float], speed: float) -> None:
        self.settings, self.now, self.speed = settings, now, speed
        self.address = settings.get("address", self.usual_address)
        self.serial = 0  # goes into whatever identity the protocol has
        self.group = [self]
        self.sources: dict[str, Source] = {}
        cylinder = self.cylinder()
        self.drives = {name: Drive(cylinder.filled if cylinder else 0.0) for name in self.outputs()}
        self.switch_on()

    def switch_on(self) -> None:
        """Takes up the state that it has when the power comes."""

    def channels(self) -> Mapping[str, Dimension]:
        return {}

    def outputs(self) -> list[str]:
        return []

    def cylinder(self) -> Cylinder | None:
        """Of a pump."""
        return None

    def frame(self, data: bytes) -> int:
        """The length of the whole request that `data` begins with, or 0."""
        return data.find(b"\r") + 1

    def answer(self, request: bytes) -> bytes:
        """Nothing, if the request is garbled or for another unit."""
        return b""

    def sense(self, channel: str) -> float | None:
        if channel in self.sources:
            return self.sources[channel]()
        dimension = self.channels()[channel]
        if dimension is Dimension.PRESSURE and self.drives:
            return self.drives.get(channel, next(iter(self.drives.values()))).pressure
        return _AT_REST.get(dimension, 0.0)

    def quantity(self, key: str, dimension: Dimension, default: float = 0.0) -> float:
        return parse(self.settings[key], dimension) if key in self.settings else default

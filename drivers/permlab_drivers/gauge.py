"""What the drivers of digital dial gauges share."""

from collections.abc import Mapping
from typing import Literal, TypeVar

from permlab.rig import Channel, Dimension, Driver, Fault, Settings, Unit

_DECIMALS = {"mm": range(1, 5), "in": range(4, 8)}  # A gauge may show these numbers of decimals in each unit.


class GaugeSettings(Settings):
    """The lab file's keys that every dial gauge has."""

    unit: Literal["mm", "in"] = "mm"
    """This is the unit that the gauge displays."""


SettingsT = TypeVar("SettingsT", bound=GaugeSettings)


class DialGauge(Driver[SettingsT]):
    """A dial gauge, whose readings carry no unit although a key on it changes the unit.

    A change in the number of decimals is therefore a fault.
    """

    _decimals: int | None = None  # The first reading sets it, and reconnecting keeps it.

    @property
    def channels(self) -> Mapping[str, Channel]:
        resolution = None if self._decimals is None else Unit(self.settings.unit).to_si(10**-self._decimals)
        return {"displacement": Channel(Dimension.LENGTH, resolution=resolution)}

    def _length(self, shown: str) -> float | Fault:
        unit, decimals = self.settings.unit, len(shown.partition(".")[2])
        if decimals not in _DECIMALS[unit] or self._decimals not in (None, decimals):
            return Fault(f"the gauge shows {shown.strip()}: set it back to {unit} and its former resolution")
        self._decimals = decimals
        return Unit(unit).to_si(float(shown))

"""What digital dial gauges share: a reading with no unit, and a key that changes the unit."""

from collections.abc import Mapping
from typing import Literal, TypeVar

from permlab.rig import Channel, Dimension, Driver, Fault, Settings, Unit

_DECIMALS = {"mm": range(1, 5), "in": range(4, 8)}


class GaugeSettings(Settings):
    unit: Literal["mm", "in"] = "mm"
    """What the gauge displays."""


SettingsT = TypeVar("SettingsT", bound=GaugeSettings)


class DialGauge(Driver[SettingsT]):
    _decimals: int | None = None  # of the first reading; kept when the gauge reconnects

    @property
    def channels(self) -> Mapping[str, Channel]:
        step = None if self._decimals is None else Unit(self.settings.unit).to_si(10**-self._decimals)
        return {"displacement": Channel(Dimension.LENGTH, resolution=step)}

    def _length(self, shown: str) -> float | Fault:
        unit, decimals = self.settings.unit, len(shown.partition(".")[2])
        if decimals not in _DECIMALS[unit] or self._decimals not in (None, decimals):
            return Fault(f"the gauge shows {shown.strip()}: set it back to {unit} and its former resolution")
        self._decimals = decimals
        return Unit(unit).to_si(float(shown))

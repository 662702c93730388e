"""Waveshare Modbus RTU Analog Input 8CH, and its version B."""

import struct
from collections.abc import Mapping
from functools import cached_property
from typing import Literal

from pydantic import Field

from permlab.rig import Channel, Dimension, Driver, Fault, InstrumentError, Modbus, ModbusSettings
from permlab_drivers.analog import loop_current

_MODES, _VERSION = 0x1000, 0x8000  # These registers hold each input's mode, and the firmware's version.
# Each range has a mode, a dimension, the size of a count in SI, and its full scale in counts. A loop is read
# in the 0-20 mA mode, since what the 4-20 mA mode reports for a broken one is not published.
_RANGES = {
    "4-20 mA": (2, Dimension.CURRENT, 1e-6, 20000),
    "0-20 mA": (2, Dimension.CURRENT, 1e-6, 20000),
    "0-5 V": (0, Dimension.VOLTAGE, 1e-3, 5000),
    "0-10 V": (0, Dimension.VOLTAGE, 1e-3, 10000),
}
_LEVELS = 4096  # The converter has 12 bits.


class AnalogSettings(ModbusSettings):
    """The lab file's keys for a Waveshare analog input module."""

    inputs: dict[
        Literal["1", "2", "3", "4", "5", "6", "7", "8"], Literal["4-20 mA", "0-20 mA", "0-5 V", "0-10 V"]
    ] = Field(min_length=1)
    """Give the signal on each input in use. Close its jumper for a current, and open it for a voltage."""


class WaveshareAnalog(Driver[AnalogSettings]):
    """Waveshare Modbus RTU 8-channel analog input module."""

    Settings = AnalogSettings

    @cached_property
    def _bus(self) -> Modbus:
        return Modbus(self.port, self.settings)

    @property
    def channels(self) -> Mapping[str, Channel]:
        ranges = {name: _RANGES[signal] for name, signal in self.settings.inputs.items()}
        return {name: Channel(kind, size * top / _LEVELS) for name, (_, kind, size, top) in ranges.items()}

    def connect(self) -> str:
        # This read comes before any write. A relay board has other modes at the same addresses, but it has no
        # input registers, and so fails here.
        self._bus.inputs(0, 8)
        modes = struct.unpack(">8H", self._bus.holding(_MODES, 8))
        for name, signal in self.settings.inputs.items():
            index, mode = int(name) - 1, _RANGES[signal][0]
            if modes[index] != mode:
                self._bus.write(_MODES + index, mode.to_bytes(2))
                if self._bus.holding(_MODES + index, 1) != mode.to_bytes(2):
                    raise InstrumentError(f"input {name} would not take the mode for {signal}")
        return f"Waveshare analog input, firmware {int.from_bytes(self._bus.holding(_VERSION, 1))}"

    def read(self) -> Mapping[str, float | Fault]:
        counts = struct.unpack(">8H", self._bus.inputs(0, 8))
        return {name: _value(counts[int(name) - 1], signal) for name, signal in self.settings.inputs.items()}


def _value(count: int, signal: str) -> float | Fault:
    _, _, size, top = _RANGES[signal]
    if count >= top * (_LEVELS - 1) // _LEVELS:
        return Fault(f"the input is at the top of its {signal} range, or beyond it")
    return loop_current(count * size) if signal == "4-20 mA" else count * size

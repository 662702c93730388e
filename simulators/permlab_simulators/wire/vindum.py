"""A simulated Vindum VP pump."""

import struct
from collections.abc import Mapping

from permlab.model.units import Dimension
from permlab_simulators.wire.device import ML, Cylinder
from permlab_simulators.wire.modbus import ModbusDevice, Refused, words

_MAX_PRESSURE, _MAX_FLOW = 24000.0, 97.0  # These are in kPa and mL/min.
# The cylinders deliver alternately, so the stroke never ends. A cubic metre stands for that.
_RESERVOIR = 1.0


class VindumDevice(ModbusDevice):
    """A simulated Vindum pump in its paired modes, set to kPa and mL/min. The numbers are the maker's.

    Coils: 15 starts it, and 21 stops it.
    Holding registers, for cylinders A and B: 2 and 3 are the mode (17 deliver, 19 receive, 21 hold a
    pressure), 5 and 7 the rate, 11 and 13 the pressure, and 21 and 23 the safety pressure. The ratings are
    at 9 and 15, and the units at 29 and 30.
    Input registers: 0 is the last command's result, 5 the pressure, 17 the volume, and 27 the error bits.
    Results: 21 and 82 mean that it is running, 46, 302 and 304 a value out of range, and 336 a bad mode.
    """

    def switch_on(self) -> None:
        self.modes = {2: 17, 3: 17}
        self.floats = {5: 0.0, 7: 0.0, 11: 0.0, 13: 0.0, 21: _MAX_PRESSURE, 23: _MAX_PRESSURE}
        self.result = 0

    def channels(self) -> Mapping[str, Dimension]:
        return {"pressure": Dimension.PRESSURE, "volume": Dimension.VOLUME}

    def outputs(self) -> list[str]:
        return ["pump"]

    def cylinder(self) -> Cylinder:
        return Cylinder(2 * _RESERVOIR, _RESERVOIR, _MAX_FLOW * ML / 60)

    def table(self, function: int) -> Mapping[int, int]:
        drive = self.drives["pump"]
        if function == 2:
            return dict.fromkeys((0, 1), bool(drive.command))
        if function == 3:
            table = self.modes | {29: 2, 30: 0}
            pairs = self.floats | {9: _MAX_FLOW, 15: _MAX_PRESSURE + 10000 * (self.serial // 1000 % 2)}
        elif function == 4:
            pressure = self.sense("pressure")
            table = dict.fromkeys(range(39), 0) | {0: self.result}
            table |= self._pair(27, "I", 8 if pressure is None else 0)
            pairs = {5: (pressure or 0.0) / 1e3, 17: (_RESERVOIR - drive.stored) / ML}
        else:
            raise Refused(1)
        for start, value in pairs.items():
            table |= self._pair(start, "f", value)
        return table

    def switch(self, coil: int, on: bool) -> None:
        if coil not in (15, 21):
            raise Refused(2)
        self.result = 21 if coil == 15 and self.drives["pump"].command else 0
        if on and coil == 15:
            self._run()
        elif on:
            self.drives["pump"].obey()

    def store(self, start: int, data: bytes) -> None:
        running = self.drives["pump"].command
        if start in self.modes and len(data) == 2:
            self.result = 82 if running else 0 if int.from_bytes(data) in (17, 19, 21) else 336
            if not self.result:
                self.modes[start] = int.from_bytes(data)
        elif start in self.floats and len(data) == 4:
            (value,) = struct.unpack(">f", data[2:] + data[:2] if self._low_first else data)
            most, code = (_MAX_FLOW, 302) if start < 9 else (_MAX_PRESSURE, 304 if start > 15 else 46)
            self.result = 0 if 0 <= value <= most else code
            if not self.result:
                self.floats[start] = value
                if running:
                    self._run()
        else:
            raise Refused(2)

    def _run(self) -> None:
        mode, safety = self.modes[2], self.floats[21] * 1e3
        if mode == 21:
            self.drives["pump"].obey(min(self.floats[11] * 1e3, safety))
        else:
            self.drives["pump"].obey(self.floats[5] * ML / 60 * (1 if mode == 17 else -1), safety)

    @property
    def _low_first(self) -> bool:
        return self.settings.get("word_order") == "low-first"

    def _pair(self, start: int, layout: str, value: float) -> dict[int, int]:
        high, low = words(0, layout, value).values()
        return {start: low, start + 1: high} if self._low_first else {start: high, start + 1: low}

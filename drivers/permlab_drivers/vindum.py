"""Vindum VP pumps, and VIPR pumps in pairs, over Modbus RTU.

Two cylinders deliver alternately, so the stroke never ends.
"""

import math
import struct
from collections.abc import Mapping
from functools import cached_property
from typing import Literal

from permlab.rig import (
    Channel,
    Dimension,
    Driver,
    Fault,
    InstrumentError,
    Line,
    Modbus,
    ModbusSettings,
    Output,
    Unit,
)

_START, _STOP = 15, 21  # These coils start the pump, and stop both cylinders.
# These are cylinder A's holding registers. B's mode is in the next one, and its floats in the next pair.
_MODE, _RATE, _MAX_RATE, _PRESSURE, _MAX_PRESSURE, _SAFETY, _UNITS = 2, 5, 9, 11, 15, 21, 29
_DELIVER, _RECEIVE, _HOLD_PRESSURE = 17, 19, 21  # These are the maker's numbers for the paired modes.
# These input registers hold the last command's result, and the whole pump's pressure and volume.
_RESULT, _OUTLET_PRESSURE, _TOTAL_VOLUME = 0, 5, 17
_ERROR_BITS = (23, 25, 27)  # These hold the errors of cylinder A, of cylinder B, and of the pump.
_PRESSURE_UNITS = [Unit(name).size for name in ("psi", "bar", "kPa", "MPa")]
_RATE_UNITS = [Unit(name).size for name in ("mL/min", "mL/h")]
_REFUSALS = {
    **dict.fromkeys((7, 21, 24, 82, 301), "it is running"),
    **dict.fromkeys((12, 14, 232, 233, 234, 317), "its pistons are badly placed for a paired start"),
    **dict.fromkeys((20, 23), "a cylinder has an error, which must be cleared at the pump"),
    **dict.fromkeys((46, 304, 311), "the pressure is too high"),
    **dict.fromkeys((302, 303), "the rate is out of range"),
    60: "it has no cylinder B",
    336: "it has no such mode",
}
# These are the error bits. Those left out, such as being held back by a limit, spoil no reading.
_NO_PRESSURE = (0x80, 0x48)  # These bits, of a cylinder and of the pump, mean that a transducer has failed.
_CYLINDER_ERRORS = {
    0x1: "motor current too high",
    0x2: "stall",
    0x8: "over-pressure",
    0x40: "piston beyond its safe travel",
    0x80: "transducer cable",
    0x300: "position sensor",
    0x400: "poor fill",
}
_PUMP_ERRORS = {
    0x3: "overheating",
    0x4: "power or emergency stop",
    0x8: "transducer cable",
    0x10: "valve cable",
    0x40: "transducers disagree",
    0x300: "both pistons at an end",
}


class VindumSettings(ModbusSettings):
    """The lab file's keys for a Vindum pump."""

    word_order: Literal["high-first", "low-first"] = "high-first"
    """This is the order of a float's two registers. It is checked against the pump's rating on connecting."""
    volume_is_net: bool = False
    """Set it once you have seen the pump's total fall while it receives. Until then it gives no volume."""


class Vindum(Driver[VindumSettings]):
    """Vindum VP pump, or a pair of VIPR pumps."""

    Settings = VindumSettings
    line = Line(38400)
    _rating = Output()

    @cached_property
    def _bus(self) -> Modbus:
        return Modbus(self.port, self.settings)

    @property
    def channels(self) -> Mapping[str, Channel]:
        top = self._rating.max_pressure
        return {name: Channel(Dimension(name), max_pressure=top) for name in ("pressure", "volume")}

    @property
    def outputs(self) -> Mapping[str, Output]:
        return {"pump": self._rating}

    def connect(self) -> str:
        pressure_unit, rate_unit = self._units()
        top = self._float(self._bus.holding(_MAX_PRESSURE, 2)) * pressure_unit
        fastest = self._float(self._bus.holding(_MAX_RATE, 2)) * rate_unit
        # The wrong word order gives a rating that no pump has.
        if not (1e5 <= top <= 3e8 and 1e-10 <= fastest <= 1e-4):
            raise InstrumentError(f"the pump's rating reads as {top / 1e3:.3g} kPa. Try the other word_order")
        self._rating = Output(top, fastest)
        return f"Vindum pump, up to {top / 1e6:.3g} MPa"

    def read(self) -> Mapping[str, float | Fault]:
        unit, _ = self._units()
        registers = self._bus.inputs(0, _ERROR_BITS[-1] + 2)
        a, b, pump = (int.from_bytes(self._ordered(registers[2 * at :])) for at in _ERROR_BITS)
        errors = [text for bits, text in _CYLINDER_ERRORS.items() if (a | b) & bits]
        errors += [text for bits, text in _PUMP_ERRORS.items() if pump & bits]
        pressure = self._float(registers[2 * _OUTLET_PRESSURE :]) * unit
        volume = self._float(registers[2 * _TOTAL_VOLUME :]) * 1e-6
        if not math.isfinite(pressure + volume):
            raise InstrumentError("the pump gives no number for its pressure or its volume")
        fault = Fault(f"the pump reports: {', '.join(errors)}") if errors else None
        unsure = Fault("check that the pump's total falls as it receives, then set volume_is_net = true")
        no_pressure = (a | b) & _NO_PRESSURE[0] or pump & _NO_PRESSURE[1]
        return {
            "pressure": fault if fault and no_pressure else pressure,
            # It is negated, so that it falls on delivery as a syringe's contents do.
            "volume": fault or (-volume if self.settings.volume_is_net else unsure),
        }

    def set_pressure(self, output: str, pressure: float) -> None:
        unit, _ = self._units()
        # The margin leaves room to regulate, and is a judgement.
        limit = self._rated(1.1 * pressure + 50e3) / unit
        if not self._float(self._bus.holding(_SAFETY, 2)) >= limit * 0.999:
            self._set_both(_SAFETY, limit)
        self._run(_HOLD_PRESSURE, _PRESSURE, pressure / unit)

    def set_flow(self, output: str, flow: float, pressure_limit: float) -> None:
        if not flow:
            self.stop(output)
            return
        pressure_unit, rate_unit = self._units()
        self._set_both(_SAFETY, self._rated(pressure_limit) / pressure_unit)
        self._run(_DELIVER if flow > 0 else _RECEIVE, _RATE, abs(flow) / rate_unit)

    def stop(self, output: str) -> None:
        self._bus.write_coil(_STOP, on=True)
        self._accepted("to stop")

    def _run(self, mode: int, register: int, setpoint: float) -> None:
        running = any(self._bus.discretes(0, 2))  # These two inputs show whether each cylinder is running.
        for cylinder in (_MODE, _MODE + 1):
            if int.from_bytes(self._bus.holding(cylinder, 1)) != mode:
                if running:
                    self.stop("pump")
                    running = False
                self._bus.write(cylinder, mode.to_bytes(2))
                self._accepted(f"mode {mode}")
        self._set_both(register, setpoint)
        if not running:
            self._bus.write_coil(_START, on=True)
            self._accepted("to start")

    def _set_both(self, register: int, value: float) -> None:
        for cylinder in (register, register + 2):
            self._bus.write(cylinder, self._ordered(struct.pack(">f", value)))
            self._accepted(f"the setting {value:g}")

    def _accepted(self, what: str) -> None:
        """Raise InstrumentError if the last write was refused. Only the result register shows that."""
        if code := int.from_bytes(self._bus.inputs(_RESULT, 1)):
            raise InstrumentError(
                f"the pump refused {what}: {_REFUSALS.get(code, 'see its manual')} ({code})"
            )

    def _rated(self, pressure: float) -> float:
        return min(pressure, self._rating.max_pressure or pressure)

    def _units(self) -> tuple[float, float]:
        pressure, rate = struct.unpack(">2H", self._bus.holding(_UNITS, 2))
        if pressure >= len(_PRESSURE_UNITS) or rate >= len(_RATE_UNITS):
            raise InstrumentError("this is no Vindum pump, or its byte order has been swapped in VPware")
        return _PRESSURE_UNITS[pressure], _RATE_UNITS[rate]

    def _ordered(self, data: bytes) -> bytes:
        return data[:4] if self.settings.word_order == "high-first" else data[2:4] + data[:2]

    def _float(self, data: bytes) -> float:
        return float(struct.unpack(">f", self._ordered(data))[0])

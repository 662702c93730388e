"""Teledyne ISCO D-Series and SyriXus pumps, over Modbus RTU or TCP."""

import math
import struct
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from permlab.rig import Fault, InstrumentError, Line, Modbus, ModbusSettings, Port
from permlab_drivers.isco import (
    FLOW_TOLERANCE,
    FLOW_UNITS,
    ML,
    PRESSURE_UNITS,
    IscoPump,
    PumpRatings,
    confirm,
    readings,
)

# These are pump A's coils. Each later pump has the next one.
_RUN, _REFILL, _CONSTANT_PRESSURE, _CONSTANT_FLOW, _AUTO_REFILL = 0, 5, 9, 13, 62
# These are pump A's settings, each a float in two holding registers. Each later pump has the next pair.
_PRESSURE, _FLOW, _REFILL_RATE, _MAX_PRESSURE = 0, 12, 24, 32
_MEASURED = 72  # From this register each pump has three floats: its pressure, flow and volume left.
_RATINGS = 200  # From this one each has four: its top pressure, flow and refill rate, and its capacity.
_REMOTE = 47  # This coil puts the whole controller under remote control.
_PRESSURE_UNIT, _FLOW_UNIT = slice(84, 88), slice(88, 92)  # One coil of each group is on, to name the unit.
_PROBLEMS = 109  # From this coil each of the four pumps has six that report its condition.
_PSI = PRESSURE_UNITS["PSI"]
_PAUSE = 0.2  # Without this many seconds between requests the controller falls behind, and may drop the link.


class IscoModbusSettings(ModbusSettings):
    """The lab file's keys for an ISCO pump on Modbus."""

    pump: Literal["A", "B", "C", "D"] = "A"
    """Each pump of a controller is an instrument of its own, with the same port and address."""
    remote: bool = False
    """Switch the controller to remote control before a write, if it will not take one otherwise."""


class _ControllerCoils(NamedTuple):
    """What the controller's coils say about one pump."""

    coils: list[bool]  # They are shifted, so that pump A's addresses serve for this pump.
    remote: bool
    pressure_unit: float
    flow_unit: float
    problem: str


class IscoModbus(IscoPump[IscoModbusSettings]):
    """Teledyne ISCO D-Series or SyriXus syringe pump, over Modbus."""

    Settings = IscoModbusSettings
    line = Line(19200, "8E1")

    def __init__(self, settings: IscoModbusSettings, port: Port, now: Callable[[], float]) -> None:
        super().__init__(settings, port, now)
        self._bus = Modbus(port, settings, _PAUSE)
        self._index = "ABCD".index(settings.pump)

    def connect(self) -> str:
        state = self._state()
        if state.problem == "N":
            raise InstrumentError(f"the controller has no pump {self.settings.pump}, or no transducer on it")
        top, fastest, _, capacity = self._floats(_RATINGS + 8 * self._index, 4)
        self._ratings = PumpRatings(top * state.pressure_unit, fastest * state.flow_unit, capacity * ML, _PSI)
        return f"ISCO pump {self.settings.pump}, {capacity:.2f} mL"

    def read(self) -> Mapping[str, float | Fault]:
        state = self._state()
        pressure, flow, volume = self._floats(_MEASURED + 6 * self._index, 3)
        values = readings(
            state.problem,
            pressure=pressure * state.pressure_unit,
            volume=volume * ML,
            flow=flow * state.flow_unit,
        )
        if state.coils[_AUTO_REFILL]:
            values["volume"] = Fault("auto-refill is on, which would spoil the volumes. Switch it off")
        return values

    def set_pressure(self, output: str, pressure: float) -> None:
        state = self._take_control()
        unit = state.pressure_unit
        limit = self._limit_over(pressure) / unit
        if self._floats(_MAX_PRESSURE + 2 * self._index, 1)[0] < limit - _PSI / unit:
            self._set("pressure limit", _MAX_PRESSURE, limit, _PSI / unit)
        running = self._choose(_CONSTANT_PRESSURE, _CONSTANT_FLOW, state)
        self._set("setpoint", _PRESSURE, pressure / unit, _PSI / unit)
        if not running:
            self._switch(_RUN, on=True)

    def stop(self, output: str) -> None:
        self._halt(self._take_control())
        if self._state().coils[_RUN]:
            raise InstrumentError("the pump did not stop. Try remote = true")

    def _deliver(self, flow: float, limit: float) -> None:
        state = self._take_control()
        self._set("pressure limit", _MAX_PRESSURE, limit / state.pressure_unit, _PSI / state.pressure_unit)
        running = self._choose(_CONSTANT_FLOW, _CONSTANT_PRESSURE, state)
        self._set("flow", _FLOW, flow / state.flow_unit, FLOW_TOLERANCE / state.flow_unit)
        if not running:
            self._switch(_RUN, on=True)

    def _refill(self, flow: float) -> None:
        state = self._take_control()
        if not state.coils[_REFILL]:
            self._halt(state)
        self._set("refill rate", _REFILL_RATE, flow / state.flow_unit, FLOW_TOLERANCE / state.flow_unit)
        self._switch(_REFILL, on=True)

    def _choose(self, mode: int, other: int, state: _ControllerCoils) -> bool:
        """Select a mode, and return whether the pump is already running in it.

        The mode goes before its setpoint, because a setpoint for another mode drops the link.
        """
        if state.coils[mode] and not state.coils[other] and not state.coils[_REFILL]:
            return state.coils[_RUN]
        self._halt(state)
        self._switch(other, on=False)
        self._switch(mode, on=True)
        if not self._state().coils[mode]:
            raise InstrumentError("the pump did not change its mode. Try remote = true")
        return False

    def _halt(self, state: _ControllerCoils) -> None:
        self._switch(_RUN, on=False)
        if state.coils[_REFILL]:
            self._switch(_REFILL, on=False)

    def _take_control(self) -> _ControllerCoils:
        state = self._state()
        if self.settings.remote and not state.remote:
            self._bus.write_coil(_REMOTE, on=True)
            return self._state()
        return state

    def _state(self) -> _ControllerCoils:
        """Read the coils. They are never kept, since the keypad can change the units."""
        coils = self._bus.coils(0, _PROBLEMS + 4 * 6)
        pressures = [
            size for size, on in zip(PRESSURE_UNITS.values(), coils[_PRESSURE_UNIT], strict=True) if on
        ]
        flows = [size for size, on in zip(FLOW_UNITS.values(), coils[_FLOW_UNIT], strict=True) if on]
        if len(pressures) != 1 or len(flows) != 1:
            raise InstrumentError("the controller does not name one unit each for pressure and flow")
        plugged, _, _, over, under, motor = coils[_PROBLEMS + 6 * self._index :][:6]
        problem = "N" if not plugged else "M" if motor else "O" if over else "U" if under else "-"
        return _ControllerCoils(coils[self._index :], coils[_REMOTE], pressures[0], flows[0], problem)

    def _switch(self, coil: int, on: bool) -> None:
        self._bus.write_coil(coil + self._index, on)

    def _set(self, name: str, register: int, value: float, resolution: float) -> None:
        self._bus.write(register + 2 * self._index, struct.pack(">f", value))
        confirm(name, value, self._floats(register + 2 * self._index, 1)[0], resolution)

    def _floats(self, register: int, count: int) -> tuple[float, ...]:
        values = struct.unpack(f">{count}f", self._bus.holding(register, 2 * count))
        if not all(map(math.isfinite, values)):
            raise InstrumentError(f"the controller has no number in register {register}")
        return values

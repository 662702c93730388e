"""Any Modbus RTU or TCP device, described in the lab file."""

import struct
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Literal, Self

from pydantic import Field, model_validator

from permlab.rig import Channel, Driver, Fault, InstrumentError, Modbus, ModbusSettings, Output, Settings
from permlab_drivers.described import Commanded, Measured, confirm

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}


class RegisterLayout(Settings):
    """Where a number lies in a Modbus device, and how it is packed into registers."""

    address: int = Field(ge=0, le=0xFFFF)
    """Give it as it goes on the wire, from 0. A manual's 40001 is holding register 0."""
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "uint16"
    word_order: Literal["high-first", "low-first"] = "high-first"

    @property
    def count(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    @property
    def resolution(self) -> float | None:
        return None if self.type == "float32" else 1.0

    def unpack(self, data: bytes) -> float:
        return float(struct.unpack(_FORMATS[self.type], self._ordered(data))[0])

    def pack(self, number: float) -> bytes:
        try:
            return self._ordered(
                struct.pack(_FORMATS[self.type], round(number) if self.resolution else number)
            )
        except (struct.error, OverflowError):
            raise InstrumentError(f"{number:g} does not fit in a register of type {self.type}") from None

    def _ordered(self, data: bytes) -> bytes:
        return data if self.word_order == "high-first" else data[2:] + data[:2]


class Register(RegisterLayout):
    """A number that can be read from a Modbus device's holding or input registers."""

    table: Literal["holding", "input"] = "holding"


class ModbusIdentity(Register):
    """The register that identifies a Modbus device."""

    equals: int | None = None
    """The register must hold this. If it is not given, the value is taken as the serial number."""


class ModbusChannel(Register, Measured):
    """One channel of a Modbus device: its register, and the unit of its value."""


class ModbusOutput(RegisterLayout, Commanded):
    """One output of a Modbus device, in a holding register or a coil."""

    table: Literal["holding", "coil"] = "holding"

    @model_validator(mode="after")
    def _coil_is_a_valve(self) -> Self:
        if self.table == "coil" and self.unit:
            raise ValueError("a coil can only be a valve, so it has no unit")
        return self


class GenericModbusSettings(ModbusSettings):
    """The lab file's description of a Modbus device."""

    identity: ModbusIdentity | None = None
    """This register distinguishes the device from others."""
    channels: dict[str, ModbusChannel] = {}
    """These are the quantities that the device measures, by name."""
    outputs: dict[str, ModbusOutput] = {}
    """These are the quantities that the device sets, by name."""
    retries: int = Field(default=0, ge=0, le=3)
    """A read is tried this many more times, for a device that skips one. A write is never repeated."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.channels and not self.outputs:
            raise ValueError("describe at least one of its channels or outputs")
        return self


class GenericModbus(Driver[GenericModbusSettings]):
    """Any Modbus RTU or TCP device, described by its registers."""

    Settings = GenericModbusSettings

    @cached_property
    def _bus(self) -> Modbus:
        return Modbus(self.port, self.settings)

    @property
    def channels(self) -> Mapping[str, Channel]:
        return {name: reading.channel(reading.resolution) for name, reading in self.settings.channels.items()}

    @property
    def outputs(self) -> Mapping[str, Output]:
        return {name: setpoint.output for name, setpoint in self.settings.outputs.items()}

    def connect(self) -> str:
        identity = self.settings.identity
        if identity is None:
            self.read()
            return "Modbus device"
        found = self._fetch(identity)
        if identity.equals not in (None, found):
            raise InstrumentError(
                f"its identity reads {found:.12g}, not {identity.equals}. Check the address"
            )
        return f"Modbus device {found:.12g}"

    def read(self) -> Mapping[str, float | Fault]:
        if not self.settings.channels:  # It is asked something anyway, or a dead device would go unnoticed.
            self._fetch(next(iter(self.settings.outputs.values())))
        return {
            name: register.reading(self._fetch(register)) for name, register in self.settings.channels.items()
        }

    def set_pressure(self, output: str, pressure: float) -> None:
        self._set(output, pressure)

    def set_valve(self, output: str, is_open: bool) -> None:
        self._set(output, is_open)

    def _set(self, output: str, value: float) -> None:
        setpoint = self.settings.outputs[output]
        number = setpoint.number(value)
        if setpoint.table == "coil":
            self._bus.write_coil(setpoint.address, bool(number))
        else:
            self._bus.write(setpoint.address, setpoint.pack(number))
        confirm(output, number, self._fetch(setpoint), setpoint.resolution or 0.0)

    def _fetch(self, register: Register | ModbusOutput) -> float:
        for _ in range(self.settings.retries):
            with suppress(InstrumentError):
                return self._fetch_once(register)
        return self._fetch_once(register)

    def _fetch_once(self, register: Register | ModbusOutput) -> float:
        if register.table == "coil":
            return float(self._bus.coils(register.address, 1)[0])
        read = self._bus.holding if register.table == "holding" else self._bus.inputs
        return register.unpack(read(register.address, register.count))

"""Waveshare Modbus RTU relay boards (protocol V2), switching solenoid valves."""

from collections.abc import Callable, Mapping

from pydantic import Field, model_validator

from permlab.rig import Driver, Fault, InstrumentError, Modbus, ModbusSettings, Output, Port

_VERSION = 0x8000  # This register holds the firmware's version.


class RelaySettings(ModbusSettings):
    """The lab file's keys for a Waveshare relay board."""

    relays: int = Field(default=8, ge=1, le=32)
    """The board has this many relays."""
    normally_open: tuple[int, ...] = ()
    """The valves on these relays are open when the relay is off."""

    @model_validator(mode="after")
    def _on_the_board(self) -> "RelaySettings":
        if not all(1 <= relay <= self.relays for relay in self.normally_open):
            raise ValueError(f"normally_open: the relays are numbered from 1 to {self.relays}")
        return self


class WaveshareRelay(Driver[RelaySettings]):
    """Waveshare Modbus RTU relay board."""

    Settings = RelaySettings

    def __init__(self, settings: RelaySettings, port: Port, now: Callable[[], float]) -> None:
        super().__init__(settings, port, now)
        self._bus = Modbus(port, settings)
        self._last_set: dict[int, bool] = {}

    @property
    def outputs(self) -> Mapping[str, Output]:
        return {str(relay): Output() for relay in range(1, self.settings.relays + 1)}

    def connect(self) -> str:
        self._relays()
        return f"Waveshare relay board, firmware {int.from_bytes(self._bus.holding(_VERSION, 1))}"

    def read(self) -> Mapping[str, float | Fault]:
        relays = self._relays()
        moved = [relay for relay, on in self._last_set.items() if relays[relay] != on]
        if moved:
            self._last_set.clear()
            names = ", ".join(map(str, sorted(moved)))
            raise InstrumentError(f"relay {names} switched by itself. Did the board lose power?")
        return {}

    def set_valve(self, output: str, is_open: bool) -> None:
        relay = int(output)
        on = is_open != (relay in self.settings.normally_open)
        self._last_set.pop(relay, None)
        # The board's toggle is never used, as a second try would undo it.
        self._bus.write_coil(relay - 1, on)
        if self._relays()[relay] != on:
            raise InstrumentError(f"relay {relay} did not switch. Is it set to follow an input?")
        self._last_set[relay] = on

    def _relays(self) -> dict[int, bool]:
        return dict(enumerate(self._bus.coils(0, self.settings.relays), start=1))

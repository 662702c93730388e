"""DS18B20 thermometers, through the Linux kernel's 1-Wire files."""

import re
from collections.abc import Mapping
from pathlib import Path

from pydantic import Field

from permlab.rig import Channel, Dimension, Driver, Fault, InstrumentError, Settings

_SCRATCHPAD = re.compile(r"((?:[0-9a-f]{2} ){9}): crc=[0-9a-f]{2} YES\n")


class Ds18b20Settings(Settings):
    id: str = Field(pattern=r"^28-[0-9a-f]{12}$")
    """The name of the probe's folder, such as "28-0316a2794aff"."""
    folder: Path = Path("/sys/bus/w1/devices")
    """Where the kernel lists the probes."""


class Ds18b20(Driver[Ds18b20Settings]):
    """DS18B20 thermometer on a 1-Wire bus."""

    Settings = Ds18b20Settings
    line = None

    @property
    def channels(self) -> Mapping[str, Channel]:
        return {"temperature": Channel(Dimension.TEMPERATURE, 1 / 16)}

    def connect(self) -> str:
        self.read()
        return f"DS18B20 {self.settings.id}"

    def read(self) -> Mapping[str, float | Fault]:
        path = self.settings.folder / self.settings.id / "w1_slave"
        try:
            return {"temperature": _temperature(path.read_text("latin-1"))}
        except OSError as error:
            raise InstrumentError(
                f"cannot read {path}: {error.strerror}. Check its id and wiring, and that 1-Wire is on"
            ) from error


def _temperature(text: str) -> float | Fault:
    # The first line only: after a bad CRC the second holds an old but believable value.
    match = _SCRATCHPAD.match(text)
    scratchpad = bytes.fromhex(match[1]) if match else b""
    if not any(scratchpad) or _crc(scratchpad):  # nine zeros pass the CRC
        return Fault("the probe's reply was missing or garbled. Check its cable")
    degrees = int.from_bytes(scratchpad[:2], "little", signed=True) / 16
    if degrees == 85 or not -55 <= degrees <= 125:
        return Fault("the probe did not measure. Check its power")
    return degrees


def _crc(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8C if crc & 1 else 0)
    return crc

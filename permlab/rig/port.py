"""A serial line, shared by every instrument on it."""

from dataclasses import dataclass


class InstrumentError(Exception):
    """An instrument did not do what was asked. The message is for a technician, with the likely cure."""


@dataclass(frozen=True, slots=True)
class Line:
    baud: int = 9600
    framing: str = "8N1"
    echo: bool = False
    timeout: float = 0.5


class Port:
    """Opens when first used, and again after any failure."""

    def __init__(self, address: str, line: Line) -> None:
        self.address = address
        self.line = line

    def close(self) -> None:
        """Lets go of the device."""

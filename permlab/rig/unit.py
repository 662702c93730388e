"""The unit in which an instrument gives and takes its numbers."""

from typing import Annotated

from pydantic import AfterValidator

from permlab.model.units import parse_any, scale


class Unit:
    """A unit, by any name that a test file may use, such as "psi" or "mL/min".

    An unknown name raises ValueError.
    """

    def __init__(self, name: str) -> None:
        try:
            self.dimension = parse_any(f"1 {name}")[1]
            self._zero, self.size = scale(name, self.dimension)
        except ValueError:
            raise ValueError(f'"{name}" is not a known unit, such as kPa, mL, mm, g, degC or mA') from None

    def to_si(self, number: float) -> float:
        return (number - self._zero) * self.size

    def from_si(self, value: float) -> float:
        return value / self.size + self._zero


def _known(name: str) -> str:
    Unit(name)
    return name


UnitName = Annotated[str, AfterValidator(_known)]

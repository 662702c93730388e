"""Numbers, times and people's text as a report prints them. None stays None: it is "not recorded"."""

import math
import re
from dataclasses import dataclass
from datetime import datetime

from permlab.model.units import UNITS, Dimension, show

MISSING = "not recorded"

_SIZES = {unit.replace("2", "²").replace("3", "³"): size for d in UNITS.values() for unit, size in d.items()}
_SIZES |= {"°C": 1.0, "m²/s": 1.0}
_US = {
    "mm": (".3f", "in"), "m": (".2f", "ft"), "g": (".3f", "lb"), "kPa": (".1f", "psi"),
    "Mg/m³": (".1f", "lb/ft³"), "cm²": (".3f", "in²"),
}  # fmt: skip
_SPEEDS = {"si": (), "cm/s": ("cm/s",), "us": ("cm/s", "ft/d")}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def size(unit: str) -> float:
    return _SIZES[unit]


def figure(value: float | None, form: str, unit: str = "") -> str | None:
    """The number alone, in this unit."""
    return None if value is None else format(value / size(unit), "z" + form).removesuffix(".")


def power_of_ten(value: float | None, unit: str = "m/s") -> str | None:
    """To two significant figures."""
    if value is None or not math.isfinite(value):
        return None
    mantissa, exponent = f"{value / size(unit):.1e}".split("e")
    return f"{mantissa} × 10{str(int(exponent)).translate(_RAISED)} {unit}"


def percent(share: float) -> str:
    return f"{100 * share:.{int(share < 0.0995)}f} %"


def lapse(seconds: float | None) -> str | None:
    return None if seconds is None else show(seconds, Dimension.TIME)


def time_unit(longest: float) -> str:
    return next((unit for unit in ("d", "h", "min") if longest >= 3 * size(unit)), "s")


def moment(when: datetime | None) -> str | None:
    return when.astimezone().strftime("%Y-%m-%d %H:%M %Z") if when else None


def joined(*parts: str | None, by: str = "; ") -> str | None:
    return by.join(filter(None, parts)) or None


def within(form: str, text: str | None) -> str | None:
    return text and form.format(text)


def sentence(text: str) -> str:
    """With a capital, unless it begins with the symbol k or the name of a key."""
    return text if re.match(r"k\b|\w+\.\w", text) else text[:1].upper() + text[1:]


def words(name: str) -> str:
    return sentence(name.replace("_", " ").replace("-", " "))


def printable(text: str) -> str:
    """Without control characters, or half a character from a file's name. Line breaks stay."""
    return re.sub(
        r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]", " ", text
    )


def one_line(text: str) -> str:
    return " ".join(printable(text).split())


@dataclass(frozen=True)
class Units:
    """SI, with the laboratory's other units beside it."""

    beside: str = "si"

    def amount(self, value: float | None, form: str, unit: str) -> str | None:
        if value is None:
            return None
        text = f"{figure(value, form, unit)} {unit}"
        if self.beside == "us" and unit == "°C":
            return f"{text} ({value * 1.8 + 32:.1f} °F)"
        return text + "".join(f" ({figure(value, *other)} {other[1]})" for other in self.others(unit))

    def others(self, unit: str) -> list[tuple[str, str]]:
        """The form and the unit that go beside this one, if any."""
        return [_US[unit]] if self.beside == "us" and unit in _US else []

    def other_speeds(self, k: float | None) -> str | None:
        return joined(*(power_of_ten(k, unit) for unit in _SPEEDS[self.beside]), by=", ")

    def speed(self, k: float | None) -> str | None:
        return joined(power_of_ten(k), within("({})", self.other_speeds(k)), by=" ")

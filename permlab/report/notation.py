"""Numbers, times and text as a report prints them.

A function that is given None returns None, so an unknown value reaches the page as "not recorded".
"""

import math
import re
from dataclasses import dataclass
from datetime import datetime

from permlab.model.units import UNITS, Dimension, show

MISSING = "not recorded"

_SIZES = {
    unit.replace("2", "²").replace("3", "³"): size_of for d in UNITS.values() for unit, size_of in d.items()
}
_SIZES |= {"°C": 1.0, "m²/s": 1.0}
# For each SI unit, this gives the number format and the US customary unit to print beside it.
_US = {
    "mm": (".3f", "in"), "m": (".2f", "ft"), "g": (".3f", "lb"), "kPa": (".1f", "psi"),
    "Mg/m³": (".1f", "lb/ft³"), "cm²": (".3f", "in²"),
}  # fmt: skip
_K_UNITS = {"si": (), "cm/s": ("cm/s",), "us": ("cm/s", "ft/d")}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def size_of(unit: str) -> float:
    """Return the size in SI of a unit, spelt as the report prints it."""
    return _SIZES[unit]


def figure(value: float | None, form: str, unit: str = "") -> str | None:
    """Write an SI value as a number in this unit, without the unit."""
    return None if value is None else format(value / size_of(unit), "z" + form).removesuffix(".")


def power_of_ten(value: float | None, unit: str = "m/s") -> str | None:
    """Write an SI value to two significant figures, as in "2.0 × 10⁻⁹ m/s"."""
    if value is None or not math.isfinite(value):
        return None
    mantissa, exponent = f"{value / size_of(unit):.1e}".split("e")
    return f"{mantissa} × 10{str(int(exponent)).translate(_SUPERSCRIPTS)} {unit}"


def percent(share: float) -> str:
    """Write a fraction as a percentage, with one decimal if it rounds to less than 10 %."""
    return f"{100 * share:.{int(share < 0.0995)}f} %"


def duration(seconds: float | None) -> str | None:
    return None if seconds is None else show(seconds, Dimension.TIME)


def time_unit(longest: float) -> str:
    """Return the largest unit of time that fits at least three times into these seconds."""
    return next((unit for unit in ("d", "h", "min") if longest >= 3 * size_of(unit)), "s")


def local_time(when: datetime | None) -> str | None:
    return when.astimezone().strftime("%Y-%m-%d %H:%M %Z") if when else None


def joined(*parts: str | None, by: str = "; ") -> str | None:
    """Join the parts that are known, or return None if none is."""
    return by.join(filter(None, parts)) or None


def if_known(form: str, text: str | None) -> str | None:
    """Put the text into the form's braces, unless it is unknown."""
    return text and form.format(text)


def capitalised(text: str) -> str:
    """Begin the text with a capital, unless it begins with the symbol k or a key of the test file."""
    return text if re.match(r"k\b|\w+\.\w", text) else text[:1].upper() + text[1:]


def label(name: str) -> str:
    """Turn a name such as "cell_pressure" into a label such as "Cell pressure"."""
    return capitalised(name.replace("_", " ").replace("-", " "))


def printable(text: str) -> str:
    """Replace control characters, and the lone surrogates of a file's name, by spaces. Keep line breaks."""
    return re.sub(
        r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]", " ", text
    )


def one_line(text: str) -> str:
    return " ".join(printable(text).split())


@dataclass(frozen=True)
class ReportUnits:
    """The units of a report: always SI, with any others that the laboratory has chosen beside them."""

    beside: str = "si"  # This is `laboratory.units` of the lab file: "si", "cm/s" or "us".

    def amount(self, value: float | None, form: str, unit: str) -> str | None:
        """Write an SI value in this unit and number format, with any other unit in brackets."""
        if value is None:
            return None
        text = f"{figure(value, form, unit)} {unit}"
        if self.beside == "us" and unit == "°C":
            return f"{text} ({value * 1.8 + 32:.1f} °F)"
        return text + "".join(f" ({figure(value, *other)} {other[1]})" for other in self.others(unit))

    def others(self, unit: str) -> list[tuple[str, str]]:
        """Return the number format and the name of any unit that is printed beside this one."""
        return [_US[unit]] if self.beside == "us" and unit in _US else []

    def k_in_other_units(self, k: float | None) -> str | None:
        return joined(*(power_of_ten(k, unit) for unit in _K_UNITS[self.beside]), by=", ")

    def conductivity(self, k: float | None) -> str | None:
        return joined(power_of_ten(k), if_known("({})", self.k_in_other_units(k)), by=" ")

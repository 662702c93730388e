"""From cells of text to numbers."""

import re
from collections.abc import Iterable
from contextlib import suppress
from math import nan

import numpy as np

from permlab.model.errors import InputError, quote
from permlab.model.spelling import bare, number_and_unit
from permlab.model.units import Dimension, find_unit, scale, to_si
from permlab.readings.account import Numbers
from permlab.readings.headings import split_division

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_DIGITS = re.compile(r"\s*([-+]?[\d.,]*\d)(?![\d.,]*[:/-])")
_NO_READING = {"", "na", "nan", "null", "none", "nil", "nr", "nd"}


def is_blank(cell: str) -> bool:
    return len(cell) < 20 and bare(cell) in _NO_READING


def _digits(cells: Iterable[str]) -> set[str]:
    return {match[1] for cell in cells if (match := _DIGITS.match(cell.replace("\xa0", "")[:40]))}


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. 1,400 proves none; 1,4 and 1.400.000 prove the comma."""
    marks = set()
    for digits in _digits(cells):
        found = re.findall("[.,]", digits)
        if found and not _EITHER.fullmatch(digits) and number_and_unit(digits, "."):
            marks.add(found[-1] if found.count(found[-1]) == 1 else {".": ",", ",": "."}[found[-1]])
    return marks


def decimal_mark(cells: list[str], elsewhere: set[str], separator: str) -> str | None:
    """From the column itself, else the other columns, else the separator. None if it cannot be told."""
    for marks in (marks_shown(cells), elsewhere):
        if len(marks) == 1:
            return min(marks)
        if marks:
            return None
    # 950 beside 1,400 speaks for thousands, and a semicolon for decimal commas.
    digits = _digits(cells)
    hundreds = any(len(each) == 3 and each.isdigit() for each in digits)
    if separator == ";" and not hundreds and not any("." in each for each in digits):
        return ","
    return None


class NumberReader:
    """Reads one column in SI, a block of cells at a time."""

    def __init__(self, heading: str, unit: str, dimension: Dimension, decimal: str | None) -> None:
        self.heading, self.dimension, self.decimal = heading, dimension, decimal
        division, unit = split_division(unit)
        self.zero, size = scale(unit, dimension)
        self.size = division * size

    def __call__(self, cells: list[str], first_row: int) -> Numbers:
        numbers = self._all_at_once(cells)
        if numbers is None:
            numbers = np.array([self._one(cell, row) for row, cell in enumerate(cells, first_row)])
        return self.in_si(numbers)

    def in_si(self, numbers: Numbers) -> Numbers:
        # Loggers write 9.9e37 for an overload, and the smallest floats for nought.
        numbers = np.where(abs(numbers) < 1e30, numbers, nan) * (abs(numbers) > 1e-60)
        return (numbers - self.zero) * self.size

    def _all_at_once(self, cells: list[str]) -> Numbers | None:
        text = "\n".join(cells)
        if "_" in text or ("." if self.decimal == "," else ",") in text:
            return None
        plain = text.replace(",", ".").split("\n") if self.decimal == "," else cells
        for attempt in (plain, (cell or "nan" for cell in plain)):
            with suppress(ValueError):
                if len(plain) == len(cells):
                    return np.fromiter(map(float, attempt), np.float64, len(cells))
        return None

    def _one(self, cell: str, row: int) -> float:
        try:
            number, unit = (0 < len(cell) < 100 and number_and_unit(cell, self.decimal)) or (nan, "")
        except ValueError:
            raise InputError(
                f"row {row}, {quote(self.heading)}: the comma in {quote(cell)} could mark decimals or"
                ' thousands; put decimal = "comma" or decimal = "point" under [columns] in the test file'
            ) from None
        if not unit:
            return number
        known = find_unit(unit, self.dimension)
        return to_si(number, unit, self.dimension) / self.size + self.zero if known else nan

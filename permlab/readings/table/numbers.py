"""Reads cells of text as numbers in SI, whichever decimal mark they use."""

import re
from collections.abc import Iterable
from contextlib import suppress
from math import nan

import numpy as np

from permlab.model.fact import Fact
from permlab.model.spelling import bare, number_and_unit
from permlab.model.units import Dimension, find_unit, scale, to_si
from permlab.readings.arrays import Numbers
from permlab.readings.question import OpenQuestion
from permlab.readings.table.headings import split_division

LONGEST_CELL = 100  # Text of this length is taken to be no reading, so that long remarks cost no time.
OVERLOAD = 1e30  # Loggers write a number beyond this, such as 9.9e37, for a reading that is out of range.
_UNDERFLOW = 1e-60  # Some loggers write a number below this for zero.

# The mark in a number such as 1,400 or 1.400 could be a decimal mark, or could group thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
# This matches the number at the start of a cell, unless it is part of a time or a date.
_DIGITS = re.compile(r"\s*([-+]?[\d.,]*\d)(?![\d.,]*[:/-])")
_NO_READING = {"", "na", "nan", "null", "none", "nil", "nr", "nd"}


def is_blank(cell: str) -> bool:
    """Return whether a cell says that there is no reading, as "n/a" and a dash do."""
    return len(cell) < 20 and bare(cell) in _NO_READING


def _digits(cells: Iterable[str]) -> set[str]:
    """Return the numbers, as written, that these cells begin with."""
    return {match[1] for cell in cells if (match := _DIGITS.match(cell.replace("\xa0", "")[:40]))}


def marks_shown(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that the cells prove. 1,4 and 1.400.000 prove a comma, and 1,400 nothing."""
    marks = set()
    for digits in _digits(cells):
        found = re.findall("[.,]", digits)
        if found and not _AMBIGUOUS.fullmatch(digits) and number_and_unit(digits, "."):
            marks.add(found[-1] if found.count(found[-1]) == 1 else {".": ",", ",": "."}[found[-1]])
    return marks


def decimal_mark(cells: list[str], elsewhere: set[str], separator: str) -> str | None:
    """Return a column's decimal mark, or None if it cannot be told.

    Its own cells decide first, then the marks that the table shows `elsewhere`, and then the separator.
    """
    for marks in (marks_shown(cells), elsewhere):
        if len(marks) == 1:
            return min(marks)
        if marks:
            return None
    # Semicolons suggest decimal commas, but 950 beside 1,400 suggests that the comma groups thousands.
    digits = _digits(cells)
    hundreds = any(len(each) == 3 and each.isdigit() for each in digits)
    if separator == ";" and not hundreds and not any("." in each for each in digits):
        return ","
    return None


class NumberReader:
    """Reads the cells of one column as numbers in SI, a block at a time. A cell with no number gives NaN."""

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
        """Convert numbers from the column's unit. An overload becomes a missing reading."""
        numbers = np.where(abs(numbers) < OVERLOAD, numbers, nan) * (abs(numbers) > _UNDERFLOW)
        return (numbers - self.zero) * self.size

    def _all_at_once(self, cells: list[str]) -> Numbers | None:
        """Read the cells quickly if each is a plain number or empty, and otherwise return None."""
        text = "\n".join(cells)
        # Python would read 1_000 as a number, and the other mark may group thousands.
        if "_" in text or ("." if self.decimal == "," else ",") in text:
            return None
        plain = text.replace(",", ".").split("\n") if self.decimal == "," else cells
        for attempt in (plain, (cell or "nan" for cell in plain)):
            with suppress(ValueError):
                if len(plain) == len(cells):
                    return np.fromiter(map(float, attempt), np.float64, len(cells))
        return None

    def _one(self, cell: str, row: int) -> float:
        """Return a cell's number in the column's unit, converting it if the cell has a unit of its own."""
        try:
            number, unit = (0 < len(cell) < LONGEST_CELL and number_and_unit(cell, self.decimal)) or (nan, "")
        except ValueError:
            comma = Fact("readings.ambiguous-comma", row=row, heading=self.heading, cell=cell)
            raise OpenQuestion(comma, answers=[{"decimal": "comma"}, {"decimal": "point"}]) from None
        if not unit:
            return number
        known = find_unit(unit, self.dimension)
        return to_si(number, unit, self.dimension) / self.size + self.zero if known else nan

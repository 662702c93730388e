"""Reading a calibration's reference points from the command line or from a CSV file."""

import csv
import re
from pathlib import Path

from permlab.model.errors import InputError, quote
from permlab.model.spelling import decode, number_and_unit
from permlab.model.units import Dimension, parse

Point = tuple[float, float]  # These are the raw and the true value, in SI.

LARGEST_FILE = 2**20  # No table of points comes near 1 MB, so a larger file is the wrong one.


def value_of(text: str, dimension: Dimension, unit: str = "") -> float:
    """Return the SI value of the text, taking a bare number to be in `unit`. Raises ValueError."""
    quantity = number_and_unit(text)
    return parse(f"{text} {unit}" if quantity and not quantity[1] else text, dimension)


def parse_point(text: str, dimension: Dimension) -> Point:
    """Read one --point option, which is written as RAW=TRUE."""
    raw, equals, true = text.partition("=")
    try:
        if not equals:
            raise ValueError("write it as RAW=TRUE, each with its unit")
        return value_of(raw, dimension), value_of(true, dimension)
    except ValueError as error:
        raise InputError(f"--point {quote(text)}: {error}") from None


def read_points(path: Path, dimension: Dimension) -> list[Point]:
    """Read the columns headed raw and true. A unit stands in the heading, or with each number."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
        if len(data) > LARGEST_FILE:
            raise InputError("is over 1 MB, too large for a table of points", source=str(path))
        lines = decode(data)[0].splitlines() or [""]
        delimiter = next((mark for mark in "\t;" if mark in lines[0]), ",")
        headings, *rows = csv.reader(lines, delimiter=delimiter)
    except (OSError, csv.Error) as error:
        raise InputError(getattr(error, "strerror", None) or str(error), source=str(path)) from None
    matches = [re.fullmatch(r"(?i)(raw|true)\b[\s\[(]*([^\])]*)[\])]?", h.strip()[:80]) for h in headings]
    columns = {match[1].lower(): (place, match[2]) for place, match in enumerate(matches) if match}
    if len(columns) < 2:
        raise InputError(
            "line 1: needs the headings raw and true, as in raw [kPa],true [kPa]", source=str(path)
        )
    points = []
    for number, row in enumerate(rows, start=2):
        if not "".join(row).strip():
            continue
        try:
            if len(row) != len(headings):
                raise ValueError(f"has {len(row)} columns, and the headings have {len(headings)}")
            raw, true = (value_of(row[at], dimension, unit) for at, unit in (columns["raw"], columns["true"]))
        except ValueError as error:
            raise InputError(f"line {number}: {error}", source=str(path)) from None
        points.append((raw, true))
    return points

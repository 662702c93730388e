"""The [columns] table of a test file, which settles what a file of readings leaves open."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from permlab.model.errors import InputError, Mistake, suggestion
from permlab.model.fact import Fact
from permlab.model.spelling import bare, number_and_unit
from permlab.model.units import Dimension, parse
from permlab.readings.files.grid import MOST_ROWS
from permlab.readings.table.headings import dimension_of, split_unit
from permlab.readings.table.vocabulary import DIMENSIONS

TEST_FILE = "the test file"  # A plan does not know its path, so this stands for it in a refusal.
_CONSTANTS = ("head", "bias", "inlet_pressure", "outlet_pressure", "cell_pressure", "tare")


class TableMeaning(StrEnum):
    """What the rows of a table hold. Its times and its readings each run on, or else belong to one row."""

    LOG = "log"  # Both run on.
    SHEET = "sheet"  # Neither does.
    RUNNING_TIME = "running-time"
    RUNNING_READINGS = "running-readings"

    @property
    def time_runs(self) -> bool:
        return self in (TableMeaning.LOG, TableMeaning.RUNNING_TIME)

    @property
    def readings_run(self) -> bool:
        return self in (TableMeaning.LOG, TableMeaning.RUNNING_READINGS)


_CHOICES: dict[str, dict[str, str]] = {
    "decimal": {"point": ".", "comma": ","},
    "dates": {"day-first": "d", "month-first": "m"},
    "table": {each.value: each for each in TableMeaning},
}
_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:([-–:])\s*(\d{1,9})?\s*)?")  # This matches 7, 7-12 or 7-.


@dataclass(frozen=True)
class ColumnSettings:
    """What the [columns] table of a test file says about how to read the file of readings."""

    headings: dict[str, str]  # This has the heading of each named quantity. An empty one leaves it out.
    decimal: str | None = None  # The decimal mark is "." or ",".
    dates: str | None = None  # This is "d" if the day comes first, and "m" if the month does.
    sheet: str | None = None  # This names the sheet of a workbook to read.
    # These quantities never changed, and the test file gives a value in SI in place of a heading.
    constants: dict[str, tuple[float, Dimension]] = field(default_factory=dict)
    start_level: float | None = None  # In the first row, the inlet's water stood this far above the outlet's.
    ignore: str = ""  # These headings are left out on purpose. Semicolons separate them.
    table: TableMeaning | None = None
    specimen: str | None = None  # Only this specimen or set of the table is read.
    rows: tuple[range, ...] = ()  # If there are any, only the rows with these numbers are read.
    unheaded: tuple[range, ...] = ()  # The fields with these numbers have no place in the row of headings.

    def ignores(self, heading: str) -> bool:
        """Return whether the column with this heading is left out, with its unit named or not."""
        names = {bare(heading), bare(split_unit(heading)[0])} - {""}
        return bool(self.ignore) and any(
            bare(each) in names for each in [self.ignore, *self.ignore.split(";")]
        )


def read_settings(columns: Mapping[str, str]) -> ColumnSettings:
    """Check the keys and values of [columns]. Raises one InputError for all the mistakes in them."""
    given = {re.sub(r"[ -]", "_", key.lower()): value for key, value in columns.items()}
    settings: dict[str, Any] = {"sheet": given.pop("sheet", None), "ignore": given.pop("ignore", "")}
    mistakes: list[Mistake] = []

    def quantity(key: str, text: str, dimensions: tuple[Dimension, ...]) -> tuple[float, Dimension]:
        dimension = dimension_of((number_and_unit(text, ".") or (0, ""))[1], dimensions) or dimensions[0]
        try:
            return parse(text, dimension), dimension
        except ValueError as error:
            mistakes.append(Mistake(f"columns.{key}", Fact("file.invalid", why=str(error))))
            return 0.0, dimension

    settings["specimen"] = given.pop("specimen", None)
    for key in ("rows", "unheaded"):
        found = [_RANGE.fullmatch(part) for part in given.pop(key).split(",")] if key in given else []
        settings[key] = tuple(
            range(int(each[1]), int(each[3] or (MOST_ROWS if each[2] else each[1])) + 1)
            for each in found
            if each
        )
        if not all(found) or not all(settings[key]):
            mistakes.append(Mistake(f"columns.{key}", Fact("readings.bad-range")))
    level = given.pop("start_level", None)
    settings["start_level"] = level and quantity("start_level", level, (Dimension.LENGTH,))[0]
    constants = {
        name: quantity(name, given[name], DIMENSIONS[name])
        for name in _CONSTANTS
        if number_and_unit(given.get(name, ""), ".")
    }
    for key, choices in _CHOICES.items():
        value = given.pop(key, None)
        settings[key] = next((v for k, v in choices.items() if value == v or bare(value) == bare(k)), None)
        if value is not None and not settings[key]:
            mistakes.append(Mistake(f"columns.{key}", Fact("readings.bad-choice", choices=list(choices))))
    known = [*DIMENSIONS, *settings]
    mistakes += [
        Mistake(f"columns.{key}", Fact("file.unknown-key", hint=suggestion(key, known)))
        for key in given
        if key not in known
    ]
    if mistakes:
        raise InputError(*mistakes, source=TEST_FILE)
    return ColumnSettings(given, constants=constants, **settings)

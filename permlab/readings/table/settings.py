"""The [columns] table of a test file, which settles what a file of readings leaves open."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from permlab.model.errors import InputError, Mistake, suggestion
from permlab.model.fact import Fact
from permlab.model.spelling import bare
from permlab.readings.table.vocabulary import DIMENSIONS

TEST_FILE = "the test file"  # A plan does not know its path, so this stands for it in a refusal.
_CHOICES = {"decimal": {"point": ".", "comma": ","}, "dates": {"day-first": "d", "month-first": "m"}}


@dataclass(frozen=True)
class ColumnSettings:
    """What the [columns] table of a test file says about how to read the file of readings."""

    headings: dict[str, str]  # This has the heading of each named quantity. An empty one leaves it out.
    decimal: str | None = None  # The decimal mark is "." or ",".
    dates: str | None = None  # This is "d" if the day comes first, and "m" if the month does.
    sheet: str | None = None  # This names the sheet of a workbook to read.


def read_settings(columns: Mapping[str, str]) -> ColumnSettings:
    """Check the keys and values of [columns]. Raises one InputError for all the mistakes in them."""
    given = {re.sub(r"[ -]", "_", key.lower()): value for key, value in columns.items()}
    settings, mistakes = {"sheet": given.pop("sheet", None)}, []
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
    return ColumnSettings(given, **settings)

"""How each column is to be read, judged from its heading and its first cells."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from permlab.model.errors import InputError, quote
from permlab.model.spelling import number_and_unit, tidy
from permlab.model.units import CUSTOMARY, Dimension, find_unit
from permlab.readings.account import Numbers
from permlab.readings.cells import NumberReader, decimal_mark, marks_shown
from permlab.readings.grid import Row
from permlab.readings.headings import Heading, dimension_of, is_figure
from permlab.readings.layout import TIMES, Hints, Layout
from permlab.readings.stamps import read_stamps
from permlab.readings.vocabulary import DIMENSIONS, WATERS

_MARKS = {".": "point", ",": "comma"}


@dataclass
class Column:
    index: int
    heading: str
    name: str
    unit: str
    dimension: Dimension | None  # None for words, and for a time with no unit
    read: Callable[[list[str], int], Numbers]
    remark: str = ""


class Labels(dict[str, float]):
    """Reads a column of words as their numbers in order of appearance."""

    def __missing__(self, word: str) -> float:
        self[word] = len(self) if word.strip() else np.nan
        return self[word]

    def __call__(self, cells: list[str], first_row: int) -> Numbers:
        return np.fromiter(map(self.__getitem__, cells), float, len(cells))


def cells_of(rows: list[Row], index: int) -> list[str]:
    try:
        return list(map(itemgetter(index), rows))
    except IndexError:
        return [row[index] if index < len(row) else "" for row in rows]


def plan_columns(layout: Layout, hints: Hints) -> list[Column]:
    """Raises one InputError for all the columns that cannot be read."""
    body = layout.grid.top[layout.first :]
    named = {index: each for index, each in enumerate(layout.headings) if each.name}
    samples = {index: [cell for cell in cells_of(body, index) if is_figure(cell)] for index in named}
    figures = [index for index, each in named.items() if each.name != "stage"]
    marks = marks_shown(cell for index in figures for cell in samples[index])
    columns, unread = [], []
    for index, heading in named.items():
        decimal = hints.decimal or decimal_mark(samples[index], marks, layout.grid.separator)
        if column := _column(index, heading, samples[index], decimal):
            columns.append(column)
        elif samples[index]:
            unread.append(heading)
    mistakes = [_lacks_unit(each) for each in unread if not _is_spare(each, {c.name for c in columns})]
    for name, wanted in hints.headings.items():
        if wanted and name not in layout.names and not (name == "head" and is_figure(wanted)):
            mistakes.append(
                f"has no column {quote(wanted)}, which columns.{name} names; {list_headings(layout)}"
            )
    if not mistakes and not layout.is_table:
        name, unit = ("head", "cm") if layout.names & set(TIMES) else ("time", "s")
        mistakes.append(f"has no column of {name}; {list_headings(layout)}. {how_to_name(name, unit)}")
    if mistakes:
        raise InputError(*mistakes)
    return columns


def list_headings(layout: Layout) -> str:
    texts = [quote(heading.text) for heading in layout.headings if heading.text]
    return f"its headings are {', '.join(texts[:20])}" if texts else "it has no headings"


def how_to_name(name: str, unit: str) -> str:
    return f'Name it under [columns] in the test file, as {name} = "HEADING [{unit}]" or "column 3 [{unit}]"'


def _column(index: int, heading: Heading, sample: list[str], decimal: str | None) -> Column | None:
    name, unit, dimension, remark = heading.name or "", heading.unit, heading.dimension, ""
    if name == "stage":
        return Column(index, heading.text, name, "", None, Labels())
    units = Counter((number_and_unit(cell[:100], ".") or (0, None))[1] for cell in sample[:50])
    in_cells = units.most_common(1)[0][0] if units else ""
    if name in TIMES:
        plain = in_cells == "" and not (
            name == "date" and all(len(cell) == 8 and cell.isdigit() for cell in sample)
        )
        if not plain and not (in_cells and find_unit(in_cells, Dimension.TIME) and ":" not in sample[0]):
            return Column(index, heading.text, name, unit, Dimension.TIME, read_stamps)
        if not in_cells and not find_unit(unit, Dimension.TIME):  # may yet be a spreadsheet's serial
            return Column(
                index, heading.text, name, "", None, NumberReader(heading.text, "s", Dimension.TIME, decimal)
            )
    if not dimension and in_cells:
        unit, dimension = in_cells, dimension_of(in_cells, DIMENSIONS.get(name, ()))
    if not unit and name.startswith("temperature"):  # °F would lie outside the viscosity table, and be caught
        unit, dimension, remark = "°C", Dimension.TEMPERATURE, "assumed"
    if not dimension:
        return None
    # A head in centimetres of water is that many centimetres, whatever the water's density.
    if name.startswith("head") and (water := find_unit(unit, Dimension.PRESSURE) or "").endswith("H2O"):
        unit, dimension = water.removesuffix("H2O"), Dimension.LENGTH
    if decimal and any(set(cell) & _MARKS.keys() - {decimal} for cell in sample[:50]):
        remark = f"decimal {_MARKS[decimal]}, thousands grouped"
    elif decimal == "," and any("," in cell for cell in sample):
        remark = "decimal comma"
    reader = NumberReader(heading.text, unit, dimension, decimal)
    return Column(index, heading.text, name, tidy(unit), dimension, reader, remark)


def _is_spare(heading: Heading, readable: set[str]) -> bool:
    """Whether the result can do without a column, as it can without one that a spreadsheet works out."""
    if heading.name in ("volume", "mass", "flow"):
        return bool(readable & set(WATERS))
    return heading.name in (*readable, "step", "stretch", "reversed")


def _lacks_unit(heading: Heading) -> str:
    name = heading.name or ""
    example = CUSTOMARY[DIMENSIONS.get(name, (Dimension.PRESSURE,))[0]]
    fault = f"has {quote(heading.unit)}, which is no unit for {name}" if heading.unit else "has no unit"
    return (
        f"column {quote(heading.text)} {fault}. Give one in the heading, as in [{example}], or under"
        f' [columns] in the test file; there, {name} = "" leaves the column out'
    )

"""Decides how to read each column, from its heading and its first cells."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.spelling import number_and_unit, tidy
from permlab.model.units import CUSTOMARY, Dimension, find_unit
from permlab.readings.arrays import Numbers
from permlab.readings.files.grid import Row
from permlab.readings.question import OpenQuestion
from permlab.readings.table.headings import Heading, dimension_of, is_figure
from permlab.readings.table.layout import TableLayout
from permlab.readings.table.numbers import LONGEST_CELL, NumberReader, decimal_mark, marks_shown
from permlab.readings.table.settings import ColumnSettings
from permlab.readings.table.timestamps import read_timestamps
from permlab.readings.table.vocabulary import DIMENSIONS, LABELS, TIMES, WATERS

_CELLS_SAMPLED = 50  # Only this many cells are searched for units and grouped thousands, to save time.
_MOST_LISTED = 20  # A refusal lists at most this many headings, so that it stays readable.


@dataclass
class Column:
    """One column of a table of readings: where it is, what it holds, and how its cells become numbers."""

    index: int
    heading: str
    name: str  # This is a key of `vocabulary.DIMENSIONS`, or the name of a GDS channel.
    unit: str
    dimension: Dimension | None  # This is None for words, and for a time with no unit.
    read: Callable[[list[str], int], Numbers]  # This takes some cells, and the row number of the first.
    remark: Fact | None = None  # This tells the operator how an ambiguous column was read.
    joined: tuple[int, ...] = ()  # The columns with these indices hold other parts of the same reading.
    chosen: bool = False  # The test file gives it its name.


class LabelReader(dict[str, float]):
    """Reads a column of words, such as stages, by numbering the words in the order in which they appear."""

    def __missing__(self, word: str) -> float:
        self[word] = len(self) if word.strip() else np.nan
        return self[word]

    def __call__(self, cells: list[str], first_row: int) -> Numbers:
        return np.fromiter(map(self.__getitem__, cells), float, len(cells))


def cells_of(rows: list[Row], index: int) -> list[str]:
    """Return the cells of one column, with an empty one for each row that is too short."""
    try:
        return list(map(itemgetter(index), rows))
    except IndexError:
        return [row[index] if index < len(row) else "" for row in rows]


def choose_columns(layout: TableLayout, settings: ColumnSettings) -> list[Column]:
    """Return the columns that can be read. Raises one InputError for all that are needed and cannot."""
    body = layout.grid.top[layout.first :]
    named = {index: each for index, each in enumerate(layout.headings) if each.name}
    samples = {index: [cell for cell in cells_of(body, index) if is_figure(cell)] for index in named}
    figures = [index for index, each in named.items() if each.name not in LABELS]
    marks = marks_shown(cell for index in figures for cell in samples[index])
    columns, unread = [], []
    for index, heading in named.items():
        decimal = settings.decimal or decimal_mark(samples[index], marks, layout.grid.separator)
        if heading.name == "specimen_id" and not heading.chosen and _counts_scans(cells_of(body, index)):
            continue
        if column := _column(index, heading, samples[index], decimal):
            column.chosen = heading.chosen
            columns.append(column)
        elif samples[index]:
            unread.append(heading)
    if unread := [each for each in unread if not _is_spare(each, {column.name for column in columns})]:
        # Without a part of the head, k would be wrong and nothing would show it.
        names = [each.name or "" for each in unread]
        is_head = any(
            name.startswith(("head", "h1", "h2", "inlet", "outlet", "bias", "tare")) for name in names
        )
        raise OpenQuestion(*map(_lacks_unit, unread), answers=[] if is_head else [dict.fromkeys(names, "")])
    return columns


def check_named_columns(layout: TableLayout, settings: ColumnSettings) -> None:
    """Raise one InputError for all the columns that the test file names and the table lacks."""
    found, headings = {each.name for each in layout.headings if each.chosen}, list_headings(layout)
    if mistakes := [
        Fact("readings.no-such-column", wanted=wanted, name=name, headings=headings)
        for name, wanted in settings.headings.items()
        if wanted and name not in found and name not in settings.constants
    ]:
        raise InputError(*mistakes)


def _counts_scans(cells: list[str]) -> bool:
    """Return whether a column headed "sample" or the like is a logger's count of its scans."""
    return len(cells) > _CELLS_SAMPLED and len(set(cells)) > 0.9 * len(cells)


def list_headings(layout: TableLayout) -> Fact:
    """Return the part of a refusal that says which headings the file has."""
    texts = [heading.text for heading in layout.headings if heading.text]
    return Fact("readings.headings", headings=texts[:_MOST_LISTED]) if texts else Fact("readings.no-headings")


def _column(index: int, heading: Heading, sample: list[str], decimal: str | None) -> Column | None:
    """Return how to read a column whose first figures are `sample`, or None if it has no usable unit."""
    name, unit, dimension, remark = heading.name or "", heading.unit, heading.dimension, None
    if name in LABELS:
        return Column(index, heading.text, name, "", None, LabelReader())
    unit_in_cells = usual_unit(sample)
    if name in TIMES and _holds_timestamps(name, sample, unit_in_cells):
        return Column(index, heading.text, name, unit, Dimension.TIME, read_timestamps)
    if name in TIMES and not unit_in_cells and not find_unit(unit, Dimension.TIME):
        # The numbers are read as they stand, because they may prove to be a spreadsheet's serial dates.
        reader = NumberReader(heading.text, "s", Dimension.TIME, decimal)
        return Column(index, heading.text, name, "", None, reader)
    if not dimension and unit_in_cells:
        unit, dimension = unit_in_cells, dimension_of(unit_in_cells, DIMENSIONS.get(name, ()))
    if not unit and name.startswith("temperature"):
        # A room's temperature in °F lies outside the viscosity table, so a wrong guess raises a warning.
        unit, dimension, remark = "°C", Dimension.TEMPERATURE, Fact("readings.unit-assumed")
    if not dimension:
        return None
    # A head in centimetres of water is that many centimetres, whatever the water's density.
    if name.startswith("head") and (water := find_unit(unit, Dimension.PRESSURE) or "").endswith("H2O"):
        unit, dimension = water.removesuffix("H2O"), Dimension.LENGTH
    if decimal and any(set(cell) & {".", ","} - {decimal} for cell in sample[:_CELLS_SAMPLED]):
        remark = Fact("readings.thousands-grouped", decimal_comma=decimal == ",")
    elif decimal == "," and any("," in cell for cell in sample):
        remark = Fact("readings.decimal-comma")
    reader = NumberReader(heading.text, unit, dimension, decimal)
    return Column(index, heading.text, name, tidy(unit), dimension, reader, remark)


def usual_unit(sample: list[str]) -> str | None:
    """Return the text that most often follows the number in these cells, or None if most hold no number."""
    quantities = (number_and_unit(cell[:LONGEST_CELL], ".") for cell in sample[:_CELLS_SAMPLED])
    units = Counter(quantity[1] if quantity else None for quantity in quantities)
    return units.most_common(1)[0][0] if units else ""


def _holds_timestamps(name: str, sample: list[str], unit_in_cells: str | None) -> bool:
    """Return whether a column of times holds dates or clock times, as opposed to numbers such as "90 min"."""
    if unit_in_cells == "":  # Plain numbers are dates only if they look like 20240312.
        return name == "date" and all(len(cell) == 8 and cell.isdigit() for cell in sample)
    return not (unit_in_cells and find_unit(unit_in_cells, Dimension.TIME)) or ":" in sample[0]


def _is_spare(heading: Heading, readable: set[str]) -> bool:
    """Return whether the result can do without a column, as it can without one that is worked out."""
    if heading.name in ("volume", "mass", "flow", "infiltration", "infiltration_rate"):
        return bool(readable & {*WATERS, "infiltration"})
    return heading.name in (*readable, "step", "stretch", "reversed")


def _lacks_unit(heading: Heading) -> Fact:
    name = heading.name or ""
    # The GDS channels are not in DIMENSIONS, and are offered a unit of pressure.
    example = CUSTOMARY[DIMENSIONS.get(name, (Dimension.PRESSURE,))[0]]
    cure = Fact("readings.how-to-give-unit", name=name, example=example)
    if heading.unit:
        return Fact("readings.wrong-unit", heading=heading.text, unit=heading.unit, name=name, cure=cure)
    return Fact("readings.no-unit", heading=heading.text, cure=cure)

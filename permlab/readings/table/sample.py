"""Reads the columns that no quantity took, from the first rows only, so that they cost a long log nothing."""

from dataclasses import dataclass

import numpy as np

from permlab.model.errors import InputError
from permlab.model.units import Dimension
from permlab.readings.arrays import Indices, Numbers
from permlab.readings.table.columns import cells_of, usual_unit
from permlab.readings.table.headings import Heading, is_figure
from permlab.readings.table.numbers import NumberReader, decimal_mark
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.title_block import rounding_of


@dataclass(frozen=True)
class ColumnSample:
    """The first numbers of one column in SI, with how far the last digit of each leaves it uncertain."""

    values: Numbers
    rounding: Numbers  # Each is a share of its value.


def first_cells(table: ReadingsTable, index: int, rows: Indices) -> list[str]:
    """Return a column's cells in the rows with these numbers. Those far down the file are empty."""
    top = table.layout.grid.top
    return cells_of([top[row - 1] if row <= len(top) else [] for row in rows.tolist()], index)


def with_unit_of_cells(heading: Heading, cells: list[str]) -> str:
    """Return a heading's text, with the unit that its cells have, if they have one."""
    unit = usual_unit(list(filter(is_figure, cells)))
    return f"{heading.text} [{unit}]" if unit else heading.text


def read_sample(table: ReadingsTable, cells: list[str], unit: str, dimension: Dimension) -> ColumnSample:
    """Return the numbers in some cells. They are all missing if their unit or decimal mark is in doubt."""
    decimal = table.settings.decimal or decimal_mark(cells, set(), table.layout.grid.separator)
    try:
        values = NumberReader("", unit, dimension, decimal or table.decimal)(cells, 0)
    except (InputError, ValueError):
        values = np.full(len(cells), np.nan)
    return ColumnSample(values, np.array(list(map(rounding_of, cells))))

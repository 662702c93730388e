"""Turns a form that has a column for each trial into a table that has a row for each."""

import re
from dataclasses import replace
from itertools import zip_longest

from permlab.model.fact import Fact
from permlab.readings.files.grid import MOST_COLUMNS, TOP_ROWS, Block, Grid, Row
from permlab.readings.table.headings import is_figure
from permlab.readings.table.numbers import is_blank

_ITEM_NUMBER = re.compile(r"\s*\d{1,2}[.)]\s+(?=\D)")  # A form may number its lines, as in "3. Head".


def turned(grid: Grid) -> Grid | None:
    """Return a short grid with its rows as columns, or None if no row has a label and then only figures."""
    if grid.height > min(TOP_ROWS, MOST_COLUMNS):
        return None
    rows = [
        [_ITEM_NUMBER.sub("", cell, 1) if _ITEM_NUMBER.match(cell) else cell for cell in row]
        for row in grid.top
    ]
    counts = list(map(_trials, rows))
    least = min(2, max(counts, default=0))
    lines = [index for index, count in enumerate(counts) if count >= least > 0]
    if len(lines) < 2:
        return None
    first, last = lines[0], lines[-1]
    # The rows that name the trials or their specimens stand just above the first row of figures.
    while first and sum(map(bool, rows[first - 1])) > max(counts) - (
        not rows[first - 1][:1] or not rows[first - 1][0]
    ):
        first -= 1
    # The other rows are kept as empty columns, so that a column's number is that of its row in the file.
    kept = [row if first <= index <= last else [] for index, row in enumerate(rows)]
    columns = [list(column) for column in zip_longest(*kept[: last + 1], fillvalue="")][:TOP_ROWS]
    return replace(
        grid,
        description=Fact("readings.turned", format=grid.description),
        top=columns,
        blocks=lambda: iter([Block(len(columns), columns.copy)]),
        height=len(columns),
        cut_short=False,
        around=[*rows[:first], [], *rows[last + 1 :]],
    )


def _trials(row: Row) -> int:
    """Return how many figures follow a row's label, or 0 if words stand among them."""
    cells = [cell for cell in row if not is_blank(cell)]
    label = next((index for index, cell in enumerate(cells) if not is_figure(cell)), len(cells))
    first = next((index for index in range(label, len(cells)) if is_figure(cells[index])), len(cells))
    figures = list(map(is_figure, cells[first:]))
    return sum(figures) if all(figures[:-1]) else 0  # The last cell may be a unit or a remark.

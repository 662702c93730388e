"""Reads the cells under a table's heading as numbers, a block of rows at a time."""

import io
import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.readings.arrays import Numbers
from permlab.readings.files.grid import Block, Row, check_size
from permlab.readings.table.columns import Column, LabelReader, cells_of
from permlab.readings.table.layout import TableLayout
from permlab.readings.table.numbers import OVERLOAD, NumberReader, is_blank
from permlab.readings.table.timestamps import is_missing

Progress = Callable[[float], None]  # This is called with the share of the work that is done, from 0 to 1.
# Only this many rows at the end are kept as text, to be searched for totals and remarks. That covers the
# whole of a table of manual readings, and costs a long log little.
_LAST_ROWS = 200


@dataclass(frozen=True)
class TableBody:
    """Everything under a table's heading, before any row is skipped. Rows are numbered as in the file."""

    values: list[Numbers]  # This has an array for each column.
    unread: list[dict[int, str]]  # For each column, this has the cells that hold no number, by row.
    last_rows: dict[int, Row]
    end: int  # This is the number of the row after the last.


def read_body(layout: TableLayout, columns: list[Column], progress: Progress) -> TableBody:
    """Read these columns from every row below the heading."""
    parts: list[list[Numbers]] = [[] for _ in columns]
    unread: list[dict[int, str]] = [{} for _ in columns]
    last_blocks: deque[Block] = deque(maxlen=2)  # The very last block may hold only a row or two.
    end = 1
    for block in layout.grid.blocks():
        skip = max(0, layout.first + 1 - end)
        start, end = end + skip, end + block.size
        if start < end:
            numbers = None if skip else _plain_numbers(layout, columns, block)
            numbers = numbers or _cell_by_cell(layout, columns, block.split()[skip:], start, unread)
            for part, values in zip(parts, numbers, strict=True):
                part.append(values)
            last_blocks.append(block)
        progress(end / (layout.grid.height + 1))
    last = [row for block in last_blocks for row in block.split()][-min(_LAST_ROWS, end - layout.first - 1) :]
    last_rows = dict(enumerate(last, end - len(last)))
    return TableBody([np.concatenate(part) for part in parts], unread, last_rows, end)


def _plain_numbers(layout: TableLayout, columns: list[Column], block: Block) -> list[Numbers] | None:
    """Read a block quickly if its rows are full and every wanted cell is a plain number, or return None."""
    text, separator = block.text, layout.grid.separator
    readers = [column.read for column in columns if isinstance(column.read, NumberReader)]
    full = separator and text.count(separator) == block.size * (len(layout.headings) - 1)
    labels = [column for column in columns if isinstance(column.read, LabelReader)]
    if not full or '"' in text or len(readers) + len(labels) < len(columns):
        return None
    if commas := [reader.decimal == "," for reader in readers].count(True):
        if commas < len(readers) or separator == "," or "." in text:
            return None
        text = text.replace(",", ".")
    wanted = [column.index for column in columns if column not in labels]
    try:
        numbers = np.loadtxt(io.StringIO(text), comments=None, delimiter=separator, usecols=wanted, ndmin=2)
    except ValueError:
        return None
    if len(numbers) < block.size or not (abs(numbers) < OVERLOAD).all():
        return None
    found = {
        index: reader.in_si(values) for index, reader, values in zip(wanted, readers, numbers.T, strict=True)
    }
    for column in labels:
        if (cells := _labels(block, separator, column.index)) is None:
            return None
        found[column.index] = np.broadcast_to(column.read(cells, 0), block.size)
    return [found[column.index] for column in columns]


def _labels(block: Block, separator: str, index: int) -> list[str] | None:
    """Return a column of words, or only one if all are the same, or None if a row is too short."""
    text = block.text
    first = text[: text.find("\n")].split(separator)[index : index + 1]
    if first and block.size > 1:
        cell = first[0] + separator
        if not index and text.count("\n" + cell) == block.size - 1:
            return [first[0].lstrip(" ")]
        if index and cell.strip()[:1].isalpha() and text.count(separator + cell) == block.size:
            return [first[0].lstrip(" ")]
    try:
        return [line.split(separator, index + 1)[index].lstrip(" ") for line in text.split("\n")]
    except IndexError:
        return None


def _cell_by_cell(
    layout: TableLayout, columns: list[Column], rows: list[Row], start: int, unread: list[dict[int, str]]
) -> list[Numbers]:
    """Read rows of any kind, numbered from `start`, and add the cells that hold no number to `unread`."""
    check_size(columns=max(map(len, rows)))
    check_commas(layout, columns, start, rows)
    numbers = []
    for column, texts in zip(columns, unread, strict=True):
        cells = cells_of(rows, column.index)
        numbers.append(column.read(cells, start))
        for index in np.flatnonzero(is_missing(numbers[-1])).tolist():
            if cells[index] and not is_blank(cells[index]):
                texts[start + index] = cells[index]
    return numbers


def check_commas(layout: TableLayout, columns: list[Column], start: int, block: list[Row]) -> None:
    """Refuse a number such as 1,5 between commas, which pushes every later cell into the wrong column."""
    widths = set(map(len, block)) - {0}
    if layout.grid.separator != "," or max(widths, default=0) <= len(layout.headings):
        return
    after = max(column.index for column in columns) + 1
    # If the numbers have decimal points, the extra one only lacks a heading.
    has_points = any(re.fullmatch(r"\s*[-+]?\d*\.\d+", cell) for row in block[:_LAST_ROWS] for cell in row)
    is_even = len(widths) == 1 or 2 * sum(len(row) > len(layout.headings) for row in block) > len(block)
    for number, row in enumerate([] if has_points and is_even else block, start):
        if len(row) > len(layout.headings) and re.fullmatch(r"[-+]?[\d.]+", row[after]):
            raise InputError(
                Fact("readings.too-many-commas", row=number, cells=len(row), headings=len(layout.headings))
            )

"""The cells under a heading, read a block of rows at a time."""

import io
import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from permlab.model.errors import InputError
from permlab.readings.account import Mask, Numbers
from permlab.readings.cells import NumberReader, is_blank
from permlab.readings.columns import Column, cells_of
from permlab.readings.grid import Block, Row, check_size
from permlab.readings.layout import Layout

Progress = Callable[[float], None]
_FOOT = 200  # rows


@dataclass(frozen=True)
class Body:
    values: list[Numbers]  # for each column
    words: list[dict[int, str]]  # for each column, by row, what stood where a number should be
    foot: dict[int, Row]  # the last rows, by number
    end: int  # the number of the row after the last


def is_missing(values: Numbers) -> Mask:
    return np.isnan(values) if values.ndim == 1 else np.asarray(np.isnan(values[:, :3]).all(axis=1))


def read_body(layout: Layout, columns: list[Column], progress: Progress) -> Body:
    parts: list[list[Numbers]] = [[] for _ in columns]
    words: list[dict[int, str]] = [{} for _ in columns]
    last_blocks: deque[Block] = deque(maxlen=2)
    end = 1
    for block in layout.grid.blocks():
        skip = max(0, layout.first + 1 - end)
        start, end = end + skip, end + block.size
        if start < end:
            numbers = None if skip else _plain_numbers(layout, columns, block)
            numbers = numbers or _cell_by_cell(layout, columns, block.split()[skip:], start, words)
            for part, values in zip(parts, numbers, strict=True):
                part.append(values)
            last_blocks.append(block)
        progress(end / (layout.grid.height + 1))
    foot = [row for block in last_blocks for row in block.split()][-min(_FOOT, end - layout.first - 1) :]
    return Body([np.concatenate(part) for part in parts], words, dict(enumerate(foot, end - len(foot))), end)


def _plain_numbers(layout: Layout, columns: list[Column], block: Block) -> list[Numbers] | None:
    """The short way, for a block of full rows in which every cell that is wanted is a plain number."""
    text, separator = block.text, layout.grid.separator
    readers = [column.read for column in columns if isinstance(column.read, NumberReader)]
    full = separator and text.count(separator) == block.size * (len(layout.headings) - 1)
    if not full or '"' in text or len(readers) < len(columns):
        return None
    if commas := [reader.decimal == "," for reader in readers].count(True):
        if commas < len(readers) or separator == "," or "." in text:
            return None
        text = text.replace(",", ".")
    wanted = [column.index for column in columns]
    try:
        numbers = np.loadtxt(io.StringIO(text), comments=None, delimiter=separator, usecols=wanted, ndmin=2)
    except ValueError:
        return None
    if len(numbers) < block.size or not (abs(numbers) < 1e30).all():
        return None
    return [reader.in_si(values) for reader, values in zip(readers, numbers.T, strict=True)]


def _cell_by_cell(
    layout: Layout, columns: list[Column], rows: list[Row], start: int, words: list[dict[int, str]]
) -> list[Numbers]:
    check_size(0, max(map(len, rows)))
    _check_commas(layout, columns, start, rows)
    numbers = []
    for column, unread in zip(columns, words, strict=True):
        cells = cells_of(rows, column.index)
        numbers.append(column.read(cells, start))
        for index in np.flatnonzero(is_missing(numbers[-1])).tolist():
            if cells[index] and not is_blank(cells[index]):
                unread[start + index] = cells[index]
    return numbers


def _check_commas(layout: Layout, columns: list[Column], start: int, block: list[Row]) -> None:
    """An unquoted 1,5 between commas pushes every later cell into the wrong column."""
    widths = set(map(len, block)) - {0}
    if layout.grid.separator != "," or max(widths, default=0) <= len(layout.headings):
        return
    after = max(column.index for column in columns) + 1
    for number, row in enumerate(block, start):
        overflows = len(row) > len(layout.headings) and re.fullmatch(r"[-+]?[\d.]+", row[after])
        if overflows and (len(widths) > 1 or "." not in "".join(row[:after])):
            raise InputError(
                f"row {number} has {len(row)} cells under {len(layout.headings)} headings. If numbers hold"
                " commas, save the file with semicolons or tabs; if not, give every column a heading"
            )

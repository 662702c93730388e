"""Splits a text file into cells, once for each separator that it might have."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.spelling import decode
from permlab.readings.files.grid import TOP_ROWS, Block, Grid, Row, check_size

BLOCK_LENGTH = 2**16  # About this many characters are split at a time, so that few cells are in memory.
_MEGABYTE = 2**20
_LONGEST_LINE = 4 * _MEGABYTE  # No table has such a line, and splitting one would fill the memory.
_TALLEST_CELL = 40  # A quotation mark that is not closed within this many lines is taken for a stray one.
_SEPARATORS = {
    "\t": Fact("readings.tabs"),
    ";": Fact("readings.semicolons"),
    ",": Fact("readings.commas"),
    "|": Fact("readings.bars"),
}


class TextFile:
    """The decoded text of a file of readings, which offers the ways in which it might be split into cells."""

    def __init__(self, raw: bytes) -> None:
        self.text, self.encoding = decode(raw)
        if not self.text or self.text.isspace():
            raise InputError(Fact("readings.empty"))
        self.height = self.text.count("\n") + 1
        check_size(rows=self.height)
        self.top = self.text[:_MEGABYTE].split("\n", TOP_ROWS)[:TOP_ROWS]

    def delimited_grids(self) -> Iterator[Grid]:
        """Yield a grid for each separator that occurs in the first lines."""
        for separator in _SEPARATORS:
            if separator == "\t" and self._is_padded_with_tabs():
                yield self.grid(lambda lines: [re.split("\t+", line) for line in lines])
            elif any(separator in line for line in self.top):
                yield self.grid(partial(_split, separator), separator)

    def _is_padded_with_tabs(self) -> bool:
        """Return whether tabs only line the columns up: the rows have as many cells, but not as many tabs."""
        rows = [line.split("\t") for line in self.top if "\t" in line]
        filled = {len(row) - row.count("") for row in rows}
        return len(filled) == 1 and len(set(map(len, rows))) > 1 and all(row[0] for row in rows)

    def grid(self, split: Callable[[list[str]], list[Row]], separator: str = "") -> Grid:
        """Return the grid that `split` makes of the lines. Lined-up columns have no separator."""
        if separator:
            description = Fact("readings.separated", encoding=self.encoding, by=_SEPARATORS[separator])
        else:
            description = Fact("readings.in-columns", encoding=self.encoding)
        return Grid(
            description=description,
            top=split(self.top),
            blocks=partial(self._blocks, split),
            height=self.height,
            separator=separator,
            cut_short=not self.text.endswith("\n"),
        )

    def _blocks(self, split: Callable[[list[str]], list[Row]]) -> Iterator[Block]:
        start = 0
        while start < len(self.text):
            end = self.text.find("\n", start + BLOCK_LENGTH)
            end = len(self.text) if end < 0 else end
            if end - start > _LONGEST_LINE:
                raise InputError(Fact("readings.line-too-long", megabytes=_LONGEST_LINE // _MEGABYTE))
            text = self.text[start:end]
            lines = text.split("\n")
            yield Block(len(lines), partial(split, lines), text)
            start = end + 1


def _split(separator: str, lines: list[str]) -> list[Row]:
    """Return exactly one row for each line, so that rows are numbered as an editor numbers the lines."""
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        if len(rows) == len(lines):
            return rows
    except csv.Error:
        pass
    return list(_split_with_open_quotes(separator, lines))


def _split_with_open_quotes(separator: str, lines: list[str]) -> Iterator[Row]:
    """Split lines of which some leave a quotation mark open.

    A quoted cell may hold line breaks, and its further lines then become empty rows. A stray quotation mark
    or a ditto mark is dropped, so that it does not hide the rows below it.
    """
    index = 0
    while index < len(lines):
        line, taken = lines[index], 1
        if line.count('"') % 2:
            taken = _lines_in_row(separator, lines[index : index + _TALLEST_CELL])
            line = " ".join(lines[index : index + taken]) if taken > 1 else "".join(line.rsplit('"', 1))
        try:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            yield line.split(separator)
        yield from ([] for _ in range(taken - 1))
        index += taken


def _lines_in_row(separator: str, lines: list[str]) -> int:
    """Return how many lines it takes to close the first line's quotation, or 1 if readings come first."""
    quotes = 1
    for count, line in enumerate(lines[1:], 2):
        before_quote = line.partition('"')[0] or line
        if any(cell.strip('" ')[:1].isdigit() for cell in before_quote.split(separator)[1:]):
            break
        quotes += line.count('"')
        if quotes % 2 == 0:
            return count
    return 1

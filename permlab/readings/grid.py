"""From bytes to rows of cells. A file yields each way in which it might be split; the layout picks one."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from permlab.model.errors import InputError
from permlab.model.spelling import decode

MOST_BYTES = 2 * 2**30
MOST_ROWS = 40_000_000
MOST_COLUMNS = 1000
TOP_ROWS = 500  # the heading is looked for among these
BLOCK = 2**16  # characters split at a time

Row = list[str]
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}


@dataclass(frozen=True)
class Block:
    """Some rows, one for each line of the file. They are split into cells only if that is asked for."""

    size: int
    split: Callable[[], list[Row]]
    text: str = ""  # none for a workbook


@dataclass(frozen=True)
class Grid:
    form: str
    top: list[Row]
    blocks: Callable[[], Iterator[Block]]
    height: int
    separator: str = ""
    cut_short: bool = False  # the last line has no end


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"is larger than the limit of {MOST_BYTES // 2**30} GB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(error.strerror or "cannot be read") from None


def check_size(rows: int, columns: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"has more than the limit of {MOST_ROWS:,} rows")
    if columns > MOST_COLUMNS:
        raise InputError(f"has more than the limit of {MOST_COLUMNS} columns")


class Text:
    def __init__(self, raw: bytes) -> None:
        self.text, self.encoding = decode(raw)
        if not self.text or self.text.isspace():
            raise InputError("is empty")
        self.height = self.text.count("\n") + 1
        check_size(self.height, 0)
        self.top = self.text[: 2**20].split("\n", TOP_ROWS)[:TOP_ROWS]

    def delimited(self) -> Iterator[Grid]:
        for separator, name in SEPARATORS.items():
            if separator == "\t" and self._is_padded_with_tabs():
                yield self.grid("in columns", lambda lines: [re.split("\t+", line) for line in lines])
            elif any(separator in line for line in self.top):
                yield self.grid(f"separated by {name}", partial(_split, separator), separator)

    def _is_padded_with_tabs(self) -> bool:
        """Whether every row has as many cells, but not as many tabs."""
        rows = [line.split("\t") for line in self.top if "\t" in line]
        filled = {len(row) - row.count("") for row in rows}
        return len(filled) == 1 and len(set(map(len, rows))) > 1 and all(row[0] for row in rows)

    def grid(self, how: str, split: Callable[[list[str]], list[Row]], separator: str = "") -> Grid:
        return Grid(
            form=f"{self.encoding} text {how}",
            top=split(self.top),
            blocks=partial(self._blocks, split),
            height=self.height,
            separator=separator,
            cut_short=not self.text.endswith("\n"),
        )

    def _blocks(self, split: Callable[[list[str]], list[Row]]) -> Iterator[Block]:
        start = 0
        while start < len(self.text):
            end = self.text.find("\n", start + BLOCK)
            end = len(self.text) if end < 0 else end
            if end - start > 2**22:
                raise InputError("has a line of over 4 MB, which no table of readings has")
            text = self.text[start:end]
            lines = text.split("\n")
            yield Block(len(lines), partial(split, lines), text)
            start = end + 1


def _split(separator: str, lines: list[str]) -> list[Row]:
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        if len(rows) == len(lines):
            return rows
    except csv.Error:
        pass
    return list(_split_warily(separator, lines))


def _split_warily(separator: str, lines: list[str]) -> Iterator[Row]:
    """A quoted cell may hold line breaks, but a stray quote or ditto mark must not swallow the rows below."""
    index = 0
    while index < len(lines):
        line, taken = lines[index], 1
        if line.count('"') % 2:
            taken = _length_of_row(separator, lines[index : index + 40])
            line = " ".join(lines[index : index + taken]) if taken > 1 else "".join(line.rsplit('"', 1))
        try:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            yield line.split(separator)
        yield from ([] for _ in range(taken - 1))
        index += taken


def _length_of_row(separator: str, lines: list[str]) -> int:
    quotes = 1
    for count, line in enumerate(lines[1:], 2):
        before_quote = line.partition('"')[0] or line
        if separator in before_quote and any(
            c.strip('" ')[:1].isdigit() for c in before_quote.split(separator)[1:]
        ):
            break
        quotes += line.count('"')
        if quotes % 2 == 0:
            return count
    return 1

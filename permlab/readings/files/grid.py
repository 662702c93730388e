"""A file as rows of cells, and the limits on its size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from permlab.model.errors import InputError
from permlab.model.fact import Fact

GIGABYTE = 2**30
# These two leave room for a year of five channels at one scan a second, which is 32 million rows and 1.3 GB.
MOST_BYTES = 2 * GIGABYTE
MOST_ROWS = 40_000_000
MOST_COLUMNS = 1000  # This is far more than a logger writes, and it bounds the search for a heading.
TOP_ROWS = 500  # The heading is looked for in this many rows, which leaves room for a long title block.

Row = list[str]


@dataclass(frozen=True)
class Block:
    """Some consecutive rows of a file, which are split into cells only if that is asked for."""

    size: int  # This is the number of rows. In a text file, each line is a row.
    split: Callable[[], list[Row]]
    text: str = ""  # These are the lines as they stand. A workbook has none.


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows of text cells: a sheet of a workbook, or text split at one separator."""

    description: Fact  # This tells the operator what kind of file it is.
    top: list[Row]  # These are the first rows, up to TOP_ROWS of them.
    blocks: Callable[[], Iterator[Block]]  # This yields every row, from the first.
    height: int  # This is the number of rows.
    separator: str = ""
    sheet: str | None = None  # This is the sheet's name, in a workbook.
    cut_short: bool = False  # The last line has no line end, so a logger may not have finished it.
    around: list[Row] | None = None  # If rows were turned into columns, these stood above and below them.


def read_bytes(path: Path) -> bytes:
    """Return the contents of a file. Raises InputError if it is too large or cannot be read."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(Fact("readings.too-large", gigabytes=MOST_BYTES // GIGABYTE))
        return path.read_bytes()
    except OSError as error:
        why = error.strerror or Fact("readings.unreadable")
        raise InputError(Fact("file.unreadable", why=why)) from None


def check_size(*, rows: int = 0, columns: int = 0) -> None:
    """Raise InputError if a table has too many rows or columns."""
    if rows > MOST_ROWS:
        raise InputError(Fact("readings.too-many-rows", most=MOST_ROWS))
    if columns > MOST_COLUMNS:
        raise InputError(Fact("readings.too-many-columns", most=MOST_COLUMNS))

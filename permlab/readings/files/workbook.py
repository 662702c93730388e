"""Reads each sheet of a workbook as a grid of text, so that it is treated like a text file from there on."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.spelling import bare
from permlab.readings.files.grid import GIGABYTE, TOP_ROWS, Block, Grid, check_size

# A small file can unpack to any size, so these two bound the memory. Their values are judgements.
MOST_UNPACKED = GIGABYTE
MOST_CELLS = 30_000_000
_DAY_ZERO = datetime.datetime(1899, 12, 31)  # A spreadsheet's day 1 is 1 January 1900.
_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # Files of each format begin with these bytes.
# In a sheet's XML, a cell that holds something opens like <c r="AB12">, and an empty one ends in "/>".
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,4})(\d{1,9})"[^<>/]*>')


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_XLSX, _XLS))


def sheet_grids(raw: bytes, wanted: str | None) -> Iterator[Grid]:
    """Yield a grid for each sheet that is not empty, or only for the sheet named `wanted`."""
    try:
        if raw.startswith(_XLSX):
            _check_unpacked(zipfile.ZipFile(io.BytesIO(raw)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [name for name in book.sheet_names if wanted is None or bare(name) == bare(wanted)]
        if not names:
            raise InputError(Fact("readings.no-such-sheet", wanted=wanted, sheets=book.sheet_names))
        for name in names:
            sheet = book.get_sheet_by_name(name)
            if sheet.end:
                blocks = partial(_blocks, sheet)
                description = Fact("readings.workbook", sheet=name)
                yield Grid(description, next(blocks()).split(), blocks, sheet.end[0] + 1, sheet=name)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(Fact("readings.bad-workbook", why=str(error))) from None


def _check_unpacked(package: zipfile.ZipFile) -> None:
    """Raise InputError if opening an xlsx file would take too much memory.

    A sheet is held as a full rectangle, so even one far-off cell can take any amount.
    """
    if sum(part.file_size for part in package.infolist()) > MOST_UNPACKED:
        raise InputError(Fact("readings.unpacks-too-large", gigabytes=MOST_UNPACKED // GIGABYTE))
    cells = 0
    for part in package.infolist():
        rows = columns = 0
        with package.open(part) as content:
            tail = b""
            while chunk := content.read(2**20):
                filled = _FILLED_CELL.findall(tail + chunk)
                if filled:
                    letters, numbers = zip(*filled, strict=True)
                    rows = max(rows, *map(int, set(numbers)))
                    columns = max(columns, *map(_column_number, set(letters)))
                tail = chunk[-100:]  # A cell's tag may lie across two chunks.
        check_size(rows=rows, columns=columns)
        cells += rows * columns
        if cells > MOST_CELLS:
            raise InputError(Fact("readings.too-many-cells", most=MOST_CELLS))


def _column_number(letters: bytes) -> int:
    """Return 1 for column A, and 27 for column AA."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _blocks(sheet: CalamineSheet) -> Iterator[Block]:
    # The library leaves out empty columns on the left. They are put back, so that "column 3" is column C.
    margin = [""] * (sheet.start or (0, 0))[1]
    rows = (margin + [_text(cell) for cell in row] for row in sheet.iter_rows())
    while block := list(islice(rows, TOP_ROWS)):
        yield Block(len(block), block.copy)


def _text(cell: object) -> str:
    """Return a cell's value as text that can be read in only one way."""
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # The point in 1.425 could be taken to group thousands, but that in 1.4250 cannot.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime.date) and cell.year <= 1900:
        # An elapsed time of over 24 hours comes as a date in 1900 if it is formatted as a time of day.
        cell = datetime.datetime.fromisoformat(cell.isoformat()) - _DAY_ZERO
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)

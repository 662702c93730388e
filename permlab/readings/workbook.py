"""Workbooks: a grid for each sheet, with every cell as text."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from permlab.model.errors import InputError, quote
from permlab.model.spelling import bare
from permlab.readings.grid import TOP_ROWS, Block, Grid, check_size

MOST_UNPACKED = 2**30
MOST_CELLS = 30_000_000
_DAY_ZERO = datetime.datetime(1899, 12, 31)


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_grids(raw: bytes, wanted: str | None) -> Iterator[Grid]:
    try:
        if raw.startswith(b"PK"):
            _check_unpacked(zipfile.ZipFile(io.BytesIO(raw)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [name for name in book.sheet_names if wanted is None or bare(name) == bare(wanted)]
        if not names:
            raise InputError(f"has no sheet {quote(wanted)}, only {', '.join(map(quote, book.sheet_names))}")
        for name in names:
            sheet = book.get_sheet_by_name(name)
            if sheet.end:
                blocks = partial(_blocks, sheet)
                yield Grid(f"workbook, sheet {quote(name)}", next(blocks()).split(), blocks, sheet.end[0] + 1)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"cannot be opened as a workbook ({error}); save it again as xlsx or CSV") from None


def _check_unpacked(package: zipfile.ZipFile) -> None:
    """A sheet is held as a full rectangle, so one far-off cell can ask for any amount of memory."""
    if sum(part.file_size for part in package.infolist()) > MOST_UNPACKED:
        raise InputError(f"unpacks to more than the limit of {MOST_UNPACKED // 2**30} GB")
    cells = 0
    for part in package.infolist():
        rows = columns = 0
        with package.open(part) as content:
            tail = b""
            while chunk := content.read(2**20):
                filled = re.findall(rb' r="([A-Z]{1,4})(\d{1,9})"[^<>/]*>', tail + chunk)
                if filled:
                    letters, numbers = zip(*filled, strict=True)
                    rows = max(rows, *map(int, set(numbers)))
                    columns = max(columns, *map(_column_number, set(letters)))
                tail = chunk[-100:]
        check_size(rows, columns)
        cells += rows * columns
        if cells > MOST_CELLS:
            raise InputError(f"spans more than the limit of {MOST_CELLS:,} cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _blocks(sheet: CalamineSheet) -> Iterator[Block]:
    margin = [""] * (sheet.start or (0, 0))[1]
    rows = (margin + [_text(cell) for cell in row] for row in sheet.iter_rows())
    while block := list(islice(rows, TOP_ROWS)):
        yield Block(len(block), block.copy)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # not to be taken for thousands
    if isinstance(cell, datetime.date) and cell.year <= 1900:  # hours past 24, shown as a time of day
        cell = datetime.datetime.fromisoformat(cell.isoformat()) - _DAY_ZERO
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)

"""Splits a text file whose columns have nothing but spaces between them.

A heading or a date may hold spaces itself, so this needs to know what headings and dates look like.
"""

import re
from bisect import bisect
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from permlab.readings.files.grid import Grid, Row
from permlab.readings.files.text import TextFile
from permlab.readings.table.headings import is_figure, read_heading

_UNIT = r"[\[(][^\[\]()]{0,20}[\])]"
# These are the ways to split a line of headings.
_HEADINGS = (
    # The headings are two or more spaces apart.
    re.compile(r"[^\s#]\S*(?: \S+)*"),
    # Each heading runs up to its unit, except for a few that never have one.
    re.compile(rf"(?i:date|stage|remarks?)\b(?! ?[\[(])|[^\s#][^\[(]{{0,40}}{_UNIT}|[^\s#]\S*"),
    # Each heading is one word, which a unit may follow.
    re.compile(rf"[^\s#]\S*(?: {_UNIT})?"),
)
_UNITLESS = ("date", "time", "stage", "temperature")  # These columns can be read without a unit.
_LONGEST_LINE = 2000  # A longer line is not tried as the heading, which keeps the search quick.
_FURTHEST_HEADING = 5  # The heading is at most this many lines above figures. Units or a rule may be between.
_DATE = r"\d+[-/.]\d+[-/.]\d+|\d+[ -][A-Za-z]{3,9}[ -]\d+"
_CLOCK = r"\d+:[\d:.]+(?: [AaPp][Mm]\b)?"
# The first of these makes two cells of a date and a clock time, and the second makes one.
_CELLS = re.compile(rf"(?:{_DATE}|{_CLOCK})(?!\S)|\S+")
_STAMPED_CELLS = re.compile(rf"(?:{_DATE}) {_CLOCK}|{_CELLS.pattern}")


def spaced_grids(text: TextFile) -> Iterator[Grid]:
    """Yield the grid that the likeliest line of headings gives."""
    lines = [line.expandtabs() for line in text.top]
    figures = [index for index, line in enumerate(lines) if sum(map(is_figure, line.split())) >= 2]
    candidates = [
        (index, list(pattern.finditer(line)))
        for index, line in enumerate(lines)
        if index not in figures
        and len(line) < _LONGEST_LINE
        and any(0 < row - index <= _FURTHEST_HEADING for row in figures)
        for pattern in _HEADINGS
    ]
    if not candidates:
        yield text.grid(lambda block: [_STAMPED_CELLS.findall(line) for line in block])
        return
    index, cells = max(candidates, key=lambda candidate: _score(candidate[1]))
    heading, names = lines[index], [cell[0] for cell in cells]
    edges = [(left.end() + right.start()) / 2 for left, right in pairwise(cells)]
    body = [lines[row] for row in figures if row > index]
    dated = {"date", "time"} <= {read_heading(name).name for name in names}
    pattern = _CELLS if dated else _STAMPED_CELLS
    aligned = all(_is_aligned(pattern, edges, line) for line in body)

    def split(line: str) -> Row:
        line = line.expandtabs()
        if line == heading:
            return names
        row = pattern.findall(line)
        if aligned:
            return _by_position(pattern, edges, line)
        # Nothing shows which cell a short row lacks, so it becomes one cell that cannot be read as a number.
        return row if len(row) >= least else [" | ".join(row)]

    least = sum(read_heading(name).name is not None for name in names)
    yield text.grid(lambda block: list(map(split, block)))


def _score(cells: list[re.Match[str]]) -> tuple[int, int]:
    """Rank a split of the headings by its units, and then by its known headings less its unknown ones."""
    headings = [read_heading(cell[0]) for cell in cells]
    units = sum(bool(each.dimension) for each in headings)
    return units, sum(
        2 if each.name and (each.dimension or each.name in _UNITLESS or not units) else -1
        for each in headings
    )


def _places(pattern: re.Pattern[str], edges: list[float], line: str) -> list[tuple[int, str]]:
    """Return each cell of a line, with the index of the heading that its middle stands under."""
    place = partial(bisect, edges)
    return [(place((cell.start() + cell.end()) / 2), cell[0]) for cell in pattern.finditer(line)]


def _is_aligned(pattern: re.Pattern[str], edges: list[float], line: str) -> bool:
    """Return whether each figure of a line stands under a heading of its own."""
    cells = _places(pattern, edges, line)
    return not any(a == b and is_figure(x) and is_figure(y) for (a, x), (b, y) in pairwise(cells))


def _by_position(pattern: re.Pattern[str], edges: list[float], line: str) -> Row:
    """Put each cell under its heading. Two figures under one are joined, so that neither is read."""
    row = [""] * (len(edges) + 1)
    for place, cell in _places(pattern, edges, line):
        if not row[place]:
            row[place] = cell
        elif place == len(edges):  # This is a remark with no heading.
            row.append(cell)
        else:
            row[place] += f"{' | ' if is_figure(cell) else ' '}{cell}"
    return row

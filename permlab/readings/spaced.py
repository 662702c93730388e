"""Text columns with nothing but spaces between them."""

import re
from bisect import bisect
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from permlab.readings.grid import Grid, Row, Text
from permlab.readings.headings import is_figure, read_heading

_UNIT = r"[\[(][^\[\]()]{0,20}[\])]"
_HEADINGS = (
    re.compile(r"[^\s#]\S*(?: \S+)*"),  # two or more spaces apart
    re.compile(
        rf"(?i:date|stage|remarks?)\b(?! ?[\[(])|[^\s#][^\[(]{{0,40}}{_UNIT}|[^\s#]\S*"
    ),  # each up to its unit
    re.compile(rf"[^\s#]\S*(?: {_UNIT})?"),  # one word each
)
_UNITLESS = ("date", "time", "stage", "temperature")
_DATE = r"\d+[-/.]\d+[-/.]\d+|\d+[ -][A-Za-z]{3,9}[ -]\d+"
_CLOCK = r"\d+:[\d:.]+(?: [AaPp][Mm]\b)?"
_CELLS = re.compile(rf"(?:{_DATE}|{_CLOCK})(?!\S)|\S+")
_STAMPED_CELLS = re.compile(rf"(?:{_DATE}) {_CLOCK}|{_CELLS.pattern}")


def spaced_grids(text: Text) -> Iterator[Grid]:
    lines = [line.expandtabs() for line in text.top]
    figures = [index for index, line in enumerate(lines) if sum(map(is_figure, line.split())) >= 2]
    candidates = [
        (index, list(pattern.finditer(line)))
        for index, line in enumerate(lines)
        if index not in figures and len(line) < 2000 and any(0 < row - index < 6 for row in figures)
        for pattern in _HEADINGS
    ]
    if not candidates:
        yield text.grid("in columns", lambda block: [_STAMPED_CELLS.findall(line) for line in block])
        return
    index, cells = max(candidates, key=lambda candidate: _merit(candidate[1]))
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
        # With no columns to go by, nobody can tell which cell a short row lacks.
        return row if len(row) >= least else [" | ".join(row)]

    least = sum(read_heading(name).name is not None for name in names)
    yield text.grid("in columns", lambda block: list(map(split, block)))


def _merit(cells: list[re.Match[str]]) -> tuple[int, int]:
    """The most units; then the most headings that are known, with the fewest scraps left over."""
    headings = [read_heading(cell[0]) for cell in cells]
    units = sum(bool(each.dimension) for each in headings)
    return units, sum(
        2 if each.name and (each.dimension or each.name in _UNITLESS or not units) else -1
        for each in headings
    )


def _places(pattern: re.Pattern[str], edges: list[float], line: str) -> list[tuple[int, str]]:
    place = partial(bisect, edges)
    return [(place((cell.start() + cell.end()) / 2), cell[0]) for cell in pattern.finditer(line)]


def _is_aligned(pattern: re.Pattern[str], edges: list[float], line: str) -> bool:
    cells = _places(pattern, edges, line)
    return not any(a == b and is_figure(x) and is_figure(y) for (a, x), (b, y) in pairwise(cells))


def _by_position(pattern: re.Pattern[str], edges: list[float], line: str) -> Row:
    row = [""] * (len(edges) + 1)
    for place, cell in _places(pattern, edges, line):
        if not row[place]:
            row[place] = cell
        elif place == len(edges):  # a remark with no heading
            row.append(cell)
        else:
            row[place] += f"{' | ' if is_figure(cell) else ' '}{cell}"
    return row

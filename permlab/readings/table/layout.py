"""Finds where the table stands in a file, by trying each grid and each possible heading."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.spelling import bare
from permlab.model.units import Dimension, find_unit
from permlab.readings.files.grid import Grid, Row, check_size
from permlab.readings.files.text import TextFile
from permlab.readings.files.workbook import is_workbook, sheet_grids
from permlab.readings.question import Asking, OpenQuestion
from permlab.readings.table.across import turned
from permlab.readings.table.headings import (
    Heading,
    dimension_of,
    is_figure,
    is_unit,
    read_gds_heading,
    read_heading,
    split_unit,
    unit_of,
)
from permlab.readings.table.settings import ColumnSettings
from permlab.readings.table.spaced import spaced_grids
from permlab.readings.table.vocabulary import DIMENSIONS, LABELS, TIMES

EXPORT_COLUMNS = {"time", "stage", "step", "stretch", "reversed"}  # These mark permlab's own CSV export.
_GDS_HEADING = "time since start of stage"  # This marks a GDS log.
_FURTHEST_HEADING = 5  # The heading ends in one of this many rows of words. Remarks may follow it.
_BARE_HEADING_ROWS = 50  # A heading with nothing under it is looked for in only this many rows.
_UNDER_SIXTY = re.compile(r"[0-5]?\d(?:[.,]\d+)?")
_AROUND_UNIT = "[]() -–"  # In a row of units, a unit may be in brackets, and a dash means that there is none.


@dataclass(frozen=True)
class TableLayout:
    """Where a table of readings stands in a file, and what the heading of each of its columns means."""

    grid: Grid
    heading_rows: list[int]  # These are counted from 0. A table with no heading has none.
    first: int  # This is the row after the heading, counted from 0.
    headings: list[Heading]
    is_gds: bool

    @property
    def names(self) -> set[str]:
        return {heading.name for heading in self.headings if heading.name}

    @property
    def has_readings(self) -> bool:
        """The headings name a time, and something that was measured."""
        return bool(self.names & set(TIMES) and self.names - {*TIMES, *LABELS, "step"})

    @property
    def is_export(self) -> bool:
        return self.names >= EXPORT_COLUMNS

    @property
    def above(self) -> list[Row]:
        """These rows stand above the heading. In a form that was turned, those below it are among them."""
        if self.grid.around is not None:
            return self.grid.around
        return self.grid.top[: min(self.heading_rows, default=self.first)]

    def reference(self, index: int) -> str:
        """Return how [columns] names a column: by its heading if no other has it, or else by its number."""
        text = self.headings[index].text
        is_unique = [bare(each.text) for each in self.headings].count(bare(text)) == 1
        return text if bare(text) and is_unique and not {'"', "\\"} & set(text) else f"column {index + 1}"


def find_layout(raw: bytes, settings: ColumnSettings) -> TableLayout:
    """Return the layout under which the most headings of a file make sense."""
    if is_workbook(raw):
        layouts = _best_of_each(sheet_grids(raw, settings.sheet), settings)
        layouts = [layout for layout in layouts if layout.is_export] or layouts
        sheets = [layout.grid.sheet for layout in layouts if layout.has_readings]
        if len(sheets) > 1:
            cause = Fact("readings.several-sheets", sheets=sheets)
            raise OpenQuestion(
                cause, answers=[{"sheet": each or ""} for each in sheets], asking=Asking.CHOOSE
            )
    else:
        text = TextFile(raw)
        layouts = _best_of_each(text.delimited_grids(), settings)
        if not any(layout.has_readings for layout in layouts):
            layouts += _best_of_each(spaced_grids(text), settings)
        if not any(layout.has_readings for layout in layouts) and any(
            _has_bare_heading(grid, settings) for grid in text.delimited_grids()
        ):
            raise InputError(Fact("readings.nothing-under-heading"))
    if not layouts:
        raise InputError(Fact("readings.no-figures"))
    best = max(layouts, key=_score)
    check_size(columns=max(map(len, best.grid.top)))
    return best


def _has_bare_heading(grid: Grid, settings: ColumnSettings) -> bool:
    """Return whether a row would be the heading of a table of readings, if it had any under it."""
    rows = (row for row in grid.top[:_BARE_HEADING_ROWS] if len(row) > 1 and not any(map(is_figure, row)))
    return any(_layout(grid, [], 0, row, settings).has_readings for row in rows)


def _score(layout: TableLayout) -> tuple[bool, int, int, int]:
    """Rank a layout by whether it has readings, its known headings and units, its columns and other units."""
    names = layout.names - {"specimen_id"}
    with_units = {heading.name for heading in layout.headings if heading.name and heading.dimension}
    # A line of the title block that is taken into the heading leaves its unit in the middle.
    units = sum(each.text.endswith(("]", ")")) and is_unit(unit_of(each.text)) for each in layout.headings)
    units -= sum(not split_unit(each.text)[0] or is_unit(each.text) for each in layout.headings if each.text)
    # Two columns that share a heading may be told apart by the row above it.
    known = [heading.text for heading in layout.headings if heading.name]
    units -= len(known) - len(set(known))
    return layout.has_readings, len(names) + len(with_units), min(len(layout.headings), 2), units


def _best_of_each(grids: Iterator[Grid], settings: ColumnSettings) -> list[TableLayout]:
    """Return the best layout of each grid, which is turned on its side if only that shows any readings."""
    found = []
    for grid in grids:
        best = _best(grid, settings)
        if not (best and best.has_readings) and (across := turned(grid)):
            other = _best(across, settings)
            best = other if other and (not best or other.has_readings) else best
        found += [best] if best else []
    return found


def _best(grid: Grid, settings: ColumnSettings) -> TableLayout | None:
    layouts = list(_layouts(grid, settings))
    if settings.rows:  # Chosen rows belong to the last table that begins above them.
        start = min(each.start for each in settings.rows)
        if above := [
            each for each in layouts if each.has_readings and each.heading_rows and each.first < start
        ]:
            last = max(each.heading_rows[-1] for each in above)
            layouts = [each for each in above if each.heading_rows[-1] > last - 3]
    return max(layouts, key=_score, default=None)


def _layouts(grid: Grid, settings: ColumnSettings) -> Iterator[TableLayout]:
    """Yield a layout for each possible heading, which is up to three rows of words above a row of figures."""
    above: list[int] = []
    seen_figures = False
    for index, row in enumerate(grid.top):
        if sum(map(is_figure, row)) < 2:  # A row of readings has at least a time and one reading.
            above += [index] * any(map(bare, row))
            continue
        check_size(columns=len(row))
        for size in (1, 2, 3):
            for end in range(len(above), max(size - 1, len(above) - _FURTHEST_HEADING), -1):
                rows = above[end - size : end]
                yield _layout(grid, rows, rows[-1] + 1, _join([grid.top[each] for each in rows]), settings)
        if not seen_figures:  # The table may have no heading, with its columns named in the test file.
            yield _layout(grid, [], index, [""] * len(row), settings)
        above, seen_figures = [], True


def _join(rows: list[Row]) -> list[str]:
    """Make one heading for each column from a row of group names, a row of names and a row of units."""
    rows = [[cell.strip() for cell in row] for row in rows]
    units = rows.pop() if len(rows) > 1 and _is_row_of_units(rows[-1]) else []
    texts: list[str] = []
    own, group = [], ""
    for unit, *parts in zip_longest(units, *rows, fillvalue=""):
        group = parts[0] or group  # A merged cell has its text only in the first column that it covers.
        unit = unit.strip(_AROUND_UNIT)
        whole = " ".join(filter(None, [parts[0] or (parts[-1] and group), *parts[1:]]))
        if (
            not whole
            and dimension_of(unit, (Dimension.TIME,))
            and texts
            and (read_heading(texts[-1]).name or "") in TIMES
        ):
            whole = group  # "Time" stands over both "min" and "s".
        named = [f"{text} [{unit}]" if text and unit else text for text in (whole, parts[-1])]
        texts.append(next((text for text in named if read_heading(text).name), named[0]))
        own.append(named[-1] if not parts[0] else texts[-1])
    # A group such as "End" covers only those columns that have a partner under "Start".
    names = [read_heading(text).name or "" for text in texts]
    lone = [name.endswith("_end") and name.replace("_end", "_start") not in names for name in names]
    return [plain if is_lone else text for text, plain, is_lone in zip(texts, own, lone, strict=True)]


def _is_row_of_units(row: Row) -> bool:
    """Return whether at least half of a row's cells are units. Beside "Out", "In" does not mean inches."""
    cells = [cell for cell in (cell.strip(_AROUND_UNIT) for cell in row) if cell]
    return 2 * sum(map(is_unit, cells)) >= len(cells) and "out" not in map(bare, cells)


def _layout(
    grid: Grid, rows: list[int], first: int, texts: list[str], settings: ColumnSettings
) -> TableLayout:
    """Return the layout that has these headings. What the test file names overrides what they say."""
    check_size(columns=len(texts))
    for number in sorted(n for each in settings.unheaded for n in each[: len(texts) + 1]):
        texts = [*texts[: number - 1], "", *texts[number - 1 :]]
    texts = texts if settings.unheaded else _with_smaller_units(texts, grid.top[first:][:_BARE_HEADING_ROWS])
    is_gds = any(_GDS_HEADING in text.lower() for text in texts)
    headings = [(read_gds_heading if is_gds else read_heading)(text) for text in texts]
    headings = _as_start_and_end(headings)
    # Other columns of a time that the test file names are kept, because they may hold parts of it.
    taken = {name for name, wanted in settings.headings.items() if not wanted or name not in TIMES}
    headings = [
        Heading(each.text) if each.name in taken or settings.ignores(each.text) else each for each in headings
    ]
    for name, wanted in settings.headings.items():
        if wanted and name not in settings.constants and (found := _find_column(wanted, texts)):
            index, unit = found
            headings += [Heading("")] * (index + 1 - len(headings))
            text = headings[index].text or f"column {index + 1}"
            headings[index] = Heading(text, name, unit, dimension_of(unit, DIMENSIONS[name]), chosen=True)
    return TableLayout(grid, rows, first, headings, is_gds)


def _with_smaller_units(texts: list[str], rows: list[Row]) -> list[str]:
    """Name the second column under a merged heading such as "Time (min)", if it holds the odd seconds."""
    texts = list(texts)
    for at in range(1, len(texts)):
        before = read_heading(texts[at - 1]) if not texts[at] else Heading("")
        smaller = {"h": "min", "min": "s"}.get(find_unit(before.unit, Dimension.TIME) or "")
        if before.name in TIMES and smaller:
            pairs = [row[at - 1 : at + 1] for row in rows if len(row) > at and is_figure(row[at])]
            parts = [
                one.strip().isdecimal() and _UNDER_SIXTY.fullmatch(other.strip()) for one, other in pairs
            ]
            if 2 * sum(map(bool, parts)) > len(parts):
                texts[at] = f"{split_unit(texts[at - 1])[0].strip()} [{smaller}]"
    return texts


def _as_start_and_end(headings: list[Heading]) -> list[Heading]:
    """Read "Date, Time, Date, Time", side by side, as the start and the end of each row."""
    names = [each.name for each in headings]
    for at in range(len(names) - 3):
        if names[at : at + 4] == ["date", "time", "date", "time"]:
            ends = ("time_start", "time_start", "time_end", "time_end")
            four = [replace(each, name=end) for each, end in zip(headings[at : at + 4], ends, strict=True)]
            return [*headings[:at], *four, *headings[at + 4 :]]
    return headings


def _find_column(wanted: str, texts: list[str]) -> tuple[int, str] | None:
    """Return the index and the unit of the column that the test file names, trying exact matches first."""
    label, unit = split_unit(wanted)
    labels = [split_unit(text)[0] for text in texts]
    for key, cells in (
        (wanted.strip(), texts),
        (bare(wanted), list(map(bare, texts))),
        (bare(label), list(map(bare, texts))),
        (bare(label), list(map(bare, labels))),
        # A column with no heading may lie a few places beyond the last one that has a heading.
        (bare(label), [f"column{number}" for number in range(1, len(texts) + 10)]),
    ):
        if key and key in cells:
            index = cells.index(key)
            own = texts[index] if index < len(texts) else ""
            return index, unit or split_unit(own)[1] or read_heading(own).unit
    return None

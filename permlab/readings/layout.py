"""Where the table stands in a file, and what each of its columns is."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import zip_longest

from permlab.model.errors import InputError, quote, suggest
from permlab.model.spelling import bare
from permlab.readings.grid import Grid, Row, Text, check_size
from permlab.readings.headings import (
    Heading,
    dimension_of,
    is_figure,
    is_unit,
    read_gds_heading,
    read_heading,
    split_unit,
)
from permlab.readings.spaced import spaced_grids
from permlab.readings.vocabulary import DIMENSIONS
from permlab.readings.workbook import is_workbook, sheet_grids

TIMES = ("time", "elapsed", "date", "duration", "time_start", "time_end")
PHASE_COLUMNS = {"time", "stage", "step", "stretch", "reversed"}
_CHOICES = {"decimal": {"point": ".", "comma": ","}, "dates": {"day-first": "d", "month-first": "m"}}


@dataclass(frozen=True)
class Hints:
    """The [columns] of a test file."""

    headings: dict[str, str]  # by quantity; an empty one leaves that quantity out
    decimal: str | None = None
    dates: str | None = None
    sheet: str | None = None


def read_hints(columns: Mapping[str, str]) -> Hints:
    given = {re.sub(r"[ -]", "_", key.lower()): value for key, value in columns.items()}
    settings, mistakes = {"sheet": given.pop("sheet", None)}, []
    for key, choices in _CHOICES.items():
        value = given.pop(key, None)
        settings[key] = next((v for k, v in choices.items() if value == v or bare(value) == bare(k)), None)
        if value is not None and not settings[key]:
            mistakes.append(f"columns.{key}: should be {' or '.join(map(quote, choices))}")
    known = [*DIMENSIONS, *settings]
    mistakes += [f"columns.{key}: unknown key; {suggest(key, known)}" for key in given if key not in known]
    if mistakes:
        raise InputError(*mistakes, source="the test file")
    return Hints(given, **settings)


@dataclass(frozen=True)
class Layout:
    grid: Grid
    heading_rows: list[int]  # counted from 0
    first: int  # the row after the heading
    headings: list[Heading]
    gds: bool

    @property
    def names(self) -> set[str]:
        return {heading.name for heading in self.headings if heading.name}

    @property
    def is_table(self) -> bool:
        return bool(self.names & set(TIMES) and self.names - {*TIMES, "stage", "step"})

    @property
    def is_export(self) -> bool:
        return self.names >= PHASE_COLUMNS

    @property
    def merit(self) -> tuple[bool, int, int]:
        with_units = {heading.name for heading in self.headings if heading.name and heading.dimension}
        return self.is_table, len(self.names) + len(with_units), min(len(self.headings), 2)


def find_layout(raw: bytes, hints: Hints) -> Layout:
    if is_workbook(raw):
        layouts = _best_of_each(sheet_grids(raw, hints.sheet), hints)
        layouts = [layout for layout in layouts if layout.is_export] or layouts
        tables = [layout.grid.form.split(", ", 1)[1] for layout in layouts if layout.is_table]
        if len(tables) > 1:
            raise InputError(
                f'has readings on {" and ".join(tables)}; choose with sheet = "…" under [columns]'
            )
    else:
        text = Text(raw)
        layouts = _best_of_each(text.delimited(), hints)
        if not any(layout.is_table for layout in layouts):
            layouts += _best_of_each(spaced_grids(text), hints)
    if not layouts:
        raise InputError("holds no readings: none of its first rows has two numbers in it")
    best = max(layouts, key=lambda layout: layout.merit)
    check_size(0, max(map(len, best.grid.top)))
    return best


def _best_of_each(grids: Iterator[Grid], hints: Hints) -> list[Layout]:
    each = (max(_layouts(grid, hints), key=lambda layout: layout.merit, default=None) for grid in grids)
    return [layout for layout in each if layout]


def _layouts(grid: Grid, hints: Hints) -> Iterator[Layout]:
    """A heading is up to three of the rows of words that stand above a row of figures."""
    above: list[int] = []
    seen_figures = False
    for index, row in enumerate(grid.top):
        if sum(map(is_figure, row)) < 2:
            above += [index] * any(map(bare, row))
            continue
        check_size(0, len(row))
        for size in (1, 2, 3):
            for end in range(len(above), max(size - 1, len(above) - 5), -1):
                rows = above[end - size : end]
                yield _layout(grid, rows, rows[-1] + 1, _join([grid.top[each] for each in rows]), hints)
        if not seen_figures:
            yield _layout(grid, [], index, [""] * len(row), hints)
        above, seen_figures = [], True


def _join(rows: list[Row]) -> list[str]:
    """One heading for each column, from a row of group names, a row of names and a row of units."""
    rows = [[cell.strip() for cell in row] for row in rows]
    units = rows.pop() if len(rows) > 1 and _is_units(rows[-1]) else []
    texts, group = [], ""
    for unit, *parts in zip_longest(units, *rows, fillvalue=""):
        group = parts[0] or group
        unit = unit.strip("[]() -–")
        whole = " ".join(filter(None, [parts[0] or (parts[-1] and group), *parts[1:]]))
        named = [f"{text} [{unit}]" if text and unit else text for text in (whole, parts[-1])]
        texts.append(next((text for text in named if read_heading(text).name), named[0]))
    return texts


def _is_units(row: Row) -> bool:
    cells = [cell for cell in (cell.strip("[]() -–") for cell in row) if cell]
    return 2 * sum(map(is_unit, cells)) >= len(cells) and "out" not in map(bare, cells)


def _layout(grid: Grid, rows: list[int], first: int, texts: list[str], hints: Hints) -> Layout:
    check_size(0, len(texts))
    gds = any("time since start of stage" in text.lower() for text in texts)
    headings = [(read_gds_heading if gds else read_heading)(text) for text in texts]
    headings = [Heading(each.text) if each.name in hints.headings else each for each in headings]
    for name, wanted in hints.headings.items():
        if wanted and (found := _find(wanted, texts)):
            index, unit = found
            headings += [Heading("")] * (index + 1 - len(headings))
            text = headings[index].text or f"column {index + 1}"
            headings[index] = Heading(text, name, unit, dimension_of(unit, DIMENSIONS[name]))
    return Layout(grid, rows, first, headings, gds)


def _find(wanted: str, texts: list[str]) -> tuple[int, str] | None:
    """The column that the test file means, and its unit, which the test file may supply."""
    label, unit = split_unit(wanted)
    labels = [split_unit(text)[0] for text in texts]
    for key, cells in (
        (wanted.strip(), texts),
        (bare(wanted), list(map(bare, texts))),
        (bare(label), list(map(bare, texts))),
        (bare(label), list(map(bare, labels))),
        (bare(label), [f"column{number}" for number in range(1, len(texts) + 10)]),
    ):
        if key and key in cells:
            index = cells.index(key)
            own = texts[index] if index < len(texts) else ""
            return index, unit or split_unit(own)[1] or read_heading(own).unit
    return None

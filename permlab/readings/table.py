"""The body of a table as arrays in SI, without the rows that hold no readings."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from permlab.model.errors import InputError, quote
from permlab.readings.account import Account, Indices, Mask, Numbers
from permlab.readings.body import Progress, is_missing, read_body
from permlab.readings.columns import Column, plan_columns
from permlab.readings.grid import Row
from permlab.readings.headings import is_figure, is_unit, read_heading
from permlab.readings.layout import TIMES, Hints, Layout
from permlab.readings.log import SHORT_LOG

_SUMMARY = re.compile(r"(?i)\W*(?:(?:sub|grand )?totals?|sum(?:me)?|mean|average|avg|median|mittel(?:wert)?|σ"
                      r"|st(?:d|andard)?\.? ?dev\w*|min(?:imum)?|max(?:imum)?)\b(.*)")  # fmt: skip
_REFILL = re.compile(r"(?i)\bre-?(?:fill|set|zero)|\btop(?:ped)?[ -]up|\bemptied")
_AMBIENT = re.compile(r"(?i)room|ambient|air|lab")


@dataclass
class Table:
    layout: Layout
    hints: Hints
    account: Account
    rows: Indices  # as numbered in the file
    columns: dict[str, Column] = field(default_factory=dict)
    values: dict[str, Numbers] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    incidents: list[int] = field(default_factory=list)  # rows at which a burette may have been refilled

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __getitem__(self, name: str) -> Numbers:
        self.used.add(name)
        return self.values[name]

    def heading(self, name: str) -> str:
        return quote(self.columns[name].heading)

    def among(self, rows: Iterable[int]) -> Mask:
        return np.isin(self.rows, np.fromiter(rows, np.intp), kind="table")

    def keep(self, which: Mask | Indices) -> None:
        self.rows = self.rows[which]
        kept = {name: values[which] for name, values in self.values.items()}
        self.values = {name: values for name, values in kept.items() if not is_missing(values).all()}

    def describe_columns(self) -> Iterator[str]:
        used = [column for name, column in self.columns.items() if name in self.used]
        width = max(len(column.name) for column in used)
        for column in used:
            gaps = is_missing(self.values[column.name]).sum() if column.name in self else 0
            how = [
                column.unit and f"in {column.unit}",
                column.remark,
                f"{gaps} without a reading" if gaps else "",
            ]
            yield ", ".join([f"{column.name:{width}}  from {quote(column.heading)}", *filter(None, how)])
        taken = {column.index for column in used}
        rest = [
            quote(each.text) for n, each in enumerate(self.layout.headings) if each.text and n not in taken
        ]
        if rest:
            yield f"not used: {', '.join(rest[:8])}{f' and {len(rest) - 8} more' if len(rest) > 8 else ''}"


def read_table(layout: Layout, hints: Hints, account: Account, progress: Progress) -> Table:
    columns = plan_columns(layout, hints)
    body = read_body(layout, columns, progress)
    table = Table(layout, hints, account, np.arange(layout.first + 1, body.end))
    for column, values in zip(columns, body.values, strict=True):
        _add(table, column, values)
    _skip_rows(table, body.foot)
    table.incidents = [number for number, row in body.foot.items() if any(map(_REFILL.search, row))]
    _check_for_another_table(table, body.words)
    for column, unread in zip(columns, body.words, strict=True):
        if len(rows := table.rows[table.among(unread)]):
            cell = f"{quote(unread[rows[0]])} under {quote(column.heading)}"
            account.doubt(rows, f"{cell} cannot be read; left out")
    return table


def _add(table: Table, column: Column, values: Numbers) -> None:
    if is_missing(values).all():
        table.account.notes.append(f"{quote(column.heading)} holds no readings")
        return
    name = column.name
    if name == "time" and name in table and values.ndim != table.values[name].ndim:  # a clock and a stopwatch
        if values.ndim == 2:
            table.columns["elapsed"], table.values["elapsed"] = table.columns[name], table.values[name]
            table.columns["elapsed"].name = "elapsed"
            del table.values[name]
        else:
            name = column.name = "elapsed"
    if name not in table or _is_nearer_the_water(column, table.columns[name]):
        table.columns[name], table.values[name] = column, values
    elif name not in ("temperature", "stage") and not _agree(table.values[name], values):
        raise InputError(
            f"{table.heading(name)} and {quote(column.heading)} could each be the {name}, and differ."
            f" Choose one under [columns] in the test file, as in {name} = {quote(column.heading)}"
        )


def _is_nearer_the_water(column: Column, rival: Column) -> bool:
    """Viscosity goes by the water's temperature; the room's only stands in for it."""
    ambient, rival_ambient = (bool(_AMBIENT.search(each.heading)) for each in (column, rival))
    return column.name == "temperature" and rival_ambient and not ambient


def _agree(first: Numbers, second: Numbers) -> bool:
    """Whether one column is the other over again: in another unit, from another zero, or step by step."""
    if first.shape != second.shape or first.ndim > 1:
        return np.array_equal(first, second, equal_nan=True)
    steps = np.abs(np.diff(first))
    pairs = [(first, second)] + [(steps, np.abs(np.diff(second))), (steps, second[1:])] * bool(
        np.nansum(steps)
    )
    return any(
        np.isclose(one, other, 0.02, 0).sum() > np.isfinite(one + other).sum() / 2 for one, other in pairs
    )


def _skip_rows(table: Table, foot: dict[int, Row]) -> None:
    empty, untimed = np.ones((2, len(table)), bool)
    for name, values in table.values.items():
        if name in TIMES:
            untimed &= is_missing(values)
        elif name != "stage":
            empty &= np.isnan(values)
    if empty.all():
        raise InputError("holds no readings under its heading")
    first = min(column.index for column in table.columns.values())
    summary = table.among(number for number, row in foot.items() if _is_summary(row, first))
    if summary[~empty][-len(foot) :].all():  # then "min" is the unit, in a column of its own
        summary[:] = False
    filled = np.flatnonzero(~empty)
    last = filled[-1]
    summary[last] |= _is_sum(table, filled)
    below = np.logical_and.accumulate(untimed[::-1])[::-1] & (not untimed.all())
    cut = table.layout.grid.cut_short and len(foot[table.rows[-1]]) < len(foot.get(table.rows[-1] - 1, []))
    # Blank lines at the end are not worth a word.
    skipped = table.among(number for number, row in foot.items() if not "".join(row).strip())
    skipped[:last] = False
    for why, rows in {
        "no readings": empty,
        "a summary": summary,
        "below the last time": below,
        "cut short": (table.rows == table.rows[-1]) & (cut and len(table) > SHORT_LOG),
    }.items():
        table.account.note(table.rows[rows & ~skipped], f"skipped, {why}")
        skipped |= rows
    if skipped.all():
        raise InputError("holds no row with both a time and a reading")
    if "stage" in table:  # a stage may be named once, on a row of its own
        table.values["stage"] = fill_down(table.values["stage"])
    table.keep(~skipped)


def fill_down(values: Numbers) -> Numbers:
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def _is_summary(row: Row, first_column: int) -> bool:
    """A remark may begin with "total" too, but it stands to the right, and goes on."""
    found = ((index, _SUMMARY.match(cell)) for index, cell in enumerate(row))
    return any(match and (index <= first_column or len(match[1]) < 2) for index, match in found)


def _is_sum(table: Table, rows: Indices) -> bool:
    """Whether the last row is the sum of the others, though it does not say so."""
    columns = [values[rows] for values in table.values.values() if values.ndim == 1]
    filled = [values for values in columns if abs(values[-1]) > 0]
    sums = all(np.isclose(np.nansum(values[:-1]), values[-1], 1e-3, 0) for values in filled)
    return len(rows) > 4 and len(filled) > 1 and sums


def _check_for_another_table(table: Table, words: list[dict[int, str]]) -> None:
    """A heading may be repeated, but under a different one the numbers mean something else."""
    own = {cell.strip() for row in table.layout.heading_rows for cell in table.layout.grid.top[row]}
    for row in sorted(set().union(*words)):
        if not table.rows[0] < row < table.rows[-1]:
            continue
        cells = {unread[row].strip() for unread in words if row in unread}
        headings = [
            c for c in cells if not is_figure(c) and (read_heading(c).name or is_unit(c.strip("[]()")))
        ]
        if len(headings) >= 2 and set(headings) - own:
            raise InputError(f"row {row} begins another table, with other headings; keep one table in a file")

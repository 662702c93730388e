"""Makes the table of readings: one column for each quantity, and only the rows that hold readings."""

import re

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.units import Dimension, si_unit
from permlab.readings.arrays import Indices, Mask, Numbers, fill_down
from permlab.readings.files.grid import Row
from permlab.readings.import_report import ImportReport, name_rows
from permlab.readings.question import Asking, OpenQuestion
from permlab.readings.table.body import Progress, check_commas, read_body
from permlab.readings.table.columns import Column, choose_columns
from permlab.readings.table.headings import is_figure, is_unit, read_heading
from permlab.readings.table.layout import TableLayout
from permlab.readings.table.numbers import LONGEST_CELL, NumberReader
from permlab.readings.table.parts import join_parts
from permlab.readings.table.settings import ColumnSettings
from permlab.readings.table.specimens import choose_specimen
from permlab.readings.table.table import SHORT_LOG, ReadingsTable
from permlab.readings.table.timestamps import CLOCK, is_missing
from permlab.readings.table.title_block import TitleEntry, read_title_block
from permlab.readings.table.unheaded import check_every_field_has_heading
from permlab.readings.table.vocabulary import AMBIENT, DIMENSIONS, REMARKS, TIMES
from permlab.soil.water import UNIT_WEIGHT

# This matches a cell that begins with a word such as "total" or "mean". Its group is the rest of the cell.
_SUMMARY = re.compile(r"(?i)\W*(?:(?:sub|grand )?totals?|sum(?:me)?|mean|average|avg|median|mittel(?:wert)?|σ"
                      r"|st(?:d|andard)?\.? ?dev\w*|min(?:imum)?|max(?:imum)?)\b(.*)")  # fmt: skip
_REFILL = re.compile(r"(?i)\bre-?(?:fill|set|zero)|\btop(?:ped)?[ -]up|\bemptied")
# These two are judgements that allow for rounding. A copy of a column in another unit may differ from it by
# the first share, and a total may differ from the sum of its column by the second.
_COPY_TOLERANCE = 0.02
_TOTAL_TOLERANCE = 1e-3


def read_table(
    layout: TableLayout, settings: ColumnSettings, report: ImportReport, progress: Progress
) -> ReadingsTable:
    """Read the table that the layout describes, and tell the report what is skipped or cannot be read."""
    if layout.heading_rows and layout.heading_rows[0]:
        report.note(Fact("readings.heading-row", row=layout.heading_rows[0] + 1))
    columns = choose_columns(layout, settings)
    check_commas(layout, columns, layout.first + 1, layout.grid.top[layout.first :])
    check_every_field_has_heading(layout, settings)
    body = read_body(layout, columns, progress)
    table = ReadingsTable(layout, settings, report, np.arange(layout.first + 1, body.end))
    read = sorted(join_parts(columns, body.values), key=lambda each: not each[0].chosen)
    labels = [each for each in read if each[0].name == "specimen_id"]
    for column, values in read:
        if column.name != "specimen_id":
            _add_column(table, column, values)
    table.columns = dict(sorted(table.columns.items(), key=lambda each: each[1].index))
    _skip_rows(table, body.last_rows)
    marks = {each.read.decimal for each in columns if isinstance(each.read, NumberReader)} - {None}
    table.decimal = marks.pop() if len(marks) == 1 else settings.decimal
    first, last = table.rows[0], table.rows[-1]
    _keep_chosen_rows(table)
    _check_for_another_table(table, body.unread, first)
    text_rows = dict(enumerate(layout.grid.top, 1)) | body.last_rows
    every = table.rows
    choose_specimen(table, labels, text_rows)
    if (table.rows[0], table.rows[-1]) == (first, last) and len(every) == len(table):
        table.title = read_title_block(_around(table, body.last_rows), table.decimal)
    else:
        table.title = _title_of_part(table, text_rows, every)
    for name, (value, dimension) in settings.constants.items():
        reader = NumberReader(name, si_unit(dimension), dimension, None)
        remark = Fact("readings.in-test-file")
        table.columns[name] = Column(-1, settings.headings[name], name, "", dimension, reader, remark)
        table.values[name] = np.full(len(table), value)
    table.possible_refills = [
        number for number, row in body.last_rows.items() if any(map(_REFILL.search, row))
    ]
    for column, texts in zip(columns, body.unread, strict=True):
        if len(rows := table.rows[table.among(texts)]):
            cell = texts[rows[0]][:LONGEST_CELL]
            report.warn(Fact("readings.bad-cell", rows=name_rows(rows), cell=cell, heading=column.heading))
    return table


def _keep_chosen_rows(table: ReadingsTable) -> None:
    if ranges := table.settings.rows:
        chosen = np.any([(table.rows >= each.start) & (table.rows < each.stop) for each in ranges], axis=0)
        if not chosen.any():
            raise InputError(Fact("readings.no-such-rows", rows=table.name_rows(slice(None))))
        why = Fact("readings.not-chosen")
        table.report.note(Fact("readings.skipped", rows=table.name_rows(~chosen), why=why))
        table.keep(chosen)


def _title_of_part(table: ReadingsTable, rows: dict[int, Row], every: Indices) -> list[TitleEntry]:
    """Return the figures above some chosen rows. Those just above them replace those above the heading."""
    above, before = table.layout.above, every[every < table.rows[0]]
    between = [row for n, row in rows.items() if len(before) and before[-1] < n < table.rows[0]]
    shared, own = (read_title_block(each, table.decimal) for each in (above, between))
    # A k that is written outside the rows may be that of the others.
    replaced = {"k", *(each.heading.name for each in own)}
    return [each for each in shared if each.heading.name not in replaced] + [
        each for each in own if each.heading.name != "k"
    ]


def _around(table: ReadingsTable, last_rows: dict[int, Row]) -> list[Row]:
    """Return the cells above the table, on either side of it, and below it."""
    layout = table.layout
    if layout.grid.around is not None:
        return layout.grid.around
    top, start = layout.grid.top, min(layout.heading_rows, default=layout.first)
    indices = [index for index, heading in enumerate(layout.headings) if heading.name]
    left, right = min(indices), max(indices) + 1
    # A block beside the table has words in its cells, where a column of the table has only a heading.
    remarks = {index for index, heading in enumerate(layout.headings) if REMARKS.search(heading.text)}
    rows = [["" if index in remarks else cell for index, cell in enumerate(row)] for row in top[start:]]
    beside = [row[:left] for row in rows] + [row[right:] for row in rows]
    beside = [
        row
        for row in beside
        if any(cell[:1].isalpha() for cell in row) and any(map(is_figure, " ".join(row).split()))
    ]
    below = [row for number, row in last_rows.items() if number > table.rows[-1]]
    return [*top[:start], [], *(each for row in beside for each in (row, [])), *below]


def _add_column(table: ReadingsTable, column: Column, values: Numbers) -> None:
    """Add a column under its name. Raises InputError if another has that name and different readings."""
    if is_missing(values).all():
        table.report.note(Fact("readings.empty-column", heading=column.heading))
        table.empty.append(column.heading)
        return
    name = column.name
    if name == "time" and name in table and values.ndim != table.values[name].ndim:
        # Two columns are headed "time". The clock keeps that name, and the plain numbers are elapsed times.
        if values.ndim == 2:
            table.columns["elapsed"], table.values["elapsed"] = table.columns[name], table.values[name]
            table.columns["elapsed"].name = "elapsed"
            del table.values[name]
        else:
            name = column.name = "elapsed"
    if (
        name == "head"
        and name in table
        and not _is_copy(
            *(_metres(c, v) for c, v in ((table.columns[name], table.values[name]), (column, values)))
        )
    ):
        # A pressure beside a height of water may add to it, which is settled once both have been read.
        if "bias" not in table and column.dimension is not table.columns[name].dimension:
            if column.dimension is Dimension.PRESSURE:
                name = column.name = "bias"
            else:
                table.rename("head", "bias")
    elif name == "head" and name in table:
        return
    if name not in table or _is_better_temperature(column, table.columns[name]):
        table.columns[name], table.values[name] = column, values
    elif name in ("temperature", "stage") or table.columns[name].chosen:
        return
    elif not _is_copy(table.values[name], values) and not _is_copy(values, table.values[name]):
        first, second = (table.layout.reference(each.index) for each in (table.columns[name], column))
        answers = [{name: first}, {name: second}]
        if f"{name}_end" in DIMENSIONS:
            answers.append({f"{name}_start": first, f"{name}_end": second})
        cause = Fact("readings.two-columns", first=table.heading(name), second=column.heading, name=name)
        raise OpenQuestion(cause, answers=answers, asking=Asking.OFFER_BEST)


def _metres(column: Column, values: Numbers) -> Numbers:
    return values / (UNIT_WEIGHT if column.dimension is Dimension.PRESSURE else 1)


def _is_better_temperature(column: Column, other: Column) -> bool:
    """Return whether a column is the water's temperature, which sets viscosity, and the other the room's."""
    ambient, other_ambient = (bool(AMBIENT.search(each.heading)) for each in (column, other))
    return column.name == "temperature" and other_ambient and not ambient


def _is_copy(first: Numbers, second: Numbers) -> bool:
    """Return whether the second column mostly repeats the first: as it is, from another zero, or as steps."""
    if first.shape != second.shape or first.ndim > 1:
        return np.array_equal(first, second, equal_nan=True)
    pairs, steps = [(first, second)], np.abs(np.diff(first))
    if np.nansum(steps):
        pairs += [(steps, np.abs(np.diff(second))), (steps, second[1:])]
    return any(
        np.isclose(one, other, _COPY_TOLERANCE, 0).sum() > np.isfinite(one + other).sum() / 2
        for one, other in pairs
    )


def _skip_rows(table: ReadingsTable, last_rows: dict[int, Row]) -> None:
    """Drop empty rows, totals and means, whatever is below the last time, and an unfinished last line."""
    empty, untimed = np.ones((2, len(table)), bool)
    for name, values in table.values.items():
        if name in TIMES:
            untimed &= is_missing(values)
        elif name != "stage":
            empty &= np.isnan(values)
    if table.values.keys() <= {*TIMES, "stage"} and not table.empty:  # The title block gives what was timed.
        empty = untimed.copy()
    # A line of a title block between two blocks of readings has its label where a time should be.
    for number, row in last_rows.items():
        if untimed[number - table.rows[0]] and row and read_title_block([row], None):
            empty[number - table.rows[0]] = True
    if empty.all():
        raise InputError(Fact("readings.nothing-under-heading"))
    first = min(column.index for column in table.columns.values())
    summary = table.among(number for number, row in last_rows.items() if _is_summary(row, first))
    if summary[~empty][-len(last_rows) :].all():  # If every row has it, "min" is a unit in its own column.
        summary[:] = False
    empty &= ~_marks_start(table, empty)
    filled = np.flatnonzero(~empty)
    last = filled[-1]
    summary[last] |= _ends_in_total(table, filled)
    below = np.logical_and.accumulate(untimed[::-1])[::-1] & (not untimed.all())
    end = table.rows[-1]
    cut = table.layout.grid.cut_short and len(last_rows[end]) < len(last_rows.get(end - 1, []))
    # Blank lines at the end of the file are skipped without a note.
    skipped = table.among(number for number, row in last_rows.items() if not "".join(row).strip())
    skipped[:last] = False
    for rows, why in (
        (empty, Fact("readings.empty-row")),
        (summary, Fact("readings.summary-row")),
        (below, Fact("readings.below-last-time")),
        ((table.rows == end) & (cut and len(table) > SHORT_LOG), Fact("readings.cut-short")),
    ):
        table.report.note(Fact("readings.skipped", rows=table.name_rows(rows & ~skipped), why=why))
        skipped |= rows
    if skipped.all():
        raise InputError(Fact("readings.no-complete-row"))
    if "stage" in table:  # A stage may be named only once, even on a row of its own.
        table.values["stage"] = fill_down(table.values["stage"])
    table.keep(~skipped)


def _marks_start(table: ReadingsTable, empty: Mask) -> Mask:
    """Return the row just above the first reading, if it has a clock time or a time of 0 and nothing else."""
    start = np.arange(len(table)) == np.argmin(empty) - 1
    times = [table.values[name][start] for name in ("time", "elapsed", "date") if name in table]
    is_timed = any(
        np.isfinite(each[:, CLOCK]).any() if each.ndim == 2 else (each == 0).any() for each in times
    )
    return np.asarray(start & is_timed)


def _is_summary(row: Row, first_column: int) -> bool:
    """Return whether a row is labelled as a total, a mean or the like.

    A remark may begin with "total" too, but it stands to the right of the first column and has more words.
    """
    found = ((index, _SUMMARY.match(cell)) for index, cell in enumerate(row))
    return any(match and (index <= first_column or len(match[1]) < 2) for index, match in found)


def _ends_in_total(table: ReadingsTable, rows: Indices) -> bool:
    """Return whether the last of these rows is the sum of the others, although it has no label."""
    columns = [values[rows] for values in table.values.values() if values.ndim == 1]
    filled = [values for values in columns if abs(values[-1]) > 0]
    sums = all(np.isclose(np.nansum(values[:-1]), values[-1], _TOTAL_TOLERANCE, 0) for values in filled)
    # A few rows, or one column, can add up by chance, as 0, 10, 20 and 30 do.
    return len(rows) > 4 and len(filled) > 1 and sums


def _check_for_another_table(table: ReadingsTable, unread: list[dict[int, str]], first: int) -> None:
    """Refuse a different heading among the rows, because the numbers under it mean something else."""
    own = {cell.strip() for row in table.layout.heading_rows for cell in table.layout.grid.top[row]}
    for row in sorted(set().union(*unread)):
        if not first < row < table.rows[-1]:
            continue
        cells = {texts[row].strip() for texts in unread if row in texts}
        headings = [
            c
            for c in cells
            if not is_figure(c)
            and (read_heading(c).name not in (None, "specimen_id") or is_unit(c.strip("[]()")))
        ]
        if len(headings) >= 2 and set(headings) - own:
            raise InputError(Fact("readings.another-table", row=row))

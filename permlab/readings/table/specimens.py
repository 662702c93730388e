"""Finds the specimens or sets in a table that holds several, and keeps the rows of the chosen one."""

import re
from itertools import groupby, pairwise

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.spelling import bare
from permlab.readings.arrays import Indices, Numbers, fill_down
from permlab.readings.files.grid import TOP_ROWS, Row
from permlab.readings.question import Asking, OpenQuestion
from permlab.readings.table.columns import Column, LabelReader
from permlab.readings.table.headings import read_heading, read_label, unit_of
from permlab.readings.table.sample import first_cells
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.vocabulary import TIMES

_TRIAL = re.compile(r"(?i)\W*(?:trial|run|test|determination)\W*(?:no|nr|number)?\W*$")
_SET = re.compile(r"(?i)\W*(?:test|set|series|experiment)\b")  # Such sets may be repeats on one specimen.
# This matches a row that names the specimen of the rows below it. Its groups are the word and the name.
_NAMING_ROW = re.compile(
    r"(?i)\W*(sample|specimen|core|borehole|test|set|series|experiment)\b\W*(?:(?:no|nr|number|id|name)\b\W*)?"
    r"(\S*\d\S*|\S{1,3})(?:\s.*)?"
)
_LABEL = re.compile(r"\d{1,4}(?:[-/]\d{1,5})?|(?=.*[^\W\d]).{1,24}")
_NO_SPECIMEN = re.compile(
    r"(?i)remark|comment|note|observ|operator|initial|\bby\b|weather|status|\bph\b|trial|run"
)
_MOST_LISTED = 12  # A refusal names at most this many specimens, so that it stays readable.


def trial_numbers(table: ReadingsTable) -> list[str]:
    """Return the cells of a column that numbers the trials, or nothing if there is none."""
    found = [index for index, each in enumerate(table.layout.headings) if _TRIAL.match(each.text)]
    return first_cells(table, found[0], table.rows[:TOP_ROWS]) if found else []


def choose_specimen(table: ReadingsTable, labels: list[tuple[Column, Numbers]], rows: dict[int, Row]) -> None:
    """Keep the rows of the specimen that the test file names.

    `labels` has the columns that name specimens, with a value for every row under the heading. `rows` has the
    rows that were kept as text. Raises OpenQuestion if there are several specimens and none is named.
    """
    wanted, left_out = table.settings.specimen, table.settings.headings.get("specimen_id") == ""
    found = None if left_out else _by_columns(table, labels) or _by_rows(table, rows) or _by_trials(table)
    guessed = None if left_out or (found and len(found[1]) > 1) else _by_unknown_column(table)
    heading, names, of_row = guessed or found or ("", [], np.zeros(len(table), np.intp))
    may_be_repeats = _SET.match(heading) or _TRIAL.match(heading)
    if _TRIAL.match(heading) and (named := _by_unknown_column(table)) and (named[2] == of_row).all():
        heading, names, _ = named  # This column has names for the sets, which their trials only number.
    table.report.specimens = names
    if wanted is not None:
        chosen = [index for index, name in enumerate(names) if name == wanted.strip()]
        chosen = chosen or [index for index, name in enumerate(names) if bare(name) == bare(wanted)]
        if not chosen:
            listed = names[:_MOST_LISTED]
            raise InputError(Fact("readings.no-such-specimen", wanted=wanted, specimens=listed))
        table.keep(of_row == chosen[0])
        table.report.note(Fact("readings.specimen-chosen", rows=table.name_rows(slice(None)), name=wanted))
        for column, _ in [] if guessed else labels[-1:]:
            table.columns["specimen_id"] = column
            table.used.add("specimen_id")
    elif len(names) > 1:
        cause = Fact(
            "readings.several-specimens",
            heading=heading,
            specimens=names[:_MOST_LISTED],
            more=len(names[_MOST_LISTED:]) or None,
            first=names[0],
        )
        asking = Asking.CHOOSE_OR_POOL if may_be_repeats else Asking.CHOOSE
        asking = Asking.CHOOSE_IF_APART if guessed else asking
        raise OpenQuestion(cause, answers=[{"specimen": name} for name in names], asking=asking)


def _by_columns(
    table: ReadingsTable, labels: list[tuple[Column, Numbers]]
) -> tuple[str, list[str], Indices] | None:
    """Return the heading that tells the specimens apart, their names, and the index of each row's."""
    columns = []
    for column, values in labels:
        assert isinstance(column.read, LabelReader)
        words = [" ".join(word.split()) for word in column.read]
        # A name may be written only in its first row, and in another case or spacing further down.
        spellings: dict[str, int] = {}
        firsts = np.array([spellings.setdefault(w.lower().replace(" ", ""), n) for n, w in enumerate(words)])
        own = fill_down(values)[table.rows - table.layout.first - 1]
        if np.isfinite(own).any():
            codes = firsts[np.nan_to_num(own, nan=own[np.isfinite(own)][0]).astype(np.intp)]
            if column.chosen or not _numbers_rows(table, column, words, codes):
                columns.append((column.heading, words, codes))
    columns = [each for each in columns if np.ptp(each[2])] or columns[:1]
    if not columns:
        return None
    key = np.zeros(len(table), np.intp)
    for _, words, codes in columns:
        key = key * len(words) + codes
    _, starts, of_row = np.unique(key, return_index=True, return_inverse=True)
    names = [" ".join(words[codes[start]] for _, words, codes in columns) for start in starts]
    return columns[-1][0], names, of_row


def _numbers_rows(table: ReadingsTable, column: Column, words: list[str], codes: Indices) -> bool:
    """Return whether a column only numbers the trials, or the samples that were taken as time went on."""
    if (np.diff(codes) == 0).any():
        return False
    if len(set(codes.tolist())) < len(codes):  # Trials may be numbered from 1 again for each set.
        return bool(_TRIAL.match(column.heading)) and all(words[code].isdigit() for code in codes)
    times = [table.values[name] for name in TIMES if name in table and name != "duration"]
    goes_on = any(values.ndim == 2 or (np.diff(values) > 0).all() for values in times)
    return bool(_TRIAL.match(column.heading)) or (goes_on and all(words[code].isdigit() for code in codes))


def _by_rows(table: ReadingsTable, rows: dict[int, Row]) -> tuple[str, list[str], Indices] | None:
    """Return the same for blocks of readings that each have a row such as "Sample B" above them."""
    others = np.array(sorted(rows), np.intp)
    others = others[~np.isin(others, table.rows, kind="table")].tolist()
    headings = {" ".join(table.layout.grid.top[row]).strip() for row in table.layout.heading_rows}
    texts = {number: " ".join(rows[number]).strip() for number in others if number < table.rows[-1]}
    found = {n: m for n, text in texts.items() if text not in headings and (m := _NAMING_ROW.fullmatch(text))}
    among = [match for number, match in found.items() if number > table.rows[0]]
    if not among:
        return None
    starts = {n: match[2].strip(",;:") for n, match in found.items() if bare(match[1]) == bare(among[0][1])}
    blocks = np.searchsorted(list(starts), table.rows)
    of_block = ["first", *starts.values()]
    names = list(dict.fromkeys(of_block[block] for block in np.unique(blocks)))
    indices = np.array([names.index(name) if name in names else -1 for name in of_block])
    return among[0][1], names, indices[blocks]


def _by_unknown_column(table: ReadingsTable) -> tuple[str, list[str], Indices] | None:
    """Return the same for a column with an unknown heading and one short label for each block of rows."""
    for index, heading in enumerate(table.layout.headings if table.rows[-1] <= TOP_ROWS else []):
        is_known = heading.name or read_heading(heading.text).name or read_label(heading.text).name
        if is_known or not heading.text or unit_of(heading.text) or _NO_SPECIMEN.search(heading.text):
            continue
        cells = [cell.strip() for cell in first_cells(table, index, table.rows)]
        blocks = [(name, len(list(rows))) for name, rows in groupby(cells)]
        names = [name for name, _ in blocks]
        are_labels = all(_LABEL.fullmatch(name) and count > 1 for name, count in blocks)
        if are_labels and 1 < len(names) == len(set(names)) and not table.settings.ignores(heading.text):
            return heading.text, names, np.array(list(map(names.index, cells)))
    return None


def _by_trials(table: ReadingsTable) -> tuple[str, list[str], Indices] | None:
    """Return the same for sets whose trials are numbered from 1 again."""
    numbers = [cell.strip() for cell in trial_numbers(table)]
    if len(numbers) < len(table) or not all(map(str.isdecimal, numbers)):
        return None
    restarts = [after == "1" and int(before) > 1 for before, after in pairwise(numbers)]
    heading = next(each.text for each in table.layout.headings if _TRIAL.match(each.text))
    names = [str(number + 1) for number in range(sum(restarts) + 1)]
    return (heading, names, np.cumsum([0, *restarts])) if any(restarts) else None

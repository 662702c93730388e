"""Reads permlab's own CSV export, whose scans go to the analysis exactly as they stand."""

import re

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.scan import Role
from permlab.readings.channels.stages import ACTIVITY_CODES
from permlab.readings.formats.scan_log import ScanLog
from permlab.readings.table.columns import LabelReader
from permlab.readings.table.layout import EXPORT_COLUMNS
from permlab.readings.table.table import SHORT_LOG, ReadingsTable
from permlab.readings.time.seconds import read_elapsed

_LARGEST_COUNT = 2**31  # A step or a stretch must be below this, to fit an integer array on any machine.


def read_export(table: ReadingsTable) -> ScanLog:
    """Return the scans of an export. Raises InputError for a damaged time or phase, and mends nothing."""
    labels = table.columns["stage"].read if table.values.keys() >= EXPORT_COLUMNS else None
    if not isinstance(labels, LabelReader):
        raise InputError(Fact("readings.export-incomplete", columns=sorted(EXPORT_COLUMNS)))
    seconds = read_elapsed(table, "time")
    codes = {activity.value: code for activity, code in ACTIVITY_CODES.items()}
    # A row with no stage has the index -1, which picks the NaN at the end.
    activities = np.array([*(codes.get(word.strip().lower(), np.nan) for word in labels), np.nan])
    activity = activities[np.nan_to_num(table["stage"], nan=-1).astype(np.intp)]
    phases = np.array([activity, table["step"], table["stretch"], table["reversed"]])
    if rows := table.name_rows(~(abs(phases) < _LARGEST_COUNT).all(axis=0) | np.isnan(seconds)):
        raise InputError(Fact("readings.export-damaged", rows=rows))
    if rows := table.name_rows(np.diff(seconds, prepend=seconds[0]) < 0):
        raise InputError(Fact("readings.export-runs-backwards", rows=rows))
    manual = _stated(table, "typed")
    code, step, stretch, reverse = phases.astype(np.intp)
    return ScanLog(
        rows=table.rows,
        seconds=seconds,
        values={role: table[role] for role in Role if role in table},
        activity=code,
        step=step,
        stretch=stretch,
        reversed=reverse != 0,
        manual=len(table) <= SHORT_LOG if manual is None else manual,
        exported=True,
        simulated=bool(_stated(table, "simulated")),
    )


def _stated(table: ReadingsTable, key: str) -> bool | None:
    """Return the answer in a line such as "# simulated: yes" above the heading, or None if there is none."""
    above = "\n".join(" ".join(row) for row in table.layout.grid.top[: table.layout.first])
    found = re.search(rf"(?im)^# *{key}: *(yes|no)\b", above)
    return found[1].lower() == "yes" if found else None

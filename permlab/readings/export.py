"""permlab's own CSV export, whose scans are taken exactly as they stand."""

import re

import numpy as np

from permlab.model.errors import InputError
from permlab.model.scan import Role
from permlab.readings.account import name_rows
from permlab.readings.columns import Labels
from permlab.readings.layout import PHASE_COLUMNS
from permlab.readings.log import CODES, SHORT_LOG, Log
from permlab.readings.table import Table
from permlab.readings.times import read_span


def stated(table: Table, key: str) -> bool | None:
    """A line such as "# simulated: yes" above the heading."""
    above = "\n".join(" ".join(row) for row in table.layout.grid.top[: table.layout.first])
    found = re.search(rf"(?im)^# *{key}: *(yes|no)\b", above)
    return found[1].lower() == "yes" if found else None


def read_export(table: Table) -> Log:
    labels = table.columns["stage"].read if table.values.keys() >= PHASE_COLUMNS else None
    if not isinstance(labels, Labels):
        raise InputError(f"an export needs all of {', '.join(sorted(PHASE_COLUMNS))}")
    seconds = read_span(table, "time")
    codes = {activity.value: code for activity, code in CODES.items()}
    activities = np.array([*(codes.get(word.strip().lower(), np.nan) for word in labels), np.nan])
    activity = activities[np.nan_to_num(table["stage"], nan=-1).astype(np.intp)]
    phases = np.array([activity, table["step"], table["stretch"], table["reversed"]])
    if (bad := ~(abs(phases) < 2**31).all(axis=0) | np.isnan(seconds)).any():
        raise InputError(f"{name_rows(table.rows[bad])}: the time, stage, step or stretch cannot be read")
    if (backward := np.diff(seconds, prepend=seconds[0]) < 0).any():
        raise InputError(f"{name_rows(table.rows[backward])}: time runs backwards")
    typed = len(table) <= SHORT_LOG if (said := stated(table, "typed")) is None else said
    values = {role: table[role] for role in Role if role in table}
    code, step, stretch, reverse = phases.astype(np.intp)
    return Log(table.rows, seconds, values, code, step, stretch, reverse != 0, typed)

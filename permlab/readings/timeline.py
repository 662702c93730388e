"""The rows of a log, in order of time."""

import numpy as np

from permlab.model.errors import InputError
from permlab.readings.account import Mask, Numbers, name_rows
from permlab.readings.stamps import DAY
from permlab.readings.table import Table
from permlab.readings.times import HOUR, read_times

_MOVING = ("inflow", "outflow", "volume", "mass", "head")


def put_in_order(table: Table) -> tuple[Numbers, Mask]:
    """Drops the rows with no time. Returns the seconds of the rest, and where the clock was set afresh."""
    seconds, dated = read_times(table)
    timed = np.isfinite(seconds)
    if timed.sum() < 2:
        raise InputError("has fewer than two readings with a time that can be read")
    table.account.doubt(table.rows[~timed], "readings with no time; left out")
    table.incidents += table.rows[~timed][:200].tolist()
    order = np.flatnonzero(timed)
    steps = np.diff(seconds[order])
    if (steps <= 0).all() and (steps < 0).sum() > 1 and (dated or table.values.get("time", steps).ndim == 1):
        order = order[::-1]
        table.account.notes.append("the newest row is first")
    table.keep(order)
    seconds = seconds[order]
    shift = _clock_changes(table, seconds) if dated else _restarts(table, seconds)
    seconds = seconds + np.cumsum(shift)
    steps = np.diff(seconds, prepend=seconds[0])
    if (backward := steps < -1e-6).any():
        raise InputError(
            f"{name_rows(table.rows[backward])}: time runs backwards; correct it, or add the dates"
        )
    if dated and (steps > 300 * DAY).any():
        raise InputError(
            f"{name_rows(table.rows[steps > 300 * DAY])}: the date leaps a year; write it as 2024-03-31"
        )
    wall = dated or any(table.values[name].ndim == 2 for name in table.used & {"time"})
    return np.maximum.accumulate(seconds - seconds[0] * wall), shift != 0


def stage_changes(table: Table) -> Mask:
    stage = np.nan_to_num(table.values.get("stage", np.zeros(len(table))), nan=-1)
    return np.asarray(np.diff(stage, prepend=stage[0]) != 0)


def _clock_changes(table: Table, seconds: Numbers) -> Numbers:
    """Summer time: early on a Sunday, one step of a regular log is an hour out."""
    steps = np.diff(seconds, prepend=np.nan)
    before, after = np.roll(steps, 1), np.roll(steps, -1)
    sunday_night = (seconds // DAY % 7 == 3) & (seconds % DAY <= 4 * HOUR)
    regular = (abs(before - after) <= 2) & (before > 0) & (before <= HOUR)
    changed = sunday_night & regular & (abs(abs(steps - before) - HOUR) <= 2)
    table.account.note(table.rows[changed], "the clocks changed by an hour")
    return np.where(changed, -np.sign(steps - before) * HOUR, 0.0)


def _restarts(table: Table, seconds: Numbers) -> Numbers:
    """Elapsed time that begins again with a stage or a run, as opposed to one mistyped zero."""
    before, after = np.roll(seconds, 1), np.roll(seconds, -1)
    backward = np.diff(seconds, prepend=seconds[0]) < 0
    if not backward.any():
        return np.zeros(len(seconds))
    goes_on = after < before
    for name in _MOVING:
        if name in table and (name != "head" or not any(other in table for other in _MOVING[:-1])):
            values = table.values[name]
            goes_on |= abs(values - values[0]) < abs(np.roll(values, 1) - values[0]) / 2
    goes_on[-1] = False
    restart = backward & (stage_changes(table) | (goes_on & (seconds == 0)))
    if not table.layout.gds:
        table.account.note(table.rows[restart], "the time starts again")
    return np.where(restart, before - seconds * (seconds > before / 2), 0.0)

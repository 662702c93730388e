"""Puts the rows of a log in order of time, allowing for summer time and for a stopwatch that is restarted."""

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.readings.arrays import Mask, Numbers
from permlab.readings.question import Asking, OpenQuestion
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.timestamps import DAY, HOUR
from permlab.readings.time.seconds import read_times

_RUNNING_TOTALS = ("inflow", "outflow", "volume", "mass")
_MOST_UNTIMED = 200  # Only this many rows with no time are tried as refills, since each try reads every row.
_ROUNDING = 1e-6  # A step back of fewer seconds than this is only an error of rounding.
_LONGEST_GAP = 300 * DAY  # A longer gap means that the day of a date such as 24-03-11 was read as its year.
_SUNDAY = 3  # 1 January 1970 was a Thursday, so this is a Sunday's place in each week since.
_LATEST_CHANGE = 4 * HOUR  # The clocks are taken to change to or from summer time by this time of day.
_LOGGER_JITTER = 2  # The intervals of a regular log may differ by this many seconds. It is a judgement.


def put_in_order(table: ReadingsTable) -> tuple[Numbers, Mask]:
    """Drop the rows that have no time, and put the oldest first. Raises InputError if time runs backwards.

    Return the seconds of each row that is left, and the rows at which the clock was changed or restarted.
    """
    seconds, dated = read_times(table)
    timed = np.isfinite(seconds)
    if timed.sum() < 2:
        raise InputError(Fact("readings.too-few-times"))
    table.report.warn(Fact("readings.no-time", rows=table.name_rows(~timed)))
    table.possible_refills += table.rows[~timed][:_MOST_UNTIMED].tolist()
    order = np.flatnonzero(timed)
    steps = np.diff(seconds[order])
    # Clock times with no dates are never turned round, because they may pass midnight instead.
    if (steps <= 0).all() and (steps < 0).sum() > 1 and (dated or table.values.get("time", steps).ndim == 1):
        order = order[::-1]
        table.report.note(Fact("readings.newest-first"))
    table.keep(order)
    seconds = seconds[order]
    shift = _summer_time_shifts(table, seconds) if dated else _restart_shifts(table, seconds)
    seconds = seconds + np.cumsum(shift)
    steps = np.diff(seconds, prepend=seconds[0])
    if rows := table.name_rows(steps < -_ROUNDING):
        cause = Fact("readings.time-runs-backwards", rows=rows)
        raise OpenQuestion(cause, answers=[{"table": "sheet"}], asking=Asking.OFFER_BEST)
    if dated and (rows := table.name_rows(steps > _LONGEST_GAP)):
        raise InputError(Fact("readings.date-leaps", rows=rows))
    # Dates and clock times are counted from the first row, but elapsed times keep their own zero.
    by_clock = dated or ("time" in table.used and table.values.get("time", seconds).ndim == 2)
    return np.maximum.accumulate(seconds - seconds[0] * by_clock), shift != 0


def stage_changes(table: ReadingsTable) -> Mask:
    """Return the rows whose stage differs from that of the row before."""
    stage = np.nan_to_num(table.values.get("stage", np.zeros(len(table))), nan=-1)
    return np.asarray(np.diff(stage, prepend=stage[0]) != 0)


def _summer_time_shifts(table: ReadingsTable, seconds: Numbers) -> Numbers:
    """Return the seconds to add from each row on, to undo changes to and from summer time.

    Such a change shows as one interval of a regular log that is an hour out, early on a Sunday.
    """
    steps = np.diff(seconds, prepend=np.nan)
    before, after = np.roll(steps, 1), np.roll(steps, -1)
    early_on_sunday = (seconds // DAY % 7 == _SUNDAY) & (seconds % DAY <= _LATEST_CHANGE)
    regular = (abs(before - after) <= _LOGGER_JITTER) & (before > 0) & (before <= HOUR)
    changed = early_on_sunday & regular & (abs(abs(steps - before) - HOUR) <= _LOGGER_JITTER)
    table.report.note(Fact("readings.clocks-changed", rows=table.name_rows(changed)))
    return np.where(changed, -np.sign(steps - before) * HOUR, 0.0)


def _restart_shifts(table: ReadingsTable, seconds: Numbers) -> Numbers:
    """Return the seconds to add from each row on, where the elapsed time starts again.

    It may start again with any new stage. Otherwise it must go back to 0, and something must show that this
    is no typing mistake: the next time is early too, or a reading goes over halfway back to its start.
    """
    before, after = np.roll(seconds, 1), np.roll(seconds, -1)
    backward = np.diff(seconds, prepend=seconds[0]) < 0
    if not backward.any():
        return np.zeros(len(seconds))
    confirmed = after < before
    for name in [name for name in _RUNNING_TOTALS if name in table] or ["head"] * ("head" in table):
        values = table.values[name]
        confirmed |= abs(values - values[0]) < abs(np.roll(values, 1) - values[0]) / 2
    confirmed[-1] = False
    restart = backward & (stage_changes(table) | (confirmed & (seconds == 0)))
    if not table.layout.is_gds:  # The clock of a GDS log may slip back at every stage.
        table.report.note(Fact("readings.time-restarts", rows=table.name_rows(restart)))
    # A time that goes back by less than half has only slipped, so its row gets the time of the row before.
    return np.where(restart, before - seconds * (seconds > before / 2), 0.0)

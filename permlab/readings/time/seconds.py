"""Reads columns of clock times, elapsed times and durations as seconds."""

import re
from contextlib import suppress

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.units import Dimension, find_unit
from permlab.readings.arrays import Mask, Numbers, fill_down
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.timestamps import AM_PM, CLOCK, CLOCK_FORMAT, DAY, HOUR, TWO_PARTS
from permlab.readings.time.dates import convert_serials, has_dates, read_dates

# A clock that goes back by this much has passed midnight. A smaller step back would put nearly a day between
# two readings, which is as likely to be a mistake, so it is left to be refused. The value is a judgement.
_MIDNIGHT_STEP = 4 * HOUR
# A clock and a stopwatch agree on an interval within these seconds, which allow for a clock that is written
# to the minute, plus this share of the interval. Both are judgements.
_CLOCK_TOLERANCE, _STOPWATCH_TOLERANCE = 90, 0.01


def read_times(table: ReadingsTable) -> tuple[Numbers, bool]:
    """Return the time of each row of a log in seconds, and whether those are dates counted from 1970."""
    names = [name for name in ("date", "time", "elapsed") if name in table] or ["duration"]
    if names[0] not in table:
        raise InputError(Fact("readings.no-times"))
    for name in names:
        convert_serials(table, name)
    # A log may have a column of dates, one of clock times and one of elapsed times, under any of the names.
    calendar = next((name for name in names if has_dates(table.values[name])), None)
    rest = [name for name in names if name != calendar]
    clock = next((name for name in rest if name in ("date", "time") and table.values[name].ndim == 2), None)
    stopwatch = next((name for name in rest if name != clock and table.columns[name].dimension), None)
    if not (calendar or clock):
        return read_elapsed(table, stopwatch or names[0]), False
    if not stopwatch:
        return _wall_time(table, calendar, clock), bool(calendar)
    return _compare_with_stopwatch(table, calendar, clock, stopwatch)


def _compare_with_stopwatch(
    table: ReadingsTable, calendar: str | None, clock: str | None, stopwatch: str
) -> tuple[Numbers, bool]:
    """Return what `read_times` does, for a log that has elapsed times as well as dates or clock times.

    The clock shows whether the elapsed times count from the start of the test or from the row before.
    """
    elapsed, heading = read_elapsed(table, stopwatch), table.heading(stopwatch)
    in_days = find_unit(table.columns[stopwatch].unit, Dimension.TIME) == "d" and not np.nansum(elapsed % DAY)
    if clock and not calendar and in_days:  # The days are numbered, as in "day 2, 09:00".
        return fill_down(elapsed) + table[clock][:, CLOCK], False
    time_of_day = table.values[clock or calendar or ""][:, CLOCK]
    from_start, from_last = _agree(time_of_day, np.diff(elapsed)), _agree(time_of_day, elapsed[1:])
    if from_last.sum() <= from_start.sum() and (len(table) < 3 or np.nansum(abs(np.diff(elapsed[1:])))):
        steps = np.diff(elapsed, prepend=np.nan)
        by_clock = steps + (np.diff(time_of_day, prepend=np.nan) - steps + DAY / 2) % DAY - DAY / 2
        by_clock = np.where(by_clock < 0, by_clock + DAY, by_clock)
        if calendar:  # The dates tell the whole days too, unless they cannot be read without a question.
            with suppress(InputError):
                dated = np.diff(_wall_time(table.sample(slice(None)), calendar, clock), prepend=np.nan)
                by_clock = np.where(np.isfinite(by_clock) & (dated >= 0), dated, by_clock)
        # A stopwatch that was started again or stopped between two trials tells nothing of that interval.
        steps = np.where((steps >= 0) & (elapsed > 0), steps, np.nan)
        compare_durations(table, stopwatch, *_whole_if_rows_agree(steps, by_clock))
        table.report.compared |= {table.columns[name].index for name in (calendar, clock) if name}
        return elapsed, False
    table.report.note(Fact("readings.time-since-last", heading=heading))
    if calendar or np.isnan(elapsed[1:]).any():
        table.used.discard(stopwatch)
        return _wall_time(table, calendar, clock), bool(calendar)
    return np.cumsum(np.concatenate([[0], elapsed[1:]])), False


def _whole_if_rows_agree(steps: Numbers, by_clock: Numbers) -> tuple[Numbers, Numbers]:
    """Return two clocks' intervals, or else their totals at the last row if no single interval is at odds.

    A logger's intervals are shorter than the tolerance, so a clock that runs wrong shows only in the total.
    """
    gaps = abs(steps - by_clock)
    both = np.isfinite(gaps)
    if (gaps > _CLOCK_TOLERANCE + _STOPWATCH_TOLERANCE * steps).any() or not both[2:].all():
        return steps, by_clock
    last = np.arange(len(steps)) == len(steps) - 1
    return np.where(last, steps[both].sum(), np.nan), np.where(last, by_clock[both].sum(), np.nan)


def _agree(time_of_day: Numbers, intervals: Numbers) -> Mask:
    """Return which intervals the clock confirms, give or take whole days."""
    difference = (np.diff(time_of_day) - intervals + DAY / 2) % DAY - DAY / 2
    return abs(difference) <= _CLOCK_TOLERANCE + _STOPWATCH_TOLERANCE * intervals


def read_elapsed(table: ReadingsTable, name: str) -> Numbers:
    """Return a column of elapsed times or durations in seconds."""
    values = table[name]
    if not table.columns[name].dimension:
        raise InputError(Fact("readings.no-time-unit", heading=table.heading(name)))
    if values.ndim == 1:
        return values
    seconds = _clock(table, name, of_day=False)
    return _past_midnight(table, name, seconds) if name == "elapsed" else seconds


def durations_between(seconds: Numbers, from_zero: bool) -> Numbers:
    """Return how long each row took, by a running time. With `from_zero`, that began at 0."""
    durations = np.diff(seconds, prepend=0 if from_zero else np.nan)
    # A stopwatch that goes back to about its first reading has been started again.
    again = from_zero & (durations < 0) & (seconds <= 1.5 * seconds[0]) & (-durations > seconds / 2)
    return np.where(again, seconds, durations)


def read_durations(table: ReadingsTable) -> Numbers:
    """Return how long each row took, from a column of durations or from its start and its end."""
    from_clock = "time_start" in table and "time_end" in table
    names = [name for name in ("duration", "elapsed", "time") if name in table]
    if from_clock and "duration" not in table:
        # An elapsed time beside them may be each row's duration too, or else it runs on.
        names = [name for name in names if table.values[name].ndim == 1 and table.columns[name].dimension]
        written = table.values[names[0]] if names else np.full(len(table), np.nan)
        by_clock = read_start_to_end(table.sample(slice(None)), written)
        if (
            2 * np.isclose(written, by_clock, _STOPWATCH_TOLERANCE, 0).sum() <= len(table)
            or not names
            or (np.diff(written) > 0).all()
        ):
            return read_start_to_end(table)
    name = next((name for name in names if table.values[name].ndim == 1), names[0])
    durations = read_elapsed(table, name)
    if from_clock:
        compare_durations(table, name, durations, read_start_to_end(table, durations))
    return durations


def read_start_to_end(table: ReadingsTable, written: Numbers | None = None) -> Numbers:
    """Return the duration of each row of a sheet, from its start time and its end time.

    Clock times with no dates leave the whole days open, so those are taken from the `written` durations.
    """
    names = ("time_start", "time_end")
    for name in names:
        convert_serials(table, name)
    if any(table.values[name].ndim == 1 for name in names):
        return read_elapsed(table, "time_end") - read_elapsed(table, "time_start")
    start, end = (_clock(table, name, of_day=True) for name in names)
    if all(has_dates(table.values[name]) for name in names):
        # The two columns are read as one, so that both have the day and the month in the same order.
        both = table.sample(np.arange(len(table)).repeat(2))
        both.values["time_start"][1::2] = table.values["time_end"]
        dates = read_dates(both, "time_start")
        return np.asarray(dates[1::2] + np.nan_to_num(end) - dates[::2] - np.nan_to_num(start))
    duration = end - start if (end > DAY).any() else (end - start) % DAY
    if written is not None:
        return np.asarray(duration + DAY * np.round((written - duration) / DAY).clip(0))
    calendar = next((n for n in ("time_start", "date") if n in table and has_dates(table.values[n])), None)
    if calendar and len(table) > 1:
        # Where a row ends at the clock time at which the next begins, their dates give the whole days.
        to_next = np.append(np.diff(fill_down(read_dates(table, calendar)) + start), np.nan)
        follows_on = np.append(end[:-1] == start[1:], False) & (to_next > 0)
        if (follows_on & (to_next >= DAY)).any():  # The other rows may have taken whole days too.
            return np.where(follows_on, to_next, np.nan)
    table.report.note(Fact("readings.ends-next-day", rows=table.name_rows(end < start)))
    return duration


def compare_durations(table: ReadingsTable, name: str, durations: Numbers, by_clock: Numbers) -> None:
    """Put k in doubt at the rows whose duration, from the column of this name, is not the clock's."""
    odd = abs(durations - by_clock) > _CLOCK_TOLERANCE + _STOPWATCH_TOLERANCE * durations
    if odd.any():
        table.report.doubt(
            Fact(
                "readings.durations-differ",
                rows=table.name_rows(odd),
                heading=table.heading(name),
                duration=float(durations[odd][0]),
                by_clock=float(by_clock[odd][0]),
            )
        )


def _wall_time(table: ReadingsTable, calendar: str | None, clock: str | None) -> Numbers:
    """Return the seconds that a column of dates, a column of clock times, or the two together give."""
    if not calendar:
        return _past_midnight(table, clock or "", _clock(table, clock or "", of_day=True))
    name = clock or calendar
    time_of_day = _clock(table, name, of_day=True)
    dates = read_dates(table, calendar)
    if not clock:  # Spreadsheets leave out a time of 00:00.
        time_of_day = np.where(np.isfinite(dates), np.nan_to_num(time_of_day), time_of_day)
    # The date may be written only when it changes, or only once, so count the midnights since the last one.
    seconds = fill_down(dates) + time_of_day
    passed = np.cumsum((np.diff(fill_down(seconds), prepend=np.nan) < -_MIDNIGHT_STEP) & np.isnan(dates))
    return seconds + DAY * (passed - fill_down(np.where(np.isnan(dates), np.nan, passed)))


def _clock(table: ReadingsTable, name: str, of_day: bool) -> Numbers:
    """Return a column's clock times in seconds, having settled whether 1:30 is in hours or in minutes.

    `of_day` says that the column may hold times of day, which are in hours and minutes.
    """
    values, column = table[name], table.columns[name]
    seconds, two_parts = values[:, CLOCK], values[:, CLOCK_FORMAT] == TWO_PARTS
    label = f"{column.unit} {column.heading}".lower()
    if not two_parts.any() or has_dates(values) or re.search(r"h:m|\bh(rs?|ours?)?\b", label):
        return seconds
    if re.search(r"(m|min):s|\b(min\w*|s|sec\w*)\b", label):
        return np.where(two_parts, seconds / 60, seconds)
    # With no dates beside it, a column that starts before 1:00 or passes 24:00 may be a stopwatch's.
    if of_day and (
        "date" in table or (seconds[np.isfinite(seconds)][0] >= HOUR and np.nanmax(seconds) <= DAY)
    ):
        column.remark = Fact("readings.hours-and-minutes")
        return seconds
    row = int(table.rows[two_parts][0])
    raise InputError(Fact("readings.hours-or-minutes", row=row, heading=column.heading))


def _past_midnight(table: ReadingsTable, name: str, seconds: Numbers) -> Numbers:
    """Return clock times with a day added for each midnight that they pass."""
    known = seconds[np.isfinite(seconds)]
    steps = np.diff(fill_down(seconds), prepend=np.nan)
    midnight = (steps <= -_MIDNIGHT_STEP) & (known.max(initial=0) <= DAY)
    if not known[:1].any():
        # Times that start at 0 may be from a stopwatch that is started again. So a step back is midnight
        # only if the interval that this gives is at most twice the longest of the others.
        midnight &= steps + DAY <= 2 * np.nanmax(steps, initial=0)
    if (
        midnight.any()
        and HOUR <= known.min() <= known.max() < 13 * HOUR  # A 12-hour clock runs from 1:00 to 12:59.
        and AM_PM not in table[name][:, CLOCK_FORMAT]
    ):
        row = int(table.rows[midnight][0])
        raise InputError(Fact("readings.noon-or-midnight", row=row, heading=table.heading(name)))
    table.report.note(Fact("readings.passes-midnight", rows=table.name_rows(midnight)))
    return seconds + np.cumsum(DAY * midnight, dtype=np.float64)

"""Columns of dates, clock times and elapsed times, as seconds."""

import datetime
import re

import numpy as np

from permlab.model.errors import InputError
from permlab.model.units import Dimension, find_unit
from permlab.readings.account import Mask, Numbers
from permlab.readings.columns import how_to_name
from permlab.readings.stamps import AM_PM, CLOCK, DAY, DAY_FIRST, EPOCH, FORM, MONTH_FIRST, TWO_PARTS
from permlab.readings.table import Table, fill_down

HOUR = 3600.0
_SERIAL_OF_EPOCH = 25569


def read_times(table: Table) -> tuple[Numbers, bool]:
    """The time of each row of a log, and whether it is a date, counted from 1970."""
    names = [name for name in ("date", "time", "elapsed") if name in table] or ["duration"]
    if names[0] not in table:
        raise InputError(f"has no times beside its readings. {how_to_name('time', 's')}")
    for name in names:
        _recognise_serials(table, name)
    calendar = next((name for name in names if has_dates(table.values[name])), None)
    rest = [name for name in names if name != calendar]
    clock = next((name for name in rest if name in ("date", "time") and table.values[name].ndim == 2), None)
    watch = next((name for name in rest if name != clock and table.columns[name].dimension), None)
    if not (calendar or clock):
        return read_span(table, watch or names[0]), False
    if not watch:
        return _wall_time(table, calendar, clock), bool(calendar)
    elapsed = read_span(table, watch)
    in_days = find_unit(table.columns[watch].unit, Dimension.TIME) == "d" and not np.nansum(elapsed % DAY)
    if clock and not calendar and in_days:  # day 2, 09:00
        return fill_down(elapsed) + table[clock][:, CLOCK], False
    face = table.values[clock or calendar or ""][:, CLOCK]
    as_sum, as_steps = _agree(face, np.diff(elapsed)), _agree(face, elapsed[1:])
    if as_steps.sum() <= as_sum.sum() and (len(table) < 3 or np.nansum(abs(np.diff(elapsed[1:])))):
        odd = ~as_sum & (np.diff(elapsed) >= 0) & np.isfinite(np.diff(face))
        table.account.doubt(table.rows[1:][odd], f"{table.heading(watch)} is used, but the clock disagrees")
        return elapsed, False
    table.account.notes.append(f"{table.heading(watch)} counts from the reading before")
    if calendar or np.isnan(elapsed[1:]).any():
        table.used.discard(watch)
        return _wall_time(table, calendar, clock), bool(calendar)
    return np.cumsum(np.concatenate([[0], elapsed[1:]])), False


def _agree(clock: Numbers, steps: Numbers) -> Mask:
    """Which intervals a clock bears out, to the minute and whatever the day."""
    return abs((np.diff(clock) - steps + DAY / 2) % DAY - DAY / 2) <= 90 + 0.01 * steps


def read_span(table: Table, name: str) -> Numbers:
    """A column of elapsed times or durations."""
    values = table[name]
    if not table.columns[name].dimension:
        raise InputError(f"column {table.heading(name)} has no unit. Give one in the heading, as in [min]")
    if values.ndim == 1:
        return values
    seconds = _clock(table, name, of_day=False)
    return _past_midnight(table, name, seconds) if name == "elapsed" else seconds


def read_duration(table: Table) -> Numbers:
    """From the start and the end of each row of a sheet."""
    ends = []
    for name in ("time_start", "time_end"):
        _recognise_serials(table, name)
        if table.values[name].ndim == 1:
            ends.append(read_span(table, name))
        else:
            dates = _dates(table, name) if has_dates(table.values[name]) else 0.0
            ends.append(dates + np.nan_to_num(_clock(table, name, of_day=True)))
    duration = ends[1] - ends[0]
    overnight = (duration < 0) & (ends[0] < DAY) & (table.values["time_end"].ndim == 2)
    table.account.note(table.rows[overnight], "taken to end on the next day")
    return np.where(overnight, duration + DAY, duration)


def has_dates(values: Numbers) -> bool:
    return values.ndim == 2 and bool(np.isfinite(values[:, :CLOCK]).any())


def _recognise_serials(table: Table, name: str) -> None:
    """Bare numbers that can only be a spreadsheet's days, or a logger's seconds since 1970."""
    values, column = table.values[name], table.columns[name]
    if column.dimension or name in ("elapsed", "duration"):
        return
    low, high = np.nanmin(values), np.nanmax(values)
    if 30_000 < low <= high < min(70_000, low + 1000) and (name == "date" or np.nansum(values % 1)):
        seconds, column.remark = np.round((values - _SERIAL_OF_EPOCH) * DAY, 2), "spreadsheet serials"
    elif 6e8 < low <= high < 4e9:
        seconds, column.remark = values, "seconds since 1970"
    elif 0 <= low <= high < 1 and "date" in table:
        seconds, column.remark = values * DAY, "fractions of a day"
    else:
        return
    midnight = seconds - seconds % DAY if high >= 1 else np.full(len(values), np.nan)
    table.values[name] = np.column_stack([midnight, midnight, seconds % DAY, np.zeros(len(values))])


def _wall_time(table: Table, calendar: str | None, clock: str | None) -> Numbers:
    if not calendar:
        return _past_midnight(table, clock or "", _clock(table, clock or "", of_day=True))
    name = clock or calendar
    time_of_day = _clock(table, name, of_day=True)
    dates = _dates(table, calendar)
    if not clock:  # spreadsheets leave out a time of 00:00
        time_of_day = np.where(np.isfinite(dates), np.nan_to_num(time_of_day), time_of_day)
    # The date may be written only when it changes, or only once.
    seconds = fill_down(dates) + time_of_day
    passed = np.cumsum((np.diff(fill_down(seconds), prepend=np.nan) < -4 * HOUR) & np.isnan(dates))
    return seconds + DAY * (passed - fill_down(np.where(np.isnan(dates), np.nan, passed)))


def _clock(table: Table, name: str, of_day: bool) -> Numbers:
    values = table[name]
    seconds, short = values[:, CLOCK], values[:, FORM] == TWO_PARTS
    said = f"{table.columns[name].unit} {table.columns[name].heading}".lower()
    if not short.any() or has_dates(values) or re.search(r"h:m|\bh(rs?|ours?)?\b", said):
        return seconds
    if re.search(r"(m|min):s|\b(min\w*|s|sec\w*)\b", said):
        return np.where(short, seconds / 60, seconds)
    dated = "date" in table and of_day
    if dated or (of_day and seconds[np.isfinite(seconds)][0] >= HOUR and np.nanmax(seconds) <= DAY):
        table.columns[name].remark = "hours and minutes"
        return seconds
    raise InputError(
        f"row {table.rows[short][0]}, {table.heading(name)}: the time could be hours and minutes, or"
        " minutes and seconds. Put [h:mm] or [mm:ss] in the heading"
    )


def _past_midnight(table: Table, name: str, seconds: Numbers) -> Numbers:
    known = seconds[np.isfinite(seconds)]
    steps = np.diff(fill_down(seconds), prepend=np.nan)
    # Nearly a whole day is as likely a slip of the pen, and is left to be reported as time running backwards.
    midnight = (steps <= -4 * HOUR) & (known.max(initial=0) <= DAY)
    if not known[:1].any():  # a stopwatch that was started again
        midnight &= steps + DAY <= 2 * np.nanmax(steps, initial=0)
    if (
        midnight.any()
        and HOUR <= known.min() <= known.max() < 13 * HOUR
        and AM_PM not in table[name][:, FORM]
    ):
        raise InputError(
            f"row {table.rows[midnight][0]}, {table.heading(name)}: the clock passes either noon or midnight."
            " Add the dates, or use the 24-hour clock"
        )
    table.account.note(table.rows[midnight], "the clock passes midnight")
    return seconds + np.cumsum(DAY * midnight, dtype=np.float64)


def _dates(table: Table, name: str) -> Numbers:
    values, column = table[name], table.columns[name]
    orders = {"d": values[:, DAY_FIRST], "m": values[:, MONTH_FIRST]}
    if np.array_equal(orders["d"], orders["m"], equal_nan=True):
        return orders["d"]
    said = re.search(r"(?i)\b(d)d?\W+mm?\b|\b(m)m?\W+dd?\b", f"{column.heading} {column.unit}")
    order = table.hints.dates or (said[0][0].lower() if said else _settle(table, name, orders))
    column.remark = {"d": "day first", "m": "month first"}[order]
    impossible = np.isnan(orders[order]) & np.isfinite(values[:, :CLOCK]).any(axis=1)
    if impossible.any():
        raise InputError(
            f"row {table.rows[impossible][0]}: the date cannot be read {column.remark}, as the others are"
        )
    return orders[order]


def _settle(table: Table, name: str, orders: dict[str, Numbers]) -> str:
    """By a day over 12, or by the order of the rows; or it makes no difference to any interval."""
    failures = {order: int(np.isnan(dates).sum()) for order, dates in orders.items()}
    if failures["d"] != failures["m"]:
        return min(failures, key=failures.__getitem__)
    known = np.isfinite(orders["d"] + orders["m"])
    steps = {order: np.diff(dates[known]) for order, dates in orders.items()}
    orderly = [order for order, step in steps.items() if (step >= 0).all()]
    orderly = orderly or [order for order, step in steps.items() if (step <= 0).all()]
    if len(orderly) == 1 or np.array_equal(steps["d"], steps["m"]):
        return [*orderly, "d"][0]
    row = np.flatnonzero(known & (orders["d"] != orders["m"]))[0]
    one, other = (f"{EPOCH + datetime.timedelta(seconds=dates[row]):%d %B %Y}" for dates in orders.values())
    raise InputError(
        f"row {table.rows[row]}, {table.heading(name)}: the date could be {one} or {other}. Put"
        ' dates = "day-first" or dates = "month-first" under [columns] in the test file'
    )

"""Reads a column of dates, and settles whether the day or the month comes first."""

import datetime
import re

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.readings.arrays import Numbers
from permlab.readings.question import OpenQuestion
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.timestamps import CLOCK, DAY, DAY_FIRST, EPOCH, MONTH_FIRST, SERIAL_OF_EPOCH

# Numbers with no unit are taken for dates only within these ranges, which an elapsed time is unlikely to fit.
_FIRST_SERIAL, _LAST_SERIAL = 30_000, 70_000  # These days are in 1982 and 2091.
_FIRST_SECOND, _LAST_SECOND = 6e8, 4e9  # These seconds since 1970 are in 1989 and 2096.
_LONGEST_TEST = 1000  # Serial dates are taken to span fewer days than this.
_ORDER_IN_HEADING = re.compile(r"(?i)\b(d)d?\W+mm?\b|\b(m)m?\W+dd?\b")  # This finds dd/mm or mm/dd.


def has_dates(values: Numbers) -> bool:
    """Return whether any cell of a column holds a date."""
    return values.ndim == 2 and bool(np.isfinite(values[:, :CLOCK]).any())


def convert_serials(table: ReadingsTable, name: str) -> None:
    """Turn numbers with no unit into timestamps, if they are a spreadsheet's days or seconds since 1970."""
    values, column = table.values[name], table.columns[name]
    if column.dimension or name in ("elapsed", "duration"):
        return
    low, high = np.nanmin(values), np.nanmax(values)
    are_days = _FIRST_SERIAL < low <= high < min(_LAST_SERIAL, low + _LONGEST_TEST)
    # Whole numbers under "time" could as well be elapsed seconds.
    if are_days and (name == "date" or np.nansum(values % 1)):
        seconds, column.remark = np.round((values - SERIAL_OF_EPOCH) * DAY, 2), Fact("readings.serial-dates")
    elif _FIRST_SECOND < low <= high < _LAST_SECOND:
        seconds, column.remark = values, Fact("readings.seconds-since-1970")
    elif 0 <= low <= high < 1 and "date" in table:
        seconds, column.remark = values * DAY, Fact("readings.fractions-of-day")
    else:
        return
    midnight = seconds - seconds % DAY if high >= 1 else np.full(len(values), np.nan)
    table.values[name] = np.column_stack([midnight, midnight, seconds % DAY, np.zeros(len(values))])


def read_dates(table: ReadingsTable, name: str) -> Numbers:
    """Return the midnight that begins each row's date, in seconds since 1970."""
    values, column = table[name], table.columns[name]
    orders = {"d": values[:, DAY_FIRST], "m": values[:, MONTH_FIRST]}
    if np.array_equal(orders["d"], orders["m"], equal_nan=True):
        return orders["d"]
    stated = _ORDER_IN_HEADING.search(f"{column.heading} {column.unit}")
    order = table.settings.dates or (stated[0][0].lower() if stated else _infer_order(table, name, orders))
    column.remark = Fact("readings.date-order", day_first=order == "d")
    impossible = np.isnan(orders[order]) & np.isfinite(values[:, :CLOCK]).any(axis=1)
    if impossible.any():
        row = int(table.rows[impossible][0])
        raise InputError(Fact("readings.impossible-date", row=row, order=column.remark))
    return orders[order]


def _infer_order(table: ReadingsTable, name: str, orders: dict[str, Numbers]) -> str:
    """Return "d" if the day comes first, or "m". Raises InputError if either fits and the intervals differ.

    A day over 12 settles it, and so does the only order under which the rows are in sequence.
    """
    failures = {order: int(np.isnan(dates).sum()) for order, dates in orders.items()}
    if failures["d"] != failures["m"]:
        return min(failures, key=failures.__getitem__)
    known = np.isfinite(orders["d"] + orders["m"])
    steps = {order: np.diff(dates[known]) for order, dates in orders.items()}
    in_sequence = [order for order, step in steps.items() if (step >= 0).all()]
    in_sequence = in_sequence or [order for order, step in steps.items() if (step <= 0).all()]
    if len(in_sequence) == 1 or np.array_equal(steps["d"], steps["m"]):
        return [*in_sequence, "d"][0]
    index = np.flatnonzero(known & (orders["d"] != orders["m"]))[0]
    row, dates = int(table.rows[index]), [_name_date(each[index]) for each in orders.values()]
    cause = Fact("readings.ambiguous-date", row=row, heading=table.heading(name), dates=dates)
    raise OpenQuestion(cause, answers=[{"dates": "day-first"}, {"dates": "month-first"}])


def _name_date(seconds: float) -> Fact:
    date = EPOCH + datetime.timedelta(seconds=seconds)
    return Fact("readings.date", day=date.day, month=date.strftime("%B"), year=date.year)

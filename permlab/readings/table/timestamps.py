"""Reads cells of text as dates and clock times.

One cell cannot tell whether 01/03 is in March, or whether 1:30 is in hours. So each cell becomes four numbers
that keep every meaning, and `permlab.readings.time` chooses among them from the whole column.
"""

import datetime
import re
from functools import lru_cache
from math import isnan, nan

import numpy as np

from permlab.model.spelling import tidy
from permlab.model.units import Dimension, find_unit, to_si
from permlab.readings.arrays import Mask, Numbers

# These index a cell's four numbers. The first two are its date, read each way, in seconds since EPOCH.
# The third is its clock time in seconds, and the fourth says how that was written.
DAY_FIRST, MONTH_FIRST, CLOCK, CLOCK_FORMAT = range(4)
# A clock time is written like 13:30:00, like 13:30 (which is read as hours and minutes), or like 1:30 PM.
FULL, TWO_PARTS, AM_PM = range(3)
HOUR = 3600.0
DAY = 86400.0
EPOCH = datetime.datetime(1970, 1, 1)
SERIAL_OF_EPOCH = 25569  # A spreadsheet gives this number to that day.

_LONGEST_TIMESTAMP = 60  # This many characters hold a date and a time that are spelt out in full.
_CLOCK = re.compile(r"(?<![\d:])\d+:\d.*")
# The groups are the days, hours, minutes and seconds, the "a" or "p", and the time zone's hours and minutes.
_CLOCK_PARTS = re.compile(
    r"(?:(\d+):(?=\d+:\d+:))?(\d+):([0-5]?\d(?:[.,]\d+)?)(?::([0-5]?\d(?:[.,]\d+)?))?"
    r" ?(?:([ap])\.?m\.?|h)? ?(?:z|utc|gmt|([-+]\d\d):?(\d\d)?)?"
)
# The months' names begin with these letters in English, French, German, Dutch or Spanish.
_MONTHS = ("jan", "feb|fév", "mar|mär|mrz|mrt", "apr|avr|abr", "may|mai|mei", "jun|juin", "jul|juil",
           "aug|aoû|ago", "sep", "oct|okt", "nov", "dec|dez|déc|dic")  # fmt: skip
_AMOUNT = r"(\d+(?:\.\d+)?) ?([a-z]+)[ ,]*"  # This is one part of an elapsed time such as "2 d 3 h".


def read_timestamps(cells: list[str], first_row: int) -> Numbers:
    """Return a row of four numbers for each cell. What a cell does not give is NaN."""
    return np.array(list(map(_timestamp, cells))).reshape(-1, 4)


def is_missing(values: Numbers) -> Mask:
    """Return which rows hold nothing, in a column of either timestamps or plain numbers."""
    if values.ndim == 1:
        return np.isnan(values)
    return np.asarray(np.isnan(values[:, :CLOCK_FORMAT]).all(axis=1))


def _timestamp(cell: str) -> tuple[float, float, float, float]:
    if len(cell) > _LONGEST_TIMESTAMP:
        return nan, nan, nan, nan
    found = _CLOCK.search(cell)
    day_first, month_first, span = _date(cell[: found.start()] if found else cell)
    if not found:
        return day_first, month_first, span, FULL
    clock, form = _clock(found[0])
    # Whatever stands before the clock time must be a date, or an elapsed time such as "1 day,".
    if isnan(clock) or (found.start() and isnan(day_first) and isnan(month_first) and isnan(span)):
        return nan, nan, nan, nan
    return (day_first, month_first, clock + span, FULL) if span > 0 else (day_first, month_first, clock, form)


@lru_cache(maxsize=2**17)  # This has room for every second of a day.
def _clock(text: str) -> tuple[float, int]:
    """Return a clock time in seconds, in UTC if it has a time zone, and how it was written."""
    parts = _CLOCK_PARTS.fullmatch(tidy(text).lower())
    if not parts:
        return nan, FULL
    days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts.groups()[:4])
    half, zone_hours, zone_minutes = parts.groups()[4:]
    if half:
        hours = hours % 12 + 12 * (half == "p")
    if zone_hours:
        hours -= int(zone_hours)
        minutes -= int(zone_hours[0] + (zone_minutes or "0"))
    form = AM_PM if half else FULL if parts[4] else TWO_PARTS
    return days * DAY + hours * HOUR + minutes * 60 + seconds, form


@lru_cache(maxsize=4096)
def _date(text: str) -> tuple[float, float, float]:
    """Return the seconds that the text gives day first, month first, and as a span such as "2 d 3 h"."""
    text = tidy(text).lower()
    if not text:
        return nan, nan, nan
    if re.fullmatch(f"(?:{_AMOUNT})+", text):
        amounts = [(float(n), "min" if unit == "m" else unit) for n, unit in re.findall(_AMOUNT, text)]
        if all(find_unit(unit, Dimension.TIME) for _, unit in amounts):
            return nan, nan, sum(to_si(number, unit, Dimension.TIME) for number, unit in amounts)
    numbers = re.findall(r"\d+", text)
    named = [n for n, names in enumerate(_MONTHS, 1) if re.search(rf"(?<![a-z])(?:{names})", text)]
    if len(numbers) == 1 and len(numbers[0]) == 8:  # The date is written like 20240312.
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if named and len(numbers) == 2:
        numbers.insert(1, str(named[-1]))  # A weekday such as "mardi" may match first.
    if len(numbers) != 3:
        return nan, nan, nan
    first, second, third = map(int, numbers)
    if len(numbers[0]) == 4:
        first, third = third, first
    day_first = _midnight(third, second, first)
    if named or len(numbers[0]) == 4:
        return day_first, day_first, nan
    # A date written with full stops, such as 01.03.2024, has its day first.
    return day_first, nan if re.search(r"\d\. ?\d+\.", text) else _midnight(third, first, second), nan


def _midnight(year: int, month: int, day: int) -> float:
    """Return the start of a day in seconds since EPOCH, or NaN if there is no such day."""
    if year < 100:  # A year of two digits is taken to be from 1970 to 2069.
        year += 2000 if year < 70 else 1900
    try:
        return (datetime.datetime(year, month, day) - EPOCH).total_seconds()
    except (ValueError, OverflowError):
        return nan

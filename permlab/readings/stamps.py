"""From cells of text to dates and clock times."""

import datetime
import re
from functools import lru_cache
from math import nan

import numpy as np

from permlab.model.spelling import tidy
from permlab.model.units import Dimension, find_unit, to_si
from permlab.readings.account import Numbers

# A cell gives its date read both ways, in seconds since 1970; its clock time; and the clock's form.
DAY_FIRST, MONTH_FIRST, CLOCK, FORM = range(4)
FULL, TWO_PARTS, AM_PM = range(3)
DAY = 86400.0
EPOCH = datetime.datetime(1970, 1, 1)

_CLOCK = re.compile(r"(?<![\d:])\d+:\d.*")
_CLOCK_PARTS = re.compile(
    r"(?:(\d+):(?=\d+:\d+:))?(\d+):([0-5]?\d(?:[.,]\d+)?)(?::([0-5]?\d(?:[.,]\d+)?))?"
    r" ?(?:([ap])\.?m\.?|h)? ?(?:z|utc|gmt|([-+]\d\d):?(\d\d)?)?"
)
_MONTHS = ("jan", "feb|fév", "mar|mär|mrz|mrt", "apr|avr|abr", "may|mai|mei", "jun|juin", "jul|juil",
           "aug|aoû|ago", "sep", "oct|okt", "nov", "dec|dez|déc|dic")  # fmt: skip
_AMOUNT = r"(\d+(?:\.\d+)?) ?([a-z]+)[ ,]*"


def read_stamps(cells: list[str], first_row: int) -> Numbers:
    return np.array(list(map(_stamp, cells))).reshape(-1, 4)


def _stamp(cell: str) -> tuple[float, float, float, float]:
    if len(cell) > 60:
        return nan, nan, nan, nan
    found = _CLOCK.search(cell)
    day_first, month_first, span = _date(cell[: found.start()] if found else cell)
    if not found:
        return day_first, month_first, span, FULL
    clock, form = _clock(found[0])
    if clock != clock or (
        found.start() and day_first != day_first and month_first != month_first and span != span
    ):
        return nan, nan, nan, nan
    return (day_first, month_first, clock + span, FULL) if span > 0 else (day_first, month_first, clock, form)


@lru_cache(maxsize=2**17)
def _clock(text: str) -> tuple[float, int]:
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
    return days * DAY + hours * 3600 + minutes * 60 + seconds, form


@lru_cache(maxsize=4096)
def _date(text: str) -> tuple[float, float, float]:
    """Read day first, read month first, and read as a span of time such as "2 d 3 h"."""
    text = tidy(text).lower()
    if not text:
        return nan, nan, nan
    if re.fullmatch(f"(?:{_AMOUNT})+", text):
        amounts = [(float(n), "min" if unit == "m" else unit) for n, unit in re.findall(_AMOUNT, text)]
        if all(find_unit(unit, Dimension.TIME) for _, unit in amounts):
            return nan, nan, sum(to_si(number, unit, Dimension.TIME) for number, unit in amounts)
    numbers = re.findall(r"\d+", text)
    named = [n for n, names in enumerate(_MONTHS, 1) if re.search(rf"(?<![a-z])(?:{names})", text)]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if named and len(numbers) == 2:
        numbers.insert(1, str(named[-1]))  # "mardi" is no month, and comes before it
    if len(numbers) != 3:
        return nan, nan, nan
    first, second, third = map(int, numbers)
    if len(numbers[0]) == 4:
        first, third = third, first
    day_first = _midnight(third, second, first)
    if named or len(numbers[0]) == 4:
        return day_first, day_first, nan
    # Nobody puts the month first between full stops.
    return day_first, nan if re.search(r"\d\. ?\d+\.", text) else _midnight(third, first, second), nan


def _midnight(year: int, month: int, day: int) -> float:
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (datetime.datetime(year, month, day) - EPOCH).total_seconds()
    except (ValueError, OverflowError):
        return nan

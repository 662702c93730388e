"""Picks the columns that show what a table means, and reads a sample of them in each possible way."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from permlab.model.errors import InputError
from permlab.model.plan import Plan
from permlab.model.units import Dimension
from permlab.readings.arrays import Indices, Mask, Numbers, fill_down
from permlab.readings.channels.head_parts import as_head
from permlab.readings.table.numbers import NumberReader
from permlab.readings.table.settings import TableMeaning
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.timestamps import CLOCK, HOUR
from permlab.readings.table.vocabulary import WATERS
from permlab.readings.time.dates import has_dates
from permlab.readings.time.seconds import read_elapsed, read_start_to_end, read_times
from permlab.standards import permeameter_of

_RUNS, _RUN = 8, 12  # A long table is judged from this many runs of this many rows, spread along it.
_NEW_HEAD = 0.05  # A constant head that changes by this share between two rows was set anew.
SCALE_WORDS = r"buret|pipet|balance|reading|reservoir|mariotte|pump|level"
_LEVELS = ("head", "inlet_level", "outlet_level", "h1")
# Under a falling head, these columns may hold the head at the start and at the end of a row.
_HEAD_PAIRS = (("h1", "h2"), ("head_start", "h1"), ("head_start", "h2"), ("head_start", "head"))


@dataclass(frozen=True, kw_only=True)
class TableSeries:
    """A sample of a table's times, readings and heads. What a table cannot hold in some way is None."""

    time: str | None  # This names the column of times, and the next that of the water or the falling head.
    reading: str | None
    follows: Mask  # These rows come straight after the row before them in the sample.
    running_times: Numbers | None  # These are NaN throughout if they cannot be read as they stand.
    durations: Numbers | None
    by_clock: bool  # The running times have no zero of their own.
    has_two_times: bool  # The durations have a column of their own beside the running times.
    readings: Numbers | None  # These are running totals or the readings of a scale.
    amounts: Numbers | None  # These are what passed in each row, or how far the head fell.
    is_flow: bool  # The amounts are rates of flow.
    is_scale: bool  # The heading names a burette or the like, whose reading may start anywhere.
    heads: Numbers  # These drove the amounts.
    running_heads: Numbers  # These were read with the readings.
    resolution: float
    in_ring: bool
    head_steps: bool  # A constant head changes at most rows.
    pair: tuple[str, str] | None  # These columns hold the heads at the ends of a row, under other names.

    def allows(self, meaning: TableMeaning) -> bool:
        """Return whether the kinds of the columns allow a meaning."""
        if (self.running_times if meaning.time_runs else self.durations) is None:
            return False
        if self.is_flow and self.running_times is not None and self.durations is not None:
            return meaning.time_runs == meaning.readings_run or meaning is TableMeaning.RUNNING_READINGS
        if self.has_two_times and meaning is TableMeaning.RUNNING_TIME:
            return False
        return self.is_flow or (self.readings if meaning.readings_run else self.amounts) is not None


def read_series(whole: ReadingsTable, plan: Plan) -> TableSeries:
    """Return the sample of a table on which its meanings are tested."""
    at = _sampled_rows(len(whole))
    table, ones = whole.sample(at), np.ones(len(at))
    time, running_times, durations = _times(table)
    by_clock = any(_is_clock(table, name) for name in ("date", "time") if name in table.used)
    by_clock = by_clock and not (running_times is not None and running_times[0] == 0)
    falls, in_ring = plan.method.levels_move, permeameter_of(plan).is_ring
    pair = next((each for each in _HEAD_PAIRS if falls and set(each) <= table.values.keys()), None)
    pair = None if "head_end" in table else pair
    reading, readings, amounts = _water(table)
    levels = _head(table, falls) if falls or not in_ring else ones
    heads = levels
    if falls and (ends := pair or _first_pair(table, _LEVELS)):
        start, end = (fill_down(as_head(table, name)) for name in ends)
        # Two standpipes in a log are read from a time of 0, or by the clock.
        from_zero = durations is None or not durations[0] > 0
        may_be_log = ends == ("h1", "h2") and running_times is not None
        if not reading:
            reading, amounts, readings = ends[0], abs(start - end), levels if may_be_log else None
        elif may_be_log and from_zero:
            pair = None
        heads = (start + end) / 2 if ends[0] in ("h1", "head_start") else ones
        levels = levels if may_be_log else heads
    elif falls and not reading:
        reading = next((name for name in _LEVELS if name in table), None)
        readings = levels if reading else None
    if not reading:  # Nothing flows, as in consolidation, or a column is missing.
        readings, amounts = np.nan * ones, None if running_times is not None else np.nan * ones
    column = table.columns.get(reading or "")
    steps = abs(np.diff(levels)) > _NEW_HEAD * levels[1:]
    return TableSeries(
        time=time,
        reading=reading,
        follows=np.diff(at, prepend=-2) == 1,
        running_times=running_times,
        durations=durations,
        by_clock=by_clock,
        has_two_times=time == "duration"
        and running_times is not None
        and bool(table.used - {"duration"})
        and bool({"time", "elapsed"} & table.values.keys() or by_clock),
        readings=readings,
        amounts=amounts,
        is_flow=bool(column and column.dimension is Dimension.FLOW),
        is_scale=bool(column and re.search(SCALE_WORDS, column.heading.lower())),
        heads=heads,
        running_heads=levels,
        resolution=_resolution(table, reading) if reading else 0.0,
        in_ring=in_ring,
        head_steps=plan.method.holds_head and bool(steps.sum() > len(steps) / 2),
        pair=pair,
    )


def _sampled_rows(count: int) -> Indices:
    if count <= 2 * _RUNS * _RUN:
        return np.arange(count)
    return (np.linspace(0, count - _RUN, _RUNS).astype(np.intp)[:, None] + np.arange(_RUN)).ravel()


def _times(table: ReadingsTable) -> tuple[str | None, Numbers | None, Numbers | None]:
    """Return the name of the column of times, the running times, and each row's duration."""
    unread = np.full(len(table), np.nan)
    running_times, durations = unread, unread
    if "time_start" in table and "time_end" in table:
        with suppress(InputError):
            durations = read_start_to_end(table)
        return "time_start", None, durations
    names = [name for name in ("duration", "elapsed", "time") if name in table and not _is_clock(table, name)]
    with suppress(InputError):
        running_times = read_times(table)[0]
    if not names:
        return next((name for name in ("time", "date") if name in table), None), running_times, None
    with suppress(InputError):
        durations = read_elapsed(table.sample(slice(None)), names[0])
    return names[0], running_times, durations


def _is_clock(table: ReadingsTable, name: str) -> bool:
    """Return whether a column holds dates or times of day, which cannot be durations."""
    values, column = table.values[name], table.columns[name]
    if values.ndim == 1:  # Numbers with no unit can be read only as serial dates.
        return not column.dimension and name in ("time", "date")
    if has_dates(values) or name != "time":
        return has_dates(values)
    steps = np.diff(values[:, CLOCK])
    in_minutes = re.fullmatch(r"(?i)m+(in)?(:s+(ec)?)?", column.unit)
    # A clock steps back only at noon or midnight, and the times of trials often step back a little.
    wanders = ((steps < 0) & (steps > -HOUR)).sum() > len(steps) / 3
    return bool(values[0, CLOCK] >= HOUR and not in_minutes and not wanders)


def _first_pair(table: ReadingsTable, names: tuple[str, ...]) -> tuple[str, str] | None:
    pairs = ((f"{name}_start", f"{name}_end") for name in names)
    return next((pair for pair in pairs if set(pair) <= table.values.keys()), None)


def _water(table: ReadingsTable) -> tuple[str | None, Numbers | None, Numbers | None]:
    """Return the name of the column of water, its values as running readings, and as each row's amount."""
    if pair := _first_pair(table, WATERS):
        return pair[0], None, abs(table[pair[1]] - table[pair[0]])
    for names in (WATERS[:3], WATERS[3:-1], WATERS[-1:]):
        # A column that stands still, as a dry inner ring's does, shows nothing.
        plain = sorted(
            set(names) & table.values.keys(), key=lambda n: (not np.nansum(abs(table[n])), names.index(n))
        )
        if plain:
            return plain[0], table[plain[0]], abs(table[plain[0]])
        if increments := [name for each in names if (name := f"{each}_increment") in table]:
            return increments[0], None, abs(table[increments[0]])
    return None, None, None


def _head(table: ReadingsTable, falls: bool) -> Numbers:
    """Return the head roughly, which is enough to compare one row with another."""
    pairs = [
        ("h1", "h2"),
        ("head", ""),
        ("inlet_level", "outlet_level"),
        ("inlet_pressure", "outlet_pressure"),
    ]
    for inlet, outlet in pairs:
        if inlet in table and (outlet in table or inlet != "h1"):
            head = abs(as_head(table, inlet) - (as_head(table, outlet) if outlet in table else 0))
            if (head > 0).any():
                return head if falls else fill_down(head)
    return np.ones(len(table))


def _resolution(table: ReadingsTable, name: str) -> float:
    """Return the size of the last digit to which a column is written, in the unit of its values."""
    reader, values = table.columns[name].read, table.values[name]
    size = reader.size if isinstance(reader, NumberReader) else 1.0
    numbers = values[np.isfinite(values)] / size
    digits = next((n for n in range(6) if np.allclose(numbers, numbers.round(n), 1e-9, 0)), 6)
    return float(size * 10.0**-digits / (1e4 if table.columns[name].dimension is Dimension.PRESSURE else 1))

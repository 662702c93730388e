"""Rewrites a table of any meaning as a plain log or a plain sheet."""

import re
from dataclasses import replace

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.units import Dimension
from permlab.readings.arrays import Numbers
from permlab.readings.meaning.series import TableSeries
from permlab.readings.table.settings import TableMeaning
from permlab.readings.table.table import SHORT_LOG, ReadingsTable
from permlab.readings.table.timestamps import DAY
from permlab.readings.table.vocabulary import TIMES, WATERS
from permlab.readings.time.seconds import compare_durations, durations_between, read_durations, read_times
from permlab.standards import permeameter_of

_CUMULATIVE = re.compile(r"(?i)cum")
_ROWS_COMPARED = 50
_ENDS_AGREE = 0.2  # The water at the two ends agrees within this share. It is a judgement.
_FROM_ZERO = 1.5  # A first reading is counted from 0 if its flow is within this factor of the next one's.


def recast(table: ReadingsTable, plan: Plan, meaning: TableMeaning, series: TableSeries) -> bool:
    """Rewrite the table, and return whether it is now a sheet. A sheet's times are in its "duration"."""
    if not series.allows(meaning):
        raise InputError(
            Fact("readings.meaning-impossible", table=meaning.value, choices=table.report.table_choices)
        )
    if series.pair and not (meaning.readings_run and series.reading == "h1"):
        for old, new in zip(series.pair, ("head_start", "head_end"), strict=True):
            table.rename(old, new)
    waters = [
        name for name in WATERS if name in table and table.columns[name].dimension is not Dimension.FLOW
    ]
    running = [name for name in waters if _runs_on(table, name, meaning, series)]
    if _is_sheet(table, plan, meaning, series):
        _make_sheet(table, meaning, series, running)
        return True
    if not meaning.time_runs:
        durations = read_durations(table)
        first = np.arange(len(table)) == 0
        _set_times(table, series, "elapsed", np.nancumsum(durations) + np.where(first, 0, 0 * durations))
    if per_row := [name for name in waters if name not in running]:
        if any(abs(table.values[name][0]) > 0 for name in per_row):
            # The first row's water came before the log's first time, so no interval can hold it.
            say = table.report.note if series.by_clock or running else table.report.warn
            say(Fact("readings.water-before-start", rows=table.name_rows(slice(1))))
        for name in per_row:
            table.rename(name, f"{name}_increment")
    elif waters and not plan.method.levels_move and _counts_from_zero(table, plan, meaning, series, waters):
        table.keep(np.append(0, np.arange(len(table))))
        for name in {*waters, "elapsed", "time", "duration"} & table.values.keys():
            table.values[name][0] = 0
    return False


def _runs_on(table: ReadingsTable, name: str, meaning: TableMeaning, series: TableSeries) -> bool:
    """Return whether a column of water runs on. It may be kept the other way from the one that was tested."""
    if series.reading not in WATERS or name == series.reading or len(table) < 4:
        return meaning.readings_run
    tested, own = (table.values[each][:_ROWS_COMPARED] for each in (series.reading, name))
    passed = abs(np.diff(tested) if meaning.readings_run else tested[1:])
    if not (flowed := passed > 0).any():
        return meaning.readings_run
    # Both ends pass much the same water, so only a reading that matches the other end overrules the table's.
    as_running, per_row = (
        np.nan_to_num(abs(each[flowed]) / passed[flowed]) for each in (np.diff(own), own[1:])
    )
    runs, is_per_row = (abs(each - 1).mean() < _ENDS_AGREE for each in (as_running, per_row))
    return bool(runs) if runs != is_per_row else meaning.readings_run


def _is_sheet(table: ReadingsTable, plan: Plan, meaning: TableMeaning, series: TableSeries) -> bool:
    """Return whether each row holds all that its determination needs."""
    if any(name.endswith("_end") and name not in ("temperature_end", "time_end") for name in table.values):
        return True
    if plan.method.levels_move:  # The head at the start of a row is in the row before.
        return False
    if meaning.readings_run:
        return False
    times = series.running_times if meaning.time_runs else series.durations
    first_is_timed = times is not None and not (meaning.time_runs and series.by_clock) and not times[0] <= 0
    if not meaning.time_runs:
        return True
    return (first_is_timed or series.head_steps) and len(table) <= SHORT_LOG and "stage" not in table


def _make_sheet(table: ReadingsTable, meaning: TableMeaning, series: TableSeries, running: list[str]) -> None:
    if meaning.time_runs:
        durations = durations_between(read_times(table)[0], from_zero=not series.by_clock)
    else:
        durations = read_durations(table)
        if series.has_two_times:
            _compare_with_running_times(table, durations)
    _set_times(table, series, "duration", durations)
    for name in running:
        steps = np.diff(table.values[name], prepend=np.nan)
        steps *= -1 if np.nansum(np.sign(steps)) < 0 else 1
        if _begins_at_zero(table.values[name], durations):
            steps[0] = table.values[name][0]
        table.values[name] = steps
    first = table.values[series.reading][0] if series.reading in table.values else np.nan
    if len(table) > 1 and not durations[0] > 0 and not first > 0:  # This row only marks the start.
        heads = {name: table.values[name] for name in ("head", "h1", "h2") if name in table}
        for values in heads.values():
            values[1] = values[0] if np.isnan(values[1]) else values[1]
        table.keep(np.arange(1, len(table)))


def _compare_with_running_times(table: ReadingsTable, durations: Numbers) -> None:
    """Compare durations with the clock beside them, if the rows follow each other without a pause."""
    scratch = table.sample(slice(None))
    try:
        gaps = np.diff(read_times(scratch)[0])
    except InputError:
        return
    # The clock may be read as a row ends or as it begins.
    for by_clock in (np.append(np.nan, gaps), np.append(gaps, np.nan)):
        if np.isclose(durations, by_clock, 0.02, 0).sum() > len(gaps) / 2 and (gaps % DAY).any():
            compare_durations(table, "duration", durations, by_clock)
            table.report.compared |= scratch.taken
            return


def _set_times(table: ReadingsTable, series: TableSeries, name: str, seconds: Numbers) -> None:
    """Make these seconds the table's only times, under this name."""
    source = table.columns[series.time or name]
    others = [table.columns[each] for each in TIMES if each in table.used and each != source.name]
    joined = (*source.joined, *(index for each in others for index in (each.index, *each.joined)))
    for each in TIMES:
        table.values.pop(each, None)
    # The import report goes on naming the columns that the times came from.
    table.columns[name] = (
        replace(source, name=name, dimension=Dimension.TIME, joined=joined)
        if name not in table.used
        else replace(table.columns[name], dimension=Dimension.TIME)
    )
    table.values[name] = seconds


def _begins_at_zero(values: Numbers, durations: Numbers) -> bool:
    """Return whether a running reading was 0 when the first row began, to judge by the flow in the second."""
    if len(values) < 2 or not (durations[0] > 0 and values[1] > values[0] > 0):
        return False
    ratio = values[0] / durations[0] * durations[1] / (values[1] - values[0])
    return bool(1 / _FROM_ZERO < ratio < _FROM_ZERO)


def _counts_from_zero(
    table: ReadingsTable, plan: Plan, meaning: TableMeaning, series: TableSeries, waters: list[str]
) -> bool:
    """Return whether a log lacks only its first row, with a time of 0 and no water."""
    times = [table.values[name] for name in TIMES if name in table]
    if len(times) != 1 or times[0].ndim > 1 or not 0 < times[0][0] < times[0][-1] or series.by_clock:
        return False
    is_stated = all(_CUMULATIVE.search(table.heading(name)) for name in waters)
    durations, first = np.diff(times[0][:2], prepend=0), table.values[waters[0]][:2]
    if permeameter_of(plan).is_ring:  # The first water soaks in up to a few times as fast as the next.
        rates = np.diff(first, prepend=0) / np.where(durations > 0, durations, np.nan)
        return is_stated or bool(0 < rates[1] / _FROM_ZERO < rates[0] < 3 * rates[1])
    is_likely = is_stated or not meaning.time_runs
    return is_likely and all(_begins_at_zero(table.values[name], durations) for name in waters)

"""Lists what a table could mean, weighs each meaning against the headings and the numbers, and takes one.

A time may run on from the start, or be how long its row took. So may the water that passed. Each piece of
evidence gives a meaning some points, where one point makes it about three times as likely. All the points are
judgements, which were tuned on made-up tables.
"""

import re

import numpy as np

from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.readings.arrays import Numbers
from permlab.readings.meaning.fit import MeaningFit, fit_meaning, is_bunched
from permlab.readings.meaning.series import SCALE_WORDS, TableSeries, read_series
from permlab.readings.question import Asking, OpenQuestion
from permlab.readings.table.settings import TableMeaning
from permlab.readings.table.specimens import trial_numbers
from permlab.readings.table.table import SHORT_LOG, ReadingsTable

_CLEAR_LEAD = 2.0  # A meaning with this many points fewer than the best one does not fit.
_SAME_K = 1.05  # Two meanings give the same k if they are within this factor.
_BY_HEADINGS = 3  # With this many more points from the headings, a meaning is taken at its word.
_EVEN, _UNEVEN = 0.05, 0.3  # A flow is very even, or not even at all, if it scatters by these shares.
# Most tables are plain logs or plain sheets.
_USUAL = {
    TableMeaning.LOG: 0.5,
    TableMeaning.SHEET: 0.0,
    TableMeaning.RUNNING_TIME: -1.5,
    TableMeaning.RUNNING_READINGS: -2.0,
}
# These words in a heading give points for numbers that run on, or take them away. The first match counts.
_TIME_WORDS = {r"cum|running|runtime|(since|from) start": 5, "since (last|prev)": -5, "total|elapsed": 1.5}
_WATER_WORDS: dict[str, float] = {
    r"cum|running|σ[qv]": 5,
    r"\b(added|each|per)\b|since (last|prev)": -3,
    SCALE_WORDS: 3,
    r"total|flow\b|fluent": 1,
}


def choose_meaning(table: ReadingsTable, plan: Plan) -> tuple[TableMeaning, TableSeries]:
    """Return what a table means, and the columns that show it.

    Raises OpenQuestion if two meanings fit and give different k.
    """
    series = read_series(table, plan)
    meanings = [each for each in TableMeaning if series.allows(each)]
    table.report.table_choices = [each.value for each in meanings]
    if stated := table.settings.table:
        return stated, series
    fits = {each: fit_meaning(series, each) for each in meanings}
    headed = {each: _points(table, series, each) for each in meanings}
    points = {each: _USUAL[each] + headed[each] - fits[each].cost for each in meanings}
    best, *others = sorted(meanings, key=lambda each: -points[each])
    close = [each for each in others if points[each] > points[best] - _CLEAR_LEAD]
    if not series.in_ring and not series.is_flow:  # A ring's flow is not meant to be even.
        best, suspects = _allow_for_drift(series, best, fits, headed)
        close = [each for each in dict.fromkeys([*close, *suspects]) if each is not best]
    if rivals := [each for each in close if _differ(fits[each], fits[best])]:
        headings = [table.heading(name) for name in (series.time, series.reading) if name]
        cause = Fact(
            "readings.two-meanings", headings=headings, meanings=[describe(each) for each in (best, *rivals)]
        )
        raise OpenQuestion(
            cause, answers=[{"table": each.value} for each in (best, *rivals)], asking=Asking.LIKELIEST
        )
    return best, series


def describe(meaning: TableMeaning) -> Fact:
    """Return a meaning in words, for the import report and for a question."""
    return {
        TableMeaning.LOG: Fact("readings.as-log"),
        TableMeaning.SHEET: Fact("readings.as-sheet"),
        TableMeaning.RUNNING_TIME: Fact("readings.as-running-time"),
        TableMeaning.RUNNING_READINGS: Fact("readings.as-running-readings"),
    }[meaning]


def _allow_for_drift(
    series: TableSeries,
    best: TableMeaning,
    fits: dict[TableMeaning, MeaningFit],
    headed: dict[TableMeaning, float],
) -> tuple[TableMeaning, list[TableMeaning]]:
    """Return the meaning to prefer and any that must be asked about, given that a specimen may clog or leak.

    A k that drifts can make a wrong meaning fit best. So the numbers alone overrule the meaning that a table
    plainly seems to have only if they then give a very even flow.
    """
    # A log that wins with refills or slips in it is uneven too, so it is never overruled.
    plain, suspects = None if best is TableMeaning.LOG else _plain_meaning(series), []
    if (
        plain
        and plain in fits
        and headed[best] < headed[plain] + _BY_HEADINGS
        and _differ(fits[best], fits[plain])
    ):
        own, theirs = fits[best].scatter, fits[plain].scatter
        if own >= min(theirs, _UNEVEN):
            best = plain
        elif own > (_EVEN if plain is TableMeaning.LOG else max(_EVEN, min(_UNEVEN / 2, theirs / 4))):
            suspects.append(plain)
    # The water of each row may fall or wander, and so look like a burette's readings.
    begins_as_log = series.readings is not None and series.readings[0] >= 0 and not _first_is_timed(series)
    rises, times_rise = _share(series.readings, 1), _share(series.running_times, 1)
    mostly_rises = rises >= 0.4 and _share(series.readings, -1) <= 0.2
    may_be_each = best.readings_run and not (series.is_scale or begins_as_log or mostly_rises)
    # Where the flow is uneven, numbers that rise at every row may well run on.
    uneven = fits[best].scatter > _UNEVEN / 2 and len(series.follows) > 3
    for each in fits:
        other_times, other_readings = each.time_runs != best.time_runs, each.readings_run != best.readings_run
        is_possible = (not other_times or (each.time_runs and uneven and times_rise == 1)) and (
            not other_readings or may_be_each or (each.readings_run and uneven and rises == 1)
        )
        if is_possible and headed[each] > headed[best] - _BY_HEADINGS:
            suspects.append(each)
    return best, suspects


def _plain_meaning(series: TableSeries) -> TableMeaning | None:
    """Return what a table seems to be at a glance: a log if all its numbers run on, or else a sheet."""
    times, readings = series.running_times, series.readings
    if times is not None and readings is not None and _share(times, 1) == 1 and not is_bunched(series):
        # A reading that falls from nothing, or from a blank, is no running total.
        falls = _share(readings, -1) == 1 and readings[0] > 0 and not _first_is_timed(series)
        if falls or (_share(readings, 1) >= 0.4 and not _share(readings, -1)):
            return TableMeaning.LOG
    is_newest_first = _share(times, -1) == _share(readings, -1) == 1
    return (
        TableMeaning.SHEET if _first_is_timed(series) and not (series.by_clock or is_newest_first) else None
    )


def _first_is_timed(series: TableSeries) -> bool:
    return series.durations is not None and bool(series.durations[0] > 0)


def _share(values: Numbers | None, way: int) -> float:
    """Return the share of a column's steps that go up, if `way` is 1, or down, if it is -1."""
    steps = np.diff(values[np.isfinite(values)]) if values is not None else ()
    return float(np.mean(np.sign(steps) == way)) if len(steps) else 0.0


def _differ(one: MeaningFit, other: MeaningFit) -> bool:
    return bool(one.rate > 0 and other.rate > 0 and abs(np.log(one.rate / other.rate)) > np.log(_SAME_K))


def _points(table: ReadingsTable, series: TableSeries, meaning: TableMeaning) -> float:
    """Return the points that a meaning gets from the headings, and from the shape of the table."""
    points = 0.0
    if meaning.time_runs and series.time:
        only_duration = series.time == "duration" and not series.has_two_times
        points += -4 if only_duration else _word_points(table.heading(series.time), _TIME_WORDS)
    if meaning.readings_run and series.reading:
        points += _word_points(table.heading(series.reading), _WATER_WORDS)
        # A head that is set anew for each row shows separate trials, unless the table begins as a log does.
        points -= 4 * (series.head_steps and not (series.durations is not None and series.durations[0] == 0))
    if meaning is TableMeaning.LOG:
        points += 3 * (len(table) > SHORT_LOG) + 2 * ("stage" in table)
    has_trials = len(set(trial_numbers(table))) > len(table) / 2 or table.layout.grid.around is not None
    if meaning is TableMeaning.SHEET and has_trials:
        points += 4
    return points


def _word_points(heading: str, words: dict[str, float]) -> float:
    return next((points for pattern, points in words.items() if re.search(pattern, heading.lower())), 0)

"""Lists what a table could mean, weighs each meaning against the headings and the numbers, and takes one.

A time may run on from the start, or be how long its row took. So may the water that passed. Each piece of
evidence gives a meaning some points, where one point makes it about three times as likely. All the points are
judgements, which were tuned on made-up tables.
"""

import re

import numpy as np

from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.readings.meaning.fit import MeaningFit, fit_meaning
from permlab.readings.meaning.series import SCALE_WORDS, TableSeries, read_series
from permlab.readings.question import Asking, OpenQuestion
from permlab.readings.table.settings import TableMeaning
from permlab.readings.table.specimens import trial_numbers
from permlab.readings.table.table import SHORT_LOG, ReadingsTable

_CLEAR_LEAD = 2.0  # A meaning with this many points fewer than the best one does not fit.
_SAME_K = 1.05  # Two meanings give the same k if they are within this factor.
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
    r"cum|running": 5,
    r"\b(added|each|per)\b": -3,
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
    points = {each: _points(table, series, each) - fits[each].cost for each in meanings}
    best, *others = sorted(meanings, key=lambda each: -points[each])
    close = [each for each in others if points[each] > points[best] - _CLEAR_LEAD]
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


def _differ(one: MeaningFit, other: MeaningFit) -> bool:
    return bool(one.rate > 0 and other.rate > 0 and abs(np.log(one.rate / other.rate)) > np.log(_SAME_K))


def _points(table: ReadingsTable, series: TableSeries, meaning: TableMeaning) -> float:
    """Return the points that a meaning gets from the headings, and from the shape of the table."""
    points = _USUAL[meaning]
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

"""Measures how well a table's numbers bear out one meaning.

Under the true meaning, the water that passes for each second and each metre of head changes little from row
to row. So each row's reading is predicted from the other rows, and the error is measured in the reading's own
unit. That treats all meanings alike, whereas the scatter of k would favour any that averages the flow. The
costs are in the points of `meaning.choice`, and are all judgements.
"""

from dataclasses import dataclass
from math import inf, lgamma

import numpy as np

from permlab.readings.arrays import Numbers, fill_down
from permlab.readings.meaning.series import TableSeries
from permlab.readings.table.settings import TableMeaning
from permlab.readings.table.table import SHORT_LOG
from permlab.readings.time.seconds import durations_between

_MOST_ROWS = 8  # More rows than this add no weight, because their errors are not independent.
_FINEST = 0.002  # No reading is predicted more closely than to this share of its usual size.
_STILL = 2.5  # A row in which nothing flows costs up to this.
_FROM_ZERO = 1.5  # A first reading is counted from 0 if its flow is within this factor of the next one's.


@dataclass(frozen=True)
class MeaningFit:
    """How a table's numbers fare under one meaning."""

    cost: float  # It is infinite if the numbers rule the meaning out.
    rate: float = 0.0  # This is in proportion to the k of the last rows. It is 0 if there is none.
    scatter: float = inf  # This is the standard deviation of the logarithm of the rows' k.


def fit_meaning(series: TableSeries, meaning: TableMeaning) -> MeaningFit:
    """Return how well the numbers fit a meaning that the columns allow."""
    seconds, cost, order = _seconds(series, meaning)
    source = series.readings if meaning.readings_run else series.amounts
    if series.is_flow or source is None or not np.nansum(abs(source)):
        return MeaningFit(cost)
    values, heads = source[order], (series.running_heads if meaning.readings_run else series.heads)[order]
    if meaning.readings_run:
        amounts, seconds, heads, oddness = _steps(series, values, seconds, heads)
        cost += oddness
    else:
        amounts = values
        if amounts[0] > 0 and not seconds[0] > 0:  # Water passed in no time, or since a time that is unknown.
            cost += 3 if series.by_clock else 8
        cost += 3 * (seconds[0] > 0 and amounts[0] == 0)
        cost += amounts[0] == 0 and bool((np.diff(amounts) > 0).all())  # It looks like a running total.
    # A falling head and a burette must be judged on one scale, whichever way they are read.
    scale = series.amounts if series.amounts is not None and np.nansum(series.amounts) else abs(source)
    usual = float(np.median(scale[scale > 0]))
    floor = max(series.resolution, _FINEST * usual)
    worst = 1 + float(np.log1p(2 * usual / floor))
    timed = (seconds > 0) & (heads > 0) & np.isfinite(amounts)
    untimed = int(((seconds <= 0) & (amounts != 0) & np.isfinite(amounts))[1:].sum())
    moved = timed & (amounts > 0)
    weight = min(len(values) - 1, _MOST_ROWS)
    if not moved.any():
        return MeaningFit(cost + weight * worst)
    drives = (seconds * heads)[moved]
    rates = amounts[moved] / drives
    still = min(_STILL, 1.5 * float(np.log1p(amounts[moved].max() / floor)))
    # In a log, the readings before and after a refill may be written against one time.
    refills = meaning is TableMeaning.LOG and 2 * untimed < len(values) - 1 and not (seconds < 0).any()
    costs = [*_errors(rates, drives, floor, slows=series.in_ring), *[still] * int((timed & ~moved).sum())]
    costs += [1 if refills else worst] * untimed
    if meaning.readings_run and not series.is_scale and (seconds[0] > 0 or not values[0] > 0):
        cost += _cost_of_sudden_start(values, rates)
        if series.in_ring and len(rates) > 1 and not values[0] > 0 and min(values[1], seconds[1]) > 0:
            # Nothing had gone into a ring at the start, and its flow slows only by degrees.
            leap = values[1] / seconds[1] / rates[int(values[0] == 0)]
            cost += min(10, 6 * max(0.0, float(np.log(leap / 3))))
    one_way = len(values) > 2 and abs(np.sign(np.diff(values)).sum()) == len(values) - 1
    if one_way and not meaning.time_runs and series.time in ("time", "elapsed") and not series.head_steps:
        # Unless the flow is even, times that fail to rise are more likely a log's with a slip in them.
        cost += 20 * (len(rates) < 3 or float(np.std(np.log(rates))) > 0.2)
    cost += weight * float(np.mean(np.minimum(costs or [0], worst)))
    is_whole = len(rates) > 1 and len(rates) > 0.7 * (timed.sum() + untimed)
    return MeaningFit(cost, float(rates[-4:].mean()), float(np.std(np.log(rates))) if is_whole else inf)


def _cost_of_sudden_start(values: Numbers, rates: Numbers) -> float:
    """Return the cost of a running reading that begins at a level, and then falls or stays near that.

    It may be a burette's, whose first reading was missed. But then the flow must go on evenly.
    """
    rest = values[int(not values[0] > 0) :]
    rest = rest[np.isfinite(rest)]
    if len(rest) < 2 or np.ptp(rest) >= rest[0] or len(values) > SHORT_LOG:
        return 0.0
    falls, spread = (np.diff(rest) < 0).mean() > 0.5, float(np.log(rates.max() / rates.min()))
    if values[0] > 0:
        return 6 * max(0.0, spread - 1.5) * bool(falls)
    return 6 * (bool(falls and values[0] == 0) + spread)


def _errors(rates: Numbers, drives: Numbers, floor: float, *, slows: bool) -> list[float]:
    """Return what each row costs, when it is predicted from the row before and from the usual rate.

    A flow that `slows` of itself, as it does from a ring, has no usual rate, so its trend is used.
    """
    if len(rates) < 2:
        return []
    before = np.append(rates[1], rates[:-1])
    by_trend = np.append(before[:2], rates[1:-1] * np.sqrt(rates[1:-1] / rates[:-2]))
    guesses = (before, by_trend if slows else np.median(rates))
    return list(np.mean([np.log1p(abs(rates - guess) * drives / floor) for guess in guesses], axis=0))


def _seconds(series: TableSeries, meaning: TableMeaning) -> tuple[Numbers, float, slice]:
    """Return how long each row took, what that reading of the times costs, and the order of the rows."""
    times = series.running_times if meaning.time_runs else series.durations
    assert times is not None
    known, order = times[np.isfinite(times)], slice(None)
    steps = np.diff(known)
    if not len(known):  # They cannot be read. If that is so under every meaning, the refusal comes later.
        return times, 50, order
    if not meaning.time_runs:
        # Durations that rise at every row do so by chance or by design. A first row with none is a log's.
        chance = min(lgamma(len(known) + 1), 3) if (steps > 0).all() else 0
        like_log = 0 if times[0] > 0 else 5 if len(steps) > 2 and (steps > 0).mean() >= 0.6 else 1
        return times, max(chance, like_log), order
    if not len(steps):
        return times, inf, order
    if meaning is TableMeaning.LOG and (steps <= 0).all() and (steps < 0).sum() > 1:
        times, known, steps, order = times[::-1], known[::-1], -steps[::-1], slice(None, None, -1)
    seconds = durations_between(times, from_zero=not series.by_clock)
    seconds[1:][~series.follows[1:]] = np.nan
    same = steps == 0
    back = ((steps < 0) | (same & (meaning is not TableMeaning.LOG or same.mean() >= 0.5))) & (known[1:] > 0)
    return (
        seconds,
        3 * is_bunched(series) + 3 * (order.step == -1 and known[0] > 0) + _MOST_ROWS * float(back.mean()),
        order,
    )


def is_bunched(series: TableSeries) -> bool:
    """Return whether the times lie close together and far from 0, as those of repeated trials do."""
    if series.running_times is None or series.by_clock:
        return False
    known = series.running_times[np.isfinite(series.running_times)]
    even = len(known) > 2 and np.allclose(np.diff(known, 2), 0)  # A log is often read at even steps.
    return len(known) > 1 and not even and bool(np.ptp(known) < known.min() / 2)


def _steps(
    series: TableSeries, values: Numbers, seconds: Numbers, heads: Numbers
) -> tuple[Numbers, Numbers, Numbers, float]:
    """Return the amount, time and head of each step of a running reading, and the cost of its oddities."""
    # A step reaches back over any readings that were missed.
    steps = np.where(series.follows, values - np.append(np.nan, fill_down(values)[:-1]), np.nan)
    if np.isnan(values[1:]).any() and series.follows[1:].all():
        total = np.nancumsum(seconds)
        seconds = (
            total - np.append(0, fill_down(np.where(np.isnan(values), np.nan, total))[:-1]) + 0 * seconds
        )
        heads = fill_down(heads)
    heads = np.append(heads[0], (heads[1:] + heads[:-1]) / 2)
    signs = np.sign(steps[np.isfinite(steps) & (steps != 0)])
    # A reading turns back only at a refill or a reversal, though a logger's noise turns it all the time.
    cost = float((np.diff(signs) != 0).sum()) if len(values) <= SHORT_LOG else 0.0
    rest = abs(values[1:][np.isfinite(values[1:])])
    if (
        len(signs) > 2
        and abs(signs.mean()) < 0.6
        and np.ptp(rest) < min(np.median(rest) / 2, 10 * np.nanmedian(abs(steps)))
    ):
        # It wanders about one level and gets nowhere, as only a burette with no flow would.
        cost += 3 if series.is_scale or (values[0] > 0 and not seconds[0] > 0) else 10
    amounts: Numbers = np.abs(steps).astype(float)
    if seconds[0] > 0:  # The first row may count from 0, or else the scale has a zero of its own.
        with np.errstate(all="ignore"):
            ratio = values[0] / (seconds * heads)[0] / (steps / (seconds * heads))[1:2].sum()
        if 1 / _FROM_ZERO < ratio < _FROM_ZERO:
            amounts[0] = abs(values[0])
        else:
            cost += 1.5
    return amounts, seconds, heads, cost

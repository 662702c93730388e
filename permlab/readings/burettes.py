"""Readings that run either way and are refilled, as volumes that only add up."""

from dataclasses import dataclass

import numpy as np

from permlab.model.errors import InputError
from permlab.model.plan import Plan
from permlab.model.units import Dimension
from permlab.readings.account import Mask, Numbers
from permlab.readings.log import SHORT_LOG
from permlab.readings.table import Table
from permlab.soil.water import DENSITY


def read_water(table: Table, name: str, plan: Plan) -> Numbers:
    """A column of volumes, masses or flows, with masses as volumes."""
    weighed = table.columns[name].dimension is Dimension.MASS
    return table[name] / (plan.permeant.density or DENSITY) if weighed else table[name]


@dataclass(frozen=True)
class Flowing:
    """The rows of a log, as a burette or a standpipe needs to know them."""

    table: Table
    seconds: Numbers
    flowing: Mask  # the rows of permeation
    breaks: Mask  # the rows that no determination reaches back from; refills are added to it

    def direction(self, values: Numbers, resolution: float) -> int:
        """1 if the reading rises as water flows, -1 if it falls, 0 if it does neither."""
        at = np.flatnonzero(np.isfinite(values) & self.flowing)
        stretch = np.cumsum(self.breaks)[at]
        steps, waits = np.diff(values[at]), np.diff(self.seconds[at])
        moved = (steps != 0) & (waits > 0) & (np.diff(stretch) == 0)
        steps, waits = steps[moved], waits[moved]
        if not len(steps) or np.ptp(values[at]) <= 2.5 * resolution:
            return 1
        # Water flows for most of the time; a refill is brief, or else rare.
        vote = np.average(np.sign(steps), weights=np.minimum(waits, np.quantile(waits, 0.75)))
        if abs(vote) > 0.3:
            return int(np.sign(vote))
        if len(at) <= SHORT_LOG:
            return 0
        small = steps[abs(steps) <= 5 * np.quantile(abs(steps), 0.75)]
        return -1 if small.sum() < -4 * np.median(abs(small)) else 1

    def refills(self, name: str, rising: Numbers, resolution: float) -> Mask:
        """Where a rising reading was set back. A lone stray reading is blanked in place."""
        at = np.flatnonzero(np.isfinite(rising))
        steps, waits = np.diff(rising[at]), np.diff(self.seconds[at])
        counted = self.flowing[at][1:]
        back = counted & (steps < -_jitter(steps[counted], rising[self.flowing], resolution))
        back |= counted & (steps < 0) & (waits == 0) & (len(at) <= SHORT_LOG)
        strays = at[_strays(rising[at], waits, back & ~self.breaks[at][1:])]
        if len(strays):
            rising[strays] = np.nan
            self.table.account.doubt(
                self.table.rows[strays], f"{self.table.heading(name)} is out of line; left out"
            )
            kept = np.isfinite(rising[at])
            back = (back & kept[:-1] & kept[1:])[kept[1:]][not kept[0] :]
            at = at[kept]
        refilled = np.zeros(len(rising), bool)
        refilled[at[1:][back]] = True
        self.table.account.note(
            self.table.rows[refilled & ~self.breaks], f"{self.table.heading(name)} was refilled"
        )
        return refilled

    def cumulative(self, name: str, values: Numbers, resolution: float) -> Numbers:
        direction = self.direction(values, resolution)
        self._check_adds_up(name, values, direction)
        rising = direction * values
        refilled = self.refills(name, rising, resolution)
        at = np.flatnonzero(np.isfinite(rising))
        lost = (refilled | (self.breaks & (values == 0)))[at]
        rising[at] -= np.cumsum(np.where(lost, np.diff(rising[at], prepend=rising[at[0]]), 0)) + rising[at[0]]
        self.breaks[refilled] = True
        return rising

    def break_at_incidents(self) -> None:
        """A remark may tell of a refill that the readings hide."""
        rows = self.table.rows
        for incident in self.table.incidents:
            beside = 1 + np.flatnonzero((rows[:-1] - incident) * (rows[1:] - incident) <= 0)
            if self.flowing[beside].any() and not self.breaks[beside].any():
                self.breaks[beside] = True
                self.table.account.note(
                    np.array([incident]), "may be a refill, so no determination touches it"
                )

    def summed(self, amounts: Numbers) -> Numbers:
        """From the water passed since the row before."""
        amounts = np.concatenate([[0], amounts[1:]])
        self.breaks[np.isnan(amounts)] = True
        return np.nancumsum(amounts) * (-1 if np.nansum(amounts) < 0 else 1)

    def integrated(self, flows: Numbers) -> Numbers:
        before = np.roll(flows, 1)
        mean = np.where(
            np.isnan(before) | self.breaks | (np.arange(len(flows)) == 1) & (before == 0),
            flows,
            (flows + before) / 2,
        )
        return self.summed(mean * np.diff(self.seconds, prepend=np.nan))

    def _check_adds_up(self, name: str, values: Numbers, direction: int) -> None:
        first, heading = values[self.flowing][:2], self.table.heading(name)
        # No burette is refilled from nothing: such a column holds the water of each interval.
        from_nothing = (
            direction < 0
            and len(first) > 1
            and not first[0] > 0
            and first[1] > 0
            and len(values) <= SHORT_LOG
        )
        if not direction or from_nothing:
            raise InputError(
                f"{heading} neither rises nor falls steadily, as a running total does. If it holds the water"
                f" passed since the row before, put {name}_increment = {heading} under [columns]"
                " in the test file"
            )
        if direction < 0 and name.startswith("outflow") and np.nanmin(values) < -abs(np.nanmax(values)):
            self.table.account.doubts.append(f"{heading} is negative; taken as water leaving the specimen")
        elif direction < 0:
            self.table.account.notes.append(f"{heading} falls as water passes")


def _jitter(steps: Numbers, values: Numbers, resolution: float) -> float:
    """The largest step backwards that is noise."""
    back, forth = -steps[steps < 0], steps[steps > 0]
    if not len(back) or not len(forth):
        return 2.5 * resolution
    travel, usual = np.nanmax(values) - np.nanmin(values), np.median(back)
    noisy = len(steps) > SHORT_LOG and len(back) >= 5 and usual <= min(2 * np.median(forth), travel / 4)
    return float(max(2.5 * resolution, 8 * usual if noisy else min(travel / 50, 2.5 * forth.min())))


def _strays(values: Numbers, waits: Numbers, back: Mask) -> Mask:
    """A step back that the next step undoes, or that undoes a leap, is a wrong reading and no refill."""
    steps = np.diff(values)
    rates = np.divide(steps, waits, out=np.zeros(len(steps)), where=waits > 0)
    strays = np.zeros(len(values), bool)
    if back.any() and (rates > 0).any():
        leap = rates > 1.5 * np.median(rates[rates > 0])
        bridged = values[2:] - values[:-2] > -0.02 * np.maximum(abs(steps[:-1]), abs(steps[1:])) * (
            len(values) > SHORT_LOG
        )
        strays[1:-1] = (
            bridged & ((back[:-1] & leap[1:]) | (leap[:-1] & back[1:])) & (waits[:-1] * waits[1:] > 0)
        )
        # Of two neighbours that could each be the wrong one, the one that leaves the evener flow.
        pairs = np.flatnonzero(strays[:-1] & strays[1:])
        strays[pairs + (rates[pairs - 1] > rates[pairs + 1])] = False
    return strays

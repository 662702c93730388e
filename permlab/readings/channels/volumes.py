"""Turns the readings of burettes, balances and flow meters into running totals of the water that passed.

A reading may rise or fall as water passes, and it jumps back at a refill. No standard says how to tell a
refill from noise or from a misreading, so every threshold in this file is a judgement.
"""

from dataclasses import dataclass

import numpy as np

from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.scan import Role
from permlab.model.units import Dimension
from permlab.readings.arrays import Mask, Numbers
from permlab.readings.import_report import name_rows
from permlab.readings.question import Asking, OpenQuestion
from permlab.readings.table.table import SHORT_LOG, ReadingsTable
from permlab.soil.water import DENSITY
from permlab.standards import permeameter_of

FLOWS = (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER)
_FLICKER = 2.5  # A reading may move by this many times its resolution with no water passing.
_CLEAR_MAJORITY = 0.3  # A reading runs one way if it spends this share more of its time going that way.
_LEAP = 1.5  # A step at this many times the median flow may lead to or from a stray reading.


def role_of_plain_volume(plan: Plan) -> Role:
    """Return the end that a column headed only "volume" was measured at.

    That is the inlet in a ring, or where only the inlet has a standpipe. Otherwise the outflow is collected.
    """
    only_inlet_moves = plan.method.head_falls and not plan.method.tail_rises
    return Role.INFLOW if permeameter_of(plan).is_ring or only_inlet_moves else Role.OUTFLOW


def read_water(table: ReadingsTable, name: str, plan: Plan) -> Numbers:
    """Return a column of volumes, masses or flows, with masses converted to volumes."""
    weighed = table.columns[name].dimension is Dimension.MASS
    return table[name] / (plan.permeant.density or DENSITY) if weighed else table[name]


@dataclass(frozen=True)
class PermeationRows:
    """The rows of a log in which water flows, and the breaks in that flow.

    Its methods turn a column into a running total, and add each refill or gap that they find to `breaks`.
    """

    table: ReadingsTable
    seconds: Numbers
    flowing: Mask  # These rows belong to permeation.
    breaks: Mask  # No determination may span the interval that ends at one of these rows.

    def direction(self, values: Numbers, resolution: float) -> int:
        """Return 1 if a reading rises as water flows or stays still, -1 if it falls, and 0 if it wanders."""
        at = np.flatnonzero(np.isfinite(values) & self.flowing)
        stretch = np.cumsum(self.breaks)[at]
        steps, waits = np.diff(values[at]), np.diff(self.seconds[at])
        moved = (steps != 0) & (waits > 0) & (np.diff(stretch) == 0)
        steps, waits = steps[moved], waits[moved]
        if not len(steps) or np.ptp(values[at]) <= _FLICKER * resolution:
            return 1
        # Water flows for most of the time, and a refill is brief or rare. So each step counts by how long it
        # took, up to the upper quartile, so that one long wait cannot decide.
        majority = np.average(np.sign(steps), weights=np.minimum(waits, np.quantile(waits, 0.75)))
        if abs(majority) > _CLEAR_MAJORITY:
            return int(np.sign(majority))
        if len(at) <= SHORT_LOG:
            return 0
        # Noise may hide a logger's flow from step to step. The sum of the steps, less the refills, shows it.
        small = steps[abs(steps) <= 5 * np.quantile(abs(steps), 0.75)]
        return -1 if small.sum() < -4 * np.median(abs(small)) else 1

    def find_refills(self, name: str, rising: Numbers, resolution: float) -> Mask:
        """Return the rows at which a rising reading was set back. Stray readings in `rising` become NaN."""
        table, heading = self.table, self.table.heading(name)
        at = np.flatnonzero(np.isfinite(rising))
        steps, waits = np.diff(rising[at]), np.diff(self.seconds[at])
        counted = self.flowing[at][1:]
        back = counted & (steps < -_noise_limit(steps[counted], rising[self.flowing], resolution))
        # An operator writes the readings before and after a refill against the same time.
        back |= counted & (steps < 0) & (waits == 0) & (len(at) <= SHORT_LOG)
        strays = at[_find_strays(rising[at], waits, back & ~self.breaks[at][1:])]
        if len(strays):
            rising[strays] = np.nan
            table.report.warn(Fact("readings.stray", rows=table.name_rows(strays), heading=heading))
            # The steps to and from a stray reading are no refills.
            kept = np.isfinite(rising[at])
            back = (back & kept[:-1] & kept[1:])[kept[1:]][not kept[0] :]
            at = at[kept]
        refilled = np.zeros(len(rising), bool)
        refilled[at[1:][back]] = True
        rows = table.name_rows(refilled & ~self.breaks)
        table.report.note(Fact("readings.refilled", rows=rows, heading=heading))
        return refilled

    def total_from_readings(self, name: str, values: Numbers, resolution: float) -> Numbers:
        """Return the running total that a burette's or a balance's readings give, carried across refills."""
        direction = self.direction(values, resolution)
        self._check_is_running_total(name, values, direction)
        rising = direction * values
        refilled = self.find_refills(name, rising, resolution)
        at = np.flatnonzero(np.isfinite(rising))
        # The step at a refill is no flow. Nor is that of a counter which is set to 0 at a break.
        reset = (refilled | (self.breaks & (values == 0)))[at]
        steps = np.diff(rising[at], prepend=rising[at[0]])
        rising[at] -= np.cumsum(np.where(reset, steps, 0)) + rising[at[0]]
        self.breaks[refilled] = True
        return rising

    def total_from_increments(self, amounts: Numbers) -> Numbers:
        """Return the running total of the water that passed since each row before. A gap is a break."""
        amounts = np.concatenate([[0], amounts[1:]])
        self.breaks[np.isnan(amounts)] = True
        return np.nancumsum(amounts) * (-1 if np.nansum(amounts) < 0 else 1)

    def total_from_flows(self, flows: Numbers) -> Numbers:
        """Return the running total of a column of flow rates, by the trapezoidal rule."""
        before = np.roll(flows, 1)
        # The flow before is no guide if it is missing, lies across a break, or is a 0 in the first row.
        no_guide = np.isnan(before) | self.breaks | (np.arange(len(flows)) == 1) & (before == 0)
        mean = np.where(no_guide, flows, (flows + before) / 2)
        return self.total_from_increments(mean * np.diff(self.seconds, prepend=np.nan))

    def break_at_possible_refills(self) -> None:
        """Break the flow beside each remark or untimed row that may mark a refill which the readings hide."""
        rows = self.table.rows
        for row in self.table.possible_refills:
            beside = 1 + np.flatnonzero((rows[:-1] - row) * (rows[1:] - row) <= 0)
            if self.flowing[beside].any() and not self.breaks[beside].any():
                self.breaks[beside] = True
                self.table.report.note(Fact("readings.possible-refill", rows=name_rows(np.array([row]))))

    def _check_is_running_total(self, name: str, values: Numbers, direction: int) -> None:
        """Refuse a column that wanders, and report one that falls."""
        heading = self.table.heading(name)
        if not direction:
            cause = Fact("readings.not-running-total", heading=heading)
            raise OpenQuestion(
                cause, answers=[{"table": "running-time"}, {"table": "sheet"}], asking=Asking.OFFER_BEST
            )
        if direction < 0 and name.startswith("outflow") and np.nanmin(values) < -abs(np.nanmax(values)):
            self.table.report.warn(Fact("readings.outflow-negative", heading=heading))
        elif direction < 0:
            self.table.report.note(Fact("readings.reading-falls", heading=heading))


def _noise_limit(steps: Numbers, values: Numbers, resolution: float) -> float:
    """Return the largest step back of a rising reading that is noise and no refill."""
    back, forth = -steps[steps < 0], steps[steps > 0]
    if not len(back) or not len(forth):
        return _FLICKER * resolution
    travel, usual = np.nanmax(values) - np.nanmin(values), np.median(back)
    # A logger's noise gives many steps back, which are like the steps forward and far less than the travel.
    noisy = len(steps) > SHORT_LOG and len(back) >= 5 and usual <= min(2 * np.median(forth), travel / 4)
    # Without such noise, the smallest step forward stands for the resolution, up to 2 % of the travel.
    limit = 8 * usual if noisy else min(travel / 50, _FLICKER * forth.min())
    return float(max(_FLICKER * resolution, limit))


def _find_strays(values: Numbers, waits: Numbers, back: Mask) -> Mask:
    """Return the readings that are mistakes: a step back and a leap forward lie on either side of each."""
    steps = np.diff(values)
    rates = np.divide(steps, waits, out=np.zeros(len(steps)), where=waits > 0)
    strays = np.zeros(len(values), bool)
    if back.any() and (rates > 0).any():
        leap = rates > _LEAP * np.median(rates[rates > 0])
        # Without the stray reading, the column must go on rising. A logger's noise may take 2 % of the jump.
        noise = 0.02 * np.maximum(abs(steps[:-1]), abs(steps[1:])) * (len(values) > SHORT_LOG)
        rises = values[2:] - values[:-2] > -noise
        strays[1:-1] = (
            rises & ((back[:-1] & leap[1:]) | (leap[:-1] & back[1:])) & (waits[:-1] * waits[1:] > 0)
        )
        # If either of two neighbours could be the stray one, drop the one that leaves the more even flow.
        pairs = np.flatnonzero(strays[:-1] & strays[1:])
        strays[pairs + (rates[pairs - 1] > rates[pairs + 1])] = False
    return strays

"""Works out the head across the specimen from all its parts, and compares those that should agree.

Every threshold in this file is a judgement.
"""

import re
from dataclasses import replace

import numpy as np

from permlab.model.fact import Fact
from permlab.model.plan import Permeameter, Plan
from permlab.model.units import Dimension
from permlab.readings.arrays import Mask, Numbers
from permlab.readings.channels.head_parts import HeadPart, difference, level_part, pressure_part
from permlab.readings.table.table import ReadingsTable
from permlab.standards import permeameter_of

_AGREE = 0.05  # Two heads agree if they are within this share.
_GAUGE_STEP = 0.1  # Two pressure gauges that are read to 1 kPa leave this many metres open.
_TALLEST_BURETTE = 1.0  # The levels in a panel's burettes differ by less than this many metres.
_REFILL = 0.005  # A falling head that rises by this many metres has been refilled.
_CLEARLY_BETTER = 3  # A head whose fall fits the times this many times better than another's is the true one.
_MOST_INTERVALS = 2000  # Heads are compared at about this many rows, so that a long log takes no longer.
_IN_WALL = re.compile(r"(?i)(?=.*(?:upper|lower)).*(?:manomet|piezomet)")


def read_head(table: ReadingsTable, plan: Plan, waits: Numbers, flowing: Mask) -> Numbers | None:
    """Return the head at each row, or None if there is none. It is negative where the flow runs backward.

    `waits` has the seconds of flow that end at each row, and NaN where the row before is no guide.
    """
    column = difference(table, "head") if "head" in table else None
    if "h1" in table and "h2" in table:
        return _from_manometers(table, plan, column, flowing)
    if column and re.search("(?i)manomet|piezomet", table.heading("head")) and not plan.method.levels_move:
        table.report.between_manometers = bool(re.search("(?i)diff", table.heading("head")))
    pressure = pressure_part(table)
    if pressure and column and pressure.one_sided:  # With no outlet pressure, it cannot be compared.
        pressure = None
    if pressure and plan.method.levels_move:
        pressure = _steadied(pressure)
    push = np.where(pressure.values < -_GAUGE_STEP, -1.0, 1.0) if pressure else np.ones(len(table))
    level = level_part(table, plan, waits, push)
    if level and column and level.one_sided and not _is_pressure(table):  # It may have any datum.
        level = None
    parts = [part for part in (pressure, level) if part]
    if column and parts and flowing.any():
        parts = _settle(table, plan, column, pressure, level, waits, flowing)
    elif column:
        parts = [column]
    if not parts:
        return None
    _report_assumptions(
        table, plan, level if level in parts else None, pressure if pressure in parts else None, flowing
    )
    if parts != [column]:
        table.report.note(Fact("readings.head-from", parts=_sum_of(parts)))
    return _total(parts)


def _report_assumptions(
    table: ReadingsTable, plan: Plan, level: HeadPart | None, pressure: HeadPart | None, flowing: Mask
) -> None:
    """Tell the import report what the levels and pressures that make the head were taken to be."""
    if level and not plan.method.levels_move and {"inlet_level", "outlet_level"} <= table.used:
        headings = [table.heading(name) for name in ("inlet_level", "outlet_level")]
        table.report.between_manometers = all(map(_IN_WALL.search, headings))
    if level and level.one_sided:
        table.report.note(Fact("readings.outlet-at-datum"))
    if pressure and pressure.one_sided:
        # A flexible-wall test usually has a back pressure, so there the assumption is likely to be wrong.
        flexible_wall = permeameter_of(plan) is Permeameter.FLEXIBLE_WALL and flowing.any()
        (table.report.doubt if flexible_wall else table.report.note)(Fact("readings.outlet-open"))


def _steadied(pressure: HeadPart) -> HeadPart:
    """Return a pressure with each steady stretch at its mean, so that no flicker passes for a fall."""
    known = np.isfinite(pressure.values)
    read, values = pressure.values[known], pressure.values.copy()
    flicker = np.maximum(2.5 * _GAUGE_STEP, _AGREE * abs(read))
    stretch = np.cumsum(abs(np.diff(read, prepend=read[:1])) > flicker)
    means = (np.bincount(stretch, read) / np.bincount(stretch))[stretch]
    steady = np.bincount(stretch, abs(read - means) > flicker)[stretch] == 0
    values[known] = np.where(steady, means, read)
    return replace(pressure, values=values)


def _total(parts: list[HeadPart]) -> Numbers:
    return parts[0].values + parts[1].values if parts[1:] else parts[0].values


def _sum_of(parts: list[HeadPart]) -> Fact:
    return Fact("readings.head-sum", first=parts[0].source, second=parts[1].source if parts[1:] else None)


def _is_pressure(table: ReadingsTable) -> bool:
    return table.columns["head"].dimension is Dimension.PRESSURE


def _usual(values: Numbers, flowing: Mask) -> float:
    """Return the median size of some heads during the flow."""
    values = values[flowing]
    values = values[:: 1 + len(values) // _MOST_INTERVALS]
    return float(np.median(abs(values[np.isfinite(values)]))) if np.isfinite(values).any() else 0.0


def _from_manometers(table: ReadingsTable, plan: Plan, column: HeadPart | None, flowing: Mask) -> Numbers:
    """Return the head from two manometers or standpipes, beside which a column may give a head too."""
    parts = [difference(table, "h1", "h2")]
    if plan.method.levels_move and (pressure := pressure_part(table)) and not pressure.one_sided:
        parts.append(_steadied(pressure))  # These are standpipes. Manometers would show the whole head.
    table.report.between_manometers = not plan.method.levels_move
    table.report.note(Fact("readings.head-from", parts=_sum_of(parts)))
    if column:
        own, between = _usual(column.values, flowing), _usual(parts[0].values, flowing)
        spacing, length = plan.apparatus.manometer_spacing, plan.specimen.length
        # The column may hold the head across the whole permeameter, which includes the loss at its ends.
        overall = spacing and length and 0.8 < own * spacing / length / (between or np.nan) < 2
        agrees = any(abs(own - each) <= _AGREE * own for each in (between, _usual(_total(parts), flowing)))
        if not (agrees or overall):
            _doubt(table, parts, [column], flowing)
    return _total(parts)


def _settle(
    table: ReadingsTable,
    plan: Plan,
    column: HeadPart,
    pressure: HeadPart | None,
    level: HeadPart | None,
    waits: Numbers,
    flowing: Mask,
) -> list[HeadPart]:
    """Return the parts that make the head, where a column of heads stands beside levels or pressures."""
    others = [part for part in (pressure, level) if part]
    size, allowance = _usual(column.values, flowing), _GAUGE_STEP if pressure else 0.0

    def agrees(values: Numbers, allowance: float = 0.0) -> bool:
        return _usual(abs(column.values) - abs(values), flowing) <= max(_AGREE * size, allowance)

    def corrected(parts: list[HeadPart]) -> list[HeadPart]:
        fact = Fact(
            "readings.head-completed",
            heading=table.heading("head"),
            own=size,
            parts=_sum_of(parts),
            head=_usual(_total(parts), flowing),
        )
        table.report.correct("head", fact)
        return parts

    if agrees(_total(others), 0.0 if level else allowance) or not _usual(_total(others), flowing):
        return [column]
    two_gauges = pressure if "inlet_pressure" in table and not level else None
    if two_gauges and _usual(two_gauges.values, flowing) <= min(_GAUGE_STEP, size / 2):
        return [column]  # The lines are at one pressure, so the levels alone make the head.
    if pressure and level and (agrees(level.values) or agrees(pressure.values)):
        return corrected(others)
    if level and not pressure and _is_pressure(table):  # It is the air pressure that acts over the levels.
        return corrected([column, level])
    # The column may hold only the levels, to which the pressure adds. Or it may have another zero.
    rival = [column, pressure] if pressure and not level else others
    if plan.method.levels_move and (best := _fitting_decay([column], rival, waits, flowing)):
        return corrected(rival) if best is rival else best
    if pressure and not level and (plan.method.levels_move or "inlet_pressure" not in table):
        push = _usual(pressure.values, flowing)
        if size < min(push / 2, _TALLEST_BURETTE):
            return corrected(rival)
        is_total = re.search("(?i)total", table.heading("head")) or size > _TALLEST_BURETTE
        if is_total and abs(size - push) < _TALLEST_BURETTE:
            return [column]
    if level and _differ_in_zero(abs(column.values[flowing]), _total(others)[flowing]):
        return [column]
    _doubt(table, [column], others, flowing)
    return [column]


def _differ_in_zero(one: Numbers, other: Numbers) -> bool:
    """Return whether two heads move together, as on scales whose zeros are at different heights."""
    both = np.isfinite(one + other)
    return bool(both.any() and np.ptp((one - other)[both]) < _AGREE * np.ptp(other[both]))


def _fitting_decay(
    one: list[HeadPart], other: list[HeadPart], waits: Numbers, flowing: Mask
) -> list[HeadPart] | None:
    """Return whichever of two falling heads decays clearly more as Darcy's law has it, if either does."""
    first, second = (_misfit(_total(parts), waits, flowing) for parts in (one, other))
    return one if _CLEARLY_BETTER * first < second else other if _CLEARLY_BETTER * second < first else None


def _doubt(table: ReadingsTable, used: list[HeadPart], other: list[HeadPart], flowing: Mask) -> None:
    table.report.doubt(
        Fact(
            "readings.heads-differ",
            used=_sum_of(used),
            head=_usual(_total(used), flowing),
            other=_sum_of(other),
            other_head=_usual(_total(other), flowing),
        )
    )


def _misfit(head: Numbers, waits: Numbers, flowing: Mask) -> float:
    """Return how many metres a falling head strays from a decay at one rate, or NaN with too few rows."""
    with np.errstate(all="ignore"):
        decay = -np.diff(np.log(abs(head)), prepend=np.nan)
        counted = flowing & (waits > 0) & np.isfinite(decay) & (decay * abs(head) > -_REFILL)
    if counted.sum() < 4:
        return np.nan
    seconds, fallen = np.cumsum(waits[counted]), np.cumsum(decay[counted])
    line = np.polynomial.Polynomial.fit(np.append(0, seconds), np.append(0, fallen), 1)
    # A level is seldom read to better than half a millimetre, so a closer fit is luck.
    return float(np.sqrt(np.mean(((fallen - line(seconds)) * head[counted]) ** 2))) + 5e-4

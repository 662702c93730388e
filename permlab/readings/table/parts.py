"""Joins the columns that hold parts of one time: minutes and seconds, or a date and its clock time."""

from dataclasses import replace

import numpy as np

from permlab.model.fact import Fact
from permlab.model.units import Dimension
from permlab.readings.arrays import Numbers, fill_down
from permlab.readings.table.columns import Column
from permlab.readings.table.headings import is_unit
from permlab.readings.table.numbers import NumberReader
from permlab.readings.table.timestamps import CLOCK, DAY, SERIAL_OF_EPOCH
from permlab.readings.table.vocabulary import TIMES


def join_parts(columns: list[Column], values: list[Numbers]) -> list[tuple[Column, Numbers]]:
    """Return the columns with their values, and with the parts of each time added up under the first."""
    joined: list[tuple[Column, Numbers]] = []
    sizes: list[float] = []  # This has the unit of the last part of each.
    # The larger unit comes first, wherever it stands in the file.
    pairs = sorted(zip(columns, values, strict=True), key=lambda pair: -_rank(pair[0]))
    names = [column.name for column in columns]
    for column, part in pairs:
        if (
            column.name in ("time_start", "time_end")
            and names.count(column.name) > 1
            and not column.dimension
        ):
            column, part = replace(column, dimension=Dimension.TIME), _from_serials(part)
        for place, (first, whole) in reversed(list(enumerate(joined))):
            if first.name not in TIMES or column.name not in TIMES:
                continue
            if whole.ndim == 2:
                total = _date_and_clock(whole, part) if first.name == column.name != "time" else None
            else:
                only_units = any(is_unit(each.heading.strip("[]()")) for each in (first, column))
                is_one_time = first.name == column.name or only_units
                total = _sum(whole, sizes[place], part, _unit_size(column)) if is_one_time else None
            if total is not None:
                remark = Fact("readings.with-column", heading=column.heading)
                indices, chosen = (*first.joined, column.index), first.chosen or column.chosen
                joined[place] = replace(first, remark=remark, joined=indices, chosen=chosen), total
                sizes[place] = _unit_size(column)
                break
        else:
            joined.append((column, part))
            sizes.append(_unit_size(column))
    return sorted(joined, key=lambda pair: pair[0].index)


def _rank(column: Column) -> float:
    return float(np.nan_to_num(_unit_size(column))) if column.name in TIMES else 0.0


def _from_serials(values: Numbers) -> Numbers:
    """Return a spreadsheet's whole days, or its fractions of a day, as timestamps."""
    days = np.where(values >= 1, (np.floor(values) - SERIAL_OF_EPOCH) * DAY, np.nan)
    return np.column_stack([days, days, np.round(values % 1 * DAY, 2), np.zeros(len(values))])


def _unit_size(column: Column) -> float:
    return column.read.size if isinstance(column.read, NumberReader) and column.dimension else np.nan


def _sum(whole: Numbers, unit: float, part: Numbers, part_unit: float) -> Numbers | None:
    """Return the sum, if one column has only whole units and the other never has as much as one of them."""
    # A row of means or totals may break the rule, so a few rows are allowed to.
    if part.ndim > 1 or not part_unit < unit:
        return None
    both = np.isfinite(whole) | np.isfinite(part)
    counts, rest = np.nan_to_num(whole[both]) / unit, np.nan_to_num(part[both])
    keeps_rule = np.isclose(counts, counts.round()) & (rest >= 0) & (rest < unit)
    if keeps_rule.sum() < 0.75 * both.sum():
        return None
    return np.where(both, np.nan_to_num(whole) + np.nan_to_num(part), np.nan)


def _date_and_clock(one: Numbers, other: Numbers) -> Numbers | None:
    """Return full timestamps, if one column has only dates and the other only clock times."""
    for dates, clocks in ((one, other), (other, one)) if other.ndim == 2 else ():
        if np.isnan(clocks[:, :CLOCK]).all() and not np.nansum(dates[:, CLOCK]):
            if np.isnan(dates[:, :CLOCK]).all():
                return None
            # The date may be written only when it changes.
            last = fill_down(np.where(np.isnan(dates[:, :CLOCK]).all(axis=1), np.nan, np.arange(len(dates))))
            filled = dates[np.nan_to_num(last).astype(np.intp), :CLOCK]
            return np.column_stack([filled + 0 * clocks[:, CLOCK, None], clocks[:, CLOCK:]])
    return None

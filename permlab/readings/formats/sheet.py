"""Reads a data sheet, which is a table with a row for each determination."""

from dataclasses import dataclass
from math import isnan

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.scan import Interval, Role
from permlab.model.units import Dimension
from permlab.readings.arrays import Indices, Mask, Numbers
from permlab.readings.channels.heads import as_head, read_head
from permlab.readings.channels.requirements import check_enough_for_k
from permlab.readings.channels.sensors import drop_idle_channels, read_temperature
from permlab.readings.channels.volumes import FLOWS, read_water, role_of_plain_volume
from permlab.readings.table.table import ReadingsTable
from permlab.readings.time.seconds import read_elapsed, read_start_to_end
from permlab.standards import permeameter_of


@dataclass(frozen=True)
class DataSheet:
    """The determinations that a file of readings holds, each as an interval for the analysis."""

    rows: Indices  # This has each interval's row number in the file.
    intervals: list[Interval]


def read_sheet(table: ReadingsTable, plan: Plan) -> DataSheet:
    """Return an interval for each row, leaving out with a warning any row that cannot give a k."""
    drop_idle_channels(table, ["temperature"])
    duration = _duration(table)
    heads = _heads(table, plan)
    volumes = _volumes(table, plan, duration)
    check_enough_for_k(table, plan, has_head=heads is not None, has_volume=bool(volumes))
    # Only a ring gets this far with no column of head, and the test file then gives its head.
    start, end = heads or (np.full(len(table), plan.infiltration.head or 0.0),) * 2
    flows = [volumes.get(role, np.full(len(table), np.nan)) for role in FLOWS]
    usable = _usable_rows(table, plan, duration, start, end, np.array(flows))
    lines = np.column_stack([duration, start, end, *flows, _temperature(table)])[usable].tolist()
    intervals = [Interval(*line[:3], *(None if isnan(v) else v for v in line[3:])) for line in lines]
    return DataSheet(table.rows[usable], intervals)


def _usable_rows(
    table: ReadingsTable, plan: Plan, duration: Numbers, start: Numbers, end: Numbers, flows: Numbers
) -> Mask:
    """Return the rows that can give a k, and warn of the rest. Raises InputError if there are none."""
    in_ring, levels_move = permeameter_of(plan).is_ring, plan.method.levels_move
    usable = np.ones(len(table), bool)
    for bad, why in (
        (~(duration > 0), Fact("readings.no-duration")),
        (np.isnan(start + end) | ((np.minimum(start, end) <= 0) & (not in_ring)), Fact("readings.no-head")),
        # A head that stands still in only some rows is kept, because it shows that the flow has stopped.
        (((end > start) | (end == start).all()) & levels_move, Fact("readings.no-fall")),
        (np.isnan(flows).all(axis=0) & (not levels_move), Fact("readings.no-volume")),
        ((flows < 0).any(axis=0), Fact("readings.negative-volume")),
    ):
        rows = table.name_rows(bad & usable)
        usable &= ~bad
        if not usable.any():
            raise InputError(Fact("readings.no-usable-row", rows=rows, why=why))
        table.report.warn(Fact("readings.unusable-row", rows=rows, why=why))
    return usable


def _duration(table: ReadingsTable) -> Numbers:
    if "duration" not in table and "time_start" in table and "time_end" in table:
        return read_start_to_end(table)
    name = next((name for name in ("duration", "elapsed", "time") if name in table), None)
    if not name:
        raise InputError(Fact("readings.no-duration-column"))
    return read_elapsed(table, name)


def _heads(table: ReadingsTable, plan: Plan) -> tuple[Numbers, Numbers] | None:
    """Return the head at the start and at the end of each row, or None if there is no head."""
    pairs = [("head_start", "head_end")]
    if plan.method.levels_move:  # Under a constant head, h1 and h2 are two manometers instead.
        pairs += [("h1", "h2"), ("head_start", "h1"), ("head_start", "head")]
    for start, end in pairs:
        if start in table and end in table:
            return as_head(table, start), as_head(table, end)
    if plan.method.levels_move:
        raise InputError(Fact("readings.needs-two-heads", method=plan.method))
    head = read_head(table, plan)
    return None if head is None else (head, head)


def _volumes(table: ReadingsTable, plan: Plan, duration: Numbers) -> dict[Role, Numbers]:
    """Return the water that passed in each row, at each end where it was measured."""

    def passed(name: str) -> Numbers | None:
        if f"{name}_start" in table and f"{name}_end" in table:
            change = read_water(table, f"{name}_end", plan) - read_water(table, f"{name}_start", plan)
            return -change if np.nansum(change) < 0 else change
        name = name if name in table else f"{name}_increment"
        if name not in table:
            return None
        water = read_water(table, name, plan)
        return water * duration if table.columns[name].dimension is Dimension.FLOW else water

    found: dict[Role, Numbers | None] = {role: passed(role) for role in FLOWS}
    if all(volume is None for volume in found.values()):
        plain = (volume for volume in map(passed, ("volume", "mass", "flow")) if volume is not None)
        found[role_of_plain_volume(plan)] = next(plain, None)
    return {role: volume for role, volume in found.items() if volume is not None}


def _temperature(table: ReadingsTable) -> Numbers:
    if "temperature" not in table and "temperature_start" in table and "temperature_end" in table:
        return (read_temperature(table, "temperature_start") + read_temperature(table, "temperature_end")) / 2
    return read_temperature(table, "temperature") if "temperature" in table else np.full(len(table), np.nan)

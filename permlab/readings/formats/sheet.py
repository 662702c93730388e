"""Reads a data sheet, which is a table with a row for each determination."""

from dataclasses import dataclass, replace
from math import isnan

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.scan import Interval, Role
from permlab.model.units import Dimension
from permlab.readings.arrays import Indices, Mask, Numbers, fill_down
from permlab.readings.channels.direction import orient
from permlab.readings.channels.heads import read_head
from permlab.readings.channels.requirements import check_enough_for_k
from permlab.readings.channels.sensors import drop_idle_channels, read_temperature
from permlab.readings.channels.volumes import FLOWS, read_water, role_of_plain_volume
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.vocabulary import ENDINGS
from permlab.standards import permeameter_of

# A row passes these on to the analysis as they stand.
_PRESSURES = [role for role in Role if role.dimension is Dimension.PRESSURE]


@dataclass(frozen=True)
class DataSheet:
    """The determinations that a file of readings holds, each as an interval for the analysis."""

    rows: Indices  # This has each interval's row number in the file.
    intervals: list[Interval]

    @property
    def flowing_rows(self) -> Indices:
        """Water flowed in the rows with these numbers."""
        return self.rows


def read_sheet(table: ReadingsTable, plan: Plan) -> DataSheet:
    """Return an interval for each row, leaving out with a warning any row that cannot give a k."""
    drop_idle_channels(table, ["temperature", *_PRESSURES])
    duration = table["duration"]
    heads = _heads(table, plan, duration)
    volumes = _volumes(table, plan, duration)
    check_enough_for_k(table, plan, has_head=heads is not None, has_volume=bool(volumes))
    # Only a ring gets this far with no column of head, and the test file then gives its head.
    start, end = heads or (np.full(len(table), plan.infiltration.head or 0.0),) * 2
    flows = [volumes.get(role, np.full(len(table), np.nan)) for role in FLOWS]
    usable = _usable_rows(table, plan, duration, start, end, np.array(flows))
    lines = np.column_stack([duration, start, end, *flows, _temperature(table)])[usable].tolist()
    pressures = {role: table[role][usable].tolist() for role in _PRESSURES if role in table}
    intervals = []
    for row, line in enumerate(lines):
        inflow, outflow, outer, temperature = (None if isnan(value) else value for value in line[3:])
        read = {role: values[row] for role, values in pressures.items() if not isnan(values[row])}
        intervals.append(Interval(line[0], line[1], line[2], inflow, outflow, outer, temperature, read))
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


def _heads(table: ReadingsTable, plan: Plan, duration: Numbers) -> tuple[Numbers, Numbers] | None:
    """Return the head at the start and at the end of each row, or None if there is no head."""
    pairs = {name: (f"{name}_start", f"{name}_end") for name in ENDINGS["start"]}
    pairs = {name: pair for name, pair in pairs.items() if set(pair) <= table.values.keys()}
    if plan.method.levels_move and not pairs.keys() - {"temperature"}:
        raise InputError(Fact("readings.needs-two-heads", method=plan.method))
    # In this table each row stands twice, with its readings at the start and then with those at the end.
    ends = replace(table.sample(np.arange(len(table)).repeat(2)), report=table.report)
    for name, (start, end) in pairs.items():
        first, last = (_held(table, each) for each in (start, end))
        del ends.values[start], ends.values[end]
        ends.columns[name], ends.values[name] = table.columns[start], np.column_stack([first, last]).ravel()
    for name in ends.values.keys() & {"head", "h1", "h2"} - pairs.keys():
        ends.values[name] = _held(table, name).repeat(2)
    waits, flowing = np.column_stack([np.nan * duration, duration]).ravel(), np.ones(len(ends), bool)
    head = read_head(ends, plan, waits, flowing)
    table.used |= {each for name in ends.used for each in pairs.get(name, (name,))}
    if head is None:
        return None
    head, _ = orient(ends, head, flowing)
    for name in table.values.keys() & ends.values.keys() - pairs.keys() - {"head", "h1", "h2"}:
        table.values[name] = ends.values[name][::2]
    return head[::2], head[1::2]


def _held(table: ReadingsTable, name: str) -> Numbers:
    """Return a column. A head that is given only in the first row holds for them all."""
    values = table.values[name]
    if (
        name in ("head", "head_start", "head_end", "h1", "h2")
        and len(values) > 1
        and np.isnan(values[1:]).all()
    ):
        table.report.note(Fact("readings.head-given-once"))
        return np.full(len(values), values[0])
    return values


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
    volumes = {role: volume for role, volume in found.items() if volume is not None}
    if {"inflow_end", "outflow_end"} <= table.values.keys():
        # Where both burettes ran backward, the flow had been reversed, and each served the other end.
        inflow, outflow = volumes[Role.INFLOW], volumes[Role.OUTFLOW]
        back = (inflow < 0) & (outflow < 0)
        table.report.note(Fact("readings.flow-reversed", rows=table.name_rows(back)))
        volumes |= {
            Role.INFLOW: np.where(back, -outflow, inflow),
            Role.OUTFLOW: np.where(back, -inflow, outflow),
        }
    return volumes


def _temperature(table: ReadingsTable) -> Numbers:
    if "temperature" not in table and "temperature_start" in table and "temperature_end" in table:
        return (read_temperature(table, "temperature_start") + read_temperature(table, "temperature_end")) / 2
    if "temperature" not in table:
        return np.full(len(table), np.nan)
    temperatures = read_temperature(table, "temperature")
    return fill_down(temperatures) if np.isnan(temperatures[1:]).all() else temperatures

"""Reads the parts that a head is made of: a column of heads, a difference in level and one in pressure."""

import re
from dataclasses import dataclass

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.units import Dimension
from permlab.readings.arrays import Numbers, fill_down
from permlab.readings.table.table import ReadingsTable
from permlab.soil.water import UNIT_WEIGHT

_SCALE = re.compile(r"(?i)buret|pipet|reading")  # Such a column holds a scale's readings, and no totals.


@dataclass(frozen=True, eq=False)
class HeadPart:
    """A height of water at each row, which is all of the head or a part of it."""

    values: Numbers
    source: Fact  # This says which columns it comes from.
    one_sided: bool = False  # Only the inlet was read, so the outlet is taken to be at 0.


def as_head(table: ReadingsTable, name: str) -> Numbers:
    """Return a column of lengths or pressures as a height of water."""
    return table[name] / (UNIT_WEIGHT if table.columns[name].dimension is Dimension.PRESSURE else 1)


def difference(table: ReadingsTable, inlet: str, outlet: str | None = None) -> HeadPart:
    """Return one column less another. A pressure that is written only when it is set holds until the next."""

    def read(name: str) -> Numbers:
        values = as_head(table, name)
        is_set = name.endswith(("pressure", "bias")) and np.isnan(values).mean() > 0.5
        return fill_down(values) if is_set else values

    if outlet not in table.values:
        source = Fact("readings.head-difference", inlet=table.heading(inlet), outlet=None)
        return HeadPart(read(inlet), source, one_sided=outlet is not None)
    source = Fact("readings.head-difference", inlet=table.heading(inlet), outlet=table.heading(outlet))
    return HeadPart(read(inlet) - read(outlet), source)


def pressure_part(table: ReadingsTable) -> HeadPart | None:
    """Return the difference in pressure between the ends, if the table or the test file gives one."""
    if "inlet_pressure" in table and ("outlet_pressure" in table or "bias" not in table):
        return difference(table, "inlet_pressure", "outlet_pressure")
    return difference(table, "bias") if "bias" in table else None


def level_part(table: ReadingsTable, plan: Plan, waits: Numbers, push: Numbers) -> HeadPart | None:
    """Return the difference in level between the ends, from heights or from burettes that show volumes.

    `waits` has the seconds of flow that end at each row, and `push` the sign of the pressure difference.
    """
    if "inlet_level" not in table:
        return (
            None if "head" in table and not _is_pressure(table) else _burette_part(table, plan, waits, push)
        )
    part = difference(table, "inlet_level", "outlet_level")
    if part.one_sided:
        return part
    if _trend(table["inlet_level"], waits, push) > 0 > _trend(table["outlet_level"], waits, push):
        table.report.correct("levels", Fact("readings.scales-count-down"))
        source = Fact(
            "readings.head-difference",
            inlet=table.heading("outlet_level"),
            outlet=table.heading("inlet_level"),
        )
        for name in ("inlet_level", "outlet_level"):
            table.values[name] = -table.values[name]
        return HeadPart(-part.values, source)
    return part


def _is_pressure(table: ReadingsTable) -> bool:
    return table.columns["head"].dimension is Dimension.PRESSURE


def _trend(values: Numbers, waits: Numbers, push: Numbers) -> float:
    """Return 1 if a reading mostly rises as water flows from the inlet, -1 if it falls, and otherwise 0."""
    steps = np.sign(np.diff(values, prepend=np.nan) * push)
    return float(np.sign(np.nansum(steps[waits > 0])))


def _burette_part(table: ReadingsTable, plan: Plan, waits: Numbers, push: Numbers) -> HeadPart | None:
    """Return the difference in level that burettes show in mL, given the area of each.

    Twin burettes whose readings move opposite ways have scales that run the same way, and their zeros are
    taken to be at one height. Any other readings show only how the levels changed since the first row.
    """
    method, apparatus = plan.method, plan.apparatus
    ends = {"inflow": apparatus.inflow_standpipe, "outflow": apparatus.outflow_standpipe}
    if method.levels_move:
        moving = (method.head_falls, method.tail_rises)
        ends = {name: area for (name, area), moves in zip(ends.items(), moving, strict=True) if moves}
    if len(ends) == 1 and not ends.keys() & table.values.keys():
        ends = {"volume": next(iter(ends.values()))}
    if not all(
        area and name in table and table.columns[name].dimension is Dimension.VOLUME
        for name, area in ends.items()
    ):
        return None
    trends = [_trend(table.values[name], waits, push) for name in ends]
    # Each end takes this much from the head as its reading moves with the flow.
    lost = sum(
        trend * table.values[name] / (ends[name] or 1) for name, trend in zip(ends, trends, strict=True)
    )
    lost = np.asarray(lost)
    source = Fact("readings.burette-levels", headings=[table.heading(name) for name in ends])
    start = table.settings.start_level
    if start is not None and np.isfinite(lost).any():
        return HeadPart(start - (lost - lost[np.isfinite(lost)][0]), source)
    # Totals that count water out of the specimen as negative move opposite ways too, but both start at 0.
    from_zero = all(table.values[name][0] == 0 for name in ends)
    if sorted(trends) == [-1, 1] and not from_zero:
        if not method.levels_move and not all(_SCALE.search(table.heading(name)) for name in ends):
            return None
        table.report.correct("levels", Fact("readings.zeros-level"))
        return HeadPart(-lost, source)
    if method.levels_move and any(trends):
        raise InputError(Fact("readings.needs-start-level", levels=source))
    return None

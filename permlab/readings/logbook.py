"""A log as a laboratory keeps it: a row for each instant."""

from collections.abc import Iterable

import numpy as np

from permlab.model.errors import InputError
from permlab.model.plan import Plan
from permlab.model.scan import Activity, Role
from permlab.model.units import Dimension
from permlab.readings.account import Mask, Numbers, name_rows
from permlab.readings.burettes import Flowing, read_water
from permlab.readings.heads import constant_head, new_gradients, read_head
from permlab.readings.log import CODES, SHORT_LOG, Log
from permlab.readings.needs import check_flow, lone_role
from permlab.readings.stages import read_stages
from permlab.readings.table import Table
from permlab.readings.timeline import put_in_order
from permlab.readings.vocabulary import WATERS
from permlab.soil.water import COLDEST, WARMEST
from permlab.standards import permeameter_of

_FLOWS = (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER)
_AS_READ: list[Role] = [role for role in Role if role not in (*_FLOWS, Role.HEAD)]


def read_log(table: Table, plan: Plan) -> Log:
    drop_idle_channels(table, _AS_READ)
    seconds, breaks = put_in_order(table)
    head = read_head(table, plan)
    waters = any(name.removesuffix("_increment") in WATERS for name in table.values)
    settling = "displacement" in table and head is None and not waters
    activity, begins = read_stages(table, Activity.CONSOLIDATION if settling else Activity.PERMEATION)
    if settling:
        begins |= breaks
    breaks |= begins | (np.diff(activity, prepend=activity[0]) != 0)
    rows = Flowing(table, seconds, activity == CODES[Activity.PERMEATION], breaks)
    values = {role: table[role] for role in _AS_READ if role in table}
    values |= _volumes(rows, plan)
    if head is not None:
        values[Role.HEAD] = _head(rows, plan, head, begins)
    rows.break_at_incidents()
    if Role.TEMPERATURE in values:
        values[Role.TEMPERATURE] = read_temperature(table, "temperature")
    if Role.DISPLACEMENT in values:
        values[Role.DISPLACEMENT] = _shortening(table, activity == CODES[Activity.CONSOLIDATION])
    if rows.flowing.any():
        check_flow(table, plan, head=head is not None, volume=any(role in values for role in _FLOWS))
    keep = np.flatnonzero(~_repeats(rows, values))
    times = seconds[keep]
    values = {role: column[keep] for role, column in values.items()}
    if activity[0] == CODES[Activity.CONSOLIDATION] and 0 < times[0] < times[-1] / 10:
        # Elapsed time counts from the loading, though the first reading is later.
        keep, times = np.insert(keep, 0, 0), np.insert(times, 0, 0)
        values = {role: np.insert(column, 0, np.nan) for role, column in values.items()}
    step, stretch = np.cumsum(begins, dtype=np.intp)[keep], np.cumsum(breaks, dtype=np.intp)[keep]
    typed = (rows.flowing[keep].sum() or len(table)) <= SHORT_LOG
    return Log(
        table.rows[keep], times, values, activity[keep], step, stretch, np.zeros(len(keep), bool), bool(typed)
    )


def drop_idle_channels(table: Table, names: Iterable[str]) -> None:
    for name in names:
        # An outlet at nought is open to the air.
        if name in table and name != "outlet_pressure" and not np.nansum(abs(table.values[name])):
            table.account.notes.append(f"{table.heading(name)} is 0 throughout, so not in use")
            del table.values[name]


def read_temperature(table: Table, name: str) -> Numbers:
    values = table[name]
    outside = (values < COLDEST) | (values > WARMEST)
    if outside.any():
        first = values[outside][0]
        table.account.doubt(
            table.rows[outside], f"{first:.4g} °C is outside {COLDEST} to {WARMEST} °C; left out"
        )
    return np.where(outside, np.nan, values)


def _volumes(rows: Flowing, plan: Plan) -> dict[Role, Numbers]:
    table, apparatus = rows.table, plan.apparatus
    sources = {role: [role.value, f"{role}_increment"] for role in _FLOWS}
    if not any(name in table for names in sources.values() for name in names):
        sources[lone_role(plan)] += ["volume", "mass", "volume_increment", "mass_increment", "flow"]
    sources[Role.OUTFLOW] += ["mass"] * (lone_role(plan) is Role.OUTFLOW)
    volumes = {}
    for role, names in sources.items():
        if name := next((name for name in names if name in table), None):
            water = read_water(table, name, plan)
            if table.columns[name].dimension is Dimension.FLOW:
                volumes[role] = rows.integrated(water)
            elif name.endswith("increment"):
                volumes[role] = rows.summed(water)
            else:
                volumes[role] = rows.cumulative(name, water, apparatus.volume_resolution or 0)
    for role, name, area, sense in (
        (Role.INFLOW, "inlet_level", apparatus.inflow_standpipe, -1),
        (Role.OUTFLOW, "outlet_level", apparatus.outflow_standpipe, 1),
    ):
        if name not in table or np.nanmin(table.values[name]) == np.nanmax(table.values[name]):
            continue
        resolution = apparatus.head_resolution or 0
        if "head" not in table and area and rows.direction(table[name], resolution) == -sense:
            raise InputError(
                f"{table.heading(name)} moves against the flow; give levels as heights above one datum"
            )
        if role not in volumes and area:
            volumes[role] = area * rows.cumulative(name, table[name], resolution)
    return volumes


def _head(rows: Flowing, plan: Plan, head: Numbers, begins: Mask) -> Numbers:
    table = rows.table
    name = next((n for n in ("head", "inlet_level", "h1", "inlet_pressure") if n in table), None)
    if name and rows.flowing.any() and (plan.method.levels_move):
        resolution = plan.apparatus.head_resolution or 0
        if rows.direction(head, resolution) > 0:
            raise InputError(
                f"the head from {table.heading(name)} does not fall, as it must by the {plan.method} method"
            )
        fall = -head
        rows.breaks[rows.refills(name, fall, resolution)] = True
        head = -fall
    elif plan.method.holds_head and not permeameter_of(plan).is_ring:
        head = constant_head(table, head)
        underway, arrived = new_gradients(head, rows.flowing)
        table.account.note(table.rows[arrived & ~begins], "a new gradient begins")
        rows.breaks[underway] = begins[arrived] = True
    if not permeameter_of(plan).is_ring:
        table.account.doubt(table.rows[(head <= 0) & rows.flowing], "the head is not above 0")
    return head


def _shortening(table: Table, consolidating: Mask) -> Numbers:
    values = table["displacement"]
    settling = values[consolidating & np.isfinite(values)]
    if len(settling) and np.median(settling[len(settling) // 2 :]) < settling[0]:
        table.account.notes.append(f"{table.heading('displacement')} falls as the specimen shortens")
        return -values
    return values


def _repeats(rows: Flowing, values: dict[Role, Numbers]) -> Mask:
    """Rows at the time of the row before, other than those after a refill."""
    repeats: Mask = (np.diff(rows.seconds, prepend=np.nan) == 0) & ~rows.breaks
    moved = np.any([abs(np.diff(column, prepend=np.nan)) > 0 for column in values.values()], axis=0)
    if (repeats & moved).any() and len(repeats) <= SHORT_LOG:
        clash = name_rows(rows.table.rows[repeats & moved])
        raise InputError(f"{clash}: the readings change but the time does not; correct it, or add the dates")
    rows.table.account.note(rows.table.rows[repeats], "skipped, at the same time as the row before")
    return repeats

"""Reads a laboratory's log, which is a table with a row for each moment at which readings were taken."""

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.scan import Activity, Role
from permlab.model.units import Dimension
from permlab.readings.arrays import Mask, Numbers
from permlab.readings.channels.constant_head import clean_constant_head, find_new_gradients
from permlab.readings.channels.direction import find_reversals, orient, undo_reversals
from permlab.readings.channels.heads import read_head
from permlab.readings.channels.requirements import check_enough_for_k
from permlab.readings.channels.sensors import drop_idle_channels, read_displacement, read_temperature
from permlab.readings.channels.stages import ACTIVITY_CODES, read_stages
from permlab.readings.channels.volumes import FLOWS, PermeationRows, read_water, role_of_plain_volume
from permlab.readings.formats.scan_log import ScanLog
from permlab.readings.table.table import SHORT_LOG, ReadingsTable
from permlab.readings.table.vocabulary import WATERS
from permlab.readings.time.order import put_in_order
from permlab.standards import permeameter_of

# Each of these roles comes from the one column of its own name.
_PLAIN_ROLES: list[Role] = [role for role in Role if role not in (*FLOWS, Role.HEAD)]


def read_log(table: ReadingsTable, plan: Plan) -> ScanLog:
    """Return the scans of a log, with its volumes as running totals and a break at every refill."""
    drop_idle_channels(table, _PLAIN_ROLES)
    seconds, breaks = put_in_order(table)
    has_head = any(name in table for name in ("head", "h1", "inlet_level", "inlet_pressure", "bias"))
    has_water = any(name.removesuffix("_increment") in WATERS for name in table.values)
    only_settlement = "displacement" in table and not has_head and not has_water
    activity, begins = read_stages(table, Activity.CONSOLIDATION if only_settlement else Activity.PERMEATION)
    if only_settlement:  # The stopwatch is started again for each load.
        begins |= breaks
    breaks |= begins | (np.diff(activity, prepend=activity[0]) != 0)
    consolidating = activity == ACTIVITY_CODES[Activity.CONSOLIDATION]
    rows = PermeationRows(table, seconds, activity == ACTIVITY_CODES[Activity.PERMEATION], breaks)
    waits = np.where(breaks | ~rows.flowing, np.nan, np.diff(seconds, prepend=np.nan))
    head, reverse = read_head(table, plan, waits, rows.flowing), np.zeros(len(table), bool)
    if head is not None:
        head, reverse = orient(table, head, rows.flowing)
    if not reverse.any() and not plan.method.levels_move:
        reverse = find_reversals(table, waits)
    if reverse.any():
        turns = np.diff(reverse, prepend=False)
        table.report.note(Fact("readings.flow-reversed", rows=table.name_rows(reverse)))
        undo_reversals(table, reverse)
        breaks |= turns
        begins |= turns
    values = {role: table[role] for role in _PLAIN_ROLES if role in table}
    values |= _volumes(rows, plan)
    if head is not None:
        values[Role.HEAD] = _checked_head(rows, plan, head, begins)
    rows.break_at_possible_refills()
    if Role.TEMPERATURE in values:
        values[Role.TEMPERATURE] = read_temperature(table, "temperature")
    if Role.DISPLACEMENT in values:
        values[Role.DISPLACEMENT] = read_displacement(table, consolidating)
    if rows.flowing.any():
        has_volume = any(role in values for role in FLOWS)
        check_enough_for_k(table, plan, has_head=head is not None, has_volume=has_volume)
    keep = np.flatnonzero(~_repeated_rows(rows, values))
    times = seconds[keep]
    values = {role: column[keep] for role, column in values.items()}
    if consolidating[0] and 0 < times[0] < times[-1] / 10:
        # A first reading so early shows that time counts from the loading, which an empty scan then marks.
        keep, times = np.insert(keep, 0, 0), np.insert(times, 0, 0)
        values = {role: np.insert(column, 0, np.nan) for role, column in values.items()}
    return ScanLog(
        rows=table.rows[keep],
        seconds=times,
        values=values,
        activity=activity[keep],
        step=np.cumsum(begins, dtype=np.intp)[keep],
        stretch=np.cumsum(breaks, dtype=np.intp)[keep],
        reversed=reverse[keep],
        manual=bool((rows.flowing[keep].sum() or len(table)) <= SHORT_LOG),
    )


def _volumes(rows: PermeationRows, plan: Plan) -> dict[Role, Numbers]:
    """Return the running total at each end: from a column of water, or else from a standpipe's level."""
    table, apparatus = rows.table, plan.apparatus
    # Each role takes the first of its columns that the table has.
    sources = {role: [role.value, f"{role}_increment"] for role in FLOWS}
    plain_role = role_of_plain_volume(plan)
    if not any(name in table for names in sources.values() for name in names):
        sources[plain_role] += ["volume", "mass", "volume_increment", "mass_increment", "flow"]
    if plain_role is Role.OUTFLOW:  # A balance may weigh the outflow while a burette gives the inflow.
        sources[Role.OUTFLOW].append("mass")
    volumes = {}
    for role, names in sources.items():
        if name := next((name for name in names if name in table), None):
            volumes[role] = _running_total(rows, name, plan)
    for role, name, area, direction in (
        (Role.INFLOW, "inlet_level", apparatus.inflow_standpipe, -1),
        (Role.OUTFLOW, "outlet_level", apparatus.outflow_standpipe, 1),
    ):
        if name not in table or np.nanmin(table.values[name]) == np.nanmax(table.values[name]):
            continue
        resolution = apparatus.head_resolution or 0
        # A scale that counts downward would give the right volume, but the wrong head.
        if "head" not in table and area and rows.direction(table[name], resolution) == -direction:
            raise InputError(Fact("readings.level-against-flow", heading=table.heading(name)))
        if role not in volumes and area:
            volumes[role] = area * rows.total_from_readings(name, table[name], resolution)
    return volumes


def _running_total(rows: PermeationRows, name: str, plan: Plan) -> Numbers:
    water = read_water(rows.table, name, plan)
    if rows.table.columns[name].dimension is Dimension.FLOW:
        return rows.total_from_flows(water)
    if name.endswith("increment"):
        return rows.total_from_increments(water)
    return rows.total_from_readings(name, water, plan.apparatus.volume_resolution or 0)


def _checked_head(rows: PermeationRows, plan: Plan, head: Numbers, begins: Mask) -> Numbers:
    """Return the head without stray readings. Add refills to the breaks, and new gradients to `begins`."""
    table, in_ring = rows.table, permeameter_of(plan).is_ring
    name = next(
        (
            n
            for n in ("head", "inlet_level", "h1", "inflow", "outflow", "volume", "inlet_pressure")
            if n in table
        ),
        None,
    )
    if name and rows.flowing.any() and plan.method.levels_move:
        resolution = plan.apparatus.head_resolution or 0
        if rows.direction(head, resolution) > 0:
            if not table.used & {"head", "h1", "inlet_level"} and "levels" not in table.report.corrections:
                raise InputError(Fact("readings.only-pressures", method=plan.method))
            raise InputError(Fact("readings.head-must-fall", heading=table.heading(name), method=plan.method))
        fall = -head
        rows.breaks[rows.find_refills(name, fall, resolution)] = True
        head = -fall
    elif plan.method.holds_head and not in_ring:
        head = clean_constant_head(table, head)
        underway, arrived = find_new_gradients(head, rows.flowing)
        table.report.note(Fact("readings.new-gradient", rows=table.name_rows(arrived & ~begins)))
        rows.breaks[underway] = begins[arrived] = True
    if not in_ring:  # Water soaks into the ground from a ring even at a head of 0.
        table.report.warn(
            Fact("readings.head-not-positive", rows=table.name_rows((head <= 0) & rows.flowing))
        )
    return head


def _repeated_rows(rows: PermeationRows, values: dict[Role, Numbers]) -> Mask:
    """Return the rows to skip because they have the time of the row before, with no refill between.

    A logger may scan faster than its clock ticks. Among manual readings, such a row is refused if it differs.
    """
    table = rows.table
    repeats: Mask = (np.diff(rows.seconds, prepend=np.nan) == 0) & ~rows.breaks
    moved = np.any([abs(np.diff(column, prepend=np.nan)) > 0 for column in values.values()], axis=0)
    if (repeats & moved).any() and len(repeats) <= SHORT_LOG:
        raise InputError(Fact("readings.time-stands-still", rows=table.name_rows(repeats & moved)))
    table.report.note(Fact("readings.skipped", rows=table.name_rows(repeats), why=Fact("readings.same-time")))
    return repeats

"""A sheet: a row for each determination."""

import re
from dataclasses import dataclass

import numpy as np

from permlab.model.errors import InputError
from permlab.model.plan import Plan
from permlab.model.scan import Interval, Role
from permlab.model.units import Dimension
from permlab.readings.account import Indices, Mask, Numbers, name_rows
from permlab.readings.burettes import read_water
from permlab.readings.columns import cells_of
from permlab.readings.heads import as_head, read_head
from permlab.readings.log import SHORT_LOG
from permlab.readings.logbook import drop_idle_channels, read_temperature
from permlab.readings.needs import check_flow, lone_role
from permlab.readings.stamps import CLOCK
from permlab.readings.table import Table
from permlab.readings.times import HOUR, has_dates, read_duration, read_span
from permlab.readings.vocabulary import WATERS
from permlab.standards import permeameter_of

_TRIAL = re.compile(r"(?i)\W*(?:trial|run|test|determination)\W*(?:no|nr|number)?\W*$")


@dataclass(frozen=True)
class Sheet:
    rows: Indices
    intervals: list[Interval]


def is_sheet(table: Table, plan: Plan) -> bool:
    """Without a column of durations, it may still be one, whose "time" is how long each row took."""
    if any(name.endswith("_end") and name != "temperature_end" for name in table.values):
        return True
    name = next((name for name in ("duration", "time", "elapsed") if name in table), None)
    water = next((table.values[name] for name in WATERS if name in table), None)
    if not name or (water is None and "displacement" in table):
        return False
    times = table.values[name] if table.values[name].ndim == 1 else table.values[name][:, CLOCK]
    if name == "duration":
        alone = not any(other in table for other in ("time", "elapsed", "date"))
        return bool(times[0] > 0 or (alone and _stalls(times)))
    if (times == 0).any() or _is_time_of_day(table, name) or permeameter_of(plan).is_ring:
        return False
    if water is None:
        return _head_moves(plan) and ("h1" in table or "head_start" in table)
    heads = table.values.get("head", table.values.get("h1", np.ones(len(table))))
    stepped = plan.method.holds_head and _mostly(abs(np.diff(heads)) > 0.05 * abs(heads[1:]))
    runs_on = len(table) > 2 and abs(np.sign(np.diff(water)).sum()) == len(table) - 1
    if len(table) == 1 or _mostly(np.diff(times) == 0) or _numbers_trials(table, times, water):
        return True
    if "inflow" in table or "outflow" in table or len(table) > SHORT_LOG:
        return _stalls(times) and (stepped or not runs_on)
    uneven = "flow" not in table and (_stalls(water) or (name == "time" and _are_repeats(times, water)))
    return stepped or (_stalls(times) and not runs_on) or uneven


def _numbers_trials(table: Table, times: Numbers, water: Numbers) -> bool:
    """Whether each row has a trial number of its own, and its water could have passed in its time."""
    layout = table.layout
    body = layout.grid.top[layout.first : layout.first + len(table)]
    trials = (cells_of(body, n) for n, each in enumerate(layout.headings) if _TRIAL.match(each.text))
    counted = any(len(set(cells)) > len(cells) / 2 for cells in trials)
    return counted and len(table) <= SHORT_LOG and _in_proportion(times, water)


def _are_repeats(times: Numbers, water: Numbers) -> bool:
    """Repeats of one trial take much the same time, and may rise by chance; a log is read at even steps."""
    even = len(times) > 2 and np.allclose(np.diff(times, 2), 0)
    return bool(np.ptp(times) < times[0] / 2) and not even and _in_proportion(times, water)


def _in_proportion(times: Numbers, water: Numbers) -> bool:
    flows = water / times
    return bool(flows.max() < 1.5 * flows.min())


def _mostly(steps: Mask) -> bool:
    return bool(steps.sum() > len(steps) / 2)


def _is_time_of_day(table: Table, name: str) -> bool:
    values, column = table.values[name], table.columns[name]
    if values.ndim == 1:
        return not column.dimension
    in_minutes = re.fullmatch(r"(?i)m+(in)?(:s+(ec)?)?", column.unit)
    return has_dates(values) or (name == "time" and values[0, CLOCK] >= HOUR and not in_minutes)


def _stalls(values: Numbers) -> bool:
    """Whether values fail to rise too often for it to be a slip."""
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps <= 0).sum() > len(steps) / 3)


def _head_moves(plan: Plan) -> bool:
    return plan.method.levels_move


def read_sheet(table: Table, plan: Plan) -> Sheet:
    drop_idle_channels(table, ["temperature"])
    duration = _duration(table)
    heads = _heads(table, plan)
    volumes = _volumes(table, plan, duration)
    check_flow(table, plan, head=heads is not None, volume=bool(volumes))
    start, end = heads or (np.full(len(table), plan.infiltration.head or 0.0),) * 2
    measured = np.array([*volumes.values(), np.full(len(table), np.nan)])
    faults = {
        "no duration": ~(duration > 0),
        "no head": np.isnan(start + end)
        | ((np.minimum(start, end) <= 0) & (not permeameter_of(plan).is_ring)),
        "the head does not fall": ((end > start) | (end == start).all()) & _head_moves(plan),
        "no volume": np.isnan(measured).all(axis=0) & (not _head_moves(plan)),
        "a negative volume": (measured < 0).any(axis=0),
    }
    bad = np.zeros(len(table), bool)
    for fault, rows in faults.items():
        if (bad | rows).all():
            raise InputError(f"{name_rows(table.rows[rows & ~bad])}: {fault}, which leaves no determination")
        table.account.doubt(table.rows[rows & ~bad], f"{fault}; left out")
        bad |= rows
    absent = np.full(len(table), np.nan)
    flows = [volumes.get(role, absent) for role in (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER)]
    lines = np.column_stack([duration, start, end, *flows, _temperature(table)])[~bad].tolist()
    intervals = [Interval(a, b, c, *(None if v != v else v for v in rest)) for a, b, c, *rest in lines]
    return Sheet(table.rows[~bad], intervals)


def _duration(table: Table) -> Numbers:
    if "duration" not in table and "time_start" in table and "time_end" in table:
        return read_duration(table)
    name = next((name for name in ("duration", "elapsed", "time") if name in table), None)
    if not name:
        raise InputError("has no column of duration, nor of start and end times")
    return read_span(table, name)


def _heads(table: Table, plan: Plan) -> tuple[Numbers, Numbers] | None:
    pairs = [("head_start", "head_end")]
    if _head_moves(plan):
        pairs += [("h1", "h2"), ("head_start", "h1"), ("head_start", "head")]
    for start, end in pairs:
        if start in table and end in table:
            return as_head(table, start), as_head(table, end)
    if _head_moves(plan):
        raise InputError(
            f"has a row for each determination, so the {plan.method} method needs head_start and head_end"
        )
    head = read_head(table, plan)
    return None if head is None else (head, head)


def _volumes(table: Table, plan: Plan, duration: Numbers) -> dict[Role, Numbers]:
    def passed(name: str) -> Numbers | None:
        if f"{name}_start" in table and f"{name}_end" in table:
            change = read_water(table, f"{name}_end", plan) - read_water(table, f"{name}_start", plan)
            return -change if np.nansum(change) < 0 else change
        name = name if name in table else f"{name}_increment"
        if name not in table:
            return None
        return read_water(table, name, plan) * (
            duration if table.columns[name].dimension is Dimension.FLOW else 1
        )

    found = {role: passed(role) for role in (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER)}
    if all(volume is None for volume in found.values()):
        found[lone_role(plan)] = next(
            (v for v in map(passed, ("volume", "mass", "flow")) if v is not None), None
        )
    return {role: volume for role, volume in found.items() if volume is not None}


def _temperature(table: Table) -> Numbers:
    if "temperature" not in table and "temperature_start" in table and "temperature_end" in table:
        return (read_temperature(table, "temperature_start") + read_temperature(table, "temperature_end")) / 2
    return read_temperature(table, "temperature") if "temperature" in table else np.full(len(table), np.nan)

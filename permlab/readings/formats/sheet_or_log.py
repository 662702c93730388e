"""Tells a sheet, which has a row for each determination, from a log, which has a row for each moment.

Headings often leave this open, because "time" may be a running time or how long each row took. The numbers
must then decide, and every threshold in this file is a judgement.
"""

import re

import numpy as np

from permlab.model.plan import Plan
from permlab.readings.arrays import Mask, Numbers
from permlab.readings.table.columns import cells_of
from permlab.readings.table.table import SHORT_LOG, ReadingsTable
from permlab.readings.table.timestamps import CLOCK, HOUR
from permlab.readings.table.vocabulary import WATERS
from permlab.readings.time.dates import has_dates
from permlab.standards import permeameter_of

_TRIAL = re.compile(r"(?i)\W*(?:trial|run|test|determination)\W*(?:no|nr|number)?\W*$")
_NEW_HEAD = 0.05  # A constant head that changes by this share between two rows was set anew.
_FLOW_SPREAD = 1.5  # Among trials at one head, the fastest flow is less than this many times the slowest.


def is_sheet(table: ReadingsTable, plan: Plan) -> bool:
    """Return whether each row of a table is a determination."""
    if any(name.endswith("_end") and name != "temperature_end" for name in table.values):
        return True
    name = next((name for name in ("duration", "time", "elapsed") if name in table), None)
    water = next((table.values[name] for name in WATERS if name in table), None)
    if not name or (water is None and "displacement" in table):
        return False
    times = table.values[name] if table.values[name].ndim == 1 else table.values[name][:, CLOCK]
    if name == "duration":  # A log may have this heading too, but then its first row has no duration.
        alone = not any(other in table for other in ("time", "elapsed", "date"))
        return bool(times[0] > 0 or (alone and _fails_to_rise(times)))
    if (times == 0).any() or _is_time_of_day(table, name) or permeameter_of(plan).is_ring:
        return False
    if water is None:  # Each row of a falling-head sheet has the heads at its start and its end.
        return plan.method.levels_move and ("h1" in table or "head_start" in table)
    if len(table) == 1 or _mostly(np.diff(times) == 0) or _has_numbered_trials(table, times, water):
        return True
    heads = table.values.get("head", table.values.get("h1", np.ones(len(table))))
    head_steps = plan.method.holds_head and _mostly(abs(np.diff(heads)) > _NEW_HEAD * abs(heads[1:]))
    water_runs_one_way = len(table) > 2 and abs(np.sign(np.diff(water)).sum()) == len(table) - 1
    # A long table, or one that names an end of the specimen, is a log unless its times fail to rise.
    if "inflow" in table or "outflow" in table or len(table) > SHORT_LOG:
        return _fails_to_rise(times) and (head_steps or not water_runs_one_way)
    water_of_each_row = "flow" not in table and (
        _fails_to_rise(water) or (name == "time" and _are_repeated_trials(times, water))
    )
    return head_steps or (_fails_to_rise(times) and not water_runs_one_way) or water_of_each_row


def _has_numbered_trials(table: ReadingsTable, times: Numbers, water: Numbers) -> bool:
    """Return whether most rows have a trial number of their own, and all give much the same flow."""
    layout = table.layout
    body = layout.grid.top[layout.first : layout.first + len(table)]
    trials = (cells_of(body, n) for n, each in enumerate(layout.headings) if _TRIAL.match(each.text))
    numbered = any(len(set(cells)) > len(cells) / 2 for cells in trials)
    return numbered and len(table) <= SHORT_LOG and _flows_agree(times, water)


def _are_repeated_trials(times: Numbers, water: Numbers) -> bool:
    """Return whether the rows are repeats of one trial, whose times may rise by chance.

    Repeats take much the same time and give much the same flow, whereas a log is read at even steps.
    """
    even = len(times) > 2 and np.allclose(np.diff(times, 2), 0)
    return bool(np.ptp(times) < times[0] / 2) and not even and _flows_agree(times, water)


def _flows_agree(times: Numbers, water: Numbers) -> bool:
    flows = water / times
    return bool(flows.max() < _FLOW_SPREAD * flows.min())


def _mostly(steps: Mask) -> bool:
    return bool(steps.sum() > len(steps) / 2)


def _is_time_of_day(table: ReadingsTable, name: str) -> bool:
    """Return whether a column holds dates or times of day, which cannot be durations."""
    values, column = table.values[name], table.columns[name]
    if values.ndim == 1:  # Numbers with no unit can be read only as serial dates.
        return not column.dimension
    in_minutes = re.fullmatch(r"(?i)m+(in)?(:s+(ec)?)?", column.unit)
    return has_dates(values) or (name == "time" and values[0, CLOCK] >= HOUR and not in_minutes)


def _fails_to_rise(values: Numbers) -> bool:
    """Return whether over a third of the steps do not rise, which is too many to be mistakes or refills."""
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps <= 0).sum() > len(steps) / 3)

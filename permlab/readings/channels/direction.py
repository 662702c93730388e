"""Tells which way the water flowed, and gives each end's readings to the inlet or the outlet accordingly."""

import re

import numpy as np

from permlab.model.fact import Fact
from permlab.readings.arrays import Mask, Numbers, fill_down
from permlab.readings.table.table import SHORT_LOG, ReadingsTable

_BASE, _TOP = re.compile(r"(?i)base|bottom"), re.compile(r"(?i)top|back")
_PRESSURES, _LEVELS = ("inlet_pressure", "outlet_pressure"), ("inlet_level", "outlet_level")
# A head against the flow reverses it only if it is over this share of the usual head. Less may be noise.
_LEAST_REVERSED = 0.25


def orient(table: ReadingsTable, head: Numbers, flowing: Mask) -> tuple[Numbers, Mask]:
    """Return the head in the direction of the flow, and the rows in which that runs against its first one.

    The end with the higher head becomes the inlet, and the import report is told if that is the top.
    """
    sense = _sense(head, flowing)
    pressures = [table.values.get(name) for name in _PRESSURES]
    by_pressure = None if pressures[0] is None or pressures[1] is None else pressures[0] - pressures[1]
    if by_pressure is not None and "head" in table.used and (sense > 0).all():
        # A column of heads may have no sign, and pressures that make up the head then give it.
        sizeable = abs(by_pressure) / 1e4 > _LEAST_REVERSED * abs(head)  # A metre of water is about 10 kPa.
        ends = _sense(np.where(sizeable, by_pressure, np.nan), flowing)
    else:
        ends = sense
    first = ends[flowing][0] if flowing.any() else 1
    if _names_base_and_top(table, *_PRESSURES) and flowing.any():
        table.report.direction = "upward" if first > 0 else "downward"
    elif first < 0:
        table.report.note(Fact("readings.head-negative"))
    if by_pressure is not None and (ends < 0).any():
        _swap(table, *_PRESSURES, (ends < 0) & flowing)
    if first < 0:
        _swap(table, *_LEVELS, np.ones(len(table), bool))
        for ending in ("", "_start", "_end", "_increment"):
            if _names_base_and_top(table, f"inflow{ending}", f"outflow{ending}"):
                _swap(table, f"inflow{ending}", f"outflow{ending}", np.ones(len(table), bool))
    return head * sense, (ends != first) & flowing


def _sense(head: Numbers, flowing: Mask) -> Numbers:
    """Return 1 or -1 for each row: the sign of the head, wherever that lasts for two rows or more."""
    known = flowing & np.isfinite(head)
    if not (head[known] < 0).any():
        return np.ones(len(head))
    clear = np.flatnonzero(known & (abs(head) > _LEAST_REVERSED * np.median(abs(head[known]))))
    signs = np.sign(head[clear])
    same = signs[1:] == signs[:-1]
    lasting = np.append(same, False) | np.append(False, same) | (not same.any())
    sense = np.full(len(head), np.nan)
    sense[clear[lasting]] = signs[lasting]
    return np.nan_to_num(fill_down(sense), nan=signs[lasting][0])


def _names_base_and_top(table: ReadingsTable, inlet: str, outlet: str) -> bool:
    both = inlet in table and outlet in table
    return bool(both and _BASE.search(table.heading(inlet)) and _TOP.search(table.heading(outlet)))


def _swap(table: ReadingsTable, first: str, second: str, rows: Mask) -> None:
    if first in table and second in table:
        one, other = table.values[first], table.values[second]
        table.values[first], table.values[second] = np.where(rows, other, one), np.where(rows, one, other)


def find_reversals(table: ReadingsTable, waits: Numbers) -> Mask:
    """Return the rows of a short log in which both burettes run backward, for two intervals or more."""
    pairs = [pair for pair in (("inflow", "outflow"), _LEVELS) if set(pair) <= table.values.keys()]
    backward = np.zeros(len(table), bool)
    if not pairs or len(table) > SHORT_LOG:
        return backward
    steps = np.sign([np.diff(table.values[name], prepend=np.nan) for name in pairs[0]])
    moved = np.flatnonzero((waits > 0) & (abs(steps) == 1).all(axis=0))
    if len(moved):
        against = (steps[:, moved] == -steps[:, moved[:1]]).all(axis=0)
        twice = against[1:] & against[:-1]
        backward[moved[np.append(twice, False) | np.append(False, twice)]] = True
        # The row before begins the reversed flow, if the burettes stood still while the hoses were swapped.
        backward[:-1] |= backward[1:] & (steps[:, :-1] == 0).all(axis=0)
    return backward


def undo_reversals(table: ReadingsTable, reverse: Mask) -> None:
    """Rewrite each pair of burettes so that they go on as if the same one had fed the specimen throughout."""
    within = reverse & np.append(False, reverse[:-1])
    forward = ~reverse & np.append(False, ~reverse[:-1])
    for pair in (("inflow", "outflow"), _LEVELS, ("volume",)):
        steps = {
            name: np.diff(fill_down(table.values[name]), prepend=np.nan) for name in pair if name in table
        }
        trends = {name: np.sign(np.nansum(np.sign(each[forward]))) for name, each in steps.items()}
        # Totals that were kept by hand go on rising, and already belong to the right end.
        if not steps or any(np.nansum(np.sign(steps[name][within])) * trends[name] >= 0 for name in steps):
            continue
        for name, other in zip(steps, reversed(steps), strict=True):
            values = table.values[name]
            moved = np.where(reverse, -steps[other] * trends[other] * trends[name], steps[name])
            table.values[name] = values[np.isfinite(values)][0] + np.nancumsum(moved) + 0 * values

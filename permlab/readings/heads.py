"""The head across the specimen, from whatever was read in its place."""

import numpy as np

from permlab.model.errors import InputError
from permlab.model.plan import Permeameter, Plan
from permlab.model.units import Dimension, parse
from permlab.readings.account import Mask, Numbers
from permlab.readings.headings import is_figure
from permlab.readings.table import Table, fill_down
from permlab.soil.water import UNIT_WEIGHT
from permlab.standards import permeameter_of


def as_head(table: Table, name: str) -> Numbers:
    return table[name] / (UNIT_WEIGHT if table.columns[name].dimension is Dimension.PRESSURE else 1)


def read_head(table: Table, plan: Plan) -> Numbers | None:
    if "head" in table:
        head = as_head(table, "head")
    elif is_figure(stated := table.hints.headings.get("head", "")):
        return np.full(len(table), _stated(stated))
    elif parts := _parts(table, plan):
        head = np.sum([sign * as_head(table, name) for name, sign in parts], axis=0)
        terms = " ".join(f"{'+' if sign > 0 else '-'} {table.heading(name)}" for name, sign in parts)
        table.account.notes.append(f"the head is {terms.removeprefix('+ ')}")
    else:
        return None
    if np.nansum(np.sign(head)) < 0:
        table.account.notes.append("the head is negative, and is taken the other way round")
        return -head
    return head


def _stated(text: str) -> float:
    try:
        return parse(text, Dimension.LENGTH)
    except ValueError as error:
        raise InputError(f"columns.head: {error}", source="the test file") from None


def _parts(table: Table, plan: Plan) -> list[tuple[str, int]]:
    """Total head is the difference in level plus the difference in pressure."""
    parts: list[tuple[str, int]] = []
    for inlet, outlet in (
        ("inlet_level", "outlet_level"),
        ("h1", "h2"),
        ("inlet_pressure", "outlet_pressure"),
    ):
        if inlet == "h1" and outlet in table and inlet in table:
            return [(inlet, 1), (outlet, -1)]  # manometers show the total head as it is
        if inlet in table and outlet in table:
            parts += [(inlet, 1), (outlet, -1)]
    if "inlet_level" in table and "outlet_level" not in table:
        parts.append(("inlet_level", 1))
        table.account.notes.append("the outlet is taken to be at level 0")
    if "inlet_pressure" in table and "outlet_pressure" not in table:
        parts.append(("inlet_pressure", 1))
        back_pressured = permeameter_of(plan) is Permeameter.FLEXIBLE_WALL
        said = table.account.doubts if back_pressured else table.account.notes
        said.append("with no outlet pressure, the outlet is taken to be open to the air")
    return parts


def constant_head(table: Table, head: Numbers) -> Numbers:
    """Without lone strays; and where the head was noted only once, that head throughout."""
    known = head[np.isfinite(head)]
    if len(known) == 1:
        table.account.notes.append("the head is given once, and taken to be the same throughout")
        return np.full(len(head), known[0])
    before, after = head[:-2], head[2:]
    stray = np.zeros(len(head), bool)
    stray[1:-1] = (abs(after - before) < 0.02 * before) & (abs(head[1:-1] - before) > 0.5 * before)
    table.account.doubt(table.rows[stray], "the head is out of line; left out")
    return np.where(stray, np.nan, head)


def new_gradients(head: Numbers, flowing: Mask) -> tuple[Mask, Mask]:
    """Where a constant head was moved to another level: the rows on the way, and those that arrive."""
    level = fill_down(np.where(flowing, head, np.nan))
    change = np.nan_to_num(abs(np.diff(level)))
    noise = np.quantile(change, 0.4)
    moving = change > np.fmax(0.02 * level[1:], 8 * noise)
    edges = np.diff(moving.astype(int), prepend=0, append=0)
    underway, arrived = np.zeros(len(head), bool), np.zeros(len(head), bool)
    for start, end in zip(np.flatnonzero(edges > 0), np.flatnonzero(edges < 0), strict=True):
        if start > 0 and end < len(head) - 1 and abs(level[end] - level[start]) > 0.1 * level[start]:
            underway[start + 1 : end + 1] = arrived[end] = True
    return underway, arrived

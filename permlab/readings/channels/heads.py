"""Works out the head across the specimen from a column of heads, or from levels and pressures."""

import numpy as np

from permlab.model.errors import InputError, Mistake
from permlab.model.fact import Fact
from permlab.model.plan import Permeameter, Plan
from permlab.model.units import Dimension, parse
from permlab.readings.arrays import Mask, Numbers, fill_down
from permlab.readings.table.headings import is_figure
from permlab.readings.table.settings import TEST_FILE
from permlab.readings.table.table import ReadingsTable
from permlab.soil.water import UNIT_WEIGHT
from permlab.standards import permeameter_of

# These shares of a constant head are judgements.
_UNCHANGED = 0.02  # Two readings that are this close are the same head.
_STRAY = 0.5  # A reading that is this far from two equal neighbours is a mistake.
_NEW_GRADIENT = 0.1  # A move of more than this to a new level begins a new step.


def as_head(table: ReadingsTable, name: str) -> Numbers:
    """Return a column of lengths or pressures as a height of water."""
    return table[name] / (UNIT_WEIGHT if table.columns[name].dimension is Dimension.PRESSURE else 1)


def read_head(table: ReadingsTable, plan: Plan) -> Numbers | None:
    """Return the head at each row, or None if neither the table nor the test file gives one."""
    if "head" in table:
        head = as_head(table, "head")
    elif is_figure(stated := table.settings.headings.get("head", "")):
        return np.full(len(table), _stated_head(stated))
    elif pairs := _inlet_and_outlet_columns(table, plan):
        head = _sum_of_differences(table, pairs)
    else:
        return None
    if np.nansum(np.sign(head)) < 0:
        table.report.note(Fact("readings.head-negative"))
        return -head
    return head


def _stated_head(text: str) -> float:
    try:
        return parse(text, Dimension.LENGTH)
    except ValueError as error:
        mistake = Mistake("columns.head", Fact("file.invalid", why=str(error)))
        raise InputError(mistake, source=TEST_FILE) from None


def _inlet_and_outlet_columns(table: ReadingsTable, plan: Plan) -> list[tuple[str, str | None]]:
    """Return the pairs of columns whose differences add up to the head. A missing outlet counts as 0.

    The head is the difference in level plus the difference in pressure, so there are at most two pairs.
    """
    if "h1" in table and "h2" in table:  # Manometers show the total head as it is.
        return [("h1", "h2")]
    pairs: list[tuple[str, str | None]] = [
        (inlet, outlet)
        for inlet, outlet in (("inlet_level", "outlet_level"), ("inlet_pressure", "outlet_pressure"))
        if inlet in table and outlet in table
    ]
    if "inlet_level" in table and "outlet_level" not in table:
        pairs.append(("inlet_level", None))
        table.report.note(Fact("readings.outlet-at-datum"))
    if "inlet_pressure" in table and "outlet_pressure" not in table:
        pairs.append(("inlet_pressure", None))
        # A flexible-wall test usually has a back pressure, so there the assumption is likely to be wrong.
        flexible_wall = permeameter_of(plan) is Permeameter.FLEXIBLE_WALL
        (table.report.warn if flexible_wall else table.report.note)(Fact("readings.outlet-open"))
    return pairs


def _sum_of_differences(table: ReadingsTable, pairs: list[tuple[str, str | None]]) -> Numbers:
    """Return the head that these pairs of columns give, and tell the import report how it was made."""
    head: Numbers = np.zeros(len(table))
    terms = []
    for inlet, outlet in pairs:
        head = head + as_head(table, inlet) - (as_head(table, outlet) if outlet else 0)
        inlet_heading, outlet_heading = table.heading(inlet), outlet and table.heading(outlet)
        terms.append(Fact("readings.head-difference", inlet=inlet_heading, outlet=outlet_heading))
    table.report.note(Fact("readings.head-from", first=terms[0], second=terms[1] if terms[1:] else None))
    return head


def clean_constant_head(table: ReadingsTable, head: Numbers) -> Numbers:
    """Return a constant head without its stray readings. One that is given only once holds for every row."""
    known = head[np.isfinite(head)]
    if len(known) == 1:
        table.report.note(Fact("readings.head-given-once"))
        return np.full(len(head), known[0])
    before, after = head[:-2], head[2:]
    stray = np.zeros(len(head), bool)
    stray[1:-1] = (abs(after - before) < _UNCHANGED * before) & (abs(head[1:-1] - before) > _STRAY * before)
    table.report.warn(Fact("readings.stray-head", rows=table.name_rows(stray)))
    return np.where(stray, np.nan, head)


def find_new_gradients(head: Numbers, flowing: Mask) -> tuple[Mask, Mask]:
    """Find where a constant head was moved. Return the rows of each move, and the last row of each."""
    level = fill_down(np.where(flowing, head, np.nan))
    change = np.nan_to_num(abs(np.diff(level)))
    # The smaller changes are noise, and a move must stand well clear of them. Both figures are judgements.
    noise = np.quantile(change, 0.4)
    moving = change > np.fmax(_UNCHANGED * level[1:], 8 * noise)
    edges = np.diff(moving.astype(int), prepend=0, append=0)
    underway, arrived = np.zeros(len(head), bool), np.zeros(len(head), bool)
    for start, end in zip(np.flatnonzero(edges > 0), np.flatnonzero(edges < 0), strict=True):
        if (
            start > 0
            and end < len(head) - 1
            and abs(level[end] - level[start]) > _NEW_GRADIENT * level[start]
        ):
            underway[start + 1 : end + 1] = arrived[end] = True
    return underway, arrived

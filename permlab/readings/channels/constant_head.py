"""Finds the stray readings of a constant head, and the rows at which it was moved to a new level."""

import numpy as np

from permlab.model.fact import Fact
from permlab.readings.arrays import Mask, Numbers, fill_down
from permlab.readings.table.table import ReadingsTable

# These shares of a constant head are judgements.
_UNCHANGED = 0.02  # Two readings that are this close are the same head.
_STRAY = 0.5  # A reading that is this far from two equal neighbours is a mistake.
_NEW_GRADIENT = 0.1  # A move of more than this to a new level begins a new step.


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

"""Checks that the readings and the test file between them hold all that is needed to work out k."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.readings.question import UNIT, Asking, Lines, OpenQuestion
from permlab.readings.table.columns import cells_of, list_headings
from permlab.readings.table.headings import dimension_of, is_figure, read_label, split_unit, unit_of
from permlab.readings.table.layout import TableLayout
from permlab.readings.table.sample import with_unit_of_cells
from permlab.readings.table.settings import ColumnSettings
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.title_block import read_title_block
from permlab.readings.table.vocabulary import DIMENSIONS, LABELS, TIMES, WATERS
from permlab.standards import permeameter_of

# The names of columns that give a head, or the water that passed, begin with these.
_HEADS = ("head", "h1", "h2", "inlet_", "bias")
_WATERS = (*WATERS, "infiltration", "gross")
# Where a column is missing, two others side by side may give it between them.
_PAIRS = {
    "time": [("time_start", "time_end")],
    "volume": [("volume_start", "volume_end"), ("inflow", "outflow")],
    "mass": [("tare", "gross")],
    "infiltration": [("infiltration_start", "infiltration_end")],
    "head": [
        ("inlet_level", "outlet_level"),
        ("inlet_pressure", "outlet_pressure"),
        ("head_start", "head_end"),
    ],
}


def check_has_readings(layout: TableLayout, settings: ColumnSettings, plan: Plan) -> None:
    """Raise OpenQuestion, naming what the method needs, unless the file shows a time and a reading."""
    if layout.has_readings:
        return
    title = {entry.heading.name or "" for entry in read_title_block(layout.above, settings.decimal)}
    names = layout.names | settings.constants.keys() | title
    has_head = any(name.startswith(_HEADS) for name in names)
    has_volume = any(name.startswith(_WATERS) for name in names)
    missing = _missing_columns(layout, plan, has_head=has_head, has_volume=has_volume)
    if not names & set(TIMES):
        missing = [(Fact("readings.no-time-column", headings=list_headings(layout)), ["time"]), *missing]
    elif not layout.names - set(LABELS):
        raise InputError(Fact("readings.nothing-under-heading"))
    _ask_for_columns(layout, missing, [])


def check_enough_for_k(table: ReadingsTable, plan: Plan, *, has_head: bool, has_volume: bool) -> None:
    """Raise one InputError for every column and every key of the test file that k needs and lacks."""
    layout, in_ring = table.layout, permeameter_of(plan).is_ring
    has_levels = not in_ring and "head" in table and ("inlet_level" in table or "outlet_level" in table)
    steps = np.diff(table.values.get("head", np.zeros(2)))
    falls = not in_ring and ("head_end" in table or (len(steps) > 0 and bool((steps < 0).all())))
    missing = _missing_columns(
        layout, plan, has_head=has_head, has_volume=has_volume or has_levels, falls=falls
    )
    names = {name.removesuffix("_increment").removesuffix("_end") for name in table.values}
    wanted = (*(() if has_head else _HEADS), *(() if has_volume else _WATERS))
    empty = [
        each.text
        for each in layout.headings
        if each.text in table.empty and (each.name or "").startswith(wanted)
    ]
    if missing and empty:
        raise InputError(*(Fact("readings.empty-column", heading=heading) for heading in empty))
    if plan.apparatus.inner_ring_diameter and "outflow" in names and "outflow_outer" not in names:
        missing.append((Fact("readings.no-outer-ring", headings=list_headings(layout)), ["outflow_outer"]))
    keys = _missing_ring_keys(plan, has_head) if in_ring else _missing_specimen_keys(plan, has_volume)
    if has_levels and not has_volume and not plan.method.levels_move:
        keys.insert(0, Fact("readings.levels-need-area"))
    _ask_for_columns(layout, missing, keys)


def _missing_columns(
    layout: TableLayout, plan: Plan, *, has_head: bool, has_volume: bool, falls: bool = False
) -> list[tuple[Fact, list[str]]]:
    """Return a refusal for each column that the method needs and lacks, with the names that it could have."""
    in_ring, method, headings = permeameter_of(plan).is_ring, plan.method, list_headings(layout)
    missing = []
    if not method.levels_move and not has_volume:
        names = ["volume", "mass", "flow", *["infiltration", "infiltration_rate"] * in_ring]
        hint = Fact("readings.falling-head-hint") if falls else None
        missing.append(
            (Fact("readings.no-volume-column", method=method, headings=headings, hint=hint), names)
        )
    # The constant head of a ring may stand in the test file instead.
    if not has_head and (method.levels_move or not in_ring):
        hint = None if method.levels_move else Fact("readings.fixed-head-hint")
        cause = Fact("readings.no-head-column", headings=headings, hint=hint)
        if method.levels_move and layout.names & {"head_start", "head_end"}:
            cause = Fact("readings.needs-two-heads", method=method)
        missing.append((cause, ["head"]))
    return missing


def _ask_for_columns(layout: TableLayout, missing: list[tuple[Fact, list[str]]], keys: list[Fact]) -> None:
    if missing:
        causes = [*(cause for cause, _ in missing), *keys]
        raise OpenQuestion(*causes, answers=_guesses(layout, missing[0][1]), asking=Asking.OFFER_BEST)
    if keys:
        raise InputError(*keys)


def _guesses(layout: TableLayout, names: list[str]) -> Iterator[Lines]:
    """Yield a line for each column that could be the missing one by its unit, and for each likely pair."""
    free: list[tuple[str, str]] = []
    for index, heading in enumerate(layout.headings):
        cells = cells_of(layout.grid.top[layout.first :], index)
        # In a ring, the level that was taken for the head may be all that shows the infiltration.
        is_free = (
            not heading.name
            or _lacks_partner(heading.name, layout)
            or ("infiltration" in names and heading.name == "head" and not heading.chosen)
        )
        if not is_free or read_label(heading.text).name or not any(map(is_figure, cells)):
            continue
        figures = [cell.strip() for cell in cells if is_figure(cell)]
        if (
            heading.text
            and not unit_of(heading.text)
            and figures == [str(n + 1) for n in range(len(figures))]
        ):
            continue  # It numbers the rows.
        unit, label = unit_of(with_unit_of_cells(heading, cells)), layout.reference(index)
        if name := next((name for name in names if dimension_of(unit, DIMENSIONS[name])), None):
            free.append((label if split_unit(label)[1] == unit else f"{label} [{unit}]", unit))
            yield {name: free[-1][0]}
        elif "time" in names and not unit and any(":" in cell for cell in cells):
            yield {"time": label}
        elif not unit:
            yield {names[0]: f"{label} {UNIT}"}
    for (first, unit), (second, other_unit) in pairwise(free):
        for one, other in (pair for name in names for pair in _PAIRS.get(name, ())):
            if unit == other_unit and dimension_of(unit, DIMENSIONS[one]):
                yield {one: first, other: second}


def _lacks_partner(name: str, layout: TableLayout) -> bool:
    """Return whether a column is of a start or an end, and the table has none of the other."""
    stem, _, ending = name.rpartition("_")
    return ending in ("start", "end") and not {f"{stem}_start", f"{stem}_end"} <= layout.names


def _missing_specimen_keys(plan: Plan, has_volume: bool) -> list[Fact]:
    apparatus, missing = plan.apparatus, []
    if not plan.specimen.cross_section:
        missing.append(_needs("specimen.diameter", "area"))
    if not (plan.specimen.length or apparatus.manometer_spacing):
        missing.append(_needs("specimen.length"))
    # With no column of volume, the water that passed is a standpipe's area times its change of level.
    if plan.method.head_falls and not has_volume and not apparatus.inflow_standpipe:
        missing.append(_needs("apparatus.inflow_area", "inflow_diameter"))
    if plan.method.tail_rises and not has_volume and not apparatus.outflow_standpipe:
        missing.append(_needs("apparatus.outflow_area", "outflow_diameter"))
    return missing


def _missing_ring_keys(plan: Plan, has_head: bool) -> list[Fact]:
    ring, missing = plan.infiltration, []
    if not ring.ring_diameter:
        missing.append(_needs("infiltration.ring_diameter"))
    if plan.method.levels_move and not ring.tube_diameter:
        missing.append(_needs("infiltration.tube_diameter"))
    if not plan.method.levels_move and not has_head and ring.head is None:
        missing.append(_needs("infiltration.head"))
    return missing


def _needs(key: str, alternative: str | None = None) -> Fact:
    return Fact("readings.needs-key", key=key, alternative=alternative)

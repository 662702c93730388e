"""Checks that the readings and the test file between them hold all that is needed to work out k."""

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.readings.table.columns import how_to_name, list_headings
from permlab.readings.table.table import ReadingsTable
from permlab.standards import permeameter_of


def check_enough_for_k(table: ReadingsTable, plan: Plan, *, has_head: bool, has_volume: bool) -> None:
    """Raise one InputError for every column and every key of the test file that k needs and lacks."""
    in_ring, needs_volume = permeameter_of(plan).is_ring, not plan.method.levels_move
    headings, mistakes = list_headings(table.layout), []
    # The constant head of a ring may stand in the test file instead.
    if not has_head and not (in_ring and not plan.method.levels_move):
        mistakes.append(Fact("readings.no-head-column", headings=headings, cure=how_to_name("head", "cm")))
    if needs_volume and not has_volume:
        if "head" in table and ("inlet_level" in table or "outlet_level" in table):
            mistakes.append(Fact("readings.levels-need-area"))
        else:
            cure = how_to_name("outflow", "mL")
            mistakes.append(
                Fact("readings.no-volume-column", method=plan.method, headings=headings, cure=cure)
            )
    names = {name.removesuffix("_increment").removesuffix("_end") for name in table.values}
    if plan.apparatus.inner_ring_diameter and "outflow" in names and "outflow_outer" not in names:
        cure = how_to_name("outflow_outer", "mL")
        mistakes.append(Fact("readings.no-outer-ring", headings=headings, cure=cure))
    mistakes += _missing_ring_keys(plan, has_head) if in_ring else _missing_specimen_keys(plan, has_volume)
    if mistakes:
        raise InputError(*mistakes)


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

"""What the readings and the test file must hold between them for k to be worked out."""

from permlab.model.errors import InputError
from permlab.model.method import Method
from permlab.model.plan import Plan
from permlab.model.scan import Role
from permlab.readings.columns import how_to_name, list_headings
from permlab.readings.table import Table
from permlab.standards import permeameter_of


def lone_role(plan: Plan) -> Role:
    """What a column of plain "volume" is."""
    return Role.INFLOW if permeameter_of(plan).is_ring or plan.method is Method.FALLING_HEAD else Role.OUTFLOW


def check_flow(table: Table, plan: Plan, head: bool, volume: bool) -> None:
    method, ring = plan.method, permeameter_of(plan).is_ring
    constant = not method.levels_move
    headings, mistakes = list_headings(table.layout), []
    if not head and not (ring and constant):
        mistakes.append(
            f"has no column of head; {headings}. {how_to_name('head', 'cm')}; or, if it never changed, as"
            ' head = "140 cm"'
        )
    if constant and not volume and "head" in table and ("inlet_level" in table or "outlet_level" in table):
        mistakes.append(
            "needs apparatus.inflow_area or outflow_area in the test file, to turn levels into volumes"
        )
    elif constant and not volume:
        mistakes.append(
            f"has no column of volume, which the {method} method needs; {headings}. "
            + how_to_name("outflow", "mL")
        )
    rings = {name.removesuffix("_increment").removesuffix("_end") for name in table.values}
    if plan.apparatus.inner_ring_diameter and "outflow" in rings and "outflow_outer" not in rings:
        mistakes.append(
            f"has the inner ring's outflow but not the outer's; {headings}."
            f" {how_to_name('outflow_outer', 'mL')}; or, if the outflow is that of both rings,"
            " leave out apparatus.inner_ring_diameter"
        )
    missing = _ring_keys(plan, head) if ring else _specimen_keys(plan, volume)
    mistakes += [f"needs {key} in the test file" for key, given in missing.items() if not given]
    if mistakes:
        raise InputError(*mistakes)


def _specimen_keys(plan: Plan, volume: bool) -> dict[str, object]:
    apparatus = plan.apparatus
    keys: dict[str, object] = {
        "specimen.diameter (or area)": plan.specimen.cross_section,
        "specimen.length": plan.specimen.length or apparatus.manometer_spacing,
    }
    if plan.method.head_falls and not volume:
        keys["apparatus.inflow_area (or inflow_diameter)"] = apparatus.inflow_standpipe
    if plan.method.tail_rises and not volume:
        keys["apparatus.outflow_area (or outflow_diameter)"] = apparatus.outflow_standpipe
    return keys


def _ring_keys(plan: Plan, head: bool) -> dict[str, object]:
    ring = plan.infiltration
    keys: dict[str, object] = {"infiltration.ring_diameter": ring.ring_diameter}
    if plan.method is Method.VARIABLE_HEAD:
        keys["infiltration.tube_diameter"] = ring.tube_diameter
    else:
        keys["infiltration.head"] = head or ring.head is not None
    return keys

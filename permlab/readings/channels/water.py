"""Works out the water that passed from the masses of a vessel, or from a depth of infiltration."""

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.plan import Plan, circle
from permlab.model.units import Dimension
from permlab.readings.arrays import fill_down
from permlab.readings.table.headings import read_heading
from permlab.readings.table.numbers import NumberReader
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.vocabulary import WATERS
from permlab.standards import permeameter_of

_ENDINGS = ("", "_increment", "_start", "_end")


def derive_water(table: ReadingsTable, plan: Plan) -> None:
    """Give the table a column of water, if it has none and other columns give one."""
    if (
        "tare" in table
        and "gross" not in table
        and "mass" in table
        and "net" not in table.heading("mass").lower()
    ):
        # A mass that is always above the tare includes it, unless its heading says otherwise.
        is_water = any(word in table.heading("mass").lower() for word in ("water", "collected"))
        if not is_water and not (table.values["mass"] < fill_down(table.values["tare"])).any():
            table.rename("mass", "gross")
    has_water = any(f"{name}{ending}" in table for name in WATERS[:-1] for ending in _ENDINGS)
    if "gross" in table and "tare" in table:
        tare = table.columns["tare"]
        table.values["gross"] = table.values["gross"] - fill_down(table.values["tare"])
        table.columns["gross"].remark = Fact("readings.less-tare", heading=tare.heading)
        table.report.compared.add(tare.index)
    if "gross" in table and not has_water:
        table.rename("gross", "mass")
    elif "mass" in table and "tare" in table:
        table.report.compared.add(table.columns["tare"].index)
    if permeameter_of(plan).is_ring and not has_water:
        _from_depth(table, plan)


def check_has_tare(table: ReadingsTable) -> None:
    """Refuse a mass that includes its vessel's. Call this only if each row's water was weighed apart."""
    weighed = "mass" in table and not table.columns["mass"].chosen
    if weighed and "tare" not in table and read_heading(table.heading("mass")).name == "gross":
        raise InputError(Fact("readings.needs-tare", heading=table.heading("mass")))


def _from_depth(table: ReadingsTable, plan: Plan) -> None:
    """Turn a depth of water over the ring, or its rate, into a volume or a flow."""
    names = {f"infiltration{ending}": f"inflow{ending}" for ending in _ENDINGS}
    names = {old: new for old, new in names.items() if old in table}
    if not names and "infiltration_rate" in table and "flow" not in table:
        names = {"infiltration_rate": "flow"}
    area = circle(plan.infiltration.ring_diameter)
    if names and not area:
        raise InputError(Fact("readings.needs-key", key="infiltration.ring_diameter", alternative=None))
    for old, new in names.items():
        table.rename(old, new)
        column = table.columns[new]
        table.values[new] = table.values[new] * (area or 0)
        column.dimension = Dimension.FLOW if new == "flow" else Dimension.VOLUME
        column.remark = Fact("readings.over-ring")
        if isinstance(column.read, NumberReader):
            column.read.size *= area or 0

import pytest

from permlab.model.plan import Plan
from permlab.model.setup import Setup
from permlab.standards import STANDARDS, parse_plan, read_plan
from permlab.web.form import TABLES, _traits, as_typed
from tests.web.laboratory import EXAMPLES


def test_every_key_of_a_test_file_has_a_field():
    asked = {f"{table}.{key}" for table, layout in TABLES.items() for key in layout["fields"]}
    tables = {name: field.annotation for name, field in Plan.model_fields.items()}
    keys = {f"{name}.{key}" for name, table in tables.items() for key in getattr(table, "model_fields", ())}
    assert asked ^ keys == {
        "apparatus.permeameter",
        "simulation.k",
    }  # The station and the simulators own these.


def test_every_field_takes_its_unit_and_its_choices():
    for table, layout in TABLES.items():
        for key, field in layout["fields"].items():
            for typed in ["21"] if "unit" in field and table != "simulation" else field.get("choices", []):
                given = {"blank_head": "1 m", "blank_flow": "1 mL/s"} if table == "apparatus" else {}
                given[key] = f"{typed} {field.get('unit', '')}".strip()
                plan = parse_plan({"standard": "ISO 17313", "method": "A", table: given})
                assert as_typed(plan)[f"{table}.{key}"] == typed


def test_a_file_is_shown_in_the_units_of_the_fields():
    typed = as_typed(read_plan(EXAMPLES / "oedometer.toml"))
    assert typed["consolidation.effective_stress"] == "50; 100; 200"
    assert (typed["specimen.water_content"], typed["specimen.particle_density"]) == ("24.5", "2.7")
    assert "saturation.b_target" not in typed


@pytest.mark.parametrize(
    ("station", "standards", "bore"),
    [("cell", {"ISO 17313", "ISO 17892-11"}, None), ("bänk", {"ASTM D5856"}, "10")],
)
async def test_the_form_fits_the_station(client, station, standards, bore):
    async with client.get(f"/form/stations/{station}") as response:
        form = await response.json()
    fields = {field["key"]: field for table in form["tables"] for field in table["fields"]}
    assert {standard["name"] for standard in form["standards"]} == standards
    assert fields["apparatus.inflow_diameter"]["default"] == bore
    assert fields["permeation.gradient"]["changeable"] and not fields["specimen.length"]["changeable"]


def test_only_a_falling_head_in_a_ring_asks_for_the_tube():
    (trait,) = TABLES["infiltration"]["fields"]["tube_diameter"]["only"]
    asked = [
        (permeameter, method)
        for standard in STANDARDS.values()
        for permeameter in standard.procedures
        for method in standard.methods
        if trait in _traits(method, Setup(station="a", permeameter=permeameter))
    ]
    assert asked == [("open-ring", "variable-head"), ("closed-ring", "variable-head")]

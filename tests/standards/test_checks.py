from dataclasses import replace

import pytest

from permlab.analysis import Analysis
from permlab.model.result import Result
from permlab.model.scan import Role
from permlab.model.units import Dimension
from permlab.model.words import sentence
from permlab.standards import STANDARDS
from tests.analysis.benches import AREA, HOUR, SPECIMEN, plan, table

ALWAYS = {"count", "flow_ratio", "ring_ratio", "k_band", "trend", "head_drop", "temperature", "gradient"}
RING = {"ring_diameter": "300 mm", "water_content_gain": 0.2}
CLOSED = {"permeameter": "closed-ring"}


def measured(test, k=1e-9, gradient=10, swing=0, roles=(Role.INFLOW, Role.OUTFLOW)):
    rows = [
        (n * HOUR, gradient * 0.07, 20 + swing * n / 5, *[k * gradient * AREA * n * HOUR] * len(roles))
        for n in range(6)
    ]
    return table(test, (Role.HEAD, Role.TEMPERATURE, *roles), rows)


def cylinder(diameter, particle, **grading):
    return {"specimen": {**SPECIMEN, "diameter": diameter, "largest_particle": particle, **grading}}


@pytest.mark.parametrize("standard", STANDARDS)
def test_the_named_checks_are_there_before_any_reading(standard):
    result = Analysis(plan(standard)).result()
    assert all(result.checks[name].passed is None for name in ALWAYS)
    assert result.k is None


def test_a_sound_test_has_no_deviations():
    assert measured(plan()).deviations == []


@pytest.mark.parametrize(
    ("standard", "name", "sections", "readings", "passed"),
    [
        ("ISO 17313", "specimen_size", {"specimen": {**SPECIMEN, "diameter": "50 mm"}}, {}, False),
        ("ASTM D5856", "specimen_size", {"specimen": {**SPECIMEN, "diameter": "50 mm"}}, {}, True),
        ("ISO 17313", "particle_size", cylinder("70 mm", "12 mm"), {}, False),
        ("ISO 17892-11", "particle_size", cylinder("70 mm", "11 mm"), {}, True),
        ("ISO 17313", "temperature", {}, {"swing": 5.5}, True),
        ("ISO 17313", "temperature", {}, {"swing": 9}, False),
        ("ISO 17313", "gradient", {}, {"k": 5e-10, "gradient": 45}, True),
        ("ASTM D5856", "gradient", {}, {"k": 5e-10, "gradient": 45}, False),
        ("ISO 17892-11", "gradient", {}, {"k": 5e-10, "gradient": 80}, True),
        ("ISO 17313", "k_range", {}, {"k": 1e-4}, False),
        ("ISO 17313", "both_flows", {}, {"roles": [Role.OUTFLOW]}, False),
        ("ISO 17313", "de_aired", {"permeant": {"de_aired": False}}, {}, False),
        ("ISO 17313", "permeant", {"permeant": {"viscosity": "2 cP"}}, {}, False),
        ("ISO 17313", "direction", {"permeation": {"direction": "downward"}}, {}, False),
        (
            "ASTM D5856",
            "direction",
            {"permeation": {"direction": "upward"}, "apparatus": {"top": "free"}},
            {},
            False,
        ),
        ("ASTM D5856", "double_ring", {}, {"gradient": 30}, False),
        ("ISO 17313", "plausible", {}, {"k": 50}, False),
        (
            "ISO 17313",
            "plausible",
            {"specimen": {**SPECIMEN, "mass": "620 g", "water_content": 0.3}},
            {},
            False,
        ),
        ("ISO 17312", "cylinder_size", cylinder("76 mm", "9.5 mm", retained_2mm="30 %"), {}, True),
        ("ISO 17312", "cylinder_size", cylinder("76 mm", "9.5 mm", retained_2mm="40 %"), {}, False),
        ("ISO 17312", "cylinder_size", cylinder("76 mm", "9.5 mm"), {}, None),
        ("ISO 17312", "cylinder_size", cylinder("152 mm", "19 mm", retained_9_5mm="40 %"), {}, False),
        ("ISO 17312", "cylinder_size", cylinder("229 mm", "19 mm", retained_9_5mm="40 %"), {}, True),
        ("ISO 17312", "cylinder_size", cylinder("300 mm", "25 mm"), {}, False),
        ("ISO 17312", "fines", {"specimen": {**SPECIMEN, "fines": "12 %"}}, {}, False),
        ("ISO 17312", "manometer_spacing", {"apparatus": {"manometer_spacing": "60 mm"}}, {}, False),
        ("ISO 17312", "laminar", {}, {}, False),
        ("ISO 22282-5", "ring_size", {"infiltration": {**RING, "outer_ring_diameter": "500 mm"}}, {}, False),
        ("ISO 22282-5", "penetration", {"infiltration": {**RING, "penetration": "30 mm"}}, {}, False),
        ("ISO 22282-5", "ring_lift", {"infiltration": RING, "apparatus": CLOSED}, {}, False),
        ("ISO 22282-5", "duration", {"infiltration": RING, "apparatus": CLOSED}, {}, False),
        (
            "ISO 22282-5",
            "k_range",
            {"infiltration": RING, "apparatus": {"permeameter": "open-ring"}},
            {},
            False,
        ),
        ("ISO 22282-5", "sampled_depth", {"infiltration": RING}, {}, False),
    ],
)
def test_a_failed_check_is_a_deviation_with_its_clause(standard, name, sections, readings, passed):
    result = measured(plan(standard, **sections), **readings)
    check = result.checks[name]
    assert check.passed is passed
    assert any(check.detail in line and check.clause in line for line in result.deviations) == (
        passed is False
    )


def test_least_durations():
    rings = STANDARDS["ISO 22282-5"]
    assert rings.least_durations(2e-7, closed=False) == (2 * HOUR, 0.6 * HOUR)
    assert rings.least_durations(1e-12, closed=True) == (20 * HOUR, 8 * HOUR)
    assert STANDARDS["ISO 17313"].least_durations(1e-9, closed=False) == (0, 0)


def test_a_deviation_carries_its_checks_name_clause_and_fact_and_takes_other_units():
    result = measured(plan(specimen={**SPECIMEN, "diameter": "2 in"}))
    (deviation,) = Result.model_validate_json(result.model_dump_json()).deviation_facts
    check = deviation.quantities["fact"]
    assert (deviation.quantities["name"], deviation.quantities["clause"]) == ("specimen_size", "6.1")
    assert check == result.checks["specimen_size"].fact
    assert check.quantities["diameter"] == pytest.approx(0.0508)
    assert sentence(deviation, {Dimension.LENGTH: "in"}) == (
        "Specimen size: the specimen is 2 in wide and 2.756 in high; the least is 2.756 in by 0.9843 in [6.1]"
    )


def test_a_value_that_no_soil_has_asks_for_the_data_to_be_checked():
    assert any(
        line.startswith("Check the specimen's data: k of") for line in measured(plan(), k=50).deviations
    )


def test_a_judge_from_outside_permlab_may_answer_in_text(monkeypatch):
    checks = {"colour": ("9.9", lambda evidence: (False, f"k is {evidence.k:.0e} and the clay is {{blue}}"))}
    monkeypatch.setitem(STANDARDS, "ISO 17313", replace(STANDARDS["ISO 17313"], checks=checks))
    result = measured(plan())
    assert (result.checks["colour"].passed, result.checks["colour"].code) == (False, None)
    assert result.deviations == ["Colour: k is 1e-09 and the clay is {blue} [9.9]"]

"""Whatever is known twice is compared. Each slip is tried beside the same record without it."""

import pytest

from permlab.model.file_evidence import FileEvidence, Stated
from permlab.model.scan import Role
from tests.analysis.crosschecks.records import (
    AREA,
    HOUR,
    ML,
    PIPES,
    constant_head,
    doubted,
    falling_head,
    logged,
    plan,
    sheet,
)

BOTH, MOULD = "falling-head-rising-tail", "ASTM D5856"
CLAY = {
    "mass": "1640 g",
    "water_content": "20 %",
    "particle_density": "2.70 Mg/m3",
}  # Its void ratio is 0.60.


def near(value, within=0.01):
    return pytest.approx(value, rel=within, abs=0)


def figures(result, name):
    return result.checks[name].quantities


def test_volumes_five_times_area_times_fall_give_both_figures_and_no_verdict():
    rows = falling_head(3e-9, 2.5e-4)
    result = logged(plan(method=BOTH, apparatus=PIPES), rows)
    assert doubted(result) == ["standpipe"] and "5 times" in result.doubts[0]
    assert figures(result, "standpipe")["k_by_volumes"] == near(3e-9)
    assert figures(result, "standpipe")["k_by_fall"] == near(6e-10)
    sound = logged(plan(method=BOTH, apparatus=dict.fromkeys(PIPES, "5.2 cm2")), rows)
    assert (sound.specification, sound.checks["standpipe"].passed) == ("fail", True)


@pytest.mark.parametrize(
    ("typed", "area", "true"), [(BOTH, 1e-4, "falling-head"), ("falling-head", 0.5e-4, BOTH)]
)
def test_a_wrong_method_is_named(typed, area, true):
    result = logged(plan(method=typed, apparatus=PIPES), falling_head(1.5e-9, area))
    assert (
        doubted(result) == ["standpipe"]
        and figures(result, "standpipe")["likely"]["quantities"]["method"] == true
    )


@pytest.mark.parametrize(("area", "wrong"), [(1.2e-4, False), (1.5e-4, True)])
def test_the_volume_at_the_other_end_may_differ_by_the_flow_ratio(area, wrong):
    result = logged(plan(method="falling-head", apparatus=PIPES), falling_head(1e-9, area, ends=["outflow"]))
    assert doubted(result) == ["standpipe"] * wrong


def test_a_head_that_did_not_fall_under_a_falling_head_method():
    assert doubted(logged(plan(method="falling-head", apparatus=PIPES), constant_head(1e-9))) == ["standpipe"]


@pytest.mark.parametrize("offset", [-0.01, 0.0, 0.01])
def test_a_falling_head_with_a_wrong_zero(offset):
    rows = falling_head(2e-5, 4.5e-4, hours=0.001, count=120, start=0.05, ends=())
    rows = [(time, {"head": round(values["head"] + offset, 5)}) for time, values in rows]
    result = logged(
        plan("ISO 17892-11", "falling-head", apparatus={"inflow_area": "4.5 cm2"}), rows, typed=False
    )
    assert doubted(result) == ["head_zero"] * bool(offset)
    if offset:
        found = figures(result, "head_zero")
        assert (found["offset"], found["low"], found["k"]) == (near(0.01, 0.03), offset < 0, near(2e-5, 0.03))


def test_a_constant_head_that_sags_gives_the_right_k_and_fails_its_check():
    heads = [1.9 * 0.92**day for day in range(5)]
    result = sheet(plan(MOULD), [(24 * HOUR, head, 5e-10 * head * 10 * AREA * 24 * HOUR) for head in heads])
    assert result.k_ref == near(5e-10) and result.checks["head_held"].passed is False


@pytest.mark.parametrize(("inlet", "wrong"), [(314.7e3, False), (316e3, False), (328e3, True), (307e3, True)])
def test_a_head_against_the_line_pressures(inlet, wrong):
    result = logged(plan(), constant_head(5e-10, inlet_pressure=inlet, outlet_pressure=300e3))
    assert doubted(result) == ["head_and_pressures"] * wrong


def test_a_head_made_by_height_alone_agrees_with_equal_line_pressures():
    assert not logged(plan(), constant_head(5e-10, inlet_pressure=300.1e3, outlet_pressure=300e3)).doubts


@pytest.mark.parametrize(
    ("cell", "names"), [(400e3, []), (380e3, []), (450e3, ["as_planned"]), (350e3, ["as_planned"])]
)
def test_the_stress_against_the_plan(cell, names):
    pressures = {Role.CELL_PRESSURE: cell, Role.INLET_PRESSURE: 314.7e3, Role.OUTLET_PRESSURE: 300e3}
    test = plan(consolidation={"effective_stress": "100 kPa"})
    assert doubted(sheet(test, [(HOUR, 1.5, ML)] * 4, pressures=pressures)) == names


def test_a_line_over_the_cell():
    rows = constant_head(5e-10, inlet_pressure=314.7e3, outlet_pressure=300e3, cell_pressure=310e3)
    assert "lines_under_cell" in doubted(logged(plan(), rows))


@pytest.mark.parametrize(
    ("planned", "wrong"),
    [
        ({"gradient": 10}, False),
        ({"gradient": 150}, True),
        ({"gradient": 5.9}, True),
        ({"temperature": "24 degC"}, False),
        ({"temperature": "26 degC"}, True),
    ],
)
def test_the_gradient_and_the_temperature_against_the_plan(planned, wrong):
    assert doubted(logged(plan(permeation=planned), constant_head(5e-10))) == ["as_planned"] * wrong


def test_the_direction_that_a_file_shows_overrules_the_plan():
    result = logged(plan(), constant_head(5e-10), file=FileEvidence(direction="downward"))
    assert result.checks["direction"].passed is False and "direction" in result.corrections


def test_a_blank_comes_off_only_a_head_that_includes_the_apparatus():
    blank, rows = (
        {"permeameter": "cylinder", "blank_head": "10 mm", "blank_flow": "1 mL/s"},
        [(60, 0.04, 60 * ML)],
    )
    darcy = ML * 0.1 / AREA
    whole = sheet(plan("ISO 17892-11", apparatus=blank), rows * 4)
    between = sheet(plan("ISO 17892-11", apparatus=blank | {"manometer_spacing": "100 mm"}), rows * 4)
    assert (whole.k, between.k) == (near(darcy / 0.03), near(darcy / 0.04))
    assert between.correction_facts["apparatus_loss"].code == "correction.no-blank"


@pytest.mark.parametrize(("k", "passed"), [(1e-6, None), (1e-5, False)])
def test_a_fast_flow_with_no_blank_is_a_deviation(k, passed):
    assert logged(plan(), constant_head(k, head=0.1, hours=0.1)).checks["apparatus_loss"].passed is passed


def test_a_reading_without_the_key_that_it_needs():
    assert doubted(logged(plan(), constant_head(5e-10), file=FileEvidence(between_manometers=True))) == [
        "apparatus"
    ]
    rows = [
        (t, v | {"outflow": v["inflow"] / 20, "outflow_outer": 0.95 * v["inflow"]})
        for t, v in constant_head(3e-9)
    ]
    assert doubted(logged(plan(MOULD), rows)) == ["apparatus"]
    assert doubted(logged(plan(MOULD, apparatus={"inner_ring_diameter": "72 mm"}), rows)) == ["ring_ratio"]
    inner_only = [
        (time, {"head": 1.5, "outflow": values["outflow"]}) for time, values in constant_head(5e-10)
    ]
    assert doubted(logged(plan(MOULD, apparatus={"inner_ring_diameter": "72 mm"}), inner_only)) == [
        "apparatus"
    ]


def test_a_key_that_has_no_use_is_listed():
    result = logged(plan(method="falling-head", apparatus=PIPES), falling_head(1e-9, 1e-4, ends=()))
    assert result.correction_facts["not_used"].quantities["keys"] == ["apparatus.outflow_area"]


@pytest.mark.parametrize(("k", "steady"), [(5e-10, False), (5e-8, True)])
def test_pore_volumes_with_no_mass_are_met_only_by_more_than_the_whole_specimen(k, steady):
    assert logged(plan(permeation={"pore_volumes": 2}), constant_head(k)).steady is steady


@pytest.mark.parametrize(
    "slip", [{"diameter": "101.6 cm"}, {"length": "100 cm"}, {"length": "254 mm"}, {"mass": "16400 g"}]
)
def test_an_impossible_specimen_gets_no_verdict(slip):
    assert doubted(logged(plan(specimen=CLAY | slip), constant_head(5e-10))) == ["plausible"]
    assert logged(plan(specimen=CLAY), constant_head(5e-10)).specification == "pass"


@pytest.mark.parametrize(
    "tables",
    [
        {"specimen": {"area": "20.3 cm2"}},
        {"apparatus": {"inflow_area": "1 cm2", "inflow_diameter": "10 mm"}},
        {"apparatus": {"manometer_spacing": "12 cm"}},
    ],
)
def test_a_test_file_that_contradicts_itself(tables):
    assert "test_file" in doubted(logged(plan(**tables), constant_head(5e-10)))


def test_a_mould_that_swelled_unseen_takes_its_final_length():
    result = logged(
        plan(MOULD, apparatus={"top": "free"}, final={"length": "114 mm"}), constant_head(9.47e-10)
    )
    assert (
        result.k_ref == near(1.08e-9)
        and result.specification == "fail"
        and "dimensions" in result.corrections
    )
    for length in ("11.4 mm", "141 mm", "85 mm"):
        assert "final_dimensions" in doubted(
            logged(plan(MOULD, final={"length": length}), constant_head(9e-10))
        )


@pytest.mark.parametrize(("diameter", "wrong"), [("101.6 mm", True), ("111.8 mm", False)])
def test_a_final_diameter_against_the_strain_that_was_assumed(diameter, wrong):
    rows = [(-1.0, {"displacement": 0.0}), *constant_head(1e-9, displacement=-0.01)]
    result = logged(plan(final={"length": "110 mm", "diameter": diameter}), rows)
    assert doubted(result) == ["final_dimensions"] * wrong


@pytest.mark.parametrize(
    ("final", "names"),
    [
        ({"mass": "1668 g", "dry_mass": "1367 g"}, []),
        ({"mass": "1668 g", "dry_mass": "1367 g", "water_content": "29 %"}, ["masses"]),
        ({"mass": "1550 g", "dry_mass": "1200 g"}, ["masses"]),
        ({"mass": "1580 g", "dry_mass": "1367 g"}, ["masses", "final_saturation"]),
    ],
)
def test_the_final_masses(final, names):
    size = {"length": "100 mm", "diameter": "101.6 mm"}
    found = doubted(logged(plan(specimen=CLAY, final=final | size), constant_head(5e-10)))
    assert [name for name in found if name != "plausible"] == names


@pytest.mark.parametrize("size", [{"length": "100 mm", "diameter": "101.6 mm"}, {}])
def test_a_specimen_that_ends_70_percent_saturated(size):
    specimen = CLAY | {"mass": "1500 g", "water_content": "15 %"}
    test = plan(specimen=specimen, final={"mass": "1533 g", "dry_mass": "1304 g"} | size)
    assert doubted(logged(test, constant_head(5e-10))) == ["final_saturation"]


def test_water_that_neither_came_out_nor_stayed_in_the_specimen():
    final = {"mass": "1668 g", "dry_mass": "1367 g", "length": "100 mm", "diameter": "101.6 mm"}
    rows = [(time, values | {"outflow": 0.78 * values["inflow"]}) for time, values in constant_head(2e-8)]
    assert doubted(logged(plan(specimen=CLAY, final=final), rows)) == ["masses"]


@pytest.mark.parametrize(
    ("name", "sound", "wrong"),
    [
        ("specimen.diameter", 0.102, 0.0711),
        ("specimen.length", 0.098, 0.071),
        ("gradient", 15, 17),
        ("k", 5.2e-10, 6e-10),
    ],
)
def test_a_files_own_figures(name, sound, wrong):
    def stating(value):
        return doubted(
            logged(plan(), constant_head(5e-10), file=FileEvidence(stated=(Stated(name, (value,), "x"),)))
        )

    assert (stating(sound), stating(wrong)) == ([], ["readings_file"])


@pytest.mark.parametrize(
    ("standard", "allowed"), [("ISO 17313", False), (MOULD, False), ("ISO 17892-11", True)]
)
def test_a_reference_temperature_that_the_standard_does_not_allow(standard, allowed):
    result = logged(plan(standard, permeation={"reference_temperature": "10 degC"}), constant_head(5e-10))
    assert ("reference_temperature" not in result.checks) == allowed and bool(result.deviations) != allowed


@pytest.mark.parametrize(
    ("slip", "wrong"), [({}, False), ({"wetted_depth": "10 mm"}, True), ({"head": "1 m"}, True)]
)
def test_a_rings_depth_and_head(slip, wrong):
    ring = {"ring_diameter": "300 mm", "head": "100 mm", "water_content_gain": 0.2, "wetted_depth": "100 mm"}
    rows = [(600.0 * n, {"inflow": n * 280 * ML, "head": 0.1}) for n in range(6)]  # This wets 99 mm.
    assert doubted(logged(plan("ISO 22282-5", infiltration=ring | slip), rows)) == ["ring_readings"] * wrong


@pytest.mark.parametrize(("viscosity", "names"), [("0.3 mPa s", []), ("0.1 mPa s", ["plausible"])])
def test_a_permeant_thinner_than_any_liquid(viscosity, names):
    assert doubted(logged(plan(permeant={"viscosity": viscosity}), constant_head(5e-10))) == names


@pytest.mark.parametrize(("limit", "verdict"), [("1.1e-5 m/s", "too close to call"), ("2e-5 m/s", "pass")])
def test_a_fast_flow_with_no_blank_passes_only_if_it_would_despite_the_tubing(limit, verdict):
    rows = constant_head(1e-5, hours=0.01)  # At 1.2 mL/s, ordinary tubing takes 0.6 m of the 1.5 m.
    assert logged(plan(permeation={"limit": limit}), rows).specification == verdict

"""Each check of each standard, just inside its limit and just outside.

The limits are typed in from the standards. Where permlab allows a margin, docs/conformity.md states it.
"""

import pytest

from permlab.analysis import Analysis
from permlab.model.result import (
    BCheck,
    ConsolidationResult,
    Determination,
    InfiltrationResult,
    SaturationResult,
    SeriesStep,
    SpecimenResult,
    SpecimenState,
    Stresses,
)
from permlab.model.scan import Role
from permlab.standards import STANDARDS
from permlab.standards.evidence import Evidence
from tests.analysis.benches import HOUR, KPA, ML, SPECIMEN, plan

FLEXIBLE, GENERAL, MOULD = "ISO 17313", "ISO 17892-11", "ASTM D5856"
GRANULAR, RING = "ISO 17312", "ISO 22282-5"
FINE_SOILS = (FLEXIBLE, GENERAL, MOULD)
OPEN, CLOSED = {"permeameter": "open-ring"}, {"permeameter": "closed-ring"}


def passed(standard, name, found=None, seen=None, **sections):
    """Judge a test whose result holds `found`, and whose other evidence is `seen`."""
    test, rules = plan(standard, **sections), STANDARDS[standard]
    evidence = Evidence(
        plan=test,
        result=Analysis(test).result().model_copy(update=found or {}),
        largest_gradient=rules.largest_gradient,
        least_durations=rules.least_durations,
        **seen or {},
    )
    return rules.judge(evidence)[name].passed


def limit(judge, inside, outside):
    assert (judge(inside), judge(outside)) == (True, False)


def row(**values):
    return Determination(**{"start": 0, "end": 1, "k": 1e-9, "gradient": 1, "head": 1, "used": True} | values)


def flowed(k, gradient):
    return {"k": k, "determinations": [row(k=k, gradient=gradient)]}


def specimen(**keys):
    return {**SPECIMEN, **keys}


@pytest.mark.parametrize(
    ("standard", "apparatus", "inside", "outside"),
    [
        (FLEXIBLE, {}, 1e-5, 1.06e-5),
        (FLEXIBLE, {}, 1e-11, 9.9e-12),
        (MOULD, {}, 1e-5, 1.06e-5),
        (MOULD, {}, 1e-13, 1.06e-5),
        (RING, OPEN, 1e-5, 1.06e-5),
        (RING, OPEN, 1e-8, 9.9e-9),
        (RING, CLOSED, 1e-8, 1.06e-8),
        (RING, CLOSED, 1e-12, 1.06e-8),
    ],
)
def test_the_range_of_k_is_judged_to_two_figures(standard, apparatus, inside, outside):
    limit(lambda k: passed(standard, "k_range", {"k": k}, apparatus=apparatus), inside, outside)


GRADIENTS = [(1e-6, 1e-5, 2), (1e-7, 1e-6, 5), (1e-8, 1e-7, 10), (1e-9, 1e-8, 20)]


@pytest.mark.parametrize(
    ("standard", "least_k", "most_k", "gradient"),
    [
        *((standard, *line) for standard in FINE_SOILS for line in GRADIENTS),
        (GENERAL, 1e-5, 1e-2, 1),
        (FLEXIBLE, 1e-12, 1e-9, 50),
        (MOULD, 1e-12, 1e-9, 30),
    ],
)
def test_each_row_of_the_gradient_tables_with_5_percent_to_spare(standard, least_k, most_k, gradient):
    table = STANDARDS[standard].largest_gradient
    assert table(1.001 * least_k) == table(most_k) == gradient
    for k in (1.051 * least_k, 1.049 * most_k):
        limit(lambda i, k=k: passed(standard, "gradient", flowed(k, i)), 1.049 * gradient, 1.051 * gradient)


def test_iso_17892_11_allows_30_or_more_below_1e_9():
    assert STANDARDS[GENERAL].largest_gradient(1e-9) == 30
    limit(lambda k: passed(GENERAL, "gradient", flowed(k, 200)), 0.99e-9, 1.01e-9)


def test_a_granular_soil_takes_a_gradient_of_0_5():
    limit(lambda gradient: passed(GRANULAR, "gradient", flowed(1e-3, gradient)), 0.524, 0.526)


def laminar(gradients, name="laminar"):
    series = [SeriesStep(k=1e-3, gradient=gradient, laminar=True) for gradient in gradients]
    return passed(GRANULAR, name, flowed(1e-3, max(gradients)) | {"series": series})


def test_laminar_flow_needs_three_heads_that_are_gentle_or_well_apart():
    limit(laminar, [0.2, 0.25, 0.3], [0.2, 0.3])
    limit(laminar, [0.524, 0.55, 0.6], [0.526, 0.55, 0.6])
    limit(laminar, [1, 1.2, 1.401], [1, 1.2, 1.399])
    limit(lambda gradients: laminar(gradients, "gradient"), [1, 1.2, 1.401], [1, 1.2, 1.399])


@pytest.mark.parametrize("standard", FINE_SOILS)
@pytest.mark.parametrize("side", [1, -1])
def test_darcys_law_holds_within_25_percent(standard, side):
    def judge(share):
        ks = (1 + side * share, 1 - side * share / 2, 1 - side * share / 2)
        series = [SeriesStep(k=k * 1e-9, gradient=i) for k, i in zip(ks, (5, 10, 20), strict=True)]
        return passed(standard, "darcy", {"series": series})

    limit(judge, 0.25, 0.251)


def test_darcys_law_needs_three_gradients():
    series = [SeriesStep(k=1e-9, gradient=gradient) for gradient in (5, 10, 10)]
    assert passed(FLEXIBLE, "darcy", {"series": series}, permeation={"gradient": [5, 10]}) is None


@pytest.mark.parametrize("standard", STANDARDS)
@pytest.mark.parametrize(("inside", "outside"), [(1.249, 1.251), (0.751, 0.749)])
def test_reversed_flow_agrees_within_25_percent(standard, inside, outside):
    def judge(ratio):
        series = [SeriesStep(k=1e-9, gradient=10), SeriesStep(k=ratio * 1e-9, gradient=10, reversed=True)]
        return passed(standard, "reversal", {"series": series})

    limit(judge, inside, outside)


@pytest.mark.parametrize("standard", STANDARDS)
def test_what_every_standard_asks(standard):
    def series(steady):
        return {
            "series": [
                SeriesStep(k=1e-9, gradient=10, steady=steady),
                SeriesStep(k=1e-9, gradient=10, steady=True),
            ]
        }

    limit(lambda steady: passed(standard, "series", series(steady)), True, False)
    limit(lambda k_ref: passed(standard, "temperature_recorded", {"k": 1e-9, "k_ref": k_ref}), 1e-9, None)
    for liquid in ({"viscosity": "2 cP"}, {"density": "1.2 Mg/m3"}):
        assert passed(standard, "permeant", permeant=liquid) is False


@pytest.mark.parametrize("standard", FINE_SOILS)
def test_the_water_is_de_aired(standard):
    limit(lambda stated: passed(standard, "de_aired", permeant={"de_aired": stated}), True, False)


@pytest.mark.parametrize("standard", [FLEXIBLE, MOULD])
def test_both_flows_are_measured(standard):
    def judge(roles):
        return passed(standard, "both_flows", {"k": 1e-9}, {"seen": frozenset(roles)})

    limit(judge, [Role.INFLOW, Role.OUTFLOW], [Role.INFLOW])


@pytest.mark.parametrize("standard", STANDARDS)
def test_the_temperature_stays_within_3_degrees_where_the_standard_says_so(standard):
    found = [passed(standard, "temperature", seen={"temperature_range": (17, t)}) for t in (23, 23.01)]
    assert found == ([True, False] if standard in (FLEXIBLE, MOULD) else [None, None])


@pytest.mark.parametrize(
    ("standard", "key", "least"),
    [(FLEXIBLE, "diameter", 70), (FLEXIBLE, "length", 25), (MOULD, "diameter", 25), (MOULD, "length", 25)],
)
def test_the_size_of_the_specimen(standard, key, least):
    def judge(size):
        return passed(standard, "specimen_size", specimen=specimen(**{key: f"{size} mm"}))

    limit(judge, least, least - 0.1)


@pytest.mark.parametrize("standard", FINE_SOILS)
@pytest.mark.parametrize("key", ["diameter", "length"])
def test_each_dimension_is_six_times_the_largest_particle(standard, key):
    def judge(size):
        return passed(standard, "particle_size", specimen=specimen(largest_particle="10 mm", **{key: size}))

    limit(judge, "60 mm", "59.9 mm")


@pytest.mark.parametrize(
    ("particle", "grading", "least"),
    [
        (2, {}, 76),
        (9.5, {"retained_2mm": "35 %"}, 76),
        (9.5, {"retained_2mm": "35.1 %"}, 114),
        (9.6, {"retained_9_5mm": "35 %"}, 152),
        (19, {"retained_9_5mm": "35 %"}, 152),
        (19, {"retained_9_5mm": "35.1 %"}, 229),
    ],
)
def test_each_row_of_the_cylinder_table(particle, grading, least):
    def judge(diameter):
        soil = specimen(diameter=f"{diameter} mm", largest_particle=f"{particle} mm", **grading)
        return passed(GRANULAR, "cylinder_size", specimen=soil)

    limit(judge, least, least - 0.1)


def test_the_grading_and_the_manometers_of_a_granular_test():
    def particle(size):
        return passed(GRANULAR, "cylinder_size", specimen=specimen(diameter="1 m", largest_particle=size))

    def spacing(length):
        return passed(GRANULAR, "manometer_spacing", apparatus={"manometer_spacing": length})

    limit(particle, "19 mm", "19.1 mm")
    limit(lambda share: passed(GRANULAR, "fines", specimen=specimen(fines=share)), "10 %", "10.1 %")
    limit(spacing, "70 mm", "69.9 mm")


def test_a_mould_may_swell_by_15_percent():
    for key in ("length", "swollen_length"):
        limit(lambda length, key=key: passed(MOULD, "swell", final={key: length}), "80.5 mm", "80.6 mm")


def test_the_direction_of_flow():
    def upward(top):
        return passed(MOULD, "direction", permeation={"direction": "upward"}, apparatus={"top": top})

    limit(lambda way: passed(FLEXIBLE, "direction", permeation={"direction": way}), "upward", "downward")
    limit(upward, "restrained", "free")


def test_a_single_ring_fails_above_a_gradient_of_20_with_5_percent_to_spare():
    assert [passed(MOULD, "double_ring", flowed(1e-10, i)) for i in (21, 21.01)] == [None, False]
    assert passed(MOULD, "double_ring", flowed(1e-10, 30), apparatus={"inner_ring_diameter": "50 mm"})


@pytest.mark.parametrize(("inside", "outside"), [((105, 0), (105.1, 0)), ((98, 3), (98, 3.1))])
def test_a_mould_holds_its_load_within_5_percent(inside, outside):
    def judge(stress):
        seen = {"pressures": {Role.VERTICAL_STRESS: (stress[0] * KPA, stress[1] * KPA)}}
        return passed(MOULD, "load_held", seen=seen, consolidation={"effective_stress": "100 kPa"})

    limit(judge, inside, outside)


@pytest.mark.parametrize("role", [Role.CELL_PRESSURE, Role.OUTLET_PRESSURE])
@pytest.mark.parametrize(("mean", "allowed"), [(50 * KPA, KPA), (400 * KPA, 4 * KPA)])
def test_pressures_are_held_within_1_kpa_or_1_percent(role, mean, allowed):
    def judge(wander):
        pressures = {Role.CELL_PRESSURE: (500 * KPA, 0.0), role: (mean, wander)}
        return passed(GENERAL, "pressures_held", seen={"pressures": pressures})

    limit(judge, allowed, allowed + 10)


def test_the_cell_is_above_the_inlet():
    def judge(inlet):
        pressures = {Role.CELL_PRESSURE: (300 * KPA, 0.0), Role.INLET_PRESSURE: (inlet * KPA, 0.0)}
        return passed(GENERAL, "cell_above_inlet", seen={"pressures": pressures})

    limit(judge, 299.9, 300)


@pytest.mark.parametrize("standard", [FLEXIBLE, GENERAL])
@pytest.mark.parametrize(("planned", "most"), [(50, 53), (400, 409)])
def test_the_effective_stress_stays_under_the_tests_own(standard, planned, most):
    test = {"consolidation": {"effective_stress": f"{planned} kPa"}}

    def saturating(peak):
        return passed(standard, "effective_stress", seen={"peak_stress": peak}, **test)

    def flowing(peak):
        series = [SeriesStep(effective_stress=Stresses(inlet=0, outlet=peak, mean=peak / 2))]
        seen = {"pressures": {Role.CELL_PRESSURE: (600 * KPA, 0.0)}}
        return passed(standard, "effective_stress", {"series": series}, seen, **test)

    for judge in (saturating, flowing):
        limit(judge, most * KPA, most * KPA + 10)


@pytest.mark.parametrize("standard", [FLEXIBLE, GENERAL])
def test_b_is_judged_to_two_decimals(standard):
    def judge(values):
        checks = [BCheck(b_value=b, back_pressure=70 * KPA * n) for n, b in enumerate(values)]
        return passed(standard, "b_value", {"saturation": SaturationResult(b_checks=checks)})

    limit(judge, [0.946], [0.944])
    limit(judge, [0.896] * 3, [0.894] * 3)
    limit(judge, [0.92] * 3, [0.92] * 2)


@pytest.mark.parametrize("standard", [FLEXIBLE, GENERAL])
def test_primary_consolidation_is_over(standard):
    def judge(complete):
        return passed(standard, "consolidation", {"consolidation": ConsolidationResult(complete=complete)})

    limit(judge, True, False)


@pytest.mark.parametrize("standard", FINE_SOILS)
def test_the_final_measurements_give_a_saturation(standard):
    final = {"length": "70 mm", "diameter": "70 mm", "mass": "540 g"}
    assert passed(standard, "final_measurements", final=final) is None
    assert passed(standard, "final_measurements", final=final | {"dry_mass": "450 g"})


def test_the_size_and_depth_of_a_ring():
    def judge(name, key, **others):
        return lambda size: passed(RING, name, infiltration={key: size, **others})

    limit(judge("ring_size", "ring_diameter"), "200 mm", "199.9 mm")
    limit(judge("ring_size", "outer_ring_diameter", ring_diameter="300 mm"), "600 mm", "599.9 mm")
    limit(judge("penetration", "penetration"), "50 mm", "49.9 mm")
    limit(judge("sampled_depth", "wetted_depth"), "0.1 m", None)


def test_the_head_in_a_ring_is_under_1_m():
    limit(lambda head: passed(RING, "head", {"determinations": [row(head=head)]}), 1.004, 1.006)


@pytest.mark.parametrize(("head", "allowed"), [(0.05, 0.005), (0.5, 0.025)])
def test_the_head_in_a_ring_is_held_within_5_mm_or_5_percent(head, allowed):
    def judge(wander):
        return passed(RING, "head_held", seen={"pressures": {Role.HEAD: (head, wander)}})

    limit(judge, allowed, allowed + 1e-4)


def test_a_closed_ring_may_lift_by_its_limit():
    def judge(lift):
        return passed(RING, "ring_lift", {"infiltration": InfiltrationResult(lift=lift)}, apparatus=CLOSED)

    limit(judge, 0.1e-3, 0.101e-3)


@pytest.mark.parametrize(
    ("ring", "method", "key", "needed", "unit"),
    [
        (CLOSED, "constant-head", "volume_resolution", 0.1, "mL"),
        (CLOSED, "variable-head", "head_resolution", 1, "mm"),
        (OPEN, "constant-head", "volume_resolution", 5, "mL"),
        (OPEN, "variable-head", "head_resolution", 3, "mm"),
    ],
)
def test_the_resolution_of_a_ring(ring, method, key, needed, unit):
    """An open ring is read to 1 % of the 500 mL, or of the fall of 300 mm."""
    found = {
        "infiltration": InfiltrationResult(volume=500 * ML),
        "determinations": [row(head_start=0.8, head_end=0.5)],
    }

    def judge(resolution):
        return passed(
            RING, "resolution", found, method=method, apparatus={**ring, key: f"{resolution} {unit}"}
        )

    limit(judge, needed, 1.01 * needed)


@pytest.mark.parametrize(
    ("ring", "k", "saturation", "measuring"),
    [
        (OPEN, 1e-5, 0.2, 0.1),
        (OPEN, 1e-6, 0.6, 0.3),
        (OPEN, 1e-7, 2, 0.6),
        (OPEN, 1e-8, 6, 2),
        (CLOSED, 1e-8, 3, 1),
        (CLOSED, 1e-9, 10, 4),
        (CLOSED, 1e-10, 20, 8),
    ],
)
def test_each_column_of_the_tables_of_hours_with_2_percent_to_spare(ring, k, saturation, measuring):
    def judge(share):
        found = {"k": k, "duration": share * (saturation + measuring) * HOUR}
        return passed(RING, "duration", found, apparatus=ring)

    for near in (k / 3, 3 * k):
        assert STANDARDS[RING].least_durations(near, ring is CLOSED) == (saturation * HOUR, measuring * HOUR)
    limit(judge, 0.981, 0.979)


@pytest.mark.parametrize("when", ["initial", "final"])
@pytest.mark.parametrize(
    ("key", "inside", "outside"),
    [
        ("saturation", 1.1, 1.101),
        ("void_ratio", 0.051, 0.05),
        ("void_ratio", 39.9, 40),
        ("water_content", 0, -0.001),
    ],
)
def test_a_specimen_that_no_soil_can_be(when, key, inside, outside):
    def judge(value):
        found = SpecimenResult(**{when: SpecimenState(**{key: value})})
        return passed(FLEXIBLE, "plausible", {"specimen": found})

    limit(judge, inside, outside)


@pytest.mark.parametrize("standard", STANDARDS)
def test_a_k_a_b_or_a_stress_that_no_soil_can_have(standard):
    def b(value):
        return passed(standard, "plausible", {"saturation": SaturationResult(b_value=value)})

    def stress(inlet):
        return passed(standard, "plausible", {"effective_stress": Stresses(inlet=inlet, outlet=1, mean=1)})

    for inside, outside in ((1e-14, 0.99e-14), (1, 1.01)):
        limit(lambda k: passed(standard, "plausible", {"k": k}), inside, outside)
    limit(b, 1.1, 1.101)
    limit(b, -0.05, -0.051)
    limit(stress, 0, -1)

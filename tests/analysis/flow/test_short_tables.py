import math

import pytest

from permlab.analysis.flow import Geometry
from permlab.model.scan import Interval, Role, Scan
from tests.analysis.flow.runs import GEOMETRY, ML, failed, feed, make_plan, near, rows, sheet

PLAN = make_plan()
PIPES = {"inflow_area": "1.2 cm2", "outflow_area": "0.8 cm2"}


def test_k_is_the_mean_of_the_last_four():
    found = sheet(PLAN, rows(3, 1.0, 1.1, 0.9, 1.0))
    assert [d.used for d in found.determinations] == [False, True, True, True, True]
    assert found.measurement.k == near(1e-8)
    assert (found.measurement.steady_at, found.measurement.rule) == (5000, "short-table")
    assert (found.inflow, found.outflow, found.duration) == (near(7 * ML), near(7 * ML), 5000)
    assert found.checks["k_band"].clause == "8.2.3"


@pytest.mark.parametrize(
    ("table", "unmet"),
    [
        (rows(1, 1, 1), {"count"}),
        (rows(1, 1, 1, 1, ratio=0.75), set()),
        (rows(1, 1, 1, 1, ratio=0.74), {"flow_ratio"}),
        (rows(1, 1, 1, 1, ratio=0), {"flow_ratio"}),
        (rows(1.35, 0.65, 0.65, 1.35), {"k_band"}),
        (rows(0.0135, 0.0065, 0.0065, 0.0115), set()),  # Below 1e-10 m/s the band is twice as wide.
        (rows(1.15, 1.10, 1.05, 1.0), {"trend"}),
        (rows(1.09, 1.06, 1.03, 1.0), set()),  # The trend is significant, but small.
        (rows(1.2, 0.9, 1.1, 0.9), set()),  # The trend is large, but not significant.
        (rows(0, 0, 0, 0), {"flow_ratio", "k_band"}),
    ],
)
def test_the_standards_criteria(table, unmet):
    found = sheet(PLAN, table)
    assert failed(found) == unmet
    assert found.measurement.steady == (not unmet)


def test_no_flow_gives_no_k():
    assert sheet(PLAN, rows(0, 0)).measurement.k is None


def test_constant_flow_inverts_the_ratio():
    table = rows(1, 1, 1, 1, ratio=0.78)
    assert failed(sheet(PLAN, table)) == set()
    assert failed(sheet(make_plan("constant-flow"), table)) == {"flow_ratio"}


@pytest.mark.parametrize(
    ("method", "area"),
    [("falling-head", 1.2e-4), ("rising-tail", 0.8e-4), ("falling-head-rising-tail", 0.48e-4)],
)
def test_each_falling_method_uses_its_own_standpipe(method, area):
    found = sheet(make_plan(method, apparatus=PIPES), [Interval(1000, 2.0, 1.8)])
    assert found.measurement.k == near(area * 0.1 / (0.01 * 1000) * math.log(2.0 / 1.8))
    assert found.checks["flow_ratio"].passed is None
    assert (found.inflow or found.outflow) == near(area * 0.2)


def test_a_standpipe_gives_the_inflow_for_the_ratio():
    found = sheet(make_plan("falling-head", apparatus=PIPES), [Interval(1000, 2.0, 1.8, outflow=12 * ML)])
    assert found.determinations[0].flow_ratio == near(0.5)


def test_a_head_that_falls_too_far_fails_its_check():
    assert "head_drop" in failed(
        sheet(make_plan("falling-head", apparatus=PIPES), [Interval(1000, 2.0, 1.49)])
    )


def test_an_unmarked_refill_is_not_a_determination():
    heads = (2.0, 1.8, 1.62, 2.0, 1.8, 1.62)
    plan = make_plan("falling-head", apparatus=PIPES)
    found = feed(plan, [(Scan(i * 1000, {Role.HEAD: h}), 0) for i, h in enumerate(heads)], typed=True)
    assert [d.start for d in found.conclude(plan, GEOMETRY).determinations] == [0, 1000, 3000, 4000]


def test_rows_under_ten_stated_graduations_are_joined():
    table = rows(0.5, 0.5, 1.0, 0.4, 0.7, 0.2)
    found = sheet(make_plan(apparatus={"volume_resolution": "0.1 mL"}), table)
    assert [(d.start, d.end) for d in found.determinations] == [(0, 2000), (2000, 3000), (3000, 6000)]
    assert len(sheet(PLAN, table).determinations) == 6


def test_the_outer_rings_flux_is_compared_by_area():
    plan = make_plan(
        apparatus={"inner_ring_diameter": f"{math.sqrt(0.01 / math.pi)} m"}
    )  # It is a quarter of the area.
    found = sheet(plan, [Interval(1000, 1, 1, 7 * ML, 1 * ML, 6 * ML)] * 4)
    assert found.determinations[0].ring_ratio == near(2)
    assert failed(found) == {"ring_ratio"}
    assert found.measurement.diagnosis.causes == ["wall flow"]


def test_stepped_heads_are_all_listed():
    found = sheet(PLAN, [Interval(1000, head, head, outflow=head * ML) for head in (1, 2, 4, 5, 8, 10)])
    assert [d.k for d in found.determinations] == [near(1e-8)] * 6
    assert found.measurement.steady and not failed(found)


def test_temperature():
    found = sheet(make_plan(permeation={"reference_temperature": "10 degC"}), rows(1, temperature=25))
    assert found.measurement.k_ref == near(1e-8 * 0.889 / 1.301)
    assert sheet(make_plan(permeation={"temperature": "15 degC"}), rows(1)).measurement.k_ref == near(
        1.135e-8
    )


@pytest.mark.parametrize("temperature", [None, -127, 85])
def test_without_a_temperature_k_is_said_to_be_uncorrected(temperature):
    found = sheet(PLAN, rows(1, temperature=temperature))
    assert (found.measurement.k, found.measurement.k_ref) == (near(1e-8), None)
    assert "uncorrected" in found.corrections["temperature"]


def test_apparatus_loss():
    plan = make_plan(apparatus={"blank_head": "1 m", "blank_flow": "0.005 mL/s"})
    found = sheet(plan, rows(1))
    assert found.measurement.k == near(1e-8 / 0.8)
    assert "200 mm" in found.corrections["apparatus_loss"] and "+25 %" in found.corrections["apparatus_loss"]
    assert "apparatus_loss" in failed(found)
    assert sheet(plan, rows(6)).measurement.k is None  # The empty apparatus cannot pass so much.


def test_evaporation():
    found = sheet(make_plan(apparatus={"evaporation": "0.72 mL/h"}), rows(1, ratio=0.8))
    assert (found.measurement.k, found.determinations[0].flow_ratio) == (near(1e-8), near(1))
    assert "+11 %" in found.corrections["evaporation"]


def test_line_compliance():
    """0.1 mL/kPa is 0.979 mL a metre, which a rising head takes out of the inflow."""
    apparatus = {"line_compliance": "0.1 mL/kPa", "inflow_area": "10 mm2"}
    pumped = sheet(make_plan("constant-flow", apparatus=apparatus), [Interval(1000, 0.9, 1.1, 1.1958 * ML)])
    assert pumped.measurement.k == near(1e-8, 1e-3)
    falling = sheet(make_plan("falling-head", apparatus=apparatus), [Interval(1000, 1.0, 0.9)])
    assert falling.measurement.k == near(10.979e-6 * 0.01 * math.log(1 / 0.9), 1e-3)
    assert "line_compliance" in falling.corrections


def test_another_permeant():
    plan = make_plan(permeant={"density": "1197.84 kg/m3", "viscosity": "2.004 mPa.s"})
    found = sheet(plan, rows(1, temperature=20))
    assert found.measurement.k == near(1.2e-8)  # A metre of water is 1/1.2 m of it.
    assert found.measurement.k_ref == near(2e-8)  # Water is half as viscous.


def test_head_and_flow_must_be_held():
    assert "head_held" in failed(sheet(PLAN, [Interval(1000, 1.1, 0.9, ML)]))
    table = [Interval(1000, head, head, head * ML) for head in (1, 1, 1.2, 1)]
    found = sheet(make_plan("constant-flow"), table)
    assert failed(found) == {"flow_held"} and found.measurement.steady


def test_pore_volumes():
    specimen = {"area": "10 cm2", "length": "10 mm", "mass": "19.44 g", "water_content": "20 %"}
    plan = make_plan(specimen=specimen | {"particle_density": "2.7 Mg/m3"}, permeation={"pore_volumes": 1.2})
    assert failed(sheet(plan, rows(1, 1, 1, 1))) == {"pore_volumes"}  # The voids hold 4 mL.
    assert sheet(plan, rows(1, 1, 1, 1, 1)).measurement.steady


def test_the_budget():
    limits = {"length_accuracy": "1 mm", "volume_accuracy": "2 %", "head_accuracy": "30 mm"}
    found = sheet(make_plan(apparatus=limits), rows(1.1, 0.9, 0.9, 1.1), Geometry(0.1, math.pi / 400))
    budget, rectangular = found.measurement.uncertainty_budget, 1.96 / math.sqrt(3)
    assert budget["dimensions"] == near(rectangular * math.hypot(0.01, 0.02))
    assert budget["volume"] == near(rectangular * 0.02 / math.sqrt(2))
    assert budget["head"] == near(rectangular * 0.03)
    # The scatter is 0.0577 on 3 degrees of freedom; with the rest, 0.0622 on 4.05, for which t is 2.764.
    assert found.measurement.k_uncertainty == near(2.764 * 0.0622, 0.005)
    assert found.measurement.k_uncertainty == near(math.hypot(*budget.values()))


@pytest.mark.parametrize("logged", [(Role.HEAD,), (Role.HEAD, Role.INFLOW), (Role.INFLOW, Role.OUTFLOW)])
def test_manual_readings_beside_a_logger_end_the_determinations(logged):
    def scan(time):
        values = {Role.HEAD: 1.0, Role.INFLOW: time * 1e-9, Role.OUTFLOW: time * 1e-9}
        return Scan(time, {role: x for role, x in values.items() if role in logged or not time % 1000}), 0

    found = feed(PLAN, map(scan, range(0, 4500, 10)), typed=True).conclude(PLAN, GEOMETRY)
    assert [(d.end, d.k) for d in found.determinations] == [(t, near(1e-8)) for t in (1000, 2000, 3000, 4000)]

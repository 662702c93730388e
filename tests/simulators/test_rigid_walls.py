"""Moulds, oedometer rings and cylinders."""

import math

import pytest
from pytest import approx

from permlab.model.scan import Control, Role
from tests.simulators.station import AREA, DAY, HOUR, IDEAL, LENGTH, SATURATED, UNIT_WEIGHT, Station

DOWNWARD = {"direction": "downward"}


def mould(simulation, method="constant-head", **tables):
    return Station("mould", simulation, method, permeation=DOWNWARD, **tables)


def flowing(station, gradient):
    station.press(inlet=gradient * LENGTH * UNIT_WEIGHT / 1e3)
    station.drains(True)
    return station


@pytest.mark.parametrize("k", [1e-9, 1e-7, 1e-5, 1e-2])
@pytest.mark.parametrize("method", ["falling-head", "falling-head-rising-tail"])
@pytest.mark.parametrize("calls", [1, 50])
def test_a_head_falls_exponentially(k, method, calls):
    pipes = {"inflow_area": "1 cm2", "outflow_area": "2 cm2"}
    soil = {"k": f"{k} m/s", "mv": "1e-4 m2/MN"}
    station = mould(SATURATED | soil, method, apparatus=pipes)
    station.refill_by_hand(Control.INLET, 120e-6)
    assert station.true_values()[Role.HEAD] == approx(0.8, rel=1e-3)
    station.drains(True)
    pipe = 1e-4 if method == "falling-head" else 2e-4 / 3
    for _ in range(calls):
        head = station.wait(pipe * LENGTH / (k * AREA) * math.log(2) / calls)[Role.HEAD]
    assert head == approx(0.4, rel=0.002)


@pytest.mark.parametrize(
    ("permeameter", "k", "gradient", "stress", "seconds"),
    [
        ("mould", 1e-9, 30, 0, 4 * DAY),
        ("oedometer", 5e-10, 30, 200, 8 * DAY),
        ("cylinder", 5e-4, 0.3, 0, 600),
    ],
)
def test_without_back_pressure_the_air_is_driven_out(permeameter, k, gradient, stress, seconds):
    loads = {"effective_stress": f"{stress} kPa"}
    station = Station(permeameter, IDEAL, consolidation=loads, permeation=DOWNWARD | {"gradient": gradient})
    if stress:
        station.press(load=stress)
    flowing(station, gradient).wait(seconds / 200)
    assert station.true_k() < 0.95 * k
    station.wait(seconds)
    flow = station.change(seconds / 50)
    assert station.true_k() == approx(k, rel=0.02, abs=0)
    assert flow[Role.OUTFLOW] / flow[Role.INFLOW] == approx(1, abs=0.02)
    assert not station.lifted


def test_a_vacuum_takes_the_air_out_of_sand():
    station = Station("cylinder", IDEAL)
    station.set_valve(Control.VACUUM_VALVE, True)
    station.wait(900)
    assert min(station.effective_stresses()) == approx(67e3, rel=0.01)
    station.set_valve(Control.VACUUM_VALVE, False)
    flowing(station, 0.2).wait(10)
    assert station.true_k() == approx(5e-4, rel=0.005) and not station.lifted


def test_laminar_flow_ends_in_sand_and_manometers_show_their_share_of_the_head():
    station = Station("cylinder", SATURATED, permeation=DOWNWARD, apparatus={"manometer_spacing": "35 mm"})
    apparent = {}
    for gradient in (0.1, 0.5, 1, 2):
        assert flowing(station, gradient).wait(60)[Role.HEAD] == approx(gradient * 0.035, rel=1e-3)
        apparent[gradient] = station.change(10)[Role.OUTFLOW] / 10 / AREA / gradient / 5e-4
    assert [apparent[0.1], apparent[0.5]] == approx([1, 1], rel=0.002)
    assert apparent[2] < 0.85 < apparent[1] < 0.96
    assert station.true_k() == approx(5e-4, rel=0.002)


@pytest.mark.parametrize(
    ("gradient", "top", "boils"), [(0.95, "free", False), (1.05, "free", True), (3, "restrained", False)]
)
def test_upward_flow_boils_free_sand_at_the_critical_gradient(gradient, top, boils):
    # The critical gradient is (1 - n)(Gs - 1) = 1.01.
    station = Station("cylinder", SATURATED, apparatus={"top": top})
    flowing(station, gradient).wait(60)
    assert station.lifted is boils


def test_reversed_hoses_lift_a_free_top():
    station = flowing(mould(SATURATED), 20)
    station.wait(DAY)
    assert not station.lifted
    station.reverse_hoses()
    station.wait(60)
    assert station.lifted


@pytest.mark.parametrize("wall_flow", [0, 0.5])
def test_wall_flow_goes_to_the_outer_ring(wall_flow):
    station = mould(SATURATED | {"wall_flow": wall_flow}, apparatus={"inner_ring_diameter": "35 mm"})
    flowing(station, 30).wait(DAY)
    flow = station.change(HOUR)
    assert flow[Role.OUTFLOW_OUTER] / flow[Role.OUTFLOW] == approx((0.75 + wall_flow) / 0.25, rel=1e-3)
    assert flow[Role.OUTFLOW_OUTER] + flow[Role.OUTFLOW] == approx(flow[Role.INFLOW], rel=1e-3, abs=0)
    assert station.true_k() == approx(1e-9, rel=0.002, abs=0)


def test_soil_swells_out_of_a_mould_and_is_trimmed():
    station = flowing(mould(SATURATED | {"swelling": "20 %", "stroke": "1 L"}), 30)
    assert station.wait(10 * DAY)[Role.DISPLACEMENT] == approx(-0.2 * LENGTH, rel=0.02)
    final = station.final_measurements()
    assert (final["swollen_length"][:2], final["length"]) == ("84", "70.00 mm")
    before = station.change(HOUR)[Role.INFLOW]
    station.trim(LENGTH)
    assert station.true_values()[Role.DISPLACEMENT] == approx(0, abs=1e-9)
    assert station.change(HOUR)[Role.INFLOW] / before == approx(1.2, rel=0.01)
    assert station.final_measurements()["dry_mass"][:3] == final["dry_mass"][:3]


def test_a_restrained_top_does_not_swell():
    station = flowing(mould(SATURATED | {"swelling": "20 %"}, apparatus={"top": "restrained"}), 30)
    assert abs(station.wait(5 * DAY)[Role.DISPLACEMENT]) < 1e-5


def test_an_oedometer_settles_by_mv_and_its_k_falls_with_each_load():
    loads = {"effective_stress": ["100 kPa", "400 kPa"]}
    station = Station("oedometer", SATURATED, consolidation=loads)
    ks = []
    for load in (100, 400):
        station.press(load=load)
        station.wait(30)
        settlement = flowing(station, 30).wait(DAY)[Role.DISPLACEMENT]
        assert settlement == approx(1.5e-7 * (load * 1e3 - 15 * LENGTH * UNIT_WEIGHT) * LENGTH, rel=0.005)
        ks.append(station.true_k())
    assert ks[0] > 1.3 * ks[1] and ks[1] == approx(5e-10, rel=0.002, abs=0) and not station.lifted


def test_the_apparatus_loses_head_in_series_with_the_soil_and_alone_in_a_blank_run():
    loss = SATURATED | {"k": "1e-5 m/s", "blank_head": "1 m", "blank_flow": "0.5 mL/s"}
    for blank, soil in ((True, 0), (False, LENGTH / (1e-5 * AREA))):
        station = Station("mould", loss, permeation=DOWNWARD | {"blank_run": blank})
        flowing(station, 1).wait(30)
        assert station.change(10)[Role.OUTFLOW] / 10 == approx(LENGTH / (1 / 0.5e-6 + soil), rel=0.002)
        assert (station.true_k() is None) is blank


def test_collected_water_evaporates():
    flow = flowing(mould(SATURATED | {"evaporation": "0.1 mL/h"}), 30)
    flow.wait(DAY)
    change = flow.change(HOUR)
    assert change[Role.INFLOW] - change[Role.OUTFLOW] == approx(0.1e-6, rel=1e-3)


def test_refill_valves_fill_the_inlet_and_empty_the_outlet_in_two_minutes():
    station = mould(IDEAL, "falling-head-rising-tail")
    assert Control.INLET not in station.outputs and Control.OUTLET not in station.outputs
    station.refill_by_hand(Control.OUTLET, 1)
    assert station.true_values()[Role.HEAD] == approx(-0.3, rel=1e-3)
    station.set_valve(Control.INLET_REFILL_VALVE, True)
    station.set_valve(Control.OUTLET_REFILL_VALVE, True)
    assert station.wait(60)[Role.HEAD] == approx(1 - 0.15, rel=1e-3)
    end = station.wait(600)
    assert [end[Role.HEAD], end[Role.INFLOW], end[Role.OUTFLOW]] == approx([2, 0, 0], abs=1e-9)

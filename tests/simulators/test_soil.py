"""The soil against closed forms and published figures."""

import math

import pytest
from pytest import approx

from permlab.model.scan import Control, Role
from permlab_simulators.water import fluidity
from tests.simulators.station import (
    AREA,
    DAY,
    HOUR,
    IDEAL,
    LENGTH,
    SATURATED,
    UNIT_WEIGHT,
    Station,
    permeating,
)


def terzaghi(time_factor):
    roots = (math.pi * (m + 0.5) for m in range(200))
    return 1 - sum(2 / root**2 * math.exp(-(root**2) * time_factor) for root in roots)


def number(text):
    return float(text.split()[0])


@pytest.mark.parametrize("k", [1e-12, 1e-10, 1e-9])
@pytest.mark.parametrize("both_ends", [True, False])
@pytest.mark.parametrize("factors", [(0.01, 0.05, 0.197, 0.5, 0.848, 2), (0.197,), (0.848,)])
def test_consolidation_follows_terzaghi(k, both_ends, factors):
    soil = SATURATED | {"k": f"{k} m/s", "mv": "0.2 m2/MN", "transducer_compliance": "0 mL/kPa"}
    station = Station(simulation=soil, consolidation={"effective_stress": "5 kPa"})
    station.press(cell=205, inlet=200, outlet=200)
    station.wait(60)
    excess = station.true_values()[Role.PORE_PRESSURE] - 200e3
    start, first = station.time, station.true_values()
    station.set_valve(Control.INLET_VALVE, True)
    station.set_valve(Control.OUTLET_VALVE, both_ends)
    path, cv = LENGTH / 2 if both_ends else LENGTH, k / (2e-7 * UNIT_WEIGHT)
    for factor in factors:
        now = station.wait(start + factor * path**2 / cv - station.time)
        drained = now[Role.OUTFLOW] - first[Role.OUTFLOW] - now[Role.INFLOW] + first[Role.INFLOW]
        assert drained / (2e-7 * excess * AREA * LENGTH) == approx(terzaghi(factor), abs=0.012)


@pytest.mark.parametrize(("mv", "saturation"), [(0.2, 1), (0.005, 1), (0.2, 0.99), (0.2, 0.9), (1, 0.95)])
def test_b_is_skemptons(mv, saturation):
    soil = {"mv": f"{mv} m2/MN", "saturation": saturation, "dissolution_time": "1000 d"}
    station = Station(simulation=SATURATED | soil | {"transducer_compliance": "0 mL/kPa"})
    station.press(cell=1)
    rise = station.wait(30)[Role.PORE_PRESSURE]
    fluid = 4.6e-10 + (1 - saturation) / (101325 + rise)
    assert rise / 1e3 == approx(1 / (1 + 0.39 * fluid / (mv * 1e-6)), rel=0.003)


@pytest.mark.parametrize("saturation", [0.97, 0.95, 0.9])
def test_the_back_pressure_that_saturates_is_lowe_and_johnsons(saturation):
    needed = 49 * 101.325 * (1 - saturation)
    for share, saturated in ((0.95, False), (1.05, True)):
        station = Station(simulation=SATURATED | {"saturation": saturation})
        station.consolidate(back=share * needed, stress=10)
        assert (station.rig.soil.specimen.gas == 0) is saturated


def test_a_typical_clay_passes_its_b_check_between_200_and_300_kpa():
    station = Station()
    b_values = [station.consolidate(back, 10, 6 * HOUR).b_value() for back in (0, 100, 200, 300)]
    assert b_values == sorted(b_values)
    assert b_values[0] < 0.5 and b_values[2] < 0.95 < b_values[3]


def test_the_middle_of_an_unsaturated_clay_lags_a_fast_ramp():
    station = Station(simulation={"saturation": 0.85})
    station.drains(True)
    station.press(cell=310, inlet=300, outlet=300)
    station.wait(60)
    stresses = station.effective_stresses()
    assert stresses[0] == approx(10e3, abs=500) and stresses[6] > 100e3
    station.wait(20 * DAY)
    assert max(station.effective_stresses()) < 11e3 and station.extremes[1] >= stresses[6]


@pytest.mark.parametrize("k", [1e-12, 1e-9, 1e-5, 1e-2])
@pytest.mark.parametrize("interval", [0.1, 60, 6 * HOUR])
def test_consolidation_never_overshoots(k, interval):
    station = Station(simulation=IDEAL | {"k": f"{k} m/s", "saturation": 1}).consolidate(300, 10, 60 * DAY)
    station.reset_extremes()
    station.press(cell=400)
    for _ in range(20):
        station.wait(interval)
    assert station.extremes[0] > 9.9e3 and station.extremes[1] < 100.1e3


@pytest.mark.parametrize("k", [1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2])
def test_steady_flow_is_darcys_at_the_stated_k(k):
    gradient = 20 if k < 1e-5 else 1
    rig = {"k": f"{k} m/s", "stroke": "1000 m3", "max_flow": "1 L/s"}
    station = Station(simulation=SATURATED | rig, permeation={"gradient": gradient})
    settling = max(1e-5 / k, 100)
    station.consolidate(seconds=settling)
    assert station.true_k() is None
    station.press(inlet=300 + gradient * LENGTH * UNIT_WEIGHT / 1e3)
    station.wait(settling)
    flow, final = station.change(100), station.final_measurements()
    area, length = math.pi * (number(final["diameter"]) / 2e3) ** 2, number(final["length"]) / 1e3
    assert flow[Role.INFLOW] == approx(flow[Role.OUTFLOW], rel=1e-3, abs=0)
    assert flow[Role.INFLOW] / 100 / area * length / (gradient * LENGTH) == approx(k, rel=0.002, abs=0)
    assert station.true_k() == approx(k, rel=0.002, abs=0)


@pytest.mark.parametrize(
    ("temperature", "viscosity"), [(10, 1.3059), (20, 1.0016), (30, 0.7972), (40, 0.6527)]
)
def test_viscosity_is_that_of_iapws(temperature, viscosity):
    assert fluidity(temperature) == approx(1.0016 / viscosity, rel=0.002)


def test_warm_water_flows_faster_through_the_same_soil():
    cool, warm = permeating(), permeating({"temperature": "30 degC"})
    assert warm.change(HOUR)[Role.INFLOW] / cool.change(HOUR)[Role.INFLOW] == approx(1.256, rel=0.003)
    assert warm.true_k() / cool.true_k() == approx(1)


def test_water_is_conserved_from_mounting_to_the_oven():
    specimen = {"diameter": "71.1 mm", "length": "70 mm", "mass": "560.2 g", "water_content": "22.4 %"}
    station = Station(simulation=IDEAL | {"creep": 0.05, "line_compliance": "0 mL/kPa"}, specimen=specimen)
    first = station.true_values()
    station.consolidate(100, 10).consolidate(400, 200)
    station.press(inlet=430)
    last = station.wait(3 * DAY)
    gained = last[Role.INFLOW] - first[Role.INFLOW] - last[Role.OUTFLOW] + first[Role.OUTFLOW]
    final = {key: number(text) for key, text in station.final_measurements().items()}
    assert final["mass"] == approx(560.2 + gained * 998.2e3, abs=0.011)
    assert final["dry_mass"] == approx(560.2 / 1.224, abs=0.01)
    voids = math.pi * final["diameter"] ** 2 / 4e3 * final["length"] - final["dry_mass"] / 2.7
    assert (final["mass"] - final["dry_mass"]) / 0.9982 / voids == approx(1, abs=0.002)


def test_creep_is_a_straight_line_in_log_time():
    station = Station(simulation=SATURATED | {"creep": 0.04, "k": "1e-7 m/s"}).consolidate(seconds=1e4)
    primary = 1.5e-7 * 100e3 * LENGTH / 3
    for seconds in (9e4, 9e5):
        assert station.change(seconds)[Role.DISPLACEMENT] == approx(0.04 * primary, rel=0.1)


def test_k_drifts_only_while_water_flows():
    options = {"drift": 0.5, "drift_time": "1 d"}
    assert permeating(options).true_k() / permeating().true_k() == approx(0.5 + 0.5 / math.e, rel=0.002)


@pytest.mark.parametrize("suction", [0, 0.3])
@pytest.mark.parametrize("seconds", [10, HOUR, 3 * DAY])
def test_a_ring_at_constant_head_follows_green_and_ampt(suction, seconds):
    site = {"ring_diameter": "300 mm", "water_content_gain": 0.25, "suction": f"{suction} m"}
    station = Station("open-ring", IDEAL | {"k": "1e-6 m/s"}, infiltration=site)
    station.press(inlet=0.1 * UNIT_WEIGHT / 1e3)
    assert station.wait(60)[Role.INFLOW] < 1e-9
    station.set_valve(Control.INLET_VALVE, True)
    depth, pull = station.change(seconds)[Role.INFLOW] / (math.pi * 0.15**2), (0.1 + suction) * 0.25
    assert (depth - pull * math.log1p(depth / pull)) / 1e-6 == approx(seconds, rel=0.003)
    assert number(station.final_measurements()["wetted_depth"]) == approx(depth / 0.25e-3, rel=1e-3)


@pytest.mark.parametrize("head", [0.9, 0.5, 0.1])
def test_a_ring_with_a_falling_head_follows_green_and_ampt(head):
    site = {"ring_diameter": "300 mm", "tube_diameter": "30 mm", "head": "1 m", "suction": "0.2 m"}
    station = Station("closed-ring", IDEAL | {"k": "1e-8 m/s"}, "variable-head", infiltration=site)
    assert station.true_values()[Role.HEAD] == approx(1)
    station.set_valve(Control.INLET_VALVE, True)
    r, gain, fall = 0.01, 0.2, 1 - head
    logarithm = math.log1p((r - gain) * fall / (gain * 1.2))
    seconds = r**2 / 1e-8 * (fall / (r - gain) - gain * 1.2 / (r - gain) ** 2 * logarithm)
    assert station.wait(seconds)[Role.HEAD] == approx(head, abs=0.001)
    assert station.wait(DAY)[Role.HEAD] == approx(0, abs=1e-6)

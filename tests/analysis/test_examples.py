"""Published worked examples, and tables computed by the standards' formulas."""

import pytest

from permlab.analysis import Analysis
from permlab.model.errors import InputError
from permlab.model.scan import Activity, Interval, Role
from tests.analysis.benches import HOUR, ML, approx, plan, table

BOTH = (Role.INFLOW, Role.OUTFLOW, Role.HEAD, Role.TEMPERATURE)
MOULD = {"diameter": "101.6 mm", "length": "70 mm"}
BURETTE = {"volume_resolution": "0.01 mL"}


def sheet(test, rows):
    analysis = Analysis(test, typed=True)
    for seconds, volume, head in rows:
        analysis.add(Interval(seconds, head, head, outflow=volume))
    return analysis.result()


def balanced(test, hours, volumes):
    return table(test, BOTH, [(n * hours * HOUR, v * ML, v * ML, 1.4, 21.0) for n, v in enumerate(volumes)])


def test_darcy_at_dijon():
    """Darcy (1856), first series, as tabulated in SebastianGnann/Darcys_Experiment."""
    flows = [3.6, 7.65, 12, 14.28, 15.2, 21.8, 23.41, 24.5, 27.8, 29.4]  # L/min
    heads = [1.11, 2.36, 4, 4.9, 5.02, 7.63, 8.13, 8.58, 9.86, 10.89]
    test = plan("ISO 17892-11", specimen={"diameter": "0.35 m", "length": "0.58 m"})
    result = sheet(test, [(600, flow * 0.01, head) for flow, head in zip(flows, heads, strict=True)])
    ks = [3.2586, 3.2569, 3.0142, 2.9281, 3.0422, 2.8707, 2.8931, 2.869, 2.8328, 2.7125]
    assert [d.k * 1e4 for d in result.determinations] == approx(ks, rel=1e-3)
    assert result.k == approx(2.8269e-4, rel=1e-3)
    assert result.k_ref is None
    assert result.checks["gradient"].passed is False
    assert result.checks["flow_ratio"].passed is None


def test_the_stones_resistance_is_taken_off():
    """Problem 5-8 of luisez1988/CIE365-Soil-mechanics."""
    blank = {"blank_head": "1 m", "blank_flow": "7.182 mL/s"}
    test = plan("ISO 17892-11", specimen={"diameter": "6 in", "length": "11 in"}, apparatus=blank)
    result = sheet(test, [(1.5 * HOUR, 2e-3, 1.0)])
    assert result.k == approx(5.98e-6, rel=0.005)
    assert not result.steady


def test_two_readings_of_a_falling_head():
    """Tutorial 3 of prabhasyadav/iGW-I."""
    specimen = {"diameter": "10 cm", "length": "15 cm"}
    test = plan(method="B", specimen=specimen, apparatus={"inflow_diameter": "2 cm"})
    result = table(test, [Role.HEAD], [(0, 0.05), (528 * 60, 0.005)])
    assert result.k == approx(4.36e-7, rel=0.005)
    assert (result.steady, result.checks["count"].passed, result.checks["head_drop"].passed) == (False,) * 3
    assert any(line.startswith("Head drop") and "7.5.4.1" in line for line in result.deviations)


def test_an_erratic_falling_head():
    """Tutorial 6 of prabhasyadav/iGW-I."""
    test = plan(
        "ISO 17892-11",
        "falling-head",
        specimen={"diameter": "6 cm", "length": "20 cm"},
        apparatus={"inflow_diameter": "4 cm"},
        permeation={"temperature": "20 degC"},
    )
    rows = [(0, 0.369), (300, 0.32), (1080, 0.223), (1380, 0.209), (1620, 0.161), (1740, 0.123)]
    result = table(test, [Role.HEAD], rows)
    assert [d.k * 1e5 for d in result.determinations] == approx(
        [4.2215, 4.1157, 1.9211, 9.6641, 19.942], rel=1e-3
    )
    assert result.k_ref == approx(8.9107e-5, rel=1e-3)
    assert (result.steady, result.checks["k_band"].passed) == (False, False)


def test_the_log_time_construction():
    """Das, Principles of Geotechnical Engineering, by way of FOSSEE's companion: t50 is 19 min."""
    minutes = [0.02, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16, 30, 60, 120, 240, 480, 960, 1440]
    dial = [3975, 4082, 4102, 4128, 4166, 4224, 4298, 4420, 4572, 4737, 4923, 5080, 5207, 5283, 5334, 5364]
    rows = [(60 * time, reading * 1e-6) for time, reading in zip(minutes, dial, strict=True)]
    test = plan("ISO 17892-11", "falling-head", specimen={"diameter": "63.5 mm", "length": "2.24 cm"})
    result = table(test, [Role.DISPLACEMENT], rows, Activity.CONSOLIDATION)
    assert result.consolidation.t50 == approx(19 * 60, rel=0.05)
    assert result.consolidation.complete
    assert result.k is None
    assert not table(test, [Role.DISPLACEMENT], rows[:12], Activity.CONSOLIDATION).consolidation.complete


@pytest.mark.parametrize(("scale", "inside"), [(1, False), (0.1, True)])
def test_the_band_is_wider_below_1e_10(scale, inside):
    volumes = [scale * volume for volume in (0, 9.456, 14.009, 18.563, 28.019)]
    result = balanced(plan(specimen=MOULD, apparatus=BURETTE), 24, volumes)
    assert result.k_ref == approx(4.88e-10 * scale, rel=0.005)
    assert result.checks["k_band"].passed is inside


def test_an_early_high_determination_is_left_out():
    test = plan("ASTM D5856", "E", specimen=MOULD, apparatus=BURETTE)
    result = balanced(test, 6, [0, 11.208, 18.212, 25.217, 32.222, 39.226])
    assert (result.method, result.steady) == ("constant-flow", True)
    assert result.k_ref == approx(1.952e-9, rel=0.005)


@pytest.mark.parametrize(
    ("standard", "inflow_area", "share", "temperature", "k_ref"),
    [("ASTM D5856", "5 cm2", 1.0, 23.0, 9.2889e-10), ("ISO 17313", "1.2 cm2", 0.6, 17.5, 6.3695e-10)],
)
def test_letter_c_differs_between_standards(standard, inflow_area, share, temperature, k_ref):
    pipes = {"inflow_area": inflow_area, "outflow_area": "0.8 cm2", **BURETTE}
    test = plan(standard, "C", specimen={**MOULD, "length": "116.4 mm"}, apparatus=pipes)
    heads = [2.0, 1.9873, 1.9751, 1.9626, 1.9506, 1.9382]
    volumes = [(2 - head) * 0.8e-4 * share for head in heads]
    rows = [(2 * n * HOUR, volumes[n], volumes[n], head, temperature) for n, head in enumerate(heads)]
    result = table(test, BOTH, rows)
    assert result.k_ref == approx(k_ref, rel=0.015)
    assert result.steady


def test_flow_along_the_wall():
    test = plan("ASTM D5856", "A", specimen=MOULD, apparatus={"inner_ring_diameter": "60 mm", **BURETTE})
    inner = [0, 4.497, 7.335, 10.118, 12.956, 15.739]
    outer = [0, 13.435, 21.916, 30.23, 38.711, 47.024]
    rows = [
        (24 * n * HOUR, (a + b) * ML, a * ML, 1.4, 21.0, b * ML)
        for n, (a, b) in enumerate(zip(inner, outer, strict=True))
    ]
    result = table(test, (*BOTH, Role.OUTFLOW_OUTER), rows)
    assert result.k_ref == approx(7.808e-10, rel=0.005)
    assert [d.ring_ratio for d in result.determinations] == approx([1.6] * 5, rel=0.01)
    assert (result.steady, result.checks["ring_ratio"].passed) == (False, False)
    assert result.checks["flow_ratio"].passed


@pytest.mark.parametrize(
    ("test", "key"),
    [
        (plan(specimen={"diameter": "70 mm"}), "specimen.length"),
        (plan(specimen={"length": "70 mm"}), "specimen.diameter"),
        (plan(method="B"), "apparatus.inflow_area"),
        (plan(method="C", apparatus={"inflow_area": "1 cm2"}), "apparatus.outflow_area"),
        (plan("ISO 22282-5", "variable-head", infiltration={"ring_diameter": "0.3 m"}), "tube_diameter"),
        (plan("ISO 22282-5", "variable-head", infiltration={"tube_diameter": "10 mm"}), "ring_diameter"),
    ],
)
def test_what_the_arithmetic_lacks_is_named(test, key):
    with pytest.raises(InputError, match=key):
        table(test, [Role.HEAD], [(0, 1.0), (60, 0.9), (120, 0.8)])

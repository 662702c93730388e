"""Tests of what the readings in a log or a sheet are taken to mean."""

import math

import numpy as np
import pytest

from permlab.model.errors import InputError
from permlab.model.scan import Activity, Role
from tests.readings.bench import AREA, LENGTH, PIPES, K, all_k, ks, log, reduced, report_text


def burette(folder, cells, hours=None, heading="Burette in (mL)", **tables):
    hours = hours or range(len(cells))
    return reduced(folder, log(f"time [h],{heading},head [m]", hours, cells, [1.4] * len(cells)), **tables)


@pytest.mark.parametrize(
    ("cells", "hours", "count"),
    [
        ([50, 40, 30, 50, 40, 30], None, 4),
        ([0, 10, 20, 3, 13, 23], None, 4),
        ([50, 40, 30, 50, 40, 30], [0, 1, 2, 2, 3, 4], 4),
        ([50, 40, 50, 40, 50, 40], [0, 1, 1, 2, 2, 3], 3),
        ([200, 190, 30, 200, 190, 30], [0, 1, 17, 17.1, 18.1, 34.1], 4),
    ],
)
def test_no_determination_spans_a_refill(tmp_path, cells, hours, count):
    reduction = burette(tmp_path, cells, hours)
    assert ks(reduction) == all_k(count)
    assert "was refilled" in report_text(reduction)
    assert np.diff([scan.values[Role.INFLOW] for scan, _ in reduction.record.scans()]).min() >= 0


@pytest.mark.parametrize("slip", [3, 300])
def test_a_slip_of_the_pen_is_no_refill(tmp_path, slip):
    reduction = burette(tmp_path, [0, 10, 20, slip, 40, 50, 60])
    assert reduction.record.result.k == pytest.approx(K, rel=1e-6, abs=0)
    assert reduction.account.warnings == ['row 5: "Burette in (mL)" is out of line; left out']


@pytest.mark.parametrize("middle", [",47,1.4\n2,37,1.4", "2,37,1.4,topped up", "Refilled\n2,37,1.4"])
def test_a_refill_that_the_readings_hide(tmp_path, middle):
    content = f"time [h],inflow [mL],head [m],\n0,50,1.4\n1,40,1.4\n{middle}\n3,27,1.4\n4,17,1.4\n"
    reduction = reduced(tmp_path, content)
    assert ks(reduction) == all_k(2 if "topped" in middle else 3)
    assert "row 4: may be a refill" in report_text(reduction)


@pytest.mark.parametrize("stray", [14, -9999])
def test_a_stray_head(tmp_path, stray):
    heads = [1.4, 1.4, stray, 1.4, 1.4]
    reduction = reduced(tmp_path, log("time [h],inflow [mL],head [m]", range(5), range(0, 50, 10), heads))
    assert reduction.record.result.k == pytest.approx(K, rel=1e-6, abs=0)
    assert reduction.account.warnings == ["row 4: the head is out of line; left out"]


def test_noise_in_a_long_log_is_no_refill(tmp_path):
    hours = np.arange(3000) / 600
    cells = (25 - (10 * hours) % 20 + np.random.default_rng(1).normal(0, 0.03, 3000)).round(2)
    reduction = burette(tmp_path, cells, list(hours))
    assert max(phase.stretch for _, phase in reduction.record.scans()) == 2
    assert reduction.record.result.k == pytest.approx(K, rel=0.02, abs=0)


@pytest.mark.parametrize("cells", [[0, 10.1, 10.0, 9.9, 9.8], ["", 10, 10.1, 9.9, 10.0, 9.9]])
def test_water_per_interval_is_not_taken_for_a_running_total(tmp_path, cells):
    assert burette(tmp_path, cells, heading="outflow [mL]").record.result.k == pytest.approx(
        K, rel=0.01, abs=0
    )
    named = burette(tmp_path, cells, heading="outflow [mL]", columns={"outflow_increment": "outflow"})
    assert named.record.result.k == pytest.approx(K, rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Balance (g)", [100, 109.982, 119.964]),
        ("Flow rate (mL/h)", [10, 10, 10]),
        ("ΔV (cc)", ["", 10, 10]),
        ("Burette in (cm)", [40, 30, 20]),
    ],
)
def test_other_measures_of_the_water(tmp_path, heading, cells):
    assert ks(burette(tmp_path, cells, heading=heading, apparatus=PIPES)) == all_k(2)


def test_two_levels_give_the_head_and_both_volumes(tmp_path):
    heads = [200 * 0.9**n for n in range(4)]
    levels = [110 + h / 2 for h in heads], [110 - h / 2 for h in heads]
    content = log("time [h],Inlet level (cm),Outlet level (cm)", range(4), *levels)
    reduction = reduced(tmp_path, content, "falling-head-rising-tail", apparatus=PIPES)
    assert ks(reduction) == all_k(3, 0.5e-4 * LENGTH / (AREA * 3600) * math.log(1 / 0.9))
    assert reduction.record.result.determinations[0].flow_ratio == pytest.approx(1)


@pytest.mark.parametrize("hours", [[0, 1, 2, 3, 4, 5], [0, 1, 2, 0, 1, 2]])
def test_a_standpipe_filled_again(tmp_path, hours):
    content = log("time [h],head [cm]", hours, [100, 90, 81, 100, 90, 81])
    reduction = reduced(tmp_path, content, "falling-head", apparatus=PIPES)
    assert ks(reduction) == all_k(4, 1e-4 * LENGTH / (AREA * 3600) * math.log(1 / 0.9))


def test_a_falling_head_must_fall_and_its_standpipe_be_known(tmp_path):
    with pytest.raises(InputError, match="does not fall"):
        reduced(tmp_path, "time [h],head [cm]\n0,10\n1,20\n2,29\n", "falling-head", apparatus=PIPES)
    with pytest.raises(InputError, match=r"(?s)specimen\.length.*apparatus\.inflow_area"):
        reduced(tmp_path, "time [h],head [cm]\n0,20\n1,10\n", "falling-head", specimen={"area": "9 cm2"})


def test_a_new_gradient_is_a_new_step(tmp_path):
    content = log("time [h],inflow [mL],head [m]", range(6), [0, 10, 20, 33, 53, 73], [1.4] * 3 + [2.8] * 3)
    reduction = reduced(tmp_path, content)
    assert [phase.step for _, phase in reduction.record.scans()] == [0, 0, 0, 1, 1, 1]
    assert ks(reduction) == all_k(4)


def test_named_stages(tmp_path):
    stages = ["Saturation", "", "Permeation", "", "refill", "permeation", ""]
    content = log("time [h],stage,inflow [mL],head [m]", range(7), stages, [0, 3, 4, 14, 2, 0, 10], [1.4] * 7)
    reduction = reduced(tmp_path, content)
    phases = [phase for _, phase in reduction.record.scans()]
    assert [phases[n].activity for n in (1, 3, 4)] == [
        Activity.SATURATION,
        Activity.PERMEATION,
        Activity.REFILL,
    ]
    assert phases[3].step == phases[5].step
    assert ks(reduction) == all_k(2)


@pytest.mark.parametrize("sense", [1, -1])
def test_time_and_a_dial_alone_are_consolidation(tmp_path, sense):
    """The dial follows Terzaghi's curve with t50 = 20 min, and is first read a minute after loading."""
    minutes = np.array([1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024])
    roots = np.pi * (np.arange(50)[:, None] + 0.5)
    degree = 1 - (2 / roots**2 * np.exp(-(roots**2) * 0.197 * minutes / 20)).sum(axis=0)
    result = reduced(tmp_path, log("t (min),Dial (mm)", minutes, 5 + sense * degree)).record.result
    assert result.consolidation.t50 == pytest.approx(1200, rel=0.05)
    assert result.k is None


def test_what_cannot_be_right_is_flagged_with_its_row_and_is_one_deviation(tmp_path):
    content = log("time [ms],inflow [L],head [m],temp", range(3), [0, 10, 20], [1.4] * 3, [20, 68, 20])
    specimen = {"diameter": "100 mm", "length": "70 mm", "mass": "1300 g", "water_content": "30 %"}
    reduction = reduced(tmp_path, content, specimen=specimen | {"particle_density": "2.7 Mg/m3"})
    warnings = "\n".join(reduction.account.warnings)
    assert "row 3: 68 °C is outside" in warnings
    assert "rows 3-4: k of 6.4e+01 m/s is outside the range of any soil" in warnings
    deviations = "\n".join(reduction.record.result.deviations)
    assert [deviations.count(slip) for slip in ("68 °C", "the range of any soil", "168")] == [1, 1, 1]


def test_one_impossible_row_is_a_deviation_although_the_result_is_possible(tmp_path):
    content = "duration [h],volume [mL],head [m]\n1,1e9,1.4\n" + "1,10,1.4\n" * 4
    result = reduced(tmp_path, content).record.result
    assert result.k == pytest.approx(K, rel=1e-6, abs=0)
    assert "row 2: k of 1.8e+00 m/s is outside the range of any soil; check the units" in result.deviations


@pytest.mark.parametrize(("head", "warned"), [(349, False), (351, True)])
def test_a_gradient_over_5000_is_flagged_with_its_row(tmp_path, head, warned):
    reduction = reduced(tmp_path, f"duration [h],volume [mL],head [m]\n1,10,{head}\n")
    assert reduction.account.warnings == ["row 2: a gradient of 5014; check the head's unit"] * warned


@pytest.mark.parametrize(
    ("method", "role"),
    [
        ("constant-head", Role.OUTFLOW),
        ("falling-head", Role.INFLOW),
        ("rising-tail", Role.OUTFLOW),
        ("falling-head-rising-tail", Role.OUTFLOW),
    ],
)
def test_a_plain_volume_is_the_inflow_only_where_the_inlet_alone_has_a_standpipe(tmp_path, method, role):
    content = log("time [h],volume [mL],head [cm]", range(3), [0, 10, 19], [100, 90, 81])
    (scan, _), *_ = reduced(tmp_path, content, method, standard="ASTM D5856").record.scans()
    assert scan.values.keys() == {role, Role.HEAD}


def test_the_head_is_the_difference_in_level_plus_that_in_pressure(tmp_path):
    heading = "duration [h],volume [mL],inlet_level [m],inlet_pressure [kPa],outlet_pressure [kPa]"
    reduction = reduced(tmp_path, f"{heading}\n1,10,0.4,309.789,300\n")
    assert ks(reduction) == all_k(1)
    assert reduction.account.notes == [
        "the outlet is taken to be at level 0",
        'the head is "inlet_pressure [kPa]" - "outlet_pressure [kPa]" + "inlet_level [m]"',
    ]


SHEETS = [
    "duration [h],volume [mL],head [m]\n1,10,1.4\n2,20,1.4\n1,20,2.8\n",
    "duration [h],mass [g],head [m]\n1,9.982,1.4\n2,19.964,1.4\n1,19.964,2.8\nMean,15,2\n",
    "duration [h:mm],flow [mL/h],head [m]\n1:00,10,1.4\n2:00,10,1.4\n0:30,20,2.8\n",
    "Time (min),Volume (mL),h1 (cm),h2 (cm)\n60,10,150,10\n60,20,290,10\n60,30,430,10\n",
    "Time (min),Volume (mL),Head (m)\n60,10,1.4\n120,40,2.8\n180,90,4.2\n",
    "Start,End,Initial volume (mL),Final volume (mL),Head (m)\n22:30,23:30,50,40,1.4\n23:30,00:30,40,30,1.4\n"
    "01:00,03:00,50,30,1.4\n",
]


@pytest.mark.parametrize("content", SHEETS)
def test_sheets(tmp_path, content):
    reduction = reduced(tmp_path, content)
    assert ks(reduction) == all_k(3)
    assert "a sheet" in report_text(reduction)


def test_a_sum_that_does_not_say_so_is_no_determination(tmp_path):
    content = "duration [h],volume [mL],head [m]\n" + "1,10,1.4\n" * 4 + "4,40,5.6\n"
    assert ks(reduced(tmp_path, content)) == all_k(4)


@pytest.mark.parametrize("heads", ["head_start [cm],head_end [cm]", "h1 (cm),h2 (cm)", "h0 (cm),h1 (cm)"])
def test_a_falling_head_sheet(tmp_path, heads):
    content = f"t (h),{heads}\n1,100,90\n2,100,81\n1,90,100\n"
    reduction = reduced(tmp_path, content, "falling-head", apparatus=PIPES)
    assert ks(reduction) == all_k(2, 1e-4 * LENGTH / (AREA * 3600) * math.log(1 / 0.9))
    assert reduction.account.warnings == ["row 4: the head does not fall; left out"]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Room temp (°C),Water temp (°C)", "18,25"),
        ("Water temp (°C),Room temp (°C)", "25,18"),
        ("Air temperature (°C),Temperature (°C)", "18,25"),
    ],
)
def test_the_temperature_of_the_water_comes_before_that_of_the_room(tmp_path, headings, cells):
    content = f"duration [h],volume [mL],head [m],{headings}\n1,10,1.4,{cells}\n"
    assert reduced(tmp_path, content).record.result.k_ref == pytest.approx(0.889 * K, rel=1e-3, abs=0)


def test_a_dry_inner_ring_is_a_leak_along_the_wall(tmp_path):
    heading = "time [h],outflow [mL],outflow_outer [mL],head [m]"
    content = log(heading, range(6), [0] * 6, range(0, 60, 10), [1.4] * 6)
    result = reduced(tmp_path, content, apparatus={"inner_ring_diameter": "60 mm"}).record.result
    assert result.checks["ring_ratio"].passed is False
    assert not result.steady


def test_the_rows_in_which_a_standpipe_has_stopped_are_left_out(tmp_path):
    content = "duration [h],head_start [cm],head_end [cm]\n" + "1,100,90\n" * 4 + "1,100,100\n" * 2
    reduction = reduced(tmp_path, content, "falling-head", apparatus=PIPES)
    assert len(ks(reduction)) == 4 and min(ks(reduction)) > 0
    assert reduction.record.result.correction_facts["no_flow"].quantities == {"duration": 7200}


@pytest.mark.parametrize(
    ("heading", "first", "minutes"),
    [
        ("Trial,Time (min),Outflow (mL)", "123", [60, 120, 180]),
        ("Test no.,Elapsed time (min),Volume (mL)", "123", [60, 62, 65]),
        ("By,Time (min),Volume (mL)", "AAA", [60, 62, 65]),
    ],
)
def test_trials_whose_times_happen_to_rise_are_no_log(tmp_path, heading, first, minutes):
    content = log(f"{heading},Head (m)", first, minutes, [t / 6 for t in minutes], [1.4] * 3)
    assert ks(reduced(tmp_path, content)) == all_k(3)


@pytest.mark.parametrize(
    ("heading", "first", "minutes", "zero"),
    [
        ("Test", "777", [60, 120, 180], 0),
        ("Run", "123", [60, 120, 180], 40),
        ("By", "AAA", [600, 660, 720], 0),
    ],
)
def test_a_log_need_not_start_from_nought(tmp_path, heading, first, minutes, zero):
    volumes = [zero + t / 6 for t in minutes]
    content = log(f"{heading},Time (min),Volume (mL),Head (m)", first, minutes, volumes, [1.4] * 3)
    assert ks(reduced(tmp_path, content)) == all_k(2)


@pytest.mark.parametrize("first", ["time", "duration"])
def test_the_inner_ring_is_not_taken_for_the_whole_outflow(tmp_path, first):
    content = log(f"{first} [h],outflow [mL],head [m]", [1, 2, 3], [3.6, 7.2, 10.8], [1.4] * 3)
    with pytest.raises(InputError, match="but not the outer's"):
        reduced(tmp_path, content, apparatus={"inner_ring_diameter": "60 mm"})

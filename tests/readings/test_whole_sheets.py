"""Whole sheets as laboratories keep them, each computed here from a known k and rounded as it is read."""

import math
from datetime import datetime, timedelta
from itertools import accumulate, pairwise

import pytest

from tests.readings.bench import log, reduced

KPA = 1000 / (998.2 * 9.80665)  # This many metres of water at 20 °C make one kilopascal.


class KnownSpecimen:
    """A specimen of known k, which gives its own readings in mL and cm."""

    def __init__(self, k, diameter, length):
        self.k, self.sizes = k, {"diameter": f"{diameter} mm", "length": f"{length} mm"}
        self.conductance = k * math.pi * (diameter / 2000) ** 2 / (length / 1000)

    def passed(self, head, seconds):
        return [float(f"{self.conductance * head * each * 1e6:.4g}") for each in seconds]

    def fallen(self, head, pipe, seconds):
        return [head * math.exp(-self.conductance * each / pipe) for each in seconds]

    def check(self, folder, content, count, method="constant-head", **tables):
        reduction = reduced(folder, content, method, specimen=self.sizes, **tables)
        result = reduction.record.result
        assert [each.k for each in result.determinations] == pytest.approx([self.k] * count, rel=0.01, abs=0)
        assert not result.doubts
        assert not reduction.account.warnings


def hours(values):
    return [3600 * each for each in values]


def test_a_fixed_head_given_as_a_pressure(tmp_path):
    clay, times = KnownSpecimen(4.251e-10, 70, 72), [0, 8, 24, 32, 48, 56]
    passed = clay.passed(25 * KPA, hours(times))
    content = log("Elapsed time (h),Inflow (mL),Outflow (mL)", times, passed, passed)
    clay.check(tmp_path, content, 5, columns={"head": "25 kPa"})


def test_a_missed_first_reading(tmp_path):
    clay, times = KnownSpecimen(4e-10, 100, 100), range(0, 144, 24)
    passed = clay.passed(1.4, hours(times))
    burettes = ["", *(f"{24.5 - v:.2f}" for v in passed[1:])], [f"{1.2 + v:.2f}" for v in passed]
    content = log("Elapsed time (h),Burette in (mL),Burette out (mL),Head (cm)", times, *burettes, [140] * 6)
    clay.check(tmp_path, content, 5)


def test_a_reversed_flow(tmp_path):
    clay = KnownSpecimen(5e-10, 101.6, 100)
    passed = clay.passed(1.5, hours([0, 24, 48, 72, 96, 96, 72, 48, 24]))
    times = [0, 24, 48, 72, 96, 96.1, 120.1, 144.1, 168.1]
    burettes = [f"{1 + v:.2f},{24 - v:.2f}" for v in passed]
    pressures = ["314.68,300"] * 5 + ["300,314.68"] * 4
    heading = "time [h],Burette in (mL),Burette out (mL),Base (kPa),Top (kPa)"
    clay.check(tmp_path, log(heading, times, burettes, pressures), 7)


def test_a_panel_of_twin_burettes(tmp_path):
    clay, times, push = KnownSpecimen(8e-10, 70, 72), range(0, 72, 12), 1.5 * 6.894757 * KPA
    start = push + 0.23 / 0.88
    passed = [44 * (start - head) for head in clay.fallen(start, 0.44e-4, hours(times))]
    heading = "Time (h),Inflow pressure (psi),Outflow pressure (psi),Inflow burette (mL),Outflow burette (mL)"
    content = log(heading, times, ["61.5,60"] * 6, [f"{1 + v:.2f},{24 - v:.2f}" for v in passed])
    pipes = {"inflow_area": "0.88 cm2", "outflow_area": "0.88 cm2"}
    clay.check(tmp_path, content, 5, "falling-head-rising-tail", apparatus=pipes)


def test_a_running_time_beside_the_heads_of_each_row(tmp_path):
    silt = KnownSpecimen(5.586e-8, 101.6, 116.4)
    heads = [round(head, 1) for head in silt.fallen(160, math.pi * 0.003**2, range(0, 5400, 900))]
    heading = "No.,Cumulative time (min),Initial head (cm),Final head (cm)"
    content = log(heading, range(1, 6), range(15, 90, 15), heads[:-1], heads[1:])
    silt.check(tmp_path, content, 5, "falling-head", apparatus={"inflow_diameter": "6 mm"})


def test_running_volumes_beside_each_interval(tmp_path):
    clay, waits = KnownSpecimen(6e-10, 70, 72), [7.5, 16.5, 8, 16, 24]
    passed = clay.passed(1.5, hours(accumulate(waits)))
    heading = "Interval (h),Cumulative inflow (mL),Cumulative outflow (mL),Head (m)"
    clay.check(tmp_path, log(heading, waits, passed, passed, [1.5] * 5), 5)


def test_a_cylinder_that_is_emptied_while_the_watch_runs_on(tmp_path):
    silt = KnownSpecimen(6.718e-7, 100, 115)
    [usual] = silt.passed(0.85, [1200])
    passed = [round(usual + error, 1) for error in (0.4, -0.2, 0.3, -0.3, 0.1, -0.2)]
    content = log("Elapsed time (min),Volume collected (mL),Head (cm)", range(20, 140, 20), passed, [85] * 6)
    silt.check(tmp_path, content, 6)


def test_minutes_and_seconds(tmp_path):
    sand, seconds = KnownSpecimen(1.149e-4, 75, 140), [192, 199, 195, 202]
    times = [f"{each // 60},{each % 60}" for each in seconds]
    heading = "Trial,Volume (mL),Time (min),Time (sec),Head (cm)"
    sand.check(tmp_path, log(heading, range(1, 5), sand.passed(0.35, seconds), times, [35] * 4), 4)


def test_start_and_end_dates_across_a_weekend(tmp_path):
    clay, waits = KnownSpecimen(2.968e-10, 70, 72), [8, 16, 23.5, 72.25, 24.5]
    moments = [datetime(2025, 2, 19, 9) + timedelta(hours=each) for each in [0, *accumulate(waits)]]
    spans = [f"{start:%Y-%m-%d,%H:%M},{end:%Y-%m-%d,%H:%M}" for start, end in pairwise(moments)]
    heading = "Start date,Start time,End date,End time,Inflow (mL),Head (m)"
    clay.check(tmp_path, log(heading, spans, clay.passed(2, hours(waits)), [2] * 5), 5)


def test_a_column_for_each_trial(tmp_path):
    sand, heads = KnownSpecimen(5.581e-4, 63.5, 132), [40, 50, 60, 70]
    passed = [sand.passed(head / 100, [60])[0] for head in heads]
    rows = [["Volume collected (mL)", *passed], ["Time (s)", *[60] * 4], ["Head (cm)", *heads]]
    sand.check(tmp_path, log("Test no.,1,2,3,4", *zip(*rows, strict=True)), 4)


def test_numbered_runs_between_two_manometers(tmp_path):
    sand, seconds, heads = KnownSpecimen(4.094e-4, 75, 100), [45, 60, 90, 120, 150], [3, 5.5, 8, 10.5, 13]
    passed = [sand.passed(head / 100, [each])[0] for head, each in zip(heads, seconds, strict=True)]
    levels = [f"{40 + head},40" for head in heads]
    content = log("Run,h1 (cm),h2 (cm),Time (s),Volume (mL)", range(1, 6), levels, seconds, passed)
    sand.sizes["length"] = "200 mm"
    sand.check(tmp_path, content, 5, apparatus={"manometer_spacing": "100 mm", "permeameter": "cylinder"})


def test_a_depth_of_infiltration(tmp_path):
    """The last rate is 17 mm/h, and 64.5 mm wets the ground to 293 mm. Then k = v z / (z + h)."""
    minutes, depths = [0, 10, 20, 30, 60, 90, 120, 150, 180], [0, 9, 15, 19.5, 30, 39, 47.5, 56, 64.5]
    ring = {"ring_diameter": "300 mm", "head": "8 cm", "water_content_gain": 0.22}
    content = log("Time (min),Cumulative infiltration (mm)", minutes, depths)
    result = reduced(tmp_path, content, standard="ISO 22282-5", specimen={}, infiltration=ring).record.result
    assert result.infiltration.wetted_depth == pytest.approx(0.0645 / 0.22, rel=0.01)
    assert result.k == pytest.approx(17e-3 / 3600 * 293 / 373, rel=0.02, abs=0)

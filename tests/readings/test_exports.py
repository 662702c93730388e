"""Tests of the logs that programs write, which are GDS logs and permlab's own export."""

import numpy as np
import pytest

from permlab.analysis import Analysis
from permlab.model.scan import Activity, Phase, Role, Scan
from tests.readings.bench import K, plan_of, reduced, report_text

GDS_HEADING = (
    "Stage Number|Time since start of test (s)|Time since start of stage (s)|Radial Pressure (kPa)"
    "|Back Pressure (kPa)|Back Volume (mm³)|Pore Pressure (kPa)|Axial Displacement (mm)|Base Pressure (kPa)"
    "|Base Volume (mm³)|Temperature (°C)|Volume Change (mm³)"
)
SECONDS = np.arange(0, 36001, 180.0)
SHARE, DONE = SECONDS / SECONDS[-1], SECONDS > 0
ROOTS = np.pi * (np.arange(200)[:, None] + 0.5)
DEGREE = DONE * (1 - (2 / ROOTS**2 * np.exp(-(ROOTS**2) * 0.197 * SECONDS / 1800)).sum(axis=0))
THROUGH = 10_000 * SECONDS / 3600  # These mm³ pass under 1.4 m of water, which is 13.705 kPa.

# Each has the cell, back, back volume, pore, displacement, base and base volume channels.
STAGES = {
    "first B": (10 + 50 * DONE, 25 * DONE, 0, 25 * DONE, 0, 0, 0),
    "saturate": (60 + 250 * SHARE, 25 + 275 * SHARE, 9000 * SHARE, 25 + 275 * SHARE, 0, 0, 0),
    "B": (310 + 50 * DONE, 300 + 48 * DONE, 0, 300 + 48 * DONE, 0, 0, 0),
    "B again": (360 + 50 * DONE, 348 + 49 * DONE, 0, 348 + 49 * DONE, 0, 0, 0),
    "consolidate": (360, 348 - 48 * DONE, -4000 * DEGREE, 348 - 48 * DEGREE, 0.9 * (SHARE > 0.9), 0, 0),
    "upward": (360, 300, -THROUGH, 313.705, 0, 313.705, THROUGH),
    "downward": (360, 313.705, THROUGH, 300, 0, 300, -THROUGH),
    "undrained shear": (360, 300 + 30 * SHARE, 0, 300 + 30 * SHARE, 10 * SHARE, 0, 0),
    "drained shear": (360, 300, -3000 * SHARE, 300, 10 * SHARE, 0, 0),
}


def gds(*names, skip=0):
    """Return a log whose volumes start from 0 in each stage, and whose clock slips, as in real logs."""
    rows = [["Initial Height (mm)", "70"], ["Time of Test", "15:21:06"], GDS_HEADING.split("|")]
    for number, name in enumerate(names):
        columns = np.broadcast_arrays(number + 7, SECONDS + 35997 * number, SECONDS, *STAGES[name], 0, 12)
        lines = np.column_stack(columns)[skip if number else 0 :]
        rows += [[f"{cell:.8g}".replace(".", ",") for cell in line] for line in lines.round(3)]
    return "".join('"' + '","'.join(row) + '"\r\n' for row in rows).encode("cp1252")


@pytest.mark.parametrize("skip", [0, 1])
@pytest.mark.parametrize("shear", ["undrained shear", "drained shear"])
def test_a_gds_triaxial_log(tmp_path, shear, skip):
    reduction = reduced(tmp_path, gds("first B", "saturate", "B", "consolidate", shear, skip=skip))
    result = reduction.record.result
    assert [check.b_value for check in result.saturation.b_checks] == pytest.approx([0.5, 0.96], rel=0.01)
    assert result.saturation.back_pressure == pytest.approx(300e3)
    assert result.consolidation.volume_change == pytest.approx(4e-6, rel=0.01)
    assert result.consolidation.t50 == pytest.approx(1800, rel=0.05)
    assert result.k is None
    assert not reduction.account.warnings
    assert "shearing, ignored" in report_text(reduction)
    assert '"Temperature (°C)" is 0 throughout' in report_text(reduction)


@pytest.mark.parametrize("skip", [0, 1])
def test_the_back_pressure_is_that_before_the_drain_was_shut(tmp_path, skip):
    saturation = reduced(tmp_path, gds("saturate", "B", "B again", skip=skip)).record.result.saturation
    assert (saturation.b_value, saturation.back_pressure) == pytest.approx((0.98, 300e3))


def test_a_gds_log_of_another_specimen_gives_its_size_to_be_compared(tmp_path):
    reduction = reduced(tmp_path, gds("B"), specimen={"diameter": "50 mm", "length": "100 mm"})
    stated = {each.name: each.values for each in reduction.account.evidence().stated}
    assert stated["specimen.length"] == pytest.approx((0.07,))


@pytest.mark.parametrize("stages", [("upward",), ("downward",), ("upward", "downward")])
def test_gds_permeation_either_way(tmp_path, stages):
    result = reduced(tmp_path, gds("consolidate", *stages)).record.result
    assert result.k == pytest.approx(K, rel=0.01, abs=0)
    assert result.k_ref is None
    assert [step.reversed for step in result.series] == [False, True][: len(stages)]


@pytest.mark.parametrize("typed", [True, False])
def test_an_export_gives_back_the_scans_and_the_result(tmp_path, typed):
    draw, scans = np.random.default_rng(2), []
    for n in range(120):
        activity = Activity.REFILL if n == 60 else Activity.PERMEATION
        values = {role: draw.normal(1e-3, 1e-3) for role in Role}
        values |= {
            Role.INFLOW: n * 1e-6 / 3,
            Role.OUTFLOW: n * 1e-6 / 3,
            Role.HEAD: 1.4,
            Role.TEMPERATURE: 21.125,
        }
        values.pop(list(Role)[n % 40] if n % 40 < len(Role) else None, None)
        scans.append((Scan(100 + n * 120.1, values), Phase(activity, 1 + (n > 90), 2 + (n > 60), n > 90)))
    units = {"pressure": "Pa", "length": "m", "volume": "m3", "temperature": "degC"}
    lines = ['# sample: "A, 7, 12', f"# typed: {'yes' if typed else 'no'}"]
    lines += [
        f"time [s],stage,step,stretch,reversed,{','.join(f'{r} [{units[r.dimension]}]' for r in Role)},faults"
    ]
    analysis = Analysis(plan_of(), typed=typed)
    for scan, phase in scans:
        analysis.feed(scan, phase)
        cells = [scan.time, phase.activity, phase.step, phase.stretch, int(phase.reversed)]
        lines.append(",".join(map(str, [*cells, *(scan.values.get(role, "") for role in Role), "max: lost"])))
    record = reduced(tmp_path, "\n".join(lines)).record
    assert list(record.scans()) == scans
    assert record.result == analysis.result()

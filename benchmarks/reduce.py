"""`permlab reduce` on a million rows, against numpy.loadtxt on the same file."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, least_times
from permlab.readings.import_report import ImportReport
from permlab.readings.reading import read_content
from permlab.readings.reduction import reduce
from permlab.standards import parse_plan

ROWS = 1_000_000
PLAN = parse_plan(
    {"standard": "ISO 17313", "method": "A", "specimen": {"diameter": "71.1 mm", "length": "70 mm"}}
)


def write_log(path: Path, rows: int) -> Path:
    """Write the log of a clay under constant head, scanned once a second by noisy instruments."""
    noise = np.random.default_rng(0).normal(size=(4, rows))
    seconds = np.arange(rows)
    passed = 8e-5 * seconds
    columns = [seconds, *(passed + 0.005 * noise[:2]), 1.4 + 0.003 * noise[2], 21 + 0.05 * noise[3]]
    heading = "time [s],inflow [mL],outflow [mL],head [m],temperature [degC]"
    np.savetxt(path, np.column_stack(columns), "%d,%.3f,%.3f,%.4f,%.2f", header=heading, comments="")
    return path


def figures(folder: Path) -> Iterator[Figure]:
    long, short = (write_log(folder / f"{rows}.csv", rows) for rows in (ROWS, ROWS // 10))
    baseline, reading, whole, tenth = least_times(
        partial(np.loadtxt, long, delimiter=",", skiprows=1),
        lambda: read_content(PLAN, long.name, long.read_bytes(), ImportReport(), lambda share: None),
        *(partial(reduce, PLAN, path) for path in (long, short)),
        rounds=3,
    )
    loadtxt, ratio = f"numpy.loadtxt {baseline:.2f} s", whole / baseline
    yield Figure("`reduce`, a million rows", f"{whole:.1f} s, {ratio:.0f}×", loadtxt, "10×", ratio <= 10)
    yield Figure("… of which reading the file", f"{reading:.1f} s, {reading / baseline:.1f}×", loadtxt)
    ratio = whole / tenth
    yield Figure("… against a tenth of the rows", f"{ratio:.1f}×", f"{tenth:.2f} s", "11×", ratio <= 11)

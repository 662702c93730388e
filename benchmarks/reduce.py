"""`permlab reduce` on a million rows, against numpy.loadtxt on the same file."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from permlab.readings.account import Account
from permlab.readings.reduction import read, reduce
from permlab.standards import parse_plan

ROWS = 1_000_000
PLAN = parse_plan(
    {"standard": "ISO 17313", "method": "A", "specimen": {"diameter": "71.1 mm", "length": "70 mm"}}
)


def write_log(path: Path, rows: int) -> Path:
    """A clay under constant head, scanned once a second by noisy instruments."""
    noise = np.random.default_rng(0).normal(size=(4, rows))
    seconds = np.arange(rows)
    passed = 8e-5 * seconds
    columns = [seconds, *(passed + 0.005 * noise[:2]), 1.4 + 0.003 * noise[2], 21 + 0.05 * noise[3]]
    heading = "time [s],inflow [mL],outflow [mL],head [m],temperature [degC]"
    np.savetxt(path, np.column_stack(columns), "%d,%.3f,%.3f,%.4f,%.2f", header=heading, comments="")
    return path


def least_time(work: Callable[[], object]) -> float:
    """Of three runs, in processor seconds."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        long, short = (write_log(Path(folder, f"{rows}.csv"), rows) for rows in (ROWS, ROWS // 10))
        baseline = least_time(partial(np.loadtxt, long, delimiter=",", skiprows=1))
        reading = least_time(lambda: read(PLAN, long, Account(), lambda share: None))
        whole, tenth = (least_time(partial(reduce, PLAN, path)) for path in (long, short))
    print(f"numpy.loadtxt, {ROWS:,} rows  {baseline:6.2f} s")
    print(f"reading alone                  {reading:6.2f} s  {reading / baseline:5.1f} times loadtxt")
    print(f"reading and analysis           {whole:6.2f} s  {whole / baseline:5.1f} times loadtxt (target 10)")
    print(f"a tenth of the rows            {tenth:6.2f} s  {whole / tenth:5.1f} times less (target 11)")


if __name__ == "__main__":
    main()

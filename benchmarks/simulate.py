"""The whole `permlab simulate` command, on the shipped clay made tight enough to take ten days."""

import re
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import PERMLAB, Figure

TEST = Path(__file__).parents[1] / "config/tests/flexible-wall.toml"


def figures(folder: Path) -> Iterator[Figure]:
    began, command = time.perf_counter(), [*PERMLAB, "simulate", TEST, "--k", "2.9e-11 m/s"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    seconds = time.perf_counter() - began
    days = float(re.findall(r"(?m)^ *([\d.]+) d  ", done.stderr)[-1])  # the time of its last event
    speed = days * 86400 / seconds
    measured = f"{seconds:.1f} s, {round(speed, -3):,.0f}×"
    yield Figure("`permlab simulate`", measured, f"real time {days:g} days", "20,000×", speed >= 20_000)

"""The whole `permlab simulate` command, on the shipped clay made tight enough to take ten days."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import PERMLAB, Figure, output_of

TEST = Path(__file__).parents[1] / "config/tests/flexible-wall.toml"


def figures(folder: Path) -> Iterator[Figure]:
    began = time.perf_counter()
    result = output_of(*PERMLAB, "simulate", TEST, "--k", "2.9e-11 m/s", "--json", timeout=120)
    seconds = time.perf_counter() - began
    days = json.loads(result)["total_duration"] / 86400
    speed = days * 86400 / seconds
    measured = f"{seconds:.1f} s, {round(speed, -3):,.0f}×"
    yield Figure("`permlab simulate`", measured, f"real time {days:.1f} days", "20,000×", speed >= 20_000)

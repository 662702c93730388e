"""A row of the table, and the measures behind it. They read /proc, so they need Linux."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

PERMLAB = (sys.executable, "-m", "permlab")


class Figure(NamedTuple):
    """One row of the benchmarks' table. `met` is None where there is no target."""

    work: str
    measured: str
    baseline: str = ""
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {True: "met", False: "**missed**", None: ""}[self.met]
        return f"| {' | '.join([*self[:-1], verdict])} |"


def least_times(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """Return each work's least processor time in seconds, with child processes included.

    The works are run alternately, so a busy spell on the machine slows all of them alike.
    """

    def spent() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    def timed(work: Callable[[], object]) -> float:
        start = spent()
        work()
        return spent() - start

    times = [[timed(work) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def output_of(*command: object, timeout: float = 300) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=timeout)
    assert not done.returncode, done.stderr
    return done.stdout


def p99(values: Sequence[float]) -> float:
    return sorted(values)[int(0.99 * len(values))]


def megabytes() -> float:
    """Return this process's resident memory."""
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) * 1024 / 1e6


def processor_seconds(process: int) -> float:
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    # These two fields are the user and the system time, in clock ticks.
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

"""Speed and memory, as a Markdown table: python -m benchmarks [NAME ...]. See docs/performance.md."""

import importlib
import platform
import sqlite3
import sys
import tempfile
from pathlib import Path

NAMES = ("durable", "stations", "wires", "month", "simulate", "reduce", "startup")


def main(names: list[str]) -> None:
    if not set(names) <= set(NAMES):
        sys.exit(f"the benchmarks are {', '.join(NAMES)}")
    print(f"Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}, {platform.platform()}\n")
    print("| Work | permlab | Baseline | Target | |\n|---|---|---|---|---|", flush=True)
    for name in names or NAMES:
        # /tmp is avoided because it may be in memory, where a commit costs nothing.
        with tempfile.TemporaryDirectory(prefix="permlab-bench-", dir="/var/tmp") as folder:
            for figure in importlib.import_module(f"benchmarks.{name}").figures(Path(folder)):
                print(figure, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

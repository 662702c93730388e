"""Random faults and commands on random simulated tests: `python -m benchmarks.chaos`."""

import argparse
import asyncio
import logging
import tempfile
from collections import Counter
from pathlib import Path

import structlog

from tests.daemon.chaos import chaos


async def main(seeds: range) -> bool:
    endings: Counter[str] = Counter()
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            try:
                endings[await chaos(Path(folder), seed)] += 1
            except AssertionError as error:
                endings["failed"] += 1
                print(f"seed {seed} failed: {str(error)[:300]}", flush=True)
    for ending, count in endings.most_common():
        print(f"{ending:20}{count}")
    return not endings["failed"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=10_000, help="the first; each run takes the next")
    arguments = parser.parse_args()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
    raise SystemExit(not asyncio.run(main(range(arguments.seed, arguments.seed + arguments.runs))))

"""Kills the daemon at random points of simulated tests: `python -m benchmarks.crashes [CRASHES]`."""

import asyncio
import logging
import random
import statistics
import sys
import tempfile
from itertools import count
from pathlib import Path

import structlog

from tests.daemon.crashes import Outcome, campaign
from tests.procedure.rehearsal import EXAMPLES

CRASHES_IN_A_RUN = 10
NAMES = sorted({path.stem for path in EXAMPLES.glob("*.toml")} - {"blank-run"})


async def main(wanted: int) -> None:
    outcomes: list[tuple[str, Outcome]] = []
    for seed in count():
        if sum(outcome.crashes for _, outcome in outcomes) >= wanted:
            break
        name = NAMES[seed % len(NAMES)]
        with tempfile.TemporaryDirectory() as folder:
            outcomes.append((name, await campaign(Path(folder), name, random.Random(seed), CRASHES_IN_A_RUN)))
    differences = sorted((outcome.k_difference, name) for name, outcome in outcomes)
    every = [outcome for _, outcome in outcomes]
    print(
        f"{sum(o.crashes for o in every)} crashes in {len(every)} runs of {min(len(every), len(NAMES))} examples"
    )
    print(f"stages                 {', '.join(sorted(set().union(*(o.stages for o in every))))}")
    print(f"stress excursions      {sum(o.excursion > 0 for o in every)}")
    print(f"committed scans lost   {sum(o.lost_scans for o in every)}")
    print(
        f"k against unbroken     median {statistics.median(d for d, _ in differences):.2%}, worst {differences[-1][0]:.2%}"
    )
    print(
        f"runs over 2 %          {', '.join(f'{name} {d:.1%}' for d, name in differences if d > 0.02) or 0}"
    )


if __name__ == "__main__":
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    asyncio.run(main(int(sys.argv[1]) if sys.argv[1:] else 1000))

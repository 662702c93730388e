"""Kills the daemon at random points of simulated tests: `python -m benchmarks.crashes [--same-volume]`."""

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

CRASHES, CRASHES_IN_A_RUN = 1000, 10
NAMES = sorted({path.stem for path in EXAMPLES.glob("*.toml")} - {"blank-run"})


async def main(same_volume: bool) -> None:
    outcomes: list[tuple[str, Outcome]] = []
    for seed in count():
        if sum(outcome.crashes for _, outcome in outcomes) >= CRASHES:
            break
        name = NAMES[seed % len(NAMES)]
        with tempfile.TemporaryDirectory() as folder:
            outcome = await campaign(Path(folder), name, random.Random(seed), CRASHES_IN_A_RUN, same_volume)
        outcomes.append((name, outcome))
    every = [outcome for _, outcome in outcomes]
    differences = [outcome.k_difference for outcome in every]
    over = [f"{name} {o.k_difference:.1%}" for name, o in outcomes if o.k_difference > 0.02]
    print(f"crashes               {sum(o.crashes for o in every)} in {len(every)} runs")
    print(f"stages                {', '.join(sorted(set().union(*(o.stages for o in every))))}")
    print(f"stress excursions     {sum(o.excursion > 0 for o in every)}")
    print(f"committed scans lost  {sum(o.lost_scans for o in every)}")
    print(f"k against unbroken    median {statistics.median(differences):.2%}, worst {max(differences):.2%}")
    print(f"runs over 2 %         {', '.join(over) or 0}")


if __name__ == "__main__":
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    asyncio.run(main("--same-volume" in sys.argv))

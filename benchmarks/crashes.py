"""Kills the daemon at random points of simulated tests: `python -m benchmarks.crashes`."""

import argparse
import asyncio
import logging
import random
import statistics
import tempfile
from itertools import count
from pathlib import Path

import structlog

from tests.daemon.crashes import NAMES, Outcome, campaign, drawn

CRASHES_IN_A_RUN = 10


async def main(crashes: int, first: int) -> bool:
    outcomes: dict[str, Outcome] = {}
    for seed in count(first):
        if sum(outcome.crashes for outcome in outcomes.values()) >= crashes:
            break
        name, chance = NAMES[seed % len(NAMES)], random.Random(seed)
        plan = drawn(name, chance, quick=chance.random() < 0.5)
        with tempfile.TemporaryDirectory() as folder:
            outcomes[f"{name} (seed {seed})"] = await campaign(Path(folder), plan, chance, CRASHES_IN_A_RUN)
    every = outcomes.values()
    differences = [outcome.k_difference for outcome in every]
    over = [f"{name} {o.k_difference:.1%}" for name, o in outcomes.items() if o.k_difference > 0.02]
    excursions, lost = sum(o.excursion > 0 for o in every), sum(o.lost_scans for o in every)
    print(f"crashes               {sum(o.crashes for o in every)} in {len(every)} runs")
    print(f"stages                {', '.join(sorted(set().union(*(o.stages for o in every))))}")
    print(f"stress excursions     {excursions}")
    print(f"committed scans lost  {lost}")
    print(f"k against unbroken    median {statistics.median(differences):.2%}, worst {max(differences):.2%}")
    print(f"runs over 2 %         {', '.join(over) or 0}")
    return not (excursions or lost or over)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--crashes", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=10_000, help="the first; each run takes the next")
    arguments = parser.parse_args()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    raise SystemExit(not asyncio.run(main(arguments.crashes, arguments.seed)))

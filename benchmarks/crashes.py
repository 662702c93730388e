"""Kills the daemon at random points of simulated tests: `python -m benchmarks.crashes`."""

import logging
import random
import statistics
import tempfile
from itertools import count
from pathlib import Path

from benchmarks.campaign import run_campaign
from tests.daemon.crashes import NAMES, Outcome, campaign, drawn

CRASHES_IN_A_RUN = 10
K_TOLERANCE = 0.02  # A run fails if its k differs from that of the unbroken run by more than this.


async def main(crashes: int, first_seed: int) -> bool:
    """Print what the crashes cost, and return whether the specimen, the scans and k were all unharmed."""
    outcomes: dict[str, Outcome] = {}
    for seed in count(first_seed):
        if sum(outcome.crashes for outcome in outcomes.values()) >= crashes:
            break
        name, chance = NAMES[seed % len(NAMES)], random.Random(seed)
        plan = drawn(name, chance, quick=chance.random() < 0.5)
        with tempfile.TemporaryDirectory() as folder:
            outcomes[f"{name} (seed {seed})"] = await campaign(Path(folder), plan, chance, CRASHES_IN_A_RUN)
    every = outcomes.values()
    differences = [outcome.k_difference for outcome in every]
    over = [f"{name} {o.k_difference:.1%}" for name, o in outcomes.items() if o.k_difference > K_TOLERANCE]
    excursions, lost = sum(o.excursion > 0 for o in every), sum(o.lost_scans for o in every)
    print(f"crashes               {sum(o.crashes for o in every)} in {len(every)} runs")
    print(f"stages                {', '.join(sorted(set().union(*(o.stages for o in every))))}")
    print(f"stress excursions     {excursions}")
    print(f"committed scans lost  {lost}")
    print(f"k against unbroken    median {statistics.median(differences):.2%}, worst {max(differences):.2%}")
    print(f"runs over 2 %         {', '.join(over) or 0}")
    return not (excursions or lost or over)


if __name__ == "__main__":
    run_campaign(main, __doc__, "--crashes", 1000, logging.ERROR)

"""Random faults and commands on random simulated tests: `python -m benchmarks.chaos`."""

import logging
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.campaign import run_campaign
from tests.daemon.chaos import chaos


async def main(runs: int, first_seed: int) -> bool:
    """Print how many runs ended in each way, and return whether none failed."""
    endings: Counter[str] = Counter()
    for seed in range(first_seed, first_seed + runs):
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
    run_campaign(main, __doc__, "--runs", 400, logging.CRITICAL)

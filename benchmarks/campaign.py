"""The command line that the campaigns of random faults and of crashes share."""

import argparse
import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, NoReturn

import structlog

FIRST_SEED = 10_000  # The test suite uses low seeds, so a campaign tries runs that it does not.

Campaign = Callable[[int, int], Coroutine[Any, Any, bool]]


def run_campaign(campaign: Campaign, about: str | None, option: str, size: int, log_level: int) -> NoReturn:
    """Call `campaign(size, first_seed)` as the command line asks, and exit with 1 unless it passes.

    `option` is the flag that sets the campaign's size, and `size` is its default.
    """
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument(option, dest="size", metavar="N", type=int, default=size)
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="the first; each run takes the next")
    arguments = parser.parse_args()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(log_level))
    raise SystemExit(not asyncio.run(campaign(arguments.size, arguments.seed)))

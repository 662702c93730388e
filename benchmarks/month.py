"""One station for thirty days, with a row stored for every second: day 30 against day 3."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

from benchmarks import laboratory
from benchmarks.figures import Figure, least_times, megabytes
from benchmarks.laboratory import CLAY, FastForwardClock, is_permeating, send_command, until
from permlab.cli.common import start_logging
from permlab.daemon.clock import Clock
from permlab.daemon.daemon import Daemon, StationUpdate, opened
from permlab.daemon.live_run import CHECKPOINT_EVERY
from permlab.model.scan import Scan
from permlab.standards import read_plan
from permlab.store.store import Commit, Store

DAY = 86400
STRIDE = 240  # The daemon scans this many virtual seconds apart, so that a month takes minutes.


class Day(NamedTuple):
    """What was measured at the end of one day, with a copy of the database as it then was."""

    database: Path
    megabytes: float
    scan: float  # One scan took this many processor seconds.


async def _cost_of_a_scan(daemon: Daemon, scans: int) -> float:
    seen, spent = count(1), time.process_time()
    await until(daemon, lambda: next(seen) >= scans)
    return (time.process_time() - spent) / scans


async def _month(folder: Path) -> list[Day]:
    """Run the month. Rows are filled in between the daemon's scans, and days 3 and 30 end at a true 1 Hz."""
    clock, days, database = FastForwardClock(), [], folder / "month.db"
    async with laboratory.serving(1, database, clock) as served:
        daemon = served.daemon
        (station,) = daemon.stations.values()

        def fill_in(update: StationUpdate) -> None:
            if update.scan:
                raw = station.io.simulators[0].bench.read()
                for second in range(1, int(clock.stride)):
                    station.write_buffer.keep(
                        Commit(station.name, update.run, scan=Scan(update.scan.time + second, raw))
                    )

        await send_command(daemon, station.name, "start", test=read_plan(CLAY).as_file())
        daemon.listeners.append(fill_in)
        await until(daemon, lambda: is_permeating(station))
        for day in (3, 30):
            clock.stride = STRIDE
            await until(daemon, lambda end=day * DAY: station.scan.time >= end)
            clock.stride, last = 1, daemon.store.checkpoint(1).time
            await until(daemon, lambda last=last: daemon.store.checkpoint(1).time > last)
            # The last batch stops just short of a checkpoint, which is the worst time to resume from.
            costs = [await _cost_of_a_scan(daemon, CHECKPOINT_EVERY - 2) for _ in range(4)]
            days.append(Day(folder / f"day-{day}.db", megabytes(), min(costs)))
            assert is_permeating(station)
            with (
                closing(sqlite3.connect(database)) as source,
                closing(sqlite3.connect(days[-1].database)) as to,
            ):
                source.backup(to)
    return days


def _opened(day: Day) -> AbstractContextManager[Daemon]:
    return opened(laboratory.lab_of(1, day.database), Clock())


def _open(day: Day) -> None:
    with _opened(day) as daemon:
        assert daemon.stations["cell-0"].live


def _read_rows(database: Path) -> None:
    with closing(sqlite3.connect(database)) as connection:
        assert sum(1 for _ in connection.execute("SELECT * FROM scans")) >= 30 * DAY


def _against_day_3(work: str, early: float, late: float) -> Figure:
    measured = f"{late * 1e3:.3g} ms, {late / early:.2f}×"
    return Figure(f"Day 30: {work}", measured, f"day 3 {early * 1e3:.3g} ms", "1.5×", late <= 1.5 * early)


def figures(folder: Path) -> Iterator[Figure]:
    from benchmarks.durable import noise, peer  # The daemon's process must not load this.

    early, late = laboratory.in_own_process(_month, folder)
    peers = [peer(name, noise(1000), folder)["megabytes"] for name in ("qcodes", "pymeasure")]
    memory, growth = late.megabytes, late.megabytes / early.megabytes - 1
    baseline = "QCoDeS {:.0f} MB, PyMeasure {:.0f} MB".format(*peers)
    yield Figure("Day 30: memory", f"{memory:.0f} MB", "", "125 MB", memory < 125)
    yield Figure("… against the peers", f"{memory:.0f} MB", baseline, "below both", memory < min(peers))
    baseline = f"day 3 {early.megabytes:.0f} MB"
    yield Figure("Day 30: growth in memory", f"{growth:+.1%}", baseline, "5 %", abs(growth) <= 0.05)
    yield _against_day_3("a scan", early.scan, late.scan)
    start_logging("ERROR")
    with _opened(early) as first, _opened(late) as second:
        yield _against_day_3("resuming the run", *least_times(first.recover, second.recover))
    opening = least_times(partial(_open, early), partial(_open, late))
    yield _against_day_3("the same, with the database's check", *opening)
    with Store(early.database) as young, Store(late.database) as old:
        whole = least_times(partial(young.plot, 1), partial(old.plot, 1))
        last = least_times(partial(young.plot, 1, 2 * DAY), partial(old.plot, 1, 29 * DAY))
    yield _against_day_3("plot of the whole run", *whole)
    yield _against_day_3("plot of the last day", *last)
    (rows,) = least_times(partial(_read_rows, late.database), rounds=1)
    measured, baseline = f"{rows / whole[1]:.0f}× faster", f"reading its rows {rows:.1f} s"
    yield Figure("Plot of 30 days at 1 Hz", measured, baseline, "10×", rows >= 10 * whole[1])

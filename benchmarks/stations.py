"""Many stations in permeation at 1 Hz in real time, with SQLite and MQTT, on one core."""

import asyncio
import gc
import os
import time
from collections.abc import Iterator, Sequence
from copy import deepcopy
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from benchmarks import laboratory
from benchmarks.figures import Figure, megabytes
from benchmarks.laboratory import CLAY, FastForwardClock, is_permeating, send_command, until
from permlab.cli.serve import Service
from permlab.daemon.daemon import Daemon
from permlab.daemon.live_run import LiveRun
from permlab.daemon.station import Station
from permlab.standards import read_plan
from permlab.store.store import Commit

STATIONS = 64
SETTLING = 3  # The stations run for this many seconds before they are measured.
NEVER = 1e9  # A station whose next scan is due at this time stays idle.


class Load(NamedTuple):
    """How the daemon fared with one number of stations."""

    stations: int
    share: float  # It used this share of the core.
    megabytes: float
    missed: int
    lateness: float

    @property
    def held(self) -> bool:
        return not self.missed and self.share < 0.95  # A full core falls behind, however slowly.

    def __str__(self) -> str:
        return f"{self.stations:,}: {self.share:.0%} of the core, p99 lateness {self.lateness * 1e3:.0f} ms"


def _copy_run(daemon: Daemon, source: Station, station: Station) -> None:
    """Copy a run and its specimen to another station, which so skips the hours before permeation."""
    stored, clock = source.live.stored, daemon.clock
    run, bench = deepcopy((source.live.run, source.io.simulators[0].bench), {id(clock): clock})
    station.io.simulators[0].bench = bench
    number = daemon.store.begin_run(
        stored.plan, station.setup, stored.started, stored.anchor, Commit(station.name)
    )
    station.take(LiveRun(daemon.store.run(number), run, clock))


async def _bring_to_permeation(daemon: Daemon, stations: list[Station]) -> None:
    """Start the tests one by one, so that their ages differ. Return when all have flowed for 30 min."""
    test, clock = read_plan(CLAY).as_file(), daemon.clock
    with clock.member():
        for station in stations:
            await send_command(daemon, station.name, "start", test=test)
            await clock.timer(clock.now())
    await until(daemon, lambda: all(map(is_permeating, reversed(stations))))
    with clock.member():
        await clock.timer(clock.now() + 1800)


async def _watch(served: Service, stations: list[Station], seconds: int) -> Load:
    served.daemon.stagger()
    for station in served.daemon.stations.values():
        if station.live:
            station.scan_soon()
        else:
            station.due = NEVER
    await asyncio.sleep(SETTLING)
    began, spent = time.monotonic(), time.process_time()
    await asyncio.sleep(seconds)
    share = (time.process_time() - spent) / (time.monotonic() - began)
    assert all(is_permeating(station) and len(station.scan.values) >= 10 for station in stations)
    return Load(len(stations), share, megabytes(), *laboratory.punctuality(served.daemon.store.path, seconds))


async def _loads(counts: Sequence[int], seconds: int, database: Path) -> list[Load]:
    """Measure each number of stations in turn, until the core can no longer keep up."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    clock, loads = FastForwardClock(), []
    async with laboratory.serving(counts[-1], database, clock) as served:
        stations = list(served.daemon.stations.values())
        for station in stations[STATIONS:]:
            station.due = NEVER
        await _bring_to_permeation(served.daemon, stations[:STATIONS])
        clock.go_live()
        for count in counts:
            for source, station in zip(cycle(stations[:STATIONS]), stations[:count]):
                if not station.live:
                    _copy_run(served.daemon, source, station)
                    await asyncio.sleep(0)
            gc.collect()  # The copying's garbage is collected now, and not while the load is measured.
            loads.append(await _watch(served, stations[:count], seconds))
            if not loads[-1].held:
                break
            assert served.bridge.connected.is_set()
    return loads


def figures(folder: Path) -> Iterator[Figure]:
    (load,) = laboratory.in_own_process(_loads, [STATIONS], 30, folder / "usual.db")
    work = f"{STATIONS} stations"
    yield Figure(f"{work}: processor", f"{load.share:.0%} of a core", "", "under 25 %", load.share < 0.25)
    yield Figure(f"{work}: scans missed", str(load.missed), "", "none", not load.missed)
    late = load.lateness
    yield Figure(f"{work}: p99 lateness", f"{late * 1e3:.0f} ms", "", "under 50 ms", late < 0.05)
    yield Figure(f"{work}: memory", f"{load.megabytes:.0f} MB")
    loads = laboratory.in_own_process(_loads, range(200, 1201, 200), 8, folder / "most.db")
    held = [str(load) for load in loads if load.held] or ["none of those tried"]
    yield Figure("Most stations held on one core", held[-1], "" if loads[-1].held else f"not {loads[-1]}")

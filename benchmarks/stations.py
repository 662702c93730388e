"""Many stations in permeation at 1 Hz in real time, with SQLite and MQTT, on one core."""

import asyncio
import os
import time
from collections.abc import Iterator
from copy import deepcopy
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from benchmarks import laboratory
from benchmarks.figures import Figure, megabytes
from benchmarks.laboratory import CLAY, HurriedClock, is_permeating, order, until
from permlab.daemon.daemon import Daemon
from permlab.daemon.logbook import LiveRun
from permlab.daemon.station import Station
from permlab.standards import read_plan
from permlab.store.store import Entry

STATIONS, SETTLING = 64, 3


class Load(NamedTuple):
    share: float  # of the core
    missed: int
    lateness: float
    megabytes: float


def _copy_run(daemon: Daemon, source: Station, station: Station) -> None:
    """With its specimen. It spares a thousand stations the hours that come before permeation."""
    stored, clock = source.live.stored, daemon.clock
    run, bench = deepcopy((source.live.run, source.panel.simulators[0].bench), {id(clock): clock})
    station.panel.simulators[0].bench = bench
    number = daemon.store.begin_run(
        stored.plan, station.setup, stored.started, stored.anchor, Entry(station.name)
    )
    station.take(LiveRun(daemon.store.run(number), run, clock))


async def _bring_to_permeation(daemon: Daemon, stations: list[Station]) -> None:
    """One after another, so that they are of different ages; the youngest has flowed for half an hour."""
    test, clock = read_plan(CLAY).as_file(), daemon.clock
    with clock.member():
        for station in stations:
            await order(daemon, station.name, "start", test=test)
            await clock.timer(clock.now())
    await until(daemon, lambda: all(map(is_permeating, reversed(stations))))
    with clock.member():
        await clock.timer(clock.now() + 1800)


async def _load(count: int, seconds: int, database: Path) -> Load:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    clock = HurriedClock()
    async with laboratory.serving(count, database, clock) as served:
        daemon = served.daemon
        stations = list(daemon.stations.values())
        started, copies = stations[:STATIONS], stations[STATIONS:]
        for station in copies:
            station.due = clock.now() + 1e9
        await _bring_to_permeation(daemon, started)
        with clock.member():
            for source, station in zip(cycle(started), copies):
                async with source.lock, station.lock:
                    _copy_run(daemon, source, station)
                await asyncio.sleep(0.001)
            daemon.stagger()
            clock.go_live()
        await asyncio.sleep(SETTLING)
        began, spent = time.monotonic(), time.process_time()
        await asyncio.sleep(seconds)
        share = (time.process_time() - spent) / (time.monotonic() - began)
        assert all(is_permeating(station) and len(station.scan.values) >= 10 for station in stations)
        assert served.door.connected.is_set()
        memory = megabytes()
    return Load(share, *laboratory.punctuality(database, seconds), memory)


def _measure(count: int, seconds: int, folder: Path) -> Load:
    return laboratory.in_own_process(_load, count, seconds, folder / f"{count}.db")


def figures(folder: Path) -> Iterator[Figure]:
    load, work = _measure(STATIONS, 40, folder), f"{STATIONS} stations"
    yield Figure(f"{work}: processor", f"{load.share:.1%} of a core", "", "under 25 %", load.share < 0.25)
    yield Figure(f"{work}: scans missed", str(load.missed), "", "none", not load.missed)
    late = load.lateness
    yield Figure(f"{work}: p99 lateness", f"{late * 1e3:.0f} ms", "", "under 50 ms", late < 0.05)
    yield Figure(f"{work}: memory", f"{load.megabytes:.0f} MB")
    fill = STATIONS / load.share
    for count in (int(round(share * fill, -2)) for share in (0.9, 0.7, 0.5)):
        if not (load := _measure(count, 20, folder)).missed:
            break
    held = f"{count:,}, at {load.share:.0%} of the core and a p99 lateness of {load.lateness * 1e3:.0f} ms"
    yield Figure("Most stations held on one core", f"under {count:,}" if load.missed else held)

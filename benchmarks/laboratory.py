"""What `permlab serve` runs, over simulated rigs, on a clock that can skip the hours before permeation."""

import asyncio
import json
import sqlite3
import time
import uuid
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchmarks.figures import p99
from permlab.cli.common import start_logging
from permlab.cli.serve import Service, service
from permlab.daemon.clock import Clock, VirtualClock
from permlab.daemon.daemon import Daemon
from permlab.daemon.station import Station
from permlab.model.files import validate
from permlab.model.lab import Lab
from permlab.model.scan import Activity

CLAY = Path(__file__).with_name("clay.toml")


class FastForwardClock(VirtualClock):
    """A clock that is virtual until `go_live`, and real from then on.

    While it is virtual, a station's scans are at least `stride` seconds apart.
    """

    stride = 30.0
    _ahead: float | None = None

    def go_live(self) -> None:
        self._ahead = self.time - time.monotonic()
        for timer in self._timers:
            if not timer.done():
                timer.set_result(None)

    def now(self) -> float:
        if self._ahead is not None:
            self.time = time.monotonic() + self._ahead
        return self.time

    def timer(self, when: float) -> asyncio.Future[None]:
        if self._ahead is None:
            return super().timer(max(when, self.time + self.stride))
        return Clock.timer(self, when)


def lab_of(stations: int, database: Path) -> Lab:
    names = [f"cell-{number}" for number in range(stations)]
    layout = {
        "database": database,
        "reports": database.parent,
        "mqtt": {"port": 0},
        "web": {"port": 0},
        "instruments": {name: {"driver": "simulated", "seed": seed} for seed, name in enumerate(names)},
        "stations": {name: {"permeameter": "flexible-wall", "rig": name} for name in names},
    }
    return validate(Lab, layout)


@asynccontextmanager
async def serving(stations: int, database: Path, clock: Clock) -> AsyncIterator[Service]:
    start_logging("WARNING")
    async with service(lab_of(stations, database), clock) as served:
        with clock.member():
            await served.bridge.connected.wait()
        yield served


async def send_command(daemon: Daemon, station: str, command: str, **fields: Any) -> None:
    document = {"id": uuid.uuid4().hex, "command": command, **fields}
    reply = await daemon.command(station, json.dumps(document).encode(), "benchmark")
    assert reply["ok"], reply


async def until(daemon: Daemon, condition: Callable[[], object]) -> None:
    reached = asyncio.Event()

    def look(_: object) -> None:
        if condition():
            reached.set()

    daemon.listeners.append(look)
    await reached.wait()
    daemon.listeners.remove(look)


def is_permeating(station: Station) -> bool:
    return bool(station.live and station.live.run.state.phase.activity is Activity.PERMEATION)


def punctuality(database: Path, seconds: int, interval: float = 1.0) -> tuple[int, float]:
    """Return the scans missed, and the p99 of lateness, over the last real seconds of each run."""
    missed, lateness = 0, []
    with closing(sqlite3.connect(database)) as connection:
        for (run,) in connection.execute("SELECT id FROM runs").fetchall():
            query = "SELECT time FROM scans WHERE run = ? ORDER BY time DESC LIMIT ?"
            times = [time / interval for (time,) in connection.execute(query, (run, seconds))]
            # They are all equal if no scan is late.
            offsets = [time + back for back, time in enumerate(times)]
            missed += int(max(offsets) - min(offsets))
            lateness += [offset - min(offsets) for offset in offsets]
    return missed, p99(lateness)


def _run(work: Callable[..., Any], *arguments: Any) -> Any:
    return asyncio.run(work(*arguments))


def in_own_process(work: Callable[..., Any], *arguments: Any) -> Any:
    """Run a coroutine function in a new process, whose memory and processor time are a daemon's alone."""
    with get_context("spawn").Pool(1) as pool:
        return pool.apply_async(_run, (work, *arguments)).get(timeout=400)

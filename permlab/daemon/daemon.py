"""A laboratory's stations, running side by side. The MQTT bridge and the dashboard attach to this."""

import asyncio
import shutil
import sqlite3
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass
from typing import Any

import structlog
from sqlalchemy.exc import DatabaseError, OperationalError

from permlab.daemon import states
from permlab.daemon.clock import Clock
from permlab.daemon.commands import CommandHandler
from permlab.daemon.replies import Reply, refusal
from permlab.daemon.station import Services, Station
from permlab.model.attention import Alarm
from permlab.model.command import decode, identifier
from permlab.model.errors import InputError, suggestion
from permlab.model.event import Event
from permlab.model.fact import Fact
from permlab.model.lab import Lab
from permlab.model.scan import Scan
from permlab.model.status import StationState
from permlab.rig.calibration.folder import Calibrations
from permlab.rig.rig import Rig
from permlab.store.database import sole_daemon
from permlab.store.store import Store
from permlab.store.writer import Writer
from permlab.version import __version__

log = structlog.get_logger()

LOW_DISK = 200 * 2**20  # Bytes. This holds about two weeks of one station's scans at one a second.
DISK_CHECK_EVERY = 60.0
GROUPS = 8  # Stations are scanned in this many groups, each of which shares one commit.


@dataclass(frozen=True, slots=True)
class StationUpdate:
    """What listeners are told after every scan and command. The station's state may have changed too."""

    station: str
    run: int | None
    scan: Scan | None
    events: Sequence[Event]


class Daemon:
    """All of a laboratory's stations, with the commands to them and the listeners to what they publish."""

    def __init__(self, lab: Lab, rig: Rig, store: Store, writer: Writer, clock: Clock) -> None:
        self.lab = lab
        self.store = store
        self.clock = clock
        self.listeners: list[Callable[[StationUpdate], None]] = []  # None of these may block.
        self.on_result: list[Callable[[int], None]] = []
        self._alarms: dict[str, Alarm] = {}
        self._disk_checked = -DISK_CHECK_EVERY
        services = Services(
            clock, store, writer, Calibrations(lab.calibrations), lab.simulation is not None,
            self._publish, self._concluded, self._alarms,
        )  # fmt: skip
        self.stations = {name: Station(io, services) for name, io in rig.stations.items()}
        self._handlers = {name: CommandHandler(station) for name, station in self.stations.items()}

    @asynccontextmanager
    async def scanning(self) -> AsyncIterator[None]:
        """Scan every station for the length of the block. However it ends, every rig is left safe."""
        self.stagger()
        tasks = [asyncio.create_task(station.serve()) for station in self.stations.values()]
        try:
            yield
        finally:
            for station in self.stations.values():
                station.stop()
            await asyncio.gather(*tasks)

    def left_undone(self) -> list[str]:
        """After the stop, list what could not be done and so needs the operator."""
        undone = []
        for name, station in self.stations.items():
            if station.unsafe:
                undone.append(f"{name}: the flow could not be stopped, so do that by hand ({station.unsafe})")
            if why := station.write_buffer.failure:
                undone.append(
                    f"{name}: {station.write_buffer.unwritten_scans} scans were never written ({why})"
                )
        return undone

    def stagger(self) -> None:
        """Spread the stations' scans over a second, in groups."""
        for place, station in enumerate(self.stations.values()):
            spread = min(station.setup.scan_interval, self.clock.speed)
            station.due = self.clock.now() + spread * (place % GROUPS) / GROUPS

    async def command(self, station: str, payload: bytes, source: str) -> Reply:
        """Obey a command and return its reply. `source` says how it came, for the record."""
        try:
            document = decode(payload)
        except InputError as error:
            return refusal(None, error)
        if station not in self._handlers:
            return refusal(
                identifier(document),
                Fact("command.no-station", name=station, hint=suggestion(station, self.stations)),
            )
        # A caller that goes away must not leave a command half done.
        return await asyncio.shield(self._handlers[station].handle(document, source))

    def state(self, name: str) -> StationState:
        station = self.stations[name]
        live = station.live
        state = states.running(live.stored, live.run, self.clock) if live else station.last
        alarms = station.alarms.active
        return state.model_copy(update={"alarms": list(alarms.values())}) if alarms else state

    def description(self) -> dict[str, Any]:
        stations = {name: states.description(station.setup) for name, station in self.stations.items()}
        return {"version": __version__, "stations": stations}

    def overdue(self) -> float:
        """Return by how many real seconds the most overdue scan is late."""
        return max((self.clock.now() - s.due for s in self.stations.values()), default=0.0) / self.clock.speed

    def recover(self) -> None:
        """Resume every unfinished run."""
        self._check_disk()
        latest, commits = {run.station: run for run in self.store.latest_runs()}, []
        for name, run in latest.items():
            station = self.stations.get(name)
            if station and not run.ended:
                commits.append(station.recover(run.id))
                log.info("taking up an unfinished run; its gap is recorded", station=name, run=run.id)
                if station.io.simulators:
                    log.warning("this simulated rig lost its pressure when the daemon stopped", station=name)
            elif station:
                station.recall(run.id)
            elif not run.ended:
                raise InputError(
                    f'run {run.id} is still on station "{name}", which the lab file no longer has'
                )
        self.store.record_start(commits)

    def _publish(self, station: Station, scan: Scan | None, events: Sequence[Event]) -> None:
        if self.clock.now() - self._disk_checked >= DISK_CHECK_EVERY:
            self._check_disk()
        run = station.live.id if station.live else station.last.run if events else None
        for event in events:
            if event.kind not in ("command", "determination"):
                log.info(event.message, station=station.name, run=run, kind=event.kind)
        update = StationUpdate(station.name, run, scan, events)
        for listener in tuple(self.listeners):
            try:
                listener(update)
            except Exception:
                log.exception("a listener failed")

    def _concluded(self, run: int) -> None:
        for listener in self.on_result:
            listener(run)

    def _check_disk(self) -> None:
        self._disk_checked = self.clock.now()
        free = shutil.disk_usage(self.store.path.parent).free
        if free >= LOW_DISK:
            self._alarms.pop("disk", None)
        elif "disk" not in self._alarms:
            fact = Fact("alarm.disk", megabytes=free // 2**20)
            self._alarms["disk"] = Alarm("disk", "warning", fact)


@contextmanager
def opened(lab: Lab, clock: Clock, source: str | None = None, durable: bool = True) -> Iterator[Daemon]:
    """Yield a daemon with any unfinished runs taken up, and the rig not yet touched."""
    with ExitStack() as stack:
        rig = stack.enter_context(Rig(lab, clock.now, source))
        stack.enter_context(sole_daemon(lab.database))
        rig.claim()
        store = stack.enter_context(Store(lab.database, create=True, durable=durable))
        daemon = Daemon(lab, rig, store, stack.enter_context(Writer(store)), clock)
        try:
            daemon.recover()
        except (OperationalError, sqlite3.OperationalError) as error:
            cause = f"cannot be written: {getattr(error, 'orig', error)}"
            raise OSError(None, cause, str(lab.database)) from None
        except (DatabaseError, sqlite3.DatabaseError) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            raise InputError(f"is damaged ({cause}); restore a backup", source=str(lab.database)) from None
        yield daemon


@asynccontextmanager
async def running(lab: Lab, clock: Clock, durable: bool = True) -> AsyncIterator[Daemon]:
    """Yield a daemon that is scanning, with no MQTT and no dashboard."""
    with opened(lab, clock, durable=durable) as daemon:
        async with daemon.scanning():
            yield daemon

"""Reading and adding to the record."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import TypeAdapter
from sqlalchemy import Connection, Row, bindparam, func, select

from permlab.model.errors import InputError
from permlab.model.event import Event
from permlab.model.fact import Fact
from permlab.model.record import Status
from permlab.model.result import Result
from permlab.model.scan import Phase, Role, Scan
from permlab.model.setup import Setup
from permlab.model.words import is_known
from permlab.store import rollups, scans, schema
from permlab.store.database import COPY, WriteConnection, open_database

ROLL_UP_EVERY = 128  # scans
# Every command waits for these, and building one costs more than running it.
_REPLY = select(schema.replies.c.reply).filter_by(station=bindparam("station"), id=bindparam("id"))
_ADD_EVENT = schema.events.insert()
_PUT = {table: table.insert().prefix_with("OR REPLACE") for table in schema.metadata.tables.values()}


@dataclass(frozen=True, slots=True)
class Anchor:
    """Where the run's time zero lies on the machine's two clocks."""

    boot: str  # the monotonic clock means nothing after another boot
    monotonic: float
    wall: float


@dataclass(frozen=True, slots=True)
class Checkpoint:
    time: float
    version: str
    snapshot: str


@dataclass(frozen=True)
class StoredRun:
    id: int
    station: str
    status: Status
    plan: dict[str, Any]  # as it began
    setup: Setup
    started: datetime
    ended: datetime | None
    anchor: Anchor


class LatestRun(NamedTuple):
    """A station's last run, from the columns that can be read even if the rest of its row cannot."""

    id: int
    station: str
    ended: bool


@dataclass(slots=True)
class Commit:
    """What one scan or command adds. It is committed whole or not at all."""

    station: str
    run: int | None = None
    events: Sequence[Event] = ()
    scan: Scan | None = None
    phase: tuple[Phase, scans.Shifts] | None = None  # only if it differs from the last scan's
    state: str | None = None
    checkpoint: Checkpoint | None = None
    result: Result | None = None
    reply: Mapping[str, Any] | None = None
    changes: dict[str, Any] = field(default_factory=dict)  # to the run's status, end or anchor


@cache
def _setups() -> TypeAdapter[Setup]:
    return TypeAdapter(Setup)


class Store:
    """Safe to use from several threads, and beside a running daemon."""

    def __init__(self, path: Path, create: bool = False, durable: bool = True) -> None:
        self.path = path
        self.engine = open_database(path, create, durable)
        self._writer = WriteConnection(self.engine)
        self._unrolled: dict[int, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()
        self.engine.dispose()

    def begin_run(
        self, plan: dict[str, Any], setup: Setup, started: datetime, anchor: Anchor, entry: Commit
    ) -> int:
        """The entry, and its reply, are given the new run's id."""
        row = {"station": setup.station, "status": "running", "plan": plan, "started": started.isoformat()}
        row |= {"setup": _setups().dump_python(setup, mode="json"), "clock": asdict(anchor)}
        with self._writer.transaction() as connection:
            entry.run = connection.execute(schema.runs.insert().returning(schema.runs.c.id), row).scalar_one()
            entry.reply = entry.reply and {**entry.reply, "run": entry.run}
            self._add(connection, entry)
        return int(entry.run)

    @property
    def is_copy(self) -> bool:
        """Whether this is a restored backup, which the rigs may have left behind."""
        with self.engine.connect() as connection:
            return bool(connection.exec_driver_sql("PRAGMA user_version").scalar() == COPY)

    def take_up(self, entries: Sequence[Commit]) -> None:
        """A daemon's first write, which also shows that it can write."""
        with self._writer.transaction() as connection:
            for entry in entries:
                self._add(connection, entry)
            self._writer.driver.execute("PRAGMA user_version = 0")

    def commit(self, entries: Sequence[Commit]) -> None:
        with self._writer.transaction() as connection:
            for entry in entries:
                self._add(connection, entry)

    def _add(self, connection: Connection, entry: Commit) -> None:
        def put(table: Any, **row: Any) -> None:
            connection.execute(_PUT[table], row)

        run = entry.run
        if entry.scan and run:
            if entry.phase:
                row = {**asdict(entry.phase[0]), "shifts": dict(entry.phase[1])}
                connection.execute(schema.phases.insert(), {"run": run, "time": entry.scan.time, **row})
            self._writer.driver.execute(scans.INSERT, scans.as_row(run, entry.scan))
            self._roll_up_if_due(connection, run)
        for event in entry.events:
            connection.execute(_ADD_EVENT, {"station": entry.station, "run": run, **_event_row(event)})
        if entry.state:
            put(schema.states, run=run, state=entry.state)
        if entry.checkpoint:
            put(schema.checkpoints, run=run, **asdict(entry.checkpoint))
        if entry.result:
            row = {
                "revision": self._revision(connection, run) + 1,
                "document": entry.result.model_dump_json(),
            }
            connection.execute(schema.results.insert(), {"run": run, **row})
        if entry.reply:
            put(schema.replies, station=entry.station, id=str(entry.reply["id"]), reply=entry.reply)
        if entry.changes:
            connection.execute(schema.runs.update().where(schema.runs.c.id == run), entry.changes)
            self._unrolled.pop(run or 0, None)

    def _roll_up_if_due(self, connection: Connection, run: int) -> None:
        self._unrolled[run] = (self._unrolled.get(run, run) + 1) % ROLL_UP_EVERY  # stations take turns
        if not self._unrolled[run]:
            setup = connection.scalar(select(schema.runs.c.setup).where(schema.runs.c.id == run))
            rollups.roll_up(connection, run, _setups().validate_python(setup))

    @staticmethod
    def _revision(connection: Connection, run: int | None) -> int:
        latest = select(func.max(schema.results.c.revision)).where(schema.results.c.run == run)
        return connection.scalar(latest) or 0

    def _rows(self, query: Any) -> Sequence[Row[Any]]:
        with self.engine.connect() as connection:
            return connection.execute(query).all()

    def _row(self, query: Any) -> Row[Any] | None:
        return next(iter(self._rows(query)), None)

    def runs(self, station: str | None = None, limit: int | None = None) -> list[StoredRun]:
        """The newest first."""
        query = schema.runs.select().order_by(schema.runs.c.id.desc()).limit(limit)
        return [_as_run(row) for row in self._rows(query.filter_by(station=station) if station else query)]

    def latest_runs(self) -> list[LatestRun]:
        runs = schema.runs.c
        latest = select(func.max(runs.id)).group_by(runs.station)
        rows = self._rows(select(runs.id, runs.station, runs.ended).where(runs.id.in_(latest)))
        return [LatestRun(row.id, row.station, bool(row.ended)) for row in rows]

    def run(self, run: int) -> StoredRun:
        row = self._row(schema.runs.select().filter_by(id=run)) if 0 < run < 2**63 else None
        if row is None:
            raise InputError(Fact("command.no-run", run=run))
        return _as_run(row)

    def state(self, run: int) -> str:
        row = self._row(schema.states.select().filter_by(run=run))
        return str(row.state) if row else ""

    def checkpoint(self, run: int) -> Checkpoint | None:
        row = self._row(schema.checkpoints.select().filter_by(run=run))
        return Checkpoint(row.time, row.version, row.snapshot) if row else None

    def result(self, run: int) -> tuple[int, Result] | None:
        """The latest revision, and its number."""
        query = schema.results.select().filter_by(run=run).order_by(schema.results.c.revision.desc())
        row = self._row(query.limit(1))
        return (row.revision, Result.model_validate_json(row.document)) if row else None

    def reply(self, station: str, identifier: str | int) -> dict[str, Any] | None:
        with self.engine.connect() as connection:
            reply = connection.scalar(_REPLY, {"station": station, "id": str(identifier)})
        return dict(reply) if reply else None

    def events(self, run: int, *kinds: str) -> list[Event]:
        query = schema.events.select().filter_by(run=run).order_by(schema.events.c.id)
        rows = self._rows(query.where(schema.events.c.kind.in_(kinds)) if kinds else query)
        return [_as_event(row) for row in rows]

    def last_scan_time(self, run: int) -> float:
        return self._rows(select(func.max(schema.scans.c.time)).filter_by(run=run))[0][0] or 0.0

    def scans(self, run: int, after: float = -math.inf) -> Iterator[tuple[Scan, Phase]]:
        """Raw, and streamed."""
        with self.engine.connect() as connection:
            for rows, phase, _ in scans.read(connection, run, after):
                yield from ((scans.as_scan(row), phase) for row in rows)

    def plot(
        self, run: int, start: float = 0.0, end: float = math.inf, points: int = 2000
    ) -> tuple[list[float], dict[Role, list[float | None]]]:
        setup = self.run(run).setup
        with self.engine.connect() as connection:
            return rollups.plot(connection, run, setup, start, end, points)


def _moment(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _event_row(event: Event) -> dict[str, Any]:
    """The message is stored as well as the fact, for people who read the table and for older releases."""
    data, at = {**event.data, "fact": event.fact.as_document()}, event.at.isoformat() if event.at else ""
    return {
        "time": event.time,
        "at": at,
        "kind": event.kind,
        "message": event.message,
        "data": data,
        "by": event.by,
    }


def _as_event(row: Row[Any]) -> Event:
    """An event whose fact is absent, or unknown to this release, is shown in its stored words."""
    data = dict(row.data)
    fact = Fact.from_document(data.pop("fact")) if "fact" in data else None
    known = fact if fact and is_known(fact) else Fact.text(row.message)
    return Event(row.time, row.kind, known, data, row.by, _moment(row.at))


def _as_run(row: Row[Any]) -> StoredRun:
    setup, started = _setups().validate_python(row.setup), datetime.fromisoformat(row.started)
    return StoredRun(
        row.id, row.station, row.status, row.plan, setup, started, _moment(row.ended), Anchor(**row.clock)
    )

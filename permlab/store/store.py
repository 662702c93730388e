"""Reading runs from the database, and adding to them."""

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

ROLL_UP_EVERY = 128  # The plot's summaries are brought up to date after this many scans.
# Every command waits for these statements. They are built once, since that costs more than running one.
_REPLY = select(schema.replies.c.reply).filter_by(station=bindparam("station"), id=bindparam("id"))
_ADD_EVENT = schema.events.insert()
_PUT = {table: table.insert().prefix_with("OR REPLACE") for table in schema.metadata.tables.values()}


@dataclass(frozen=True, slots=True)
class Anchor:
    """Where a run's time zero lies on the machine's monotonic clock and on its wall clock."""

    boot: str  # This names the boot, since the monotonic clock means nothing after another.
    monotonic: float
    wall: float


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """A snapshot of a run's analysis up to `time`, which spares a restart from replaying every scan."""

    time: float
    version: str
    snapshot: str


@dataclass(frozen=True)
class StoredRun:
    """A run's row in the database: its station, plan, setup and dates."""

    id: int
    station: str
    status: Status
    plan: dict[str, Any]  # This is the plan as it began. Later changes are events.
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
    """What one scan or command adds to the database. It is written whole or not at all."""

    station: str
    run: int | None = None
    events: Sequence[Event] = ()
    scan: Scan | None = None
    phase: tuple[Phase, scans.Shifts] | None = None  # Give it only if it differs from the last scan's.
    state: str | None = None
    checkpoint: Checkpoint | None = None
    result: Result | None = None
    reply: Mapping[str, Any] | None = None
    changes: dict[str, Any] = field(default_factory=dict)  # These set the run's status, end or clock.


@cache
def _setups() -> TypeAdapter[Setup]:
    return TypeAdapter(Setup)


class Store:
    """An open database of runs. It is safe to use from several threads, and beside a running daemon."""

    def __init__(self, path: Path, create: bool = False, durable: bool = True) -> None:
        self.path = path
        self.engine = open_database(path, create, durable)
        self._writer = WriteConnection(self.engine)
        self._since_roll_up: dict[int, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()
        self.engine.dispose()

    def begin_run(
        self, plan: dict[str, Any], setup: Setup, started: datetime, anchor: Anchor, commit: Commit
    ) -> int:
        """Add a run together with its first commit, and return its id.

        The commit and its reply are given that id too.
        """
        row = {"station": setup.station, "status": "running", "plan": plan, "started": started.isoformat()}
        row |= {"setup": _setups().dump_python(setup, mode="json"), "clock": asdict(anchor)}
        with self._writer.transaction() as connection:
            commit.run = connection.execute(
                schema.runs.insert().returning(schema.runs.c.id), row
            ).scalar_one()
            commit.reply = commit.reply and {**commit.reply, "run": commit.run}
            self._add(connection, commit)
        return int(commit.run)

    @property
    def is_copy(self) -> bool:
        """Whether this is a restored backup, so that the rigs may have moved on since it was made."""
        with self.engine.connect() as connection:
            return bool(connection.exec_driver_sql("PRAGMA user_version").scalar() == COPY)

    def record_start(self, commits: Sequence[Commit]) -> None:
        """Make a daemon's first write, which shows that it can write and clears the mark of a backup."""
        with self._writer.transaction() as connection:
            for commit in commits:
                self._add(connection, commit)
            self._writer.driver.execute("PRAGMA user_version = 0")

    def commit(self, commits: Sequence[Commit]) -> None:
        with self._writer.transaction() as connection:
            for commit in commits:
                self._add(connection, commit)

    def _add(self, connection: Connection, commit: Commit) -> None:
        def put(table: Any, **row: Any) -> None:
            connection.execute(_PUT[table], row)

        run = commit.run
        if commit.scan and run:
            if commit.phase:
                row = {**asdict(commit.phase[0]), "shifts": dict(commit.phase[1])}
                connection.execute(schema.phases.insert(), {"run": run, "time": commit.scan.time, **row})
            self._writer.driver.execute(scans.INSERT, scans.as_row(run, commit.scan))
            self._roll_up_if_due(connection, run)
        for event in commit.events:
            connection.execute(_ADD_EVENT, {"station": commit.station, "run": run, **_event_row(event)})
        if commit.state:
            put(schema.states, run=run, state=commit.state)
        if commit.checkpoint:
            put(schema.checkpoints, run=run, **asdict(commit.checkpoint))
        if commit.result:
            row = {
                "revision": self._revision(connection, run) + 1,
                "document": commit.result.model_dump_json(),
            }
            connection.execute(schema.results.insert(), {"run": run, **row})
        if commit.reply:
            put(schema.replies, station=commit.station, id=str(commit.reply["id"]), reply=commit.reply)
        if commit.changes:
            connection.execute(schema.runs.update().where(schema.runs.c.id == run), commit.changes)
            self._since_roll_up.pop(run or 0, None)

    def _roll_up_if_due(self, connection: Connection, run: int) -> None:
        # The count starts at the run's id, so that stations do not all roll up in the same scan.
        self._since_roll_up[run] = (self._since_roll_up.get(run, run) + 1) % ROLL_UP_EVERY
        if not self._since_roll_up[run]:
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
        """Return the runs, with the newest first."""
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
        """Return the number and the content of the run's latest result."""
        query = schema.results.select().filter_by(run=run).order_by(schema.results.c.revision.desc())
        row = self._row(query.limit(1))
        return (row.revision, Result.model_validate_json(row.document)) if row else None

    def reply(self, station: str, identifier: str | int) -> dict[str, Any] | None:
        """Return the reply to a command with this id, if it was carried out before."""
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
        """Yield the run's raw scans one by one, each with its phase."""
        with self.engine.connect() as connection:
            for rows, phase, _ in scans.read(connection, run, after):
                yield from ((scans.as_scan(row), phase) for row in rows)

    def plot(
        self, run: int, start: float = 0.0, end: float = math.inf, points: int = 2000
    ) -> tuple[list[float], dict[Role, list[float | None]]]:
        setup = self.run(run).setup
        with self.engine.connect() as connection:
            return rollups.plot(connection, run, setup, start, end, points)


def _datetime(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _event_row(event: Event) -> dict[str, Any]:
    """Store the message as well as the fact, for people who read the table and for older releases."""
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
    """Read an event. One whose fact is absent, or unknown to this release, keeps its stored words."""
    data = dict(row.data)
    fact = Fact.from_document(data.pop("fact")) if "fact" in data else None
    known = fact if fact and is_known(fact) else Fact.text(row.message)
    return Event(row.time, row.kind, known, data, row.by, _datetime(row.at))


def _as_run(row: Row[Any]) -> StoredRun:
    setup, started = _setups().validate_python(row.setup), datetime.fromisoformat(row.started)
    return StoredRun(
        row.id, row.station, row.status, row.plan, setup, started, _datetime(row.ended), Anchor(**row.clock)
    )

"""Opening, checking, migrating and copying the SQLite file."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import cast

from sqlalchemy import Connection, Engine, QueuePool, create_engine, event

from permlab.model.atomic import replacing
from permlab.model.errors import InputError
from permlab.store.schema import REVISION

MIGRATIONS = Path(__file__).with_name("migrations")
CHECKING_TIME = 2.0  # The check at start-up stops after this many seconds. `permlab backup` checks it all.
WAL_LIMIT = 8 * 2**20  # SQLite cuts its write-ahead log back to this many bytes when it resets it.
COPY = 1  # A backup has this `user_version`, until a daemon first writes to it.
# These errors are no mistake of the user's, and may be gone at the next try.
_TRANSIENT = ("SQLITE_IOERR", "SQLITE_FULL", "SQLITE_BUSY")


class WriteConnection:
    """The one connection that writes to the database.

    It begins and commits through sqlite3 itself, since SQLAlchemy's way would cost half as much as the sync.
    """

    def __init__(self, engine: Engine) -> None:
        self.connection = engine.connect().execution_options(writes=True)
        self.connection.begin()  # This is in name only, so that nothing but `transaction` commits.
        self.driver = cast(sqlite3.Connection, self.connection.connection.driver_connection)
        self._lock = threading.Lock()

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        with self._lock, self.driver:
            self.driver.execute("BEGIN IMMEDIATE")
            yield self.connection

    def close(self) -> None:
        with self._lock:
            self.connection.close()


def open_database(path: Path, create: bool = False, durable: bool = True) -> Engine:
    """Open the file, and migrate it if it is old.

    Raises InputError, having written nothing, for a file that is damaged, too new, or not permlab's.
    """
    if not path.exists() and not create:
        raise InputError("there is no such database; `permlab serve` makes it", source=str(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    revision = _inspect(path, CHECKING_TIME if create else 0.0) if path.exists() else None
    if revision is None and not create:
        raise InputError("is empty", source=str(path))
    if not path.exists():
        path.touch()  # This follows the umask. SQLite's own mode would shut out the daemon's group.

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=10)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
        connection.execute(f"PRAGMA journal_size_limit = {WAL_LIMIT}")
        return connection

    engine = create_engine("sqlite://", creator=connect, poolclass=QueuePool, max_overflow=-1)

    # pysqlite begins no transaction for reads, so two queries might see different moments.
    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        if not connection.get_execution_options().get("writes"):
            connection.exec_driver_sql("BEGIN")

    if revision != REVISION:
        try:
            _migrate(engine, path, revision)
        except BaseException:
            engine.dispose()
            raise
    return engine


def _inspect(path: Path, checking_time: float) -> str | None:
    """Return the file's schema revision, or None if it is empty.

    A file with a write-ahead log is opened read-only. Otherwise closing it would merge a killed daemon's log
    into a file that may be damaged.
    """
    log = path.with_name(f"{path.name}-wal")
    logged = log.exists() and log.stat().st_size > 0
    if logged and not path.stat().st_size:
        raise _damaged(path, "it is empty, but its log is not")
    address = f"{path.resolve().as_uri()}?mode={'ro' if logged else 'rw'}"
    try:
        with closing(sqlite3.connect(address, uri=True)) as connection:
            tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
            if not tables:
                return None
            if not {"alembic_version", "runs", "scans"} <= tables:
                raise InputError("is not a permlab database", source=str(path))
            if not (revision := connection.execute("SELECT version_num FROM alembic_version").fetchone()):
                raise _damaged(path, "it names no schema")
            if checking_time:
                _check(connection, checking_time)
            return str(revision[0])
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname.startswith(_TRANSIENT):
            raise OSError(None, f"cannot be opened: {error}. Is its disk full?", str(path)) from None
        raise InputError(f"cannot be opened: {error}", source=str(path)) from None
    except sqlite3.DatabaseError as error:
        raise _damaged(path, error) from None


def _check(connection: sqlite3.Connection, seconds: float | None) -> None:
    """Raise sqlite3.DatabaseError if SQLite finds damage within this time. None sets no limit."""
    if seconds:
        deadline = time.monotonic() + seconds
        connection.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
    try:
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname != "SQLITE_INTERRUPT":
            raise
    else:
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])


def _damaged(path: Path, error: object) -> InputError:
    return InputError(
        f"is damaged, or no database ({error}); it was left as it is. Restore a backup", source=str(path)
    )


def _migrate(engine: Engine, path: Path, revision: str | None) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    if revision is not None:
        if revision not in {
            script.revision for script in ScriptDirectory.from_config(config).walk_revisions()
        }:
            raise InputError(f"was written by a newer permlab (schema {revision}); upgrade", source=str(path))
        back_up(path, path.with_name(f"{path.stem}.before-{REVISION}{path.suffix}"))
    # It is all one transaction, so that a killed migration is not left half done.
    with closing(WriteConnection(engine)) as writer, writer.transaction():
        config.attributes["connection"] = writer.connection
        command.upgrade(config, "head")


def back_up(path: Path, copy: Path) -> None:
    """Copy one consistent moment of a database that may be in use.

    The copy appears only once it has been checked.
    """
    try:
        with (
            replacing(copy) as draft,
            closing(sqlite3.connect(path)) as source,
            closing(sqlite3.connect(draft)) as target,
        ):
            source.backup(target)
            target.execute("PRAGMA journal_mode = DELETE")
            target.execute(f"PRAGMA user_version = {COPY}")
            _check(target, None)
    except sqlite3.OperationalError as error:
        raise InputError(f"cannot be written: {error}", source=str(copy)) from None
    except sqlite3.DatabaseError as error:
        raise _damaged(path, error) from None


@contextmanager
def sole_daemon(path: Path) -> Iterator[None]:
    """Keep any other daemon from using this database. Raises InputError if one already is.

    The lock is SQLite's own, on a file beside the database, so it is portable and ends with the process.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        lock = sqlite3.connect(f"{path.resolve()}.lock", timeout=0, isolation_level=None)
    except sqlite3.OperationalError:
        raise InputError("its folder cannot be written to", source=str(path)) from None
    with closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            raise InputError("another permlab is already using this database", source=str(path)) from None
        yield

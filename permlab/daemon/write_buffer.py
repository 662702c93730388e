"""Writing one station's commits, through a full disk or a locked database."""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import Any

import structlog

from permlab.store.store import Commit
from permlab.store.writer import Writer

log = structlog.get_logger()

MOST_UNWRITTEN = 20_000  # This is over five hours of scans, and a few tens of megabytes.
# Real seconds that a scan or a command waits for a commit: at first, and once writing has failed.
TIME_LIMIT, SHORT_TIME_LIMIT = 5.0, 0.2


class WriteBuffer:
    """Keeps the commits that cannot be written now, and writes them in order once it can."""

    def __init__(self, station: str, writer: Writer, database: Path) -> None:
        self._station = station
        self._writer = writer
        self._unwritten: list[Commit] = []
        self._writing: tuple[asyncio.Future[None], int] | None = None  # A write, and its count of commits.
        # This file exists while a command is only in memory. It is empty, so a full disk allows it.
        self._mark = database.with_name(f"{database.name}.{station}.unsaved")
        self.lost_commands = self._marked = self._mark.exists()
        self.failure: str | None = None

    @property
    def is_full(self) -> bool:
        return len(self._unwritten) >= MOST_UNWRITTEN

    @property
    def unwritten_scans(self) -> int:
        return sum(commit.scan is not None for commit in self._unwritten)

    def unwritten_reply(self, identifier: str | int) -> dict[str, Any] | None:
        return next((dict(e.reply) for e in self._unwritten if e.reply and e.reply["id"] == identifier), None)

    def keep(self, commit: Commit) -> None:
        self._unwritten.append(commit)

    async def flush(self) -> None:
        """Write what is waiting. If that fails or takes too long, `failure` says why."""
        while self._unwritten:
            if not self._writing:
                self._writing = self._writer.commit(self._unwritten[:]), len(self._unwritten)
            written, count = self._writing
            await asyncio.wait([written], timeout=SHORT_TIME_LIMIT if self.failure else TIME_LIMIT)
            if not written.done():
                return self._fail(self.failure or "it is locked, or its disk does not answer")
            self._writing = None
            if error := written.exception():
                return self._fail(str(getattr(error, "orig", error)))
            del self._unwritten[:count]
            self.failure = None
        if self._marked:
            self._marked = False
            with suppress(OSError):
                self._mark.unlink()
        return None

    def _fail(self, why: str) -> None:
        if not self.failure:
            log.error("cannot write to the database", station=self._station, error=why)
        self.failure = why
        if not self._marked and any(commit.reply and commit.reply["ok"] for commit in self._unwritten):
            with suppress(OSError):
                self._mark.touch()
                self._marked = True

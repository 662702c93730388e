"""One station's writing. What cannot be written now is kept, and written in order once it can."""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import Any

import structlog

from permlab.store.store import Commit
from permlab.store.writer import Writer

log = structlog.get_logger()

MOST_UNWRITTEN = 20_000
# Real seconds that a scan or a command waits for a commit: at first, and once writing has failed.
PATIENCE, SHORT_PATIENCE = 5.0, 0.2


class WriteBuffer:
    def __init__(self, station: str, writer: Writer, database: Path) -> None:
        self._station = station
        self._writer = writer
        self._unwritten: list[Commit] = []
        self._writing: tuple[asyncio.Future[None], int] | None = None  # a commit, and how many it holds
        # There while a command exists only in memory. Being empty, it can be made on a full disk.
        self._mark = database.with_name(f"{database.name}.{station}.unsaved")
        self.lost_commands = self._marked = self._mark.exists()
        self.failure: str | None = None

    @property
    def is_full(self) -> bool:
        return len(self._unwritten) >= MOST_UNWRITTEN

    @property
    def unwritten_scans(self) -> int:
        return sum(entry.scan is not None for entry in self._unwritten)

    def unwritten_reply(self, identifier: str | int) -> dict[str, Any] | None:
        return next((dict(e.reply) for e in self._unwritten if e.reply and e.reply["id"] == identifier), None)

    def keep(self, entry: Commit) -> None:
        self._unwritten.append(entry)

    async def flush(self) -> None:
        while self._unwritten:
            if not self._writing:
                self._writing = self._writer.commit(self._unwritten[:]), len(self._unwritten)
            commit, count = self._writing
            await asyncio.wait([commit], timeout=SHORT_PATIENCE if self.failure else PATIENCE)
            if not commit.done():
                return self._fail(self.failure or "it is locked, or its disk does not answer")
            self._writing = None
            if error := commit.exception():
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
        if not self._marked and any(entry.reply and entry.reply["ok"] for entry in self._unwritten):
            with suppress(OSError):
                self._mark.touch()
                self._marked = True

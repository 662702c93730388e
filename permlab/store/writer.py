"""The daemon's one writing thread. Commits that arrive during a transaction share the next one."""

import asyncio
import queue
import threading
from collections.abc import Sequence
from typing import Self

from permlab.store.store import Commit, Store

_Job = tuple[Sequence[Commit], asyncio.Future[None]]


class Writer:
    """A thread that writes commits to the store, so that a slow disk never stops the event loop."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="writer", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)
        self._thread.join()

    def commit(self, commits: Sequence[Commit]) -> asyncio.Future[None]:
        """Queue the commits, and return a future that is done once they are on the disk."""
        done: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._jobs.put((commits, done))
        return done

    def _serve(self) -> None:
        while True:
            waiting = [self._jobs.get()]
            while not self._jobs.empty():
                waiting.append(self._jobs.get())
            if jobs := [job for job in waiting if job]:
                errors = [self._attempt(jobs)] * len(jobs)
                if errors[0] and len(jobs) > 1:  # One station's bad commit must not fail the others'.
                    errors = [self._attempt([job]) for job in jobs]
                jobs[0][1].get_loop().call_soon_threadsafe(_report, jobs, errors)
            if len(jobs) < len(waiting):
                return

    def _attempt(self, jobs: list[_Job]) -> Exception | None:
        try:
            self._store.commit([commit for commits, _ in jobs for commit in commits])
        except Exception as error:
            return error
        return None


def _report(jobs: list[_Job], errors: list[Exception | None]) -> None:
    for (_, done), error in zip(jobs, errors, strict=True):
        if done.cancelled():
            continue
        if error:
            done.set_exception(error)
        else:
            done.set_result(None)

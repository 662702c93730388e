"""A thread for each port, so that slow lines are served side by side and a hung one stops no other."""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from permlab.rig.port import InstrumentError, Port

T = TypeVar("T")

PATIENCE = 5.0  # real seconds; well past any driver's own time-out


class Bus:
    def __init__(self, port: Port) -> None:
        self.port = port
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = queue.SimpleQueue()
        self._overdue: Future[Any] | None = None
        # A daemon thread, unlike an executor's, cannot keep the process from exiting when a driver hangs.
        self._thread = threading.Thread(target=self._serve, name=f"bus {port.address}", daemon=True)

    async def run(self, job: Callable[[], T]) -> T:
        if self._overdue and not self._overdue.done():
            raise InstrumentError("a driver on this port has hung; replug the adapter or restart permlab")
        if self._thread.ident is None:
            self._thread.start()
        future: Future[T] = Future()
        self._jobs.put((future, job))
        try:
            async with asyncio.timeout(PATIENCE):
                return await asyncio.wrap_future(future)
        except TimeoutError:
            # A job that has not begun is cancelled with its waiter, so a stale target is never sent late.
            self._overdue = future if future.running() else self._overdue
            raise InstrumentError(f"its port was busy for over {PATIENCE:g} s") from None

    def close(self) -> None:
        if self._thread.ident is not None:
            self._jobs.put(None)
            self._thread.join(1.0)

    def _serve(self) -> None:
        while entry := self._jobs.get():
            future, job = entry
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
        self.port.close()

"""The daemon's clocks: a real one for a rig, and a virtual one for a simulation."""

import asyncio
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path


def _monotonic() -> float:
    # Unlike time.monotonic on Linux, this goes on while the PC is suspended, as the water does.
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


def _expire(timer: asyncio.Future[None]) -> None:
    if not timer.done():
        timer.set_result(None)


class Clock:
    """Real time, and timers on it. `speed` is for simulated instruments that run faster than real time."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        try:
            self.boot = f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()} x{speed:g}"
        except OSError:
            self.boot = uuid.uuid4().hex

    def now(self) -> float:
        """Return monotonic seconds."""
        return _monotonic() * self.speed

    def wall(self) -> datetime:
        return datetime.now(UTC)

    def timer(self, when: float) -> asyncio.Future[None]:
        """Return a future that is done at that time. Whoever holds it may complete it sooner."""
        loop = asyncio.get_running_loop()
        timer: asyncio.Future[None] = loop.create_future()
        handle = loop.call_later((when - self.now()) / self.speed, _expire, timer)
        timer.add_done_callback(lambda _: handle.cancel())
        return timer

    @contextmanager
    def member(self) -> Iterator[None]:
        """Enclose the life of a task that waits on timers, so that a virtual clock can wait for it."""
        yield


class VirtualClock(Clock):
    """Virtual time, which jumps to the next timer once every member task is waiting.

    Real I/O therefore takes no virtual time.
    """

    def __init__(self, pace: float = 0.0) -> None:
        """Start at zero. `pace` is the least real time between two jumps, so that people can watch."""
        self.speed, self.boot, self.pace = 1.0, uuid.uuid4().hex, pace
        self.time = 0.0
        self.epoch = time.time()
        self._members = 0
        self._timers: dict[asyncio.Future[None], float] = {}
        self._jump_pending = False
        self._next_jump = 0.0

    def now(self) -> float:
        return self.time

    def wall(self) -> datetime:
        return datetime.fromtimestamp(self.epoch + self.time, UTC)

    def timer(self, when: float) -> asyncio.Future[None]:
        timer: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._timers[timer] = when
        self._jump_soon()
        return timer

    @contextmanager
    def member(self) -> Iterator[None]:
        self._members += 1
        try:
            yield
        finally:
            self._members -= 1
            self._jump_soon()

    def _jump_soon(self) -> None:
        if not self._jump_pending:
            self._jump_pending, loop = True, asyncio.get_running_loop()
            # After a delay it catches up, but by ten jumps at most.
            self._next_jump = max(self._next_jump + self.pace, loop.time() - 10 * self.pace)
            loop.call_at(self._next_jump, self._jump)

    def _jump(self) -> None:
        self._jump_pending = False
        self._timers = {timer: when for timer, when in self._timers.items() if not timer.done()}
        if self._timers and len(self._timers) >= self._members:
            self.time = max(self.time, min(self._timers.values()))
            for timer, when in self._timers.items():
                if when <= self.time:
                    timer.set_result(None)

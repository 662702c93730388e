"""systemd's notify protocol. The watchdog is fed only while every station is still scanning."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from permlab.daemon.daemon import Daemon

# A scan this many real seconds late has stalled. One with every instrument timing out takes less.
STALLED = 60.0


def _notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel, suppress(OSError):
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


async def _feed_watchdog(daemon: Daemon) -> None:
    while period := int(os.environ.get("WATCHDOG_USEC", "0")) / 1e6:
        if daemon.overdue() < STALLED:
            _notify("WATCHDOG=1")
        await asyncio.sleep(period / 4)


@asynccontextmanager
async def supervised(daemon: Daemon) -> AsyncIterator[None]:
    """Report to systemd that the daemon is ready, feed its watchdog, and report when it stops."""
    _notify("READY=1")
    task = asyncio.create_task(_feed_watchdog(daemon))
    try:
        yield
    finally:
        _notify("STOPPING=1")
        task.cancel()
        await asyncio.wait([task])

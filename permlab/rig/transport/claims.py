"""Reserving ports, so that no two daemons on a PC use the same one.

A claim needs no device to be plugged in, and ends with its process.
"""

import errno
import hashlib
import os
import socket
import sqlite3
import sys
import tempfile
import threading
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from urllib.parse import urlsplit

TAKEN = "another `permlab serve` is using it"


def _names(address: str) -> set[str]:
    """Return the names of a port: as it is written, and the device or host that this now leads to."""
    if "://" not in address:
        return {os.path.normcase(name) for name in (Path(address).absolute(), os.path.realpath(address))}
    names = {address}
    with suppress(OSError, ValueError):  # A bad address is reported when the port is opened.
        url = urlsplit(address)
        if url.hostname and url.port:
            names.add(f"{url.hostname}:{url.port}")
            names.add(f"{socket.gethostbyname(url.hostname)}:{url.port}")
    return names


def _bind(key: str, stack: ExitStack) -> bool:
    """Claim by an abstract socket, which Linux shares among all users, even in systemd's sandbox."""
    try:
        stack.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0{key}")
    except OSError as error:
        return error.errno != errno.EADDRINUSE
    return True


def _lock(key: str, stack: ExitStack) -> bool:
    """Claim by SQLite's lock on a file, which is portable."""
    try:
        file = sqlite3.connect(Path(tempfile.gettempdir(), key), timeout=0, check_same_thread=False)
        stack.enter_context(closing(file)).executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        return error.sqlite_errorcode != sqlite3.SQLITE_BUSY
    return True


# Both return False only if another has the claim. A PC on which nothing can be claimed must still run tests.
_hold = _bind if sys.platform == "linux" else _lock


class Claims:
    """The ports that one rig has reserved. Until `take` it holds none, but still respects others' claims."""

    def __init__(self) -> None:
        self._names: dict[str, set[str]] = {}  # Each address that was taken has its names here.
        self._held: dict[str, ExitStack] = {}
        self._mutex = threading.Lock()

    def take(self, address: str) -> bool:
        """Reserve a port. Return False if another daemon has it."""
        self._names[address] = set()
        return self.allows(address)

    def allows(self, address: str) -> bool:
        """Return whether this rig may open the port.

        A claim is also moved to the adapter's present device, since the old one may now be another daemon's.
        """
        names = _names(address)
        with self._mutex:
            if address in self._names:
                self._names[address] = names
            free = all(self._try(name) for name in sorted(names - self._held.keys()))
            self._release_unused()
        return free

    def release(self) -> None:
        with self._mutex:
            self._names.clear()
            self._release_unused()

    def _try(self, name: str) -> bool:
        with ExitStack() as stack:
            if free := _hold(f"permlab-port-{hashlib.sha256(os.fsencode(name)).hexdigest()[:32]}", stack):
                self._held[name] = stack.pop_all()
        return free

    def _release_unused(self) -> None:
        for name in self._held.keys() - set().union(*self._names.values()):
            self._held.pop(name).close()

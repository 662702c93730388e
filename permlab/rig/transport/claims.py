"""Which ports a daemon on this PC has taken. A claim needs no device, and dies with its process."""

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
    """As it is written, and what that leads to at present."""
    if "://" not in address:
        return {os.path.normcase(name) for name in (Path(address).absolute(), os.path.realpath(address))}
    names = {address}
    with suppress(OSError, ValueError):  # it is reported when the port is opened
        url = urlsplit(address)
        if url.hostname and url.port:
            names.add(f"{url.hostname}:{url.port}")
            names.add(f"{socket.gethostbyname(url.hostname)}:{url.port}")
    return names


def _bind(key: str, stack: ExitStack) -> bool:
    """Linux's abstract sockets are the same for every user, and under PrivateTmp and ProtectSystem."""
    try:
        stack.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0{key}")
    except OSError as error:
        return error.errno != errno.EADDRINUSE
    return True


def _lock(key: str, stack: ExitStack) -> bool:
    """SQLite's lock on a file is the portable one."""
    try:
        file = sqlite3.connect(Path(tempfile.gettempdir(), key), timeout=0, check_same_thread=False)
        stack.enter_context(closing(file)).executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        return error.sqlite_errorcode != sqlite3.SQLITE_BUSY
    return True


# False only if another has it: a PC on which nothing can be claimed must still run its tests.
_hold = _bind if sys.platform == "linux" else _lock


class Claims:
    """One rig's. It holds none until `take`, but still keeps off the ports that others hold."""

    def __init__(self) -> None:
        self._names: dict[str, set[str]] = {}  # of each address that it has taken
        self._held: dict[str, ExitStack] = {}
        self._guard = threading.Lock()

    def take(self, address: str) -> bool:
        self._names[address] = set()
        return self.allows(address)

    def allows(self, address: str) -> bool:
        """Also moves a claim after its adapter, whose old device may now be another daemon's."""
        names = _names(address)
        with self._guard:
            if address in self._names:
                self._names[address] = names
            free = all(self._try(name) for name in sorted(names - self._held.keys()))
            self._let_go()
        return free

    def release(self) -> None:
        with self._guard:
            self._names.clear()
            self._let_go()

    def _try(self, name: str) -> bool:
        with ExitStack() as stack:
            if free := _hold(f"permlab-port-{hashlib.sha256(os.fsencode(name)).hexdigest()[:32]}", stack):
                self._held[name] = stack.pop_all()
        return free

    def _let_go(self) -> None:
        for name in self._held.keys() - set().union(*self._names.values()):
            self._held.pop(name).close()

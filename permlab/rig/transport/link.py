"""What carries a port's bytes: a serial device, or a serial server on the network."""

import errno
import ipaddress
import os
import re
import socket
from typing import Protocol
from urllib.parse import urlsplit

import serial
from serial.tools.list_ports import comports

_CONNECT_TIMEOUT = 3.0  # A connection, or a write, is given up after this many seconds.
_ADVICE = {
    errno.ENOENT: "there is no such port. Is it plugged in? Names in /dev/serial/by-id/ survive a replug",
    errno.EACCES: "permission denied. Add this user to the port's group (often dialout) and log in again",
    errno.EAGAIN: "it is busy. Is another permlab, or the maker's program, using it?",
    errno.ECONNREFUSED: "nothing is listening there. Check the serial server and its port number",
}
_ADVICE[errno.EBUSY] = _ADVICE[errno.EAGAIN]


class Link(Protocol):
    """An open connection that carries a port's bytes."""

    virtual: bool  # A pty or a loopback socket has no wire, and so needs no pause between frames.

    def read(self, wait: float) -> bytes:
        """Return whatever has come. Wait for a first byte, for `wait` seconds at most."""

    def write(self, data: bytes) -> None: ...

    def signal(self, dtr: bool, rts: bool) -> None: ...

    def close(self) -> None: ...


class SerialLink:
    """A link through pyserial, to a serial device or an RFC 2217 server."""

    def __init__(self, address: str, baud: int, framing: str) -> None:
        self.virtual = re.fullmatch(r"/dev/(pts/|ttys)\d+", os.path.realpath(address)) is not None
        bits, parity, stops = tuple("8N1" if self.virtual else framing)  # A pty refuses anything else.
        self._serial = serial.serial_for_url(
            address,
            baudrate=baud,
            bytesize=int(bits),
            parity=parity,
            stopbits=int(stops),
            exclusive=True,
            timeout=0.005,  # This is never changed, because that would renegotiate an RFC 2217 link.
            write_timeout=None if "://" in address else _CONNECT_TIMEOUT,
        )

    def read(self, wait: float) -> bytes:
        data = self._serial.read(1) if wait > 0 else b""
        waiting = self._serial.in_waiting
        return data + self._serial.read(waiting) if waiting else data

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def signal(self, dtr: bool, rts: bool) -> None:
        if not self.virtual:
            self._serial.dtr, self._serial.rts = dtr, rts

    def close(self) -> None:
        self._serial.close()


class SocketLink:
    """A link over raw TCP, to a serial server or a Modbus TCP device.

    pyserial's own socket link reads a byte at a time, leaves Nagle's delay on, and sleeps as it closes.
    """

    def __init__(self, address: str) -> None:
        url = urlsplit(address)
        if not url.hostname or url.port is None:
            raise ValueError("write it as socket://host:port")
        self._socket = socket.create_connection((url.hostname, url.port), _CONNECT_TIMEOUT)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.virtual = ipaddress.ip_address(self._socket.getsockname()[0]).is_loopback

    def read(self, wait: float) -> bytes:
        self._socket.settimeout(max(wait, 0.0))
        try:
            data = self._socket.recv(4096)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError("closed by the other end")
        return data

    def write(self, data: bytes) -> None:
        self._socket.settimeout(_CONNECT_TIMEOUT)
        self._socket.sendall(data)

    def signal(self, dtr: bool, rts: bool) -> None:
        """Do nothing, because a raw socket has no modem lines. They are set on the serial server."""

    def close(self) -> None:
        self._socket.close()


def open_link(address: str, baud: int, framing: str) -> Link:
    return SocketLink(address) if address.startswith("socket://") else SerialLink(address, baud, framing)


def adapter_of(address: str) -> str | None:
    """Return the serial number of the USB adapter behind a port, where it has one."""
    device = os.path.realpath(address)
    return (
        None if "://" in address else next((p.serial_number for p in comports() if p.device == device), None)
    )


def explain_failure(error: Exception) -> str:
    """Say why a link would not open, and what to do about it."""
    return _ADVICE.get(getattr(error, "errno", None) or 0, str(error))

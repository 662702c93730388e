"""Reaching a broker, and the names of the topics."""

import asyncio
import math
import socket
import ssl
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiomqtt

from permlab.model.errors import InputError, Mistake
from permlab.model.fact import Fact
from permlab.model.lab import Mqtt
from permlab.model.secrets import reveal

ROOT = "permlab/v1"
LOOPBACK = "127.0.0.1"
HEARTBEAT = 10.0  # A daemon publishes its status this many seconds apart.
KEEPALIVE = 15  # This is MQTT's keep-alive, in seconds. A broker drops a client after 1.5 times as long.
BROKER_TIMEOUT = 10.0  # A broker that does not answer in this many seconds is taken to be away.


def address(settings: Mqtt) -> str:
    return f"{settings.host or LOOPBACK}:{settings.port}"


def bad_setting(key: str, why: str) -> InputError:
    """Return the error for a key of the lab file's [mqtt] table."""
    return InputError(Mistake(f"mqtt.{key}", Fact.text(why)))


def client_options(settings: Mqtt) -> dict[str, Any]:
    """Return aiomqtt's arguments. Raises InputError if a setting, password or certificate is unusable."""
    secure = settings.tls or settings.ca_file
    if not settings.host and (secure or settings.username or settings.password):
        raise bad_setting("host", "is missing; permlab's own broker has no passwords and no TLS")
    if settings.password and not settings.username:
        raise bad_setting("username", "is missing, and a password needs one")
    if not settings.port:
        raise bad_setting("port", "with port 0 the broker cannot be found; give its real port")
    try:
        tls = ssl.create_default_context(cafile=settings.ca_file) if secure else None
    except OSError as error:
        raise bad_setting("ca_file", f"{settings.ca_file} cannot be used: {error.strerror}") from None
    return {
        "hostname": settings.host or LOOPBACK,
        "port": settings.port,
        "username": settings.username,
        "password": reveal(settings.password, "mqtt.password") if settings.password else None,
        "tls_context": tls,
        "keepalive": KEEPALIVE,
        # With Nagle's algorithm on, each reply would wait 80 ms.
        "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    }


@asynccontextmanager
async def promptly() -> AsyncIterator[None]:
    """Limit the time of a call to the broker.

    On Python 3.11, aiomqtt's own time limit can swallow a cancellation.
    """
    try:
        async with asyncio.timeout(BROKER_TIMEOUT):
            yield
    except TimeoutError:
        raise aiomqtt.MqttError("it does not answer") from None


class _Client(aiomqtt.Client):
    """aiomqtt's client, with two corrections for a broker that goes away."""

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def register() -> None:
            if sock.fileno() >= 0:  # It may have closed meanwhile, and its number gone to another file.
                self._loop.add_writer(sock.fileno(), client.loop_write)

        self._loop.call_soon_threadsafe(register)

    def release(self) -> None:
        self._client._sock_close()  # aiomqtt leaves it open when a broker is silent.
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # Otherwise asyncio logs it as never retrieved.


@asynccontextmanager
async def connection(**options: Any) -> AsyncIterator[aiomqtt.Client]:
    """Yield a connected client, and close it afterwards whatever happens. Raises MqttError."""
    client = _Client(**options, timeout=math.inf)
    # Many stations' states are published at once, which deserves no warning.
    client.pending_calls_threshold = sys.maxsize
    try:
        async with promptly():
            try:
                await client.__aenter__()
            except ValueError:
                raise aiomqtt.MqttError("that is not a host's name") from None
        try:
            yield client
        finally:
            with suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(1):
                    await client.__aexit__(None, None, None)
    finally:
        client.release()


def payload(message: aiomqtt.Message) -> bytes:
    return message.payload if isinstance(message.payload, bytes) else b""

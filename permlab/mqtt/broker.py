"""The embedded broker. It knows no passwords, so it listens on loopback only."""

import asyncio
import io
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.mqtt.packet import MQTTFixedHeader

from permlab.model.lab import Mqtt
from permlab.mqtt.connection import LOOPBACK, bad_setting

STALLED_CLIENT = 10.0  # A client that reads nothing of what waits for it in this many seconds is dropped.
LARGEST_MESSAGE = 4 * 2**20  # A larger message is not kept, which bounds the memory that a client can take.
# The margin exceeds the longest topic, so a message that was cut short is still seen to be too large.
_LARGEST_PACKET = LARGEST_MESSAGE + 2**17


class _CroppingReader(StreamReaderAdapter):  # type: ignore[misc]
    """A reader that keeps only the start of a huge packet.

    Disconnecting the client would not do, because it would send the packet again for ever.
    """

    def __init__(self, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._ready = io.BytesIO()
        self._unread = 0  # This is the length of the packet whose header has been passed on.

    async def read(self, n: int = -1) -> bytes:
        data = self._ready.read(n)
        if n and not data:
            self._ready = io.BytesIO(await (self._body() if self._unread else self._header()))
            data = self._ready.read(n)
        if len(data) < n:
            raise asyncio.IncompleteReadError(data, n)
        return data

    async def _header(self) -> bytes:
        if not (header := await MQTTFixedHeader.from_stream(StreamReaderAdapter(self._reader))):
            return b""
        self._unread = header.remaining_length
        header.remaining_length = min(self._unread, _LARGEST_PACKET)
        return bytes(header.to_bytes())

    async def _body(self) -> bytes:
        size, self._unread = self._unread, 0
        kept: bytes = await self._reader.readexactly(min(size, _LARGEST_PACKET))
        for done in range(len(kept), size, 2**16):
            await self._reader.readexactly(min(size - done, 2**16))
        return kept


class _Broker(Broker):  # type: ignore[misc]
    """amqtt's broker, with its memory bounded and its handling of retained messages corrected."""

    def __init__(self, port: int) -> None:
        self._clients: dict[asyncio.Task[Any], asyncio.WriteTransport] = {}
        super().__init__(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
                "session_expiry_interval": 1,  # Otherwise every client that ever came is kept.
            }
        )

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        """Serve one client, and drop it if it stops reading.

        amqtt would queue for ever for a suspended `permlab watch`, and would keep open the socket of a client
        that does not speak MQTT.
        """
        ends = _CroppingReader(reader), StreamWriterAdapter(writer)
        session = asyncio.create_task(self.external_connected(*ends, listener_name))
        self._clients[session], waiting = writer.transport, 0
        try:
            while not session.done():
                await asyncio.wait([session], timeout=STALLED_CLIENT)
                before, waiting = waiting, writer.transport.get_write_buffer_size()
                if 0 < before <= waiting:
                    writer.transport.abort()
            session.exception()  # Whatever a client's bad packet raised ends that client alone.
        finally:
            writer.close()
            del self._clients[session]

    async def _handle_message_delivery(self, client_session: Any, handler: Any, wait_deliver: Any) -> bool:
        """Pass on a retained command with its flag, which 3.1.1 would take off, and do not keep it."""
        message = wait_deliver.result()
        is_command = message and message.topic.endswith("/command")
        if message and len(message.data) > LARGEST_MESSAGE and not is_command:
            return True  # It may have been cut short. A command is passed on, so that it gets a refusal.
        if not (is_command and message.retain):
            return bool(await super()._handle_message_delivery(client_session, handler, wait_deliver))
        for pattern, subscribers in tuple(self.subscriptions.items()):
            for session, _ in subscribers if self._matches(message.topic, pattern) else ():
                if session.transitions.is_connected() and (subscriber := self._get_handler(session)):
                    await subscriber.mqtt_publish(message.topic, message.data, 0, retain=True)
        return True

    async def _publish_retained_messages_for_subscription(self, subscription: Any, session: Any) -> None:
        """Send a client only what it subscribed to. amqtt would add what other clients asked for."""
        if any(subscriber is session for subscriber, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def shutdown(self) -> None:
        await asyncio.sleep(0.05)  # This lets the daemon's last messages be passed on.
        for transport in self._clients.values():
            transport.abort()
        if self._clients:
            await asyncio.wait(self._clients, timeout=2)
        await super().shutdown()


@asynccontextmanager
async def broker_for(settings: Mqtt) -> AsyncIterator[Mqtt]:
    """Yield the settings that reach the lab's broker, having started one if the lab names none."""
    if settings.host:
        yield settings
        return
    try:
        with socket.create_server((LOOPBACK, settings.port)) as probe:
            port = probe.getsockname()[1]
        broker = _Broker(port)
        await broker.start()
    except (OSError, BrokerError) as error:
        state = "is not open to this user" if isinstance(error, PermissionError) else "is in use"
        raise bad_setting(
            "port",
            f"{LOOPBACK}:{settings.port} {state}. Choose another port; "
            f'or, to join a broker that is already there, set mqtt.host = "{LOOPBACK}"',
        ) from None
    try:
        yield settings.model_copy(update={"port": port})
    finally:
        await broker.shutdown()

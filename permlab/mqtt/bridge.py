"""The daemon's side of MQTT. Tests do not depend on the broker, and go on while it is away."""

import asyncio
import json
import time
import uuid
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from typing import Any

import aiomqtt
import structlog
from aiomqtt import Client, ProtocolVersion
from paho.mqtt.subscribeoptions import SubscribeOptions

from permlab.daemon.daemon import Daemon
from permlab.daemon.replies import refusal
from permlab.model.command import decode, identifier
from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.lab import Mqtt
from permlab.mqtt.connection import HEARTBEAT, ROOT, address, client_options, connection, payload, promptly
from permlab.mqtt.outbox import STATE_DELAY, Message, Outbox

log = structlog.get_logger()

RETRY_DELAY = 1.0  # A broker that is away is tried again after this many seconds.
LONGEST_CLOSE = 3.0  # A daemon that is stopping waits this many seconds for commands, and again to publish.
# Scans are published this many seconds apart, so that a fast simulation cannot queue telemetry ahead of
# replies inside the broker.
SCAN_GAP = 0.002
MOST_COMMANDS = 256  # A command is refused if this many are already waiting for its station.
_UNSUPPORTED_VERSION = 132  # This is MQTT's reason code for a protocol version that the broker lacks.


class MqttBridge:
    """The daemon's connection to a broker. It publishes state and events, and passes on commands."""

    def __init__(self, daemon: Daemon, settings: Mqtt) -> None:
        self.connected = asyncio.Event()
        self.outbox = Outbox(daemon)
        self._daemon = daemon
        self._settings = settings
        self._options = client_options(settings)
        self._root = f"{ROOT}/{daemon.lab.name}/"
        self._instance = uuid.uuid4().hex
        self._commands: defaultdict[str, set[asyncio.Task[None]]] = defaultdict(set)
        self._closing = self._name_clash_logged = False

    async def serve(self) -> None:
        """Stay connected until `close`, and log each new cause of failure once."""
        last_failure = None
        while not self._closing:
            try:
                await self._connect()
            except Exception as error:
                cause: BaseException = error
                while isinstance(cause, ExceptionGroup):
                    cause = cause.exceptions[0]
                if self.connected.is_set() or str(cause) != last_failure:
                    last_failure = str(cause)
                    log.warning("no MQTT broker; tests go on", at=address(self._settings), cause=last_failure)
                self.connected.clear()
                await asyncio.sleep(RETRY_DELAY)

    async def close(self, serving: asyncio.Task[None]) -> None:
        """Answer the commands under way, and publish the status "stopped" if the broker is there."""
        if commands := set().union(*self._commands.values()):
            await asyncio.wait(commands, timeout=LONGEST_CLOSE)
        self._closing = True
        self.outbox.urgent.set()
        await asyncio.wait([serving], timeout=LONGEST_CLOSE if self.connected.is_set() else 0)
        serving.cancel()
        await asyncio.wait([serving])

    async def _connect(self) -> None:
        """Serve one connection, in MQTT 5 if the broker has it.

        Version 3.1.1 is the second choice, because it hides the retain flag of a live message.
        """
        if self._settings.host:
            try:
                return await self._session(ProtocolVersion.V5)
            except aiomqtt.MqttCodeError as error:
                if error.rc != _UNSUPPORTED_VERSION:
                    raise
        return await self._session(ProtocolVersion.V311)

    async def _session(self, protocol: ProtocolVersion) -> None:
        will = aiomqtt.Will(f"{self._root}status", self._status("lost").text, qos=1, retain=True)
        how: Any = SubscribeOptions(1, retainAsPublished=True) if protocol is ProtocolVersion.V5 else 1
        options = self._options | {"will": will, "protocol": protocol, "max_queued_incoming_messages": 2000}
        async with connection(**options) as client, asyncio.TaskGroup() as tasks:
            self.outbox.begin()
            others = tasks.create_task(self._receive(client)), tasks.create_task(self._send_scans(client))
            async with promptly():
                await client.subscribe([(self._root + t, how) for t in ("+/command", "+/alarm/+", "status")])
            await self._send(client)
            for task in others:
                task.cancel()

    def _status(self, status: str) -> Message:
        document = {"status": status, "time": datetime.now(UTC).isoformat(), "instance": self._instance}
        return Message("status", json.dumps(document), retain=True)

    async def _publish(self, client: Client, *messages: Message) -> None:
        """Publish in order, without waiting for one to be acknowledged before sending the next."""
        async with promptly(), asyncio.TaskGroup() as tasks:
            for topic, text, retain in messages:
                tasks.create_task(client.publish(self._root + topic, text, 1, retain))

    async def _send(self, client: Client) -> None:
        outbox, next_beat, closing = self.outbox, 0.0, False
        while not closing:
            closing, messages = self._closing, outbox.take()
            if closing or time.monotonic() >= next_beat:
                next_beat = time.monotonic() + HEARTBEAT
                messages += [*outbox.description(), self._status("stopped" if closing else "ready")]
            await self._publish(client, *messages)
            outbox.delivered()
            if not self.connected.is_set():
                log.info("connected to the MQTT broker", at=address(self._settings))
                self.connected.set()
            with suppress(TimeoutError):
                async with asyncio.timeout(0 if closing else STATE_DELAY):
                    await outbox.urgent.wait()

    async def _send_scans(self, client: Client) -> None:
        while True:
            topic, text, _ = await self.outbox.next_scan()
            async with promptly():
                await client.publish(self._root + topic, text)
            await asyncio.sleep(SCAN_GAP)

    async def _receive(self, client: Client) -> None:
        # A status that comes before our own was retained, perhaps by an earlier daemon.
        seen_own_status = False
        async for message in client.messages:
            if not message.topic.value.startswith(self._root) or self._closing:
                continue  # amqtt hands a new client what other clients asked for.
            topic, body = message.topic.value.removeprefix(self._root), payload(message)
            station, _, kind = topic.partition("/")
            if kind == "command":
                self._accept_command(station, body, message.retain)
            elif kind.startswith("alarm/") and body and not self.outbox.held.get(topic):
                # This alarm ended while the broker was away.
                await self._publish(client, Message(topic, "", retain=True))
            elif topic == "status" and b'"ready"' in body and self._instance.encode() in body:
                seen_own_status = True
            elif topic == "status" and seen_own_status:
                await self._correct_status(client, body)

    async def _correct_status(self, client: Client, status_text: bytes) -> None:
        """Deal with a status that this connection did not publish."""
        if b'"ready"' not in status_text:  # It is the will of a connection that died before this one.
            await self._publish(client, self._status("ready"))
        elif not self._name_clash_logged:
            self._name_clash_logged = True
            log.error("another daemon has this lab's name, and both obey its commands: rename one of them")

    def _accept_command(self, station: str, body: bytes, retained: bool) -> None:
        waiting = self._commands[station if station in self._daemon.stations else ""]
        if retained:
            if body:  # An empty body only clears a retained command.
                self._refuse(station, body, Fact("command.retained"))
        elif len(waiting) >= MOST_COMMANDS:
            self._refuse(station, body, Fact("command.too-many-waiting"))
        else:
            task = asyncio.create_task(self._answer(station, body))
            waiting.add(task)
            task.add_done_callback(waiting.discard)

    def _refuse(self, station: str, body: bytes, why: Fact) -> None:
        try:
            number = identifier(decode(body))
        except InputError:
            number = None
        self.outbox.reply(station, refusal(number, why))

    async def _answer(self, station: str, body: bytes) -> None:
        self.outbox.reply(station, await self._daemon.command(station, body, "mqtt"))


@asynccontextmanager
async def serving(daemon: Daemon, settings: Mqtt) -> AsyncIterator[MqttBridge]:
    """Keep the daemon connected to its broker for the length of the context."""
    bridge = MqttBridge(daemon, settings)
    daemon.listeners.append(bridge.outbox.listen)
    task = asyncio.create_task(bridge.serve())
    try:
        yield bridge
    finally:
        await bridge.close(task)
        daemon.listeners.remove(bridge.outbox.listen)

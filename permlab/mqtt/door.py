"""The daemon's side of MQTT. The broker is only a door: tests go on while it is away."""

import asyncio
import json
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from typing import Any

import aiomqtt
import structlog
from paho.mqtt.subscribeoptions import SubscribeOptions

from permlab.daemon import states
from permlab.daemon.commands import refusal
from permlab.daemon.daemon import Daemon, News
from permlab.model.command import decode, identifier
from permlab.model.errors import InputError
from permlab.model.lab import Mqtt
from permlab.mqtt.connection import HEARTBEAT, ROOT, address, client_options, payload

log = structlog.get_logger()

RETRY_DELAY = 1.0
STATE_DELAY = 0.5  # between two looks at a station's state, unless an event calls for one
MOST_EVENTS, MOST_COMMANDS = 2000, 256  # waiting to go out; being handled
V5, V311 = aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311


def _status(status: str) -> str:
    return json.dumps({"status": status, "time": datetime.now(UTC).isoformat()})


class Door:
    def __init__(self, daemon: Daemon, settings: Mqtt) -> None:
        self.connected = asyncio.Event()
        self._daemon = daemon
        self._settings = settings
        self._options = client_options(settings)
        self._root = f"{ROOT}/{daemon.lab.name}"
        self._scans: deque[tuple[News, datetime]] = deque(maxlen=10 * len(daemon.stations) + 100)
        self._events: deque[tuple[str, str]] = deque(maxlen=MOST_EVENTS)
        self._changed: set[str] = set()
        self._looked: dict[str, float] = {}
        self._retained: dict[str, str] = {}  # what the broker holds, by topic
        self._work = asyncio.Event()
        self._commands: set[asyncio.Task[None]] = set()
        self._client: aiomqtt.Client | None = None

    def listen(self, news: News) -> None:
        if news.scan and (news.scan.values or news.scan.faults) and self._client:
            self._scans.append((news, self._daemon.clock.wall()))
        for event in news.events:
            self._events.append((f"{news.station}/event", json.dumps(states.event_document(event, news.run))))
        if news.events or not news.scan:
            self._looked.pop(news.station, None)
        self._changed.add(news.station)
        self._work.set()

    async def serve(self) -> None:
        """Under 3.1.1, Mosquitto hides the retain flag of a live message. So version 5 is tried first."""
        complained = False
        while True:
            for protocol in (V5, V311) if self._settings.host else (V311,):
                try:
                    await self._session(protocol)
                except Exception as error:
                    cause = error.exceptions[0] if isinstance(error, ExceptionGroup) else error
                if self.connected.is_set():
                    complained = False
                    break
            self.connected.clear()
            if not complained:
                log.warning("no MQTT broker; tests go on", broker=address(self._settings), cause=str(cause))
                complained = True
            await asyncio.sleep(RETRY_DELAY)

    async def _session(self, protocol: aiomqtt.ProtocolVersion) -> None:
        will = aiomqtt.Will(f"{self._root}/status", _status("lost"), qos=1, retain=True)
        async with aiomqtt.Client(**self._options, will=will, protocol=protocol) as client:
            self._client, self._retained, self._looked = client, {}, {}
            self._changed |= self._daemon.stations.keys()
            try:
                for topic in ("+/command", "+/alarm/+", "status"):
                    how: Any = (
                        {"options": SubscribeOptions(1, retainAsPublished=True)}
                        if protocol is V5
                        else {"qos": 1}
                    )
                    await client.subscribe(f"{self._root}/{topic}", **how)
                await self._publish_states()
                await self._beat()
                log.info("connected to the MQTT broker", broker=address(self._settings))
                self.connected.set()
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._receive(client))
                    tasks.create_task(self._send())
            except asyncio.CancelledError:
                with suppress(aiomqtt.MqttError, TimeoutError):
                    async with asyncio.timeout(2):
                        self._looked = {}
                        await self._publish_waiting()
                        await self._publish("status", _status("stopped"), retain=True)
                raise
            finally:
                self._client = None

    async def _publish(self, topic: str, text: str, qos: int = 1, retain: bool = False) -> None:
        if not self._client:
            raise aiomqtt.MqttError("not connected")
        await self._client.publish(f"{self._root}/{topic}", text, qos, retain)

    async def _retain(self, topic: str, text: str) -> None:
        if self._retained.get(topic) != text:
            self._retained[topic] = text
            await self._publish(topic, text, retain=True)

    async def _beat(self) -> None:
        await self._retain("description", json.dumps(self._daemon.description()))
        await self._publish("status", _status("ready"), retain=True)

    async def _send(self) -> None:
        loop = asyncio.get_running_loop()
        next_beat = loop.time() + HEARTBEAT
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(STATE_DELAY):
                    await self._work.wait()
            self._work.clear()
            await self._publish_waiting()
            if loop.time() >= next_beat:
                next_beat = loop.time() + HEARTBEAT
                await self._beat()

    async def _publish_waiting(self) -> None:
        for _ in range(len(self._events)):
            await self._publish(*self._events[0])
            self._events.popleft()  # only now, so that one cut off by an outage is sent again
        await self._publish_states()
        for _ in range(len(self._scans)):
            news, wall = self._scans.popleft()
            assert news.scan
            await self._publish(
                f"{news.station}/telemetry", json.dumps(states.telemetry(news.scan, news.run, wall)), 0
            )

    async def _publish_states(self) -> None:
        now = asyncio.get_running_loop().time()
        for name in [name for name in self._changed if now - self._looked.get(name, -1e9) >= STATE_DELAY]:
            await self._publish_state(name)

    async def _publish_state(self, name: str) -> None:
        self._changed.discard(name)
        self._looked[name] = asyncio.get_running_loop().time()
        state = self._daemon.state(name)
        await self._retain(f"{name}/state", state.model_dump_json())
        active = {f"{name}/alarm/{alarm.name}": alarm.model_dump_json() for alarm in state.alarms}
        cleared = {topic: "" for topic in self._retained if topic.startswith(f"{name}/alarm/")}
        for topic, text in (cleared | active).items():
            await self._retain(topic, text)

    async def _receive(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            topic, body = message.topic.value.removeprefix(f"{self._root}/"), payload(message)
            station, _, kind = topic.partition("/")
            if topic == "status":
                if b'"ready"' not in body:  # the will of a connection that died before this one
                    await self._beat()
            elif kind.startswith("alarm/"):
                if body and not self._retained.get(topic):  # left over from before a restart or an outage
                    await self._publish(topic, "", retain=True)
            elif kind == "command" and message.topic.value.startswith(f"{self._root}/"):
                await self._take(station, body, message.retain)

    async def _take(self, station: str, body: bytes, retained: bool) -> None:
        if retained and not body:
            return  # someone is clearing a retained command
        if retained or len(self._commands) >= MOST_COMMANDS:
            try:
                number = identifier(decode(body))
            except InputError:
                number = None
            why = (
                "a retained command is refused: it would act again at every restart"
                if retained
                else "too busy"
            )
            await self._publish(f"{station}/reply", json.dumps(refusal(number, why)))
            return
        task = asyncio.create_task(self._answer(station, body))
        self._commands.add(task)
        task.add_done_callback(self._commands.discard)

    async def _answer(self, station: str, body: bytes) -> None:
        reply = await self._daemon.command(station, body, "mqtt")
        with suppress(aiomqtt.MqttError):  # the sender can ask again, with the same id
            await self._publish(f"{station}/reply", json.dumps(reply))


@asynccontextmanager
async def serving(daemon: Daemon, settings: Mqtt) -> AsyncIterator[Door]:
    door = Door(daemon, settings)
    daemon.listeners.append(door.listen)
    task = asyncio.create_task(door.serve())
    try:
        yield door
    finally:
        daemon.listeners.remove(door.listen)
        while not task.done():  # aiomqtt can swallow a cancellation that comes as it disconnects
            task.cancel()
            await asyncio.wait([task], timeout=3)

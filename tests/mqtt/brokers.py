"""A real Mosquitto, a network that can be cut, and a client that records every message."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import uuid
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import aiomqtt
import pytest

LOOPBACK = "127.0.0.1"


def program(name):
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


async def run(name, *arguments):
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(program(name), *map(str, arguments), stderr=pipe)
    _, complaint = await child.communicate()
    assert child.returncode == 0, complaint


def free_port():
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


def is_open(port, host=LOOPBACK):
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


async def until(condition):
    async with asyncio.timeout(60):
        while not (found := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.005)
    return found


class Mosquitto:
    def __init__(self, folder):
        self.port, self.folder, self.process = free_port(), folder, None

    async def start(self, settings=None):
        settings = settings or f"listener {self.port} {LOOPBACK}\nallow_anonymous true\nset_tcp_nodelay true"
        path = self.folder / "mosquitto.conf"
        path.write_text(f"user {getpass.getuser()}\nlog_dest none\n{settings}\n")
        self.process = await asyncio.create_subprocess_exec(program("mosquitto"), "-c", path)
        await until(lambda: is_open(self.port) or self.process.returncode is not None)
        assert self.process.returncode is None

    async def kill(self):
        if self.process and self.process.returncode is None:
            self.process.kill()
            await self.process.wait()


class Cable:
    """A connection between a client and a broker, which a test can cut."""

    def __init__(self, broker_port):
        self._broker_port, self._ends, self._tasks = broker_port, [], set()
        self.silent, self.connections = False, 0

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._join, LOOPBACK, 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()
        await until(lambda: not self._tasks)

    def cut(self, unnoticed=False):
        """Return the broker's ends. If `unnoticed`, they are left open, for the caller to close."""
        ends, self._ends = self._ends, []
        for pair in ends:
            near, far = pair
            pair.clear()
            near.transport.abort()
            if unnoticed:
                return far
            far.transport.abort()
        return None

    async def _join(self, from_client, near):
        self._tasks.add(asyncio.current_task())
        self.connections += 1
        from_broker, far = await asyncio.open_connection(LOOPBACK, self._broker_port)
        self._ends.append(pair := [near, far])
        await asyncio.gather(self._pass(from_client, far, pair), self._pass(from_broker, near, pair))
        self._tasks.remove(asyncio.current_task())

    async def _pass(self, reader, writer, pair):
        with suppress(OSError):
            while data := await reader.read(2**16):
                if pair and not self.silent:
                    writer.write(data)
        if pair:
            for end in pair:
                end.close()
            self._ends = [other for other in self._ends if other is not pair]


class Received(NamedTuple):
    topic: str
    body: dict | None
    retained: bool


class Spy:
    """A client that knows the topics as any outside program would, and uses none of permlab's code."""

    def __init__(self):
        self.client, self.received = None, []

    def record(self, message):
        if not message.topic.value.endswith("/command"):
            topic = message.topic.value.removeprefix("permlab/v1/lab/")
            self.received.append(Received(topic, json.loads(message.payload or "null"), message.retain))

    def on(self, topic):
        return [message.body for message in self.received if message.topic == topic]

    def last(self, topic):
        return (self.on(topic) or [None])[-1] or {}

    async def publish(self, topic, body, retain=False):
        body = body if isinstance(body, bytes) else json.dumps(body)
        await self.client.publish(f"permlab/v1/lab/{topic}", body, qos=1, retain=retain)

    async def ask(self, body, station="cell", retain=False):
        """Send a command, and return the next reply."""
        before = len(self.on(f"{station}/reply"))
        await self.publish(f"{station}/command", body, retain)
        return (await until(lambda: self.on(f"{station}/reply")[before:]))[0]

    async def order(self, command, station="cell", **fields):
        reply = await self.ask({"id": uuid.uuid4().hex, "command": command, **fields}, station)
        assert reply["ok"], reply
        return reply


@asynccontextmanager
async def spying(port, **options):
    fast = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    spy = Spy()

    class Ears(asyncio.Queue):
        put_nowait = spy.record

    async with aiomqtt.Client(LOOPBACK, port, socket_options=fast, queue_type=Ears, **options) as spy.client:
        await spy.client.subscribe("permlab/#")
        await spy.client.unsubscribe("none")  # The broker answers after the retained messages.
        yield spy

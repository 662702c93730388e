"""The child processes that a benchmark starts on loopback, and stops again."""

import asyncio
import getpass
import json
import shutil
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

import aiomqtt

from benchmarks.figures import PERMLAB
from permlab.model.lab import Lab, read_lab
from permlab.mqtt.connection import ROOT

LOOPBACK = "127.0.0.1"


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


def client(port: int) -> aiomqtt.Client:
    return aiomqtt.Client(LOOPBACK, port, socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)])


@contextmanager
def program(*command: object, ready: Callable[[], bool] | None = None) -> Iterator[subprocess.Popen[bytes]]:
    """Start a program, and yield it once `ready()` is true. By default, wait for it to print "ready"."""
    with (
        NamedTemporaryFile() as log,
        subprocess.Popen(list(map(str, command)), stdout=log, stderr=log) as child,
    ):
        try:
            deadline, output = time.monotonic() + 60, Path(log.name)
            while not (ready() if ready else "ready" in output.read_text().splitlines()):
                assert child.poll() is None and time.monotonic() < deadline, output.read_text()
                time.sleep(0.05)
            yield child
        finally:
            child.terminate()


async def _is_ready(lab: Lab) -> bool:
    """Return whether the lab's daemon publishes the status "ready" within a second."""
    try:
        async with client(lab.mqtt.port) as mqtt, asyncio.timeout(1):
            await mqtt.subscribe(f"{ROOT}/{lab.name}/status")
            return json.loads((await anext(mqtt.messages)).payload)["status"] == "ready"
    except TimeoutError:
        return False


def permlab_serve(lab_file: Path) -> AbstractContextManager[subprocess.Popen[bytes]]:
    """Start `permlab serve`, and yield it once it is connected to its broker on loopback."""
    lab = read_lab(lab_file)
    return program(*PERMLAB, "serve", lab_file, ready=lambda: asyncio.run(_is_ready(lab)))


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@contextmanager
def mosquitto(folder: Path) -> Iterator[int]:
    """Start a Mosquitto broker, and yield its port."""
    broker = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
    if not broker:
        raise SystemExit("this benchmark needs Mosquitto to be installed")
    port, settings = free_port(), folder / "mosquitto.conf"
    settings.write_text(
        f"user {getpass.getuser()}\nlistener {port} {LOOPBACK}\nallow_anonymous true\nset_tcp_nodelay true\n"
    )
    with program(broker, "-c", settings, ready=lambda: _is_listening(port)):
        yield port

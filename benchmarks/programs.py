"""Child processes that a benchmark starts, on loopback, and stops again."""

import getpass
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

import aiomqtt

LOOPBACK = "127.0.0.1"


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


def client(port: int) -> aiomqtt.Client:
    return aiomqtt.Client(LOOPBACK, port, socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)])


@contextmanager
def program(*command: object, ready: str) -> Iterator[subprocess.Popen[bytes]]:
    """Entered once it has printed `ready`."""
    with (
        NamedTemporaryFile() as log,
        subprocess.Popen(list(map(str, command)), stdout=log, stderr=log) as child,
    ):
        try:
            deadline = time.monotonic() + 60
            while ready not in (said := Path(log.name).read_text()):
                assert child.poll() is None and time.monotonic() < deadline, said
                time.sleep(0.05)
            yield child
        finally:
            child.terminate()


@contextmanager
def mosquitto(folder: Path) -> Iterator[int]:
    """Yields its port."""
    broker = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
    if not broker:
        raise SystemExit("this benchmark needs Mosquitto to be installed")
    port, settings = free_port(), folder / "mosquitto.conf"
    settings.write_text(
        f"user {getpass.getuser()}\nlistener {port} {LOOPBACK}\nallow_anonymous true\nset_tcp_nodelay true\n"
    )
    with program(broker, "-c", settings, ready="running"):
        yield port

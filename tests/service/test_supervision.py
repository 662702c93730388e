"""The notify protocol on a real socket, and `permlab serve` as systemd runs it."""

import asyncio
import os
import re
import signal
import socket
import sys
import tempfile
import uuid
from pathlib import Path

import pytest

from permlab.daemon import supervision
from permlab.daemon.clock import Clock
from tests.mqtt.brokers import spying, until
from tests.mqtt.labs import CLAY, rows, serve, write_lab


class Systemd:
    def __init__(self, address):
        self.address, self._said = address, []
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(re.sub("^@", "\0", address))
        self.socket.setblocking(False)

    def said(self):
        try:
            while True:
                self._said.append(self.socket.recv(256).decode())
        except BlockingIOError:
            return self._said

    def feeds(self):
        return self.said().count("WATCHDOG=1")


@pytest.fixture
def systemd(request, monkeypatch):
    with tempfile.TemporaryDirectory() as short:  # A socket's path may have only 107 bytes.
        abstract = getattr(request, "param", None) == "abstract"
        if abstract and sys.platform != "linux":
            pytest.skip("only Linux has abstract sockets")
        listener = Systemd(f"@permlab-{uuid.uuid4().hex}" if abstract else str(Path(short, "notify")))
        monkeypatch.setenv("NOTIFY_SOCKET", listener.address)
        with listener.socket:
            yield listener


@pytest.mark.parametrize("systemd", ["path", "abstract"], indirect=True)
async def test_the_watchdog_is_fed_only_while_every_station_scans(tmp_path, systemd, monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "20000")
    monkeypatch.setattr(supervision, "STALLED", 0.1)
    async with serve(tmp_path, clock=Clock(speed=100)) as served:
        await until(lambda: systemd.feeds() > 1)
        async with served.daemon.stations["cell"].lock:
            await until(lambda: systemd.said() and served.daemon.overdue() > 0.1)
            fed, scans = systemd.feeds(), []
            served.daemon.listeners.append(scans.append)
            await until(lambda: len(scans) > 5)  # These are the other station's.
            assert systemd.feeds() == fed
        await until(lambda: systemd.feeds() > fed)
    assert (systemd.said()[0], systemd.said()[-1]) == ("READY=1", "STOPPING=1")


async def test_it_is_ready_without_a_broker_and_feeds_no_watchdog_unasked(
    tmp_path, systemd, absent_mosquitto
):
    async with serve(tmp_path, absent_mosquitto.port, wait=False):
        await asyncio.sleep(0)
    assert systemd.said() == ["READY=1", "STOPPING=1"]


async def test_the_real_process_from_start_to_sigterm(tmp_path, mosquitto, systemd):
    """Mosquitto is started first, or it would use the notify socket too."""
    lab = write_lab(tmp_path, mosquitto.port, mqtt='username = "lab"\npassword = { env = "WORD" }')
    environment = os.environ | {"JOURNAL_STREAM": "1:1", "WORD": "s3cret"}
    child = await asyncio.create_subprocess_exec(
        "nohup", sys.executable, "-m", "permlab", "serve", lab, env=environment,
        stdin=asyncio.subprocess.DEVNULL, stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.STDOUT,
    )  # fmt: skip
    try:
        async with spying(mosquitto.port) as spy:
            await until(lambda: systemd.said() and spy.last("status"))
            await spy.order("start", test=CLAY)
            child.send_signal(signal.SIGHUP)
            await spy.order("note", run=1, text="two\nlines")
            assert systemd.said() == ["READY=1"]
    finally:
        child.terminate()
        journal = (await child.communicate())[0].decode()
    assert child.returncode == 0
    assert systemd.said() == ["READY=1", "STOPPING=1"]
    assert rows(tmp_path, "SELECT message FROM events WHERE kind = 'hold'") == [("permlab was stopped",)]
    assert all(re.match("<[3-6]>event=", line) for line in journal.splitlines()), journal
    assert "s3cret" not in journal

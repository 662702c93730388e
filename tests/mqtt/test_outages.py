"""The broker is absent, restarts or goes silent; the test goes on."""

import asyncio
import gc
import json
import logging
import os
import sys
from itertools import pairwise

import aiomqtt

from permlab.daemon.dry_run import bench_of
from permlab.mqtt import connection
from tests.mqtt.brokers import Cable, spying, until
from tests.mqtt.labs import CLAY, drains_open, rows, scans_go_on, serve, start_clay

ALARM = "cell/alarm/sensor-temperature"


async def command(served, **document):
    assert (await served.daemon.command("cell", json.dumps(document).encode(), "test"))["ok"]


def complaints(logs):
    return [entry["cause"] for entry in logs if entry["event"].startswith("no MQTT broker")]


async def assert_undisturbed(served, folder):
    """Check that the specimen is still confined and fed, and that no scan is missing."""
    await scans_go_on(folder)
    await until(lambda: drains_open(served))
    assert bench_of(served.daemon, "cell").pressures["cell"] > 5e3
    times = [time for (time,) in rows(folder, "SELECT time FROM scans")]
    assert max(later - time for time, later in pairwise(times)) < 2.01
    assert rows(folder, "SELECT message FROM events WHERE kind IN ('hold', 'gap')") == []


async def test_a_broker_that_is_absent_at_the_start(tmp_path, absent_mosquitto, logs):
    async with serve(tmp_path, absent_mosquitto.port, wait=False) as served:
        await command(served, id=1, command="start", test=CLAY)
        await until(lambda: drains_open(served))
        await until(lambda: complaints(logs))
        await scans_go_on(tmp_path)
        assert len(complaints(logs)) == 1
        await absent_mosquitto.start()
        async with spying(absent_mosquitto.port) as spy:
            await until(lambda: spy.last("status").get("status") == "ready")
            await spy.order("pause", run=await until(lambda: spy.last("cell/state").get("run")))
            assert not drains_open(served)


async def test_a_restarted_broker_is_sent_everything_again(tmp_path, mosquitto):
    async with serve(tmp_path, mosquitto.port) as served:
        async with spying(mosquitto.port) as spy:
            await start_clay(served, spy)
            bench_of(served.daemon, "cell").inject("sensor-dead", role="temperature")
            alarm = await until(lambda: spy.last(ALARM))
        await mosquitto.kill()
        await until(lambda: not served.bridge.connected.is_set())
        await scans_go_on(tmp_path)
        await mosquitto.start()
        await until(served.bridge.connected.is_set)
        async with spying(mosquitto.port) as spy:
            assert spy.last(ALARM) == alarm
            assert (spy.last("status")["status"], spy.last("cell/state")["status"]) == ("ready", "running")
            assert spy.last("description") and spy.last("sand/state")
        await assert_undisturbed(served, tmp_path)


async def test_a_silent_broker_then_gets_what_it_missed(tmp_path, mosquitto, monkeypatch):
    async with (
        Cable(mosquitto.port) as cable,
        serve(tmp_path, cable.port) as served,
        spying(mosquitto.port) as spy,
    ):
        await start_clay(served, spy)
        bench = bench_of(served.daemon, "cell")
        bench.inject("sensor-dead", role="temperature")
        await until(lambda: spy.last(ALARM))
        with monkeypatch.context() as patch:
            patch.setattr(connection, "BROKER_TIMEOUT", 0.1)
            cable.silent = True
            await command(served, id=1, command="note", run=1, text="unheard")
            bench.clear("sensor-dead")
            await until(lambda: cable.connections > 2 and not served.daemon.state("cell").alarms)
            await scans_go_on(tmp_path)
            assert spy.last(ALARM) and spy.last("status")["status"] == "lost"
            cable.silent = False
        await until(lambda: not spy.last(ALARM) and spy.last("status")["status"] == "ready")
        await until(lambda: "unheard" in [event["message"] for event in spy.on("cell/event")])
        reply = await spy.ask({"id": 2, "command": "abort", "run": 1}, retain=True)
        assert "retained" in reply["error"]  # The silence was not taken for a broker without version 5.


async def test_a_late_will_is_corrected(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("permlab.mqtt.bridge.HEARTBEAT", 1e6)
    async with (
        Cable(mosquitto.port) as cable,
        serve(tmp_path, cable.port) as served,
        spying(mosquitto.port) as spy,
    ):
        await start_clay(served, spy)
        dead = cable.cut(unnoticed=True)
        await until(lambda: len(spy.on("status")) == 2)
        dead.transport.abort()
        await until(lambda: len(spy.on("status")) == 4)
        assert [status["status"] for status in spy.on("status")] == ["ready", "ready", "lost", "ready"]
        await assert_undisturbed(served, tmp_path)


async def test_alarms_of_an_earlier_daemon_are_cleared(tmp_path, mosquitto):
    async with spying(mosquitto.port) as spy:
        for topic in (ALARM, "removed/alarm/leak"):
            await spy.publish(topic, {"cause": "long ago"}, retain=True)
        async with serve(tmp_path, mosquitto.port):
            await until(lambda: spy.on(ALARM)[-1:] == spy.on("removed/alarm/leak")[-1:] == [None])


async def test_two_daemons_of_one_name_are_reported(tmp_path, mosquitto, logs):
    async with serve(tmp_path / "a", mosquitto.port), serve(tmp_path / "b", mosquitto.port):
        await until(lambda: any("another daemon has this lab's name" in entry["event"] for entry in logs))


async def test_reconnecting_leaves_no_task_handle_or_memory_behind(tmp_path, mosquitto, monkeypatch, logs):
    monkeypatch.setattr("permlab.mqtt.bridge.RETRY_DELAY", 0)
    monkeypatch.setattr(logging.getLogger("mqtt"), "disabled", True)  # Otherwise pytest keeps its records.

    async def after(reconnections):
        for _ in range(reconnections):
            seen = cable.connections
            cable.cut()
            await until(lambda seen=seen: cable.connections > seen and served.bridge.connected.is_set())
        logs.clear()
        gc.collect()
        clients = sum(aiomqtt.Client in type(thing).__mro__ for thing in gc.get_objects())
        return len(asyncio.all_tasks()), len(os.listdir("/dev/fd")), clients, sys.getallocatedblocks()  # noqa: PTH208

    async with Cable(mosquitto.port) as cable, serve(tmp_path, cable.port) as served:
        before, later = await after(20), await after(1000)
    tasks, handles, clients, blocks = (b - a for a, b in zip(before, later, strict=True))
    assert tasks < 6 and handles < 3 and clients < 3
    assert blocks < 1000 * 20  # One client that was kept would take hundreds.

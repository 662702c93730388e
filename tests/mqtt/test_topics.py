"""The topics and payloads that outside programs rely on."""

import asyncio
import json
from datetime import datetime
from itertools import pairwise

import pytest

import permlab
from permlab.daemon.dry_run import bench_of
from permlab.mqtt import bridge
from tests.mqtt.brokers import LOOPBACK, run, spying, until
from tests.mqtt.labs import CLAY, SAND, drains_open, orders, rows, serve, start_clay


async def test_mosquitto_pub_takes_a_test_from_start_to_result(tmp_path, mosquitto):
    async def send(**command):
        where = ("-h", LOOPBACK, "-p", mosquitto.port, "-t", "permlab/v1/lab/sand/command")
        await run("mosquitto_pub", *where, "-q", 1, "-m", json.dumps(command))
        await until(lambda: spy.last("sand/reply").get("id") == command["id"])
        return spy.last("sand/reply")

    async with serve(tmp_path, mosquitto.port, pace=0.001) as served, spying(mosquitto.port) as spy:
        assert await send(id="a", command="start", test=SAND, by="Ann") == {"id": "a", "ok": True, "run": 1}
        await until(lambda: spy.last("sand/state")["stage"] == "final-measurements")
        bench = bench_of(served.daemon, "sand")
        assert await send(id=2, command="finish", run=1, final=bench.final_measurements()) == {
            "id": 2,
            "ok": True,
        }
        state = spy.last("sand/state")
    result = json.loads(rows(tmp_path, "SELECT document FROM results ORDER BY revision")[-1][0])
    assert (state["stage"], state["run"], state["steady"]) == ("finished", 1, True)
    assert state["k_ref"] == result["k_ref"] == pytest.approx(result["truth"]["k_ref"], rel=0.05)
    assert rows(tmp_path, "SELECT by FROM events WHERE message = 'start'") == [("Ann (mqtt)",)]
    published = [(event["kind"], event["message"]) for event in spy.on("sand/event")]
    assert published == rows(tmp_path, "SELECT kind, message FROM events WHERE station = 'sand' ORDER BY id")
    assert {"command", "stage", "determination"} <= {kind for kind, _ in published}


async def test_what_is_retained_and_what_it_holds(tmp_path, mosquitto):
    async with serve(tmp_path, mosquitto.port) as served, spying(mosquitto.port) as spy:
        await start_clay(served, spy)
        bench_of(served.daemon, "cell").inject("sensor-dead", role="temperature")
        alarm = await until(lambda: spy.last("cell/alarm/sensor-temperature"))
        scan = await until(lambda: spy.last("cell/telemetry").get("faults") and spy.last("cell/telemetry"))
        async with spying(mosquitto.port) as late:
            kept = {message.topic: message.body for message in late.received if message.retained}
        await spy.order("acknowledge", alarm="sensor-temperature")
        assert spy.last("cell/alarm/sensor-temperature")["acknowledged"]
        bench_of(served.daemon, "cell").clear("sensor-dead")
        await until(lambda: spy.on("cell/alarm/sensor-temperature")[-1] is None)
    assert set(kept) == {"status", "description", "cell/state", "sand/state", "cell/alarm/sensor-temperature"}
    assert kept["status"]["status"] == "ready"
    assert datetime.fromisoformat(kept["status"]["time"]).tzinfo
    assert kept["description"]["version"] == permlab.__version__
    cell = kept["description"]["stations"]["cell"]
    assert [cell["channels"][role]["unit"] for role in ("cell_pressure", "displacement")] == ["Pa", "m"]
    assert cell["controls"]["cell"]["max_pressure"] > 1e5
    assert {"run", "stage", "hold", "prompt", "b_value", "k", "criteria", "expected_finish"} <= set(
        kept["cell/state"]
    )
    assert (kept["sand/state"]["run"], kept["sand/state"]["stage"], kept["sand/state"]["k"]) == (
        None,
        "idle",
        None,
    )
    assert (alarm["severity"], alarm["acknowledged"]) == ("warning", False)
    assert alarm["cause"] and alarm["advice"]
    assert spy.last("sand/telemetry")["raw"].keys() == spy.last("sand/telemetry")["values"].keys()
    assert scan["run"] == 1 and scan["values"]["cell_pressure"] > 0
    assert scan["values"]["temperature"] is None and scan["faults"]["temperature"]


async def test_the_heartbeat_is_renewed_and_ends_in_stopped(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(bridge, "HEARTBEAT", 0.01)
    monkeypatch.setattr(bridge, "STATE_DELAY", 0.01)
    async with spying(mosquitto.port) as spy:
        async with serve(tmp_path, mosquitto.port) as served:
            await start_clay(served, spy)
            await until(lambda: len({status["time"] for status in spy.on("status")}) > 3)
        assert not drains_open(served)
    async with spying(mosquitto.port) as late:
        assert late.last("status")["status"] == "stopped"
        assert late.last("cell/state")["hold"] == "permlab was stopped"


async def test_a_reply_comes_after_the_state_that_it_left(tmp_path):
    async with serve(tmp_path) as served, spying(served.broker.port) as spy:
        run = await start_clay(served, spy)
        for command, status in (("pause", "held"), ("resume", "running"), ("abort", "aborted")):
            await spy.order(command, run=run)
            assert spy.last("cell/state")["status"] == status


async def test_every_scan_of_64_stations_is_published(tmp_path, mosquitto):
    stations = {f"s{number}": "cylinder" for number in range(64)}
    async with serve(tmp_path, mosquitto.port, stations=stations) as served, spying(mosquitto.port) as spy:
        clock = served.daemon.clock

        def has_arrived(name):
            time = spy.last(f"{name}/telemetry").get("time")
            return time and (clock.wall() - datetime.fromisoformat(time)).total_seconds() < 1.999

        with clock.member():  # Time moves only when the earlier scans have arrived.
            for _ in range(3):
                await clock.timer(clock.now() + 2)
                await until(lambda: all(has_arrived(name) for name in stations))
    times = [datetime.fromisoformat(scan["time"]) for scan in spy.on("s63/telemetry")[-3:]]
    assert [round((later - earlier).total_seconds()) for earlier, later in pairwise(times)] == [2, 2]
    # Their scans are staggered.
    assert len({spy.last(f"{name}/telemetry")["time"] for name in stations}) == 8


async def test_a_flood_of_telemetry_is_thinned_and_nothing_waits_behind_it(tmp_path):
    async with serve(tmp_path) as served, spying(served.broker.port) as spy:
        run = (await spy.order("start", test=CLAY))["run"]
        news = []
        served.daemon.listeners.append(news.append)
        scan = await until(lambda: next((item for item in news if item.scan and not item.events), None))

        async def flood():
            while True:
                for _ in range(50):
                    served.bridge.outbox.listen(scan)
                await asyncio.sleep(0)

        flooding = asyncio.create_task(flood())
        await until(lambda: len(spy.received) > 200)
        before = len(spy.received)
        await spy.order("pause", run=run)
        flooding.cancel()
        topics = [message.topic for message in spy.received[before:]]
        assert {"cell/event", "cell/state"} <= set(topics[: topics.index("cell/reply")])
        assert topics.index("cell/reply") < 50
    assert orders(tmp_path) == ["start", "pause"]

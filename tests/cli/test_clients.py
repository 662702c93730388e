"""The commands that talk to a running daemon, as a person types them."""

import asyncio
import json
import sys
from datetime import UTC, datetime, timedelta
from io import StringIO

import pytest
from rich.console import Console

from permlab.cli import main, views, watch
from permlab.daemon.dry_run import bench_of
from permlab.model.lab import Mqtt
from permlab.model.scan import Control
from permlab.mqtt import remote as remotes
from tests.mqtt.brokers import LOOPBACK, free_port, spying, until
from tests.mqtt.labs import (  # noqa: F401
    CLAY_FILE,
    PANEL,
    SAND,
    SAND_FILE,
    absent_mosquitto,
    drains_open,
    logs,
    mosquitto,
    orders,
    rows,
    serve,
    start_clay,
    write_lab,
)

# ruff: noqa: F811


@pytest.fixture
def permlab(tmp_path, monkeypatch, capsys):
    """Give a function that runs a command in the lab's folder, and returns all that it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    for name in ("PERMLAB_LAB", "PERMLAB_BROKER", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)

    def run():
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code or 0

    async def typed(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["permlab", *map(str, words)])
        code, (out, err) = await asyncio.to_thread(run), capsys.readouterr()
        assert code == status, out + err
        return out + err

    return typed


async def test_each_command_reaches_the_rig_and_the_record(tmp_path, mosquitto, permlab):
    async with serve(tmp_path, mosquitto.port, pace=0.005) as served:
        bench = bench_of(served.daemon, "cell")
        assert "no run yet" in await permlab("pause", "cell", status=2)
        assert "Run 1 has started" in await permlab("start", "cell", CLAY_FILE)
        await until(lambda: drains_open(served))
        assert json.loads(await permlab("pause", "cell", "--json"))["ok"]
        assert not drains_open(served)
        assert "Held: Paused by the operator" in await permlab("status")
        assert "run 7" in await permlab("resume", "cell", "--run", 7, status=2)
        await permlab("resume", "lab/cell")
        await until(lambda: drains_open(served))
        await permlab("change", "cell", "permeation.gradient=12")
        assert "gradient" in await permlab("change", "cell", "permeation.gradeint=12", status=2)
        await permlab("note", "cell", "[red]as typed[/]")
        assert "64 KiB" in await permlab("note", "cell", "x" * 70_000, status=2)
        bench.inject("sensor-dead", role="temperature")
        await until(lambda: served.daemon.state("cell").alarms)
        await permlab("acknowledge", "cell", "sensor-temperature")
        await permlab("abort", "cell", "--yes", "--reason", "wrong sample")
        assert not drains_open(served) and bench.pressures[Control.CELL] > 5e3
        await permlab("unload", "cell")
        await until(lambda: served.daemon.state("cell").status == "idle")
        await permlab("set", "cell", "cell", "20 kPa")
        await until(lambda: bench.pressures[Control.CELL] == pytest.approx(20e3, abs=1e3))
    given = [order.partition(":")[0] for order in orders(tmp_path)]
    assert given == ["start", "pause", "resume", "change", "acknowledge", "abort", "unload", "set"]
    assert rows(tmp_path, "SELECT message FROM events WHERE kind = 'note'") == [("[red]as typed[/]",)]


async def test_a_prompt_is_shown_with_the_command_that_answers_it(tmp_path, mosquitto, permlab):
    async with serve(tmp_path, mosquitto.port, more=PANEL) as served:
        assert "permeameter flexible-wall" in await permlab("start", "panel", CLAY_FILE, status=2)
        await permlab("start", "panel", SAND_FILE)
        prompt = await until(lambda: served.daemon.state("panel").prompt)
        await permlab("note", "panel", "its reply comes after the state")
        assert "permlab answer panel" in await permlab("status")
        await permlab("answer", "panel")
        assert served.daemon.state("panel").prompt != prompt


async def test_watch_outlives_the_broker_and_ends_with_k(tmp_path, mosquitto, permlab, monkeypatch):
    monkeypatch.setattr(watch, "RETRY_DELAY", 0.01)
    followed, follow = [], remotes.Remote.follow

    async def noting(self, station, *kinds):
        await follow(self, station, *kinds)
        followed.extend(kind for kind in kinds if kind == "event")

    monkeypatch.setattr(remotes.Remote, "follow", noting)
    async with serve(tmp_path, mosquitto.port, pace=0.001) as served:
        with served.daemon.clock.member():
            await permlab("start", "sand", SAND_FILE)
            watching = asyncio.create_task(permlab("watch", "sand"))
            await until(lambda: followed)
            await mosquitto.kill()
            await mosquitto.start()
            await until(lambda: len(followed) == 2)
        shown = await watching
        for text in ("broker is lost", "Steady state", "e-04 m/s", "permlab finish sand"):
            assert text in shown
        final = bench_of(served.daemon, "sand").final_measurements()
        await permlab("finish", "sand", *(f"{key}={value}" for key, value in final.items()))
    assert rows(tmp_path, "SELECT status FROM runs") == [("finished",)]


async def test_the_live_panel_shows_text_as_text_and_a_heartbeat_that_stops(tmp_path, monkeypatch):
    screen = StringIO()
    console = Console(file=screen, force_terminal=True, width=200, color_system=None)
    async with serve(tmp_path, pace=0.001) as served, remotes.connected(served.broker) as remote:
        test = SAND | {"sample": {"id": "[bold]A\x1b[2J"}}
        with served.daemon.clock.member():
            await remote.command("lab/sand", "start", test=test)
            following = asyncio.create_task(views.follow(remote, "lab/sand", console))
            with monkeypatch.context() as patch:
                patch.setattr(remotes, "STALE", 0)
                await until(lambda: "The daemon is stale" in screen.getvalue())
        await following
    assert "[bold]A [2J" in screen.getvalue() and "\x1b[2J" not in screen.getvalue()
    assert "Steady state" in screen.getvalue()


def notices(permeameter="mould", **state):
    remote = remotes.Remote(None, None)
    remote._descriptions["lab"] = {"stations": {"a": {"permeameter": permeameter}}}
    remote.states["lab/a"] = state
    Console(file=(screen := StringIO()), width=200).print(views.overview(remote))
    return screen.getvalue()


def test_a_hold_is_shown_unless_its_own_alarm_is():
    alarm = {"name": "leak", "severity": "critical", "cause": "The inlet leaks", "advice": "Mend it"}
    assert "Held" not in notices(alarms=[alarm], hold="In other words", hold_name="leak")
    assert "Held: The inlet leaks" in notices(alarms=[alarm], hold="The inlet leaks", hold_name="paused")


@pytest.mark.parametrize(("permeameter", "key"), [("open-ring", "wetted_depth="), ("mould", "dry_mass=")])
def test_the_final_measurements_asked_for_suit_the_permeameter(permeameter, key):
    assert key in notices(permeameter, stage="final-measurements", standard="A sixth standard")


async def test_watch_prints_a_last_event_that_arrives_after_the_idle_state():
    class Ended(remotes.Remote):
        async def follow(self, *_):
            self.states["lab/a"] = {"run": 1, "status": "idle"}

        async def receive(self, _):
            event = {"kind": "stage", "elapsed": 9, "message": "Unloaded"}
            return "lab/a", "event", event | {"data": {"stage": "final-measurements"}}

    await views.follow(Ended(None, None), "lab/a", Console(file=(screen := StringIO())), run=1)
    assert screen.getvalue().count("Unloaded") == 1


async def test_two_daemons_on_one_broker(tmp_path, mosquitto, permlab, monkeypatch):
    broker = ("--broker", f"{LOOPBACK}:{mosquitto.port}")
    async with serve(tmp_path / "a", mosquitto.port), serve(tmp_path / "b", mosquitto.port, name="annex"):
        assert "annex/cell or lab/cell" in await permlab("start", "cell", CLAY_FILE, *broker, status=2)
        await permlab("start", "cell", CLAY_FILE, "--lab", "b/lab.toml")
        shown, labs = await permlab("status", *broker), json.loads(await permlab("status", "--json", *broker))
    assert "annex/cell" in shown and "lab/cell" in shown
    assert {name: lab["stations"]["cell"]["run"] for name, lab in labs.items()} == {"annex": 1, "lab": None}
    assert (orders(tmp_path / "a"), orders(tmp_path / "b")) == ([], ["start"])
    monkeypatch.setenv("PERMLAB_BROKER", broker[1])
    assert "is stopped" in await permlab("pause", "annex/cell", status=1)


async def test_a_daemon_that_died_with_its_broker_is_stale(tmp_path, mosquitto, permlab, monkeypatch):
    """The broker comes back with what it had kept, and no will was ever sent."""
    async with serve(tmp_path, mosquitto.port) as served, spying(mosquitto.port) as spy:
        await start_clay(served, spy)
    async with spying(mosquitto.port) as spy:
        old = {"status": "ready", "time": (datetime.now(UTC) - timedelta(minutes=5)).isoformat()}
        await spy.publish("status", old, retain=True)
        assert "lab: The daemon is stale" in await permlab("status")
        assert json.loads(await permlab("status", "--json"))["lab"]["status"] == "stale"
        monkeypatch.setattr(remotes, "REPLY_TIME", 0.01)
        assert "did not reply" in await permlab("pause", "cell", status=1)
        async with remotes.connected(Mqtt(host=LOOPBACK, port=mosquitto.port)) as remote:
            await spy.publish("status", old, retain=True)  # alive after all, on a PC whose clock is slow
            await remote.receive(60)
            assert remote.health("lab") == "ready"


async def test_mistakes_get_one_plain_line(tmp_path, permlab):
    write_lab(tmp_path, free_port(), host=None)
    assert "is `permlab serve` running?" in await permlab("status", status=1)
    for broker in (f"ann:s3cret@{LOOPBACK}:1", f"{LOOPBACK}:port", f"http://{LOOPBACK}:1", "mqtt://"):
        said = await permlab("status", "--broker", broker, status=2)
        assert said.startswith("--broker: ") and "s3cret" not in said
    write_lab(tmp_path)
    assert "port 0" in await permlab("status", status=2)


async def test_status_loads_nothing_of_the_daemons(tmp_path, mosquitto):
    async with serve(tmp_path, mosquitto.port, pace=1):
        arguments = ("-X", "importtime", "-m", "permlab", "status", "--json", "--lab", tmp_path / "lab.toml")
        pipe = asyncio.subprocess.PIPE
        child = await asyncio.create_subprocess_exec(sys.executable, *arguments, stdout=pipe, stderr=pipe)
        out, imports = await child.communicate()
    assert json.loads(out)["lab"]["status"] == "ready"
    loaded = {line.rpartition("|")[2].strip() for line in imports.decode().splitlines()}
    assert "aiomqtt" in loaded
    assert not loaded & {"numpy", "sqlalchemy", "aiohttp", "amqtt", "structlog", "rich", "permlab.daemon"}

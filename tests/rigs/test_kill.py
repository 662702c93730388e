"""`kill -9` and SIGTERM of the real `permlab serve` and `permlab sim`."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, chdir, contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from permlab.daemon.clock import VirtualClock
from permlab.daemon.daemon import running
from permlab.model.errors import InputError
from permlab.model.lab import Mqtt, Simulation, read_lab
from permlab.mqtt import remote
from permlab.standards import read_plan
from permlab_simulators.wire import WireLab, stand_in
from tests.mqtt.brokers import LOOPBACK, free_port, until
from tests.rigs import wired
from tests.rigs.test_whole_tests import SLACK, hurried
from tests.rigs.trial import RIGS, SILT

PERMLAB = [sys.executable, "-m", "permlab"]
WATCHED_SIM = [sys.executable, Path(__file__).with_name("watched_sim.py")]


@contextmanager
def process(folder, *arguments, program=PERMLAB):
    """Up once it has said that it is ready."""
    log = folder / f"{arguments[0]}-{time.monotonic_ns()}.log"
    with (
        log.open("w") as file,
        subprocess.Popen([*program, *arguments], cwd=folder, stdout=file, stderr=file) as child,
    ):
        try:
            wait_for(lambda: "ready" in log.read_text(), child, log)
            yield child, log
        finally:
            child.kill()


def wait_for(condition, child, log):
    for _ in range(12_000):
        if condition():
            return
        assert child.poll() is None, log.read_text()
        time.sleep(0.01)
    raise AssertionError(log.read_text())


def truth(sim, log):
    def told():
        return re.findall(r"^{.*}\n", log.read_text(), re.MULTILINE)

    before = len(told())
    sim.send_signal(signal.SIGUSR1)
    wait_for(lambda: len(told()) > before, sim, log)
    return SimpleNamespace(**json.loads(told()[-1]))


def run(folder, *arguments):
    done = subprocess.run([*PERMLAB, *arguments], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def add_doors(lab_file, port, more=""):
    with lab_file.open("a") as lab:
        lab.write(f"\n[mqtt]\nport = {port}\n{more}\n[web]\nenabled = false\n")


def test_the_same_run_goes_on_after_each_kill_and_a_stop(tmp_path):
    def reach(activity):
        wait_for(lambda: query(f"SELECT 1 FROM phases WHERE activity = '{activity}'"), *served)

    query, settings = partial(wired.query, tmp_path / "lab.db"), read_plan(SILT).saturation
    rig = (RIGS / "controllers.toml").read_text() + "\n[simulation]\nspeed = 400\n"
    (tmp_path / "rig.toml").write_text(rig)
    arguments = "sim", "rig.toml", "--test", SILT, "--write", "lab.toml"
    with process(tmp_path, *arguments, program=WATCHED_SIM) as sim:
        add_doors(tmp_path / "lab.toml", free_port())
        committed = []
        for number, activity in enumerate(["saturation", "b-check", "permeation"]):
            with process(tmp_path, "serve", "lab.toml") as served:
                if not number:
                    run(tmp_path, "start", "cell-1", SILT)
                reach(activity)
            committed = query("SELECT * FROM scans")
        left = truth(*sim)
        with process(tmp_path, "serve", "lab.toml") as served:
            wait_for(lambda: len(query("SELECT time FROM scans")) > len(committed) + 3, *served)
            served[0].terminate()
            assert served[0].wait(60) == 0
        stopped = truth(*sim)
        with process(tmp_path, "serve", "lab.toml") as served:
            wait_for(lambda: query("SELECT 1 FROM results"), *served)
        end = truth(*sim)
    assert left.valves["inlet_valve"] and not any([*stopped.valves.values(), *end.valves.values()])
    assert stopped.pressures["cell"] == pytest.approx(left.pressures["cell"], abs=SLACK)
    assert end.pressures["cell"] < SLACK
    assert settings.least_stress - SLACK < end.extremes[0] < end.extremes[1] < 60e3 + SLACK
    saturating = [cell - inlet for cell, inlet in left.cell_orders if inlet < settings.back_pressure]
    assert max(saturating) == pytest.approx(10e3 + settings.b_increment, abs=SLACK)  # one step, never two
    assert query("SELECT * FROM scans")[: len(committed)] == committed
    assert query("SELECT id, status FROM runs") == [(1, "dismantled")]
    assert query("SELECT count(*) FROM events WHERE kind = 'gap'") == [(4,)]
    result = json.loads(query("SELECT document FROM results")[0][0])
    assert result["steady"] and result["k_ref"] == pytest.approx(5e-8, rel=0.05)
    assert "give the stored result" in run(tmp_path, "verify", "1")


async def test_a_stop_halts_the_pump_and_dying_with_the_broker_shows_as_stale(
    tmp_path, absent_mosquitto, monkeypatch
):
    def is_pumping():
        with wires.bench("mould-1") as bench:
            bench.read()
            return bool(bench.flows) and bench.valves["inlet_valve"]

    broker, path, plan = (
        absent_mosquitto,
        tmp_path / "lab.toml",
        read_plan(RIGS / "tests" / "compacted-silt.toml"),
    )
    kept = f"listener {broker.port} {LOOPBACK}\nallow_anonymous true\npersistence true\n"
    kept += f"persistence_location {tmp_path}/\nautosave_on_changes true\nautosave_interval 1"
    lab = stand_in.of(
        read_lab(RIGS / "mould.toml").model_copy(update={"simulation": Simulation(speed=20)}), path
    )
    query, began = partial(wired.query, tmp_path / "lab.db"), time.monotonic()
    settings = Mqtt(host=LOOPBACK, port=broker.port)
    await broker.start(kept)
    with WireLab(lab, lambda: (time.monotonic() - began) * 20, plan) as wires:
        stand_in.write(wires.lab, path)
        add_doors(path, broker.port, f'host = "{LOOPBACK}"')
        with process(tmp_path, "serve", "lab.toml") as served:
            wait_for(lambda: "connected to the MQTT broker" in served[1].read_text(), *served)
            async with remote.connected(settings) as client:
                await client.command(client.find("mould-1"), "start", test=plan.as_file())
            wait_for(is_pumping, *served)
            served[0].terminate()
            assert served[0].wait(60) == 0
        bench = wires.benches["mould-1"]
        assert not bench.is_running("inlet") and not any(bench.valves.values())
        assert "permlab was stopped" in query("SELECT message FROM events WHERE kind = 'hold'")[-1][0]
        with process(tmp_path, "serve", "lab.toml") as served:
            wait_for(lambda: is_pumping() and "connected to the MQTT" in served[1].read_text(), *served)
            async with remote.connected(settings) as client:
                assert client.health(lab.name) == "ready"
            await broker.kill()  # first, so that no will is sent
        assert is_pumping()  # so what was last published is no longer watched over
    await broker.start(kept)
    monkeypatch.setattr(remote, "STALE", 1.0)
    async with remote.connected(settings) as client:
        assert client.labs[lab.name]["status"] == "ready"
        await until(lambda: client.health(lab.name) == "stale")
    assert query("SELECT id, ended FROM runs") == [(1, None)]


def test_the_simulator_starts_again_after_a_kill_but_not_beside_itself(tmp_path):
    (tmp_path / "lab.toml").write_text(
        'instruments.t = { driver = "ds18b20", id = "28-0316a2794aff", folder = "w1" }\n'
        'instruments.p = { driver = "keller", port = "tty" }'
    )
    with process(tmp_path, "sim", "lab.toml"), chdir(tmp_path):
        left = (tmp_path / "w1" / "28-0316a2794aff").resolve()
        with pytest.raises(InputError, match="already there"), WireLab(read_lab(Path("lab.toml")), float):
            pass
    with ExitStack() as stack, chdir(tmp_path):
        terminal = os.openpty()  # a newer one, which may well have been given the old number
        for end in terminal:
            stack.callback(os.close, end)
        Path("tty").unlink()
        Path("tty").symlink_to(os.ttyname(terminal[1]))
        os.utime("tty", (0, 0), follow_symlinks=False)
        with WireLab(read_lab(Path("lab.toml")), float):
            assert Path("tty").readlink() != Path(os.ttyname(terminal[1])) and not left.exists()


async def test_another_instrument_found_after_a_restart_is_not_written_to(tmp_path):
    async def send(command, **fields):
        document = {"id": f"{clock.now()} {command} {fields}"[:100], "command": command, **fields}
        return await daemon.command("cell-1", json.dumps(document).encode(), "test")

    async def wait(seconds):
        with clock.member():
            await clock.timer(clock.now() + seconds)

    clock, plan = VirtualClock(), read_plan(SILT)
    with WireLab(hurried("controllers", tmp_path, 10.0, ptys=False), clock.now, plan) as wires:
        async with running(wires.lab, clock, durable=False) as daemon:
            await send("start", test=plan.as_file())
            await wait(300)
        wires.inject("cell-transducer", "swapped")
        async with running(wires.lab, clock, durable=False) as daemon:
            await wait(60)
            assert "swapped" in (await send("resume", run=1))["error"]
            assert not any(wires.benches["cell-1"].valves.values())
            assert (await send("resume", run=1, replaced=["cell-transducer"]))["ok"]
            await wait(60)
            assert daemon.state("cell-1").status == "running"
            assert [e.message for e in daemon.store.events(1, "deviation")] == [
                "cell-transducer was replaced"
            ]

"""`kill -9` of the real `permlab serve`, while a separate `permlab sim` keeps the rig."""

import json
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager

import pytest

from permlab.daemon.clock import VirtualClock
from permlab.daemon.daemon import running
from permlab.standards import read_plan
from permlab_simulators.wire import WireLab
from tests.rigs.test_whole_tests import hurried
from tests.rigs.trial import RIGS, SILT

PERMLAB = [sys.executable, "-m", "permlab"]


@contextmanager
def process(folder, *arguments):
    """Up once it has said that it is ready."""
    log = folder / f"{arguments[0]}-{time.monotonic_ns()}.log"
    with (
        log.open("w") as file,
        subprocess.Popen([*PERMLAB, *arguments], cwd=folder, stdout=file, stderr=file) as child,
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


def test_the_same_run_goes_on_after_each_kill(tmp_path):
    def query(statement):
        with closing(sqlite3.connect(tmp_path / "lab.db")) as connection:
            return connection.execute(statement).fetchall()

    def run(*arguments):
        done = subprocess.run(
            [*PERMLAB, *arguments], cwd=tmp_path, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    rig = (RIGS / "controllers.toml").read_text() + "\n[simulation]\nspeed = 400\n"
    (tmp_path / "rig.toml").write_text(rig)
    with ExitStack() as stack:
        stack.enter_context(process(tmp_path, "sim", "rig.toml", "--test", SILT, "--write", "lab.toml"))
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        with (tmp_path / "lab.toml").open("a") as lab:
            lab.write(f"\n[mqtt]\nport = {port}\n[web]\nenabled = false\n")
        committed = []
        for number, activity in enumerate(["saturation", "b-check", "permeation"]):
            with process(tmp_path, "serve", "lab.toml") as served:
                if not number:
                    run("start", "cell-1", SILT)
                reached = f"SELECT 1 FROM phases WHERE activity = '{activity}'"
                wait_for(lambda reached=reached: query(reached), *served)
            committed = query("SELECT * FROM scans")
        with process(tmp_path, "serve", "lab.toml") as served:
            wait_for(lambda: query("SELECT 1 FROM results"), *served)
    assert query("SELECT * FROM scans")[: len(committed)] == committed
    assert query("SELECT id, status FROM runs") == [(1, "dismantled")]
    assert query("SELECT count(*) FROM events WHERE kind = 'gap'") == [(3,)]
    result = json.loads(query("SELECT document FROM results")[0][0])
    assert result["steady"] and result["k_ref"] == pytest.approx(5e-8, rel=0.05)
    assert "give the stored result" in run("verify", "1")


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

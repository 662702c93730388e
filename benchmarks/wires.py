"""Eight shipped rigs through their drivers, `permlab sim` and `permlab serve`, under reports and commands."""

import asyncio
import json
import random
import sys
import time
import tomllib
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import aiohttp
import aiomqtt

from benchmarks.figures import PERMLAB, Figure, p99, processor_seconds
from benchmarks.laboratory import CLAY, punctuality
from benchmarks.programs import LOOPBACK, client, free_port, mosquitto, permlab_serve, program
from permlab.model.files import validate
from permlab.model.lab import Lab, Mqtt, Web, read_lab
from permlab.mqtt.connection import ROOT
from permlab.mqtt.remote import connected
from permlab.standards import read_plan
from permlab_simulators.wire import stand_in

RIG = Path(__file__).parents[1] / "config/rigs/controllers.toml"
STATIONS, SECONDS = 8, 60
SPEED = 200  # This shortens the hours before permeation. There is still one scan in each real second.


def _eight_rigs() -> Lab:
    """Return eight rigs, each on three ports of its own. The first has an extra thermometer on its bus."""
    rig, instruments, stations = tomllib.loads(RIG.read_text()), {}, {}
    for n in range(STATIONS):
        for name, instrument in rig["instruments"].items():
            instruments[f"r{n}-{name}"] = instrument | {
                "port": f"{instrument['port']}-{n}",
                "timeout": "0.25 s",
            }
        station = validate(Lab, rig).stations["cell-1"].model_dump(mode="json", exclude_unset=True)
        for wiring in (*station["sensors"].values(), *station["controls"].values()):
            wiring["source"] = f"r{n}-{wiring['source']}"
        stations[f"cell-{n}"] = station | {"scan_interval": f"{SPEED} s", "longest_scan_interval": None}
    instruments["thermometer"] = instruments["r0-pore-transducer"] | {"address": 5}
    stations["cell-0"]["sensors"]["temperature"] = "thermometer.temperature"
    return validate(Lab, {"simulation": {"speed": SPEED}, "instruments": instruments, "stations": stations})


async def _start_all(broker: Mqtt) -> dict[str, int]:
    """Start every test, accept saturation and consolidation at once, and return each station's run."""
    async with asyncio.timeout(240), connected(broker) as remote:
        while len(remote.states) < STATIONS:
            await remote.receive(1)
        test, names, accepted = read_plan(CLAY).as_file(), list(remote.stations), set()
        runs = {name: (await remote.command(name, "start", test=test))["run"] for name in names}
        while not all(remote.states[name]["criteria"] for name in names):
            await remote.receive(1)
            for name, run in runs.items():
                state = remote.states[name]
                assert not state["hold"], state["hold"]
                stage = state["stage"]
                if stage in ("saturation", "consolidation") and (name, stage) not in accepted:
                    accepted.add((name, stage))
                    await remote.command(name, "accept", run=run)
        await asyncio.sleep(2)
        assert [alarm["name"] for alarm in remote.states[names[0]]["alarms"]] == ["sensor-temperature"]
        return runs


async def _make_reports(port: int, made: list[bytes]) -> None:
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        while True:
            async with session.get(f"http://{LOOPBACK}:{port}/api/v1/runs/2/export/pdf") as response:
                made.append((await response.read())[:4])


async def _round_trip(asker: aiomqtt.Client, station: str, run: int) -> float:
    await asyncio.sleep(random.uniform(0.005, 0.025))
    note = {"id": uuid.uuid4().hex, "command": "note", "run": run, "text": "The level was checked"}
    began = time.perf_counter()
    await asker.publish(f"{ROOT}/{station}/command", json.dumps(note), qos=1)
    reply = json.loads((await anext(asker.messages)).payload)
    assert reply == {"id": note["id"], "ok": True}, reply
    return time.perf_counter() - began


async def _under_load(lab: Lab, runs: dict[str, int]) -> tuple[list[float], list[float], int]:
    """Time commands and echoes alternately, while one report after another is made."""
    replies, echoes, made = [], [], []
    async with asyncio.timeout(2 * SECONDS), client(lab.mqtt.port) as asker, asyncio.TaskGroup() as tasks:
        await asker.subscribe(f"{ROOT}/+/+/reply", qos=1)
        reporting, end = tasks.create_task(_make_reports(lab.web.port, made)), time.monotonic() + SECONDS
        while time.monotonic() < end:
            name = random.choice(list(runs))
            replies.append(await _round_trip(asker, name, runs[name]))
            echoes.append(await _round_trip(asker, "bare/echo", 0))
        reporting.cancel()
    assert set(made) == {b"%PDF"}
    return replies, echoes, len(made)


def figures(folder: Path) -> Iterator[Figure]:
    real, copy = folder / "real.toml", folder / "lab.toml"
    stand_in.write(_eight_rigs(), real)
    with ExitStack() as stack:
        port = stack.enter_context(mosquitto(folder))
        stack.enter_context(program(*PERMLAB, "sim", real, "--test", CLAY, "--write", copy))
        lab = read_lab(copy)
        # Nothing answers at this address, so it times out at every try.
        lab.instruments["thermometer"] = lab.instruments["thermometer"].model_copy(update={"address": 6})
        lab = lab.model_copy(update={"mqtt": Mqtt(host=LOOPBACK, port=port), "web": Web(port=free_port())})
        stand_in.write(lab, copy)
        daemon = stack.enter_context(permlab_serve(copy))
        stack.enter_context(program(sys.executable, "-m", "benchmarks.echo", port, folder))
        runs = asyncio.run(_start_all(lab.mqtt))
        spent = processor_seconds(daemon.pid)
        replies, echoes, reports = asyncio.run(_under_load(lab, runs))
        share = (processor_seconds(daemon.pid) - spent) / SECONDS
        missed, _ = punctuality(lab.database, SECONDS, SPEED)
    load = f"{missed}, with {reports} reports made and the daemon at {share:.0%} of a core"
    yield Figure(f"{STATIONS} stations on wires: scans missed", load, "", "none", not missed)
    ours, bare = p99(replies), p99(echoes)
    measured, baseline = f"{ours * 1e3:.1f} ms, {ours / bare:.1f}×", f"bare echo {bare * 1e3:.1f} ms"
    yield Figure("… command to reply, p99", measured, baseline, "5×", ours <= 5 * bare)
    yield Figure("… median", f"{median(replies) * 1e3:.1f} ms", f"bare echo {median(echoes) * 1e3:.1f} ms")

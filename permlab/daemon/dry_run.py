"""A whole test on a simulated rig, in virtual time, through the real daemon."""

import asyncio
import json
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from permlab.daemon.clock import VirtualClock
from permlab.daemon.daemon import Daemon, StationUpdate, running
from permlab.history.runs import RunHistory
from permlab.model.errors import InputError
from permlab.model.files import validate
from permlab.model.lab import Lab
from permlab.model.plan import Plan
from permlab.model.result import Result
from permlab.standards import permeameter_of
from permlab_simulators.bench import Bench
from permlab_simulators.driver import SimulatedRig
from permlab_simulators.technician import Technician

STATION = "simulator"


def simulated_lab(plan: Plan, database: Path) -> Lab:
    permeameter = permeameter_of(plan)
    wiring = {
        "permeameter": permeameter,
        "rig": "rig",
        "scan_interval": "1 s",
        "longest_scan_interval": "20 min",
    }
    instruments = {"rig": {"driver": "simulated", "permeameter": permeameter}}
    return validate(Lab, {"database": database, "instruments": instruments, "stations": {STATION: wiring}})


def bench_of(daemon: Daemon, station: str = STATION) -> Bench:
    (rig,) = daemon.stations[station].io.simulators
    assert isinstance(rig, SimulatedRig)
    return rig.bench


async def dry_run(
    plan: Plan, database: Path, durable: bool, listener: Callable[[StationUpdate], None]
) -> Result:
    """A hold that would need a person's judgement ends the run: it is aborted, and the result says why."""
    async with running(simulated_lab(plan, database), VirtualClock(), durable=durable) as daemon:
        daemon.listeners.append(listener)
        return RunHistory(daemon.store, await _see_through(daemon, plan)).record().result


async def _see_through(daemon: Daemon, plan: Plan) -> int:
    station, serial = daemon.stations[STATION], count()
    technician, wanted = Technician(bench_of(daemon)), asyncio.Event()

    async def send(command: str, **fields: Any) -> dict[str, Any]:
        document = {"id": f"{daemon.clock.boot}-{next(serial)}", "command": command, **fields}
        reply = await daemon.command(STATION, json.dumps(document).encode(), "simulation")
        if not reply["ok"]:
            raise InputError(reply["error"])
        return reply

    def notice(_: StationUpdate) -> None:
        state = station.live.run.state if station.live else None
        if not state or state.prompt or (state.hold and not state.hold.clears):
            wanted.set()

    run = int((await send("start", test=plan.as_file()))["run"])
    daemon.listeners.append(notice)
    while live := station.live:
        await wanted.wait()
        wanted.clear()
        with daemon.clock.member():  # time stands still while the technician works
            state = live.run.state
            if state.prompt:
                await send("answer", run=run, values=technician.attend(state.prompt), sure=True)
            elif state.hold and not state.hold.clears:
                if state.aborted:
                    raise InputError(f"the simulated rig could not be unloaded: {state.hold.reason}")
                await send("abort", run=run, reason=state.hold.reason)
                await send("unload", run=run)
    await send("finish", run=run, final=technician.bench.final_measurements())
    return run

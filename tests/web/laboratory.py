"""A daemon with its dashboard. Its time stands still, except in `until`."""

import asyncio
import json
import tomllib
from contextlib import ExitStack, asynccontextmanager
from itertools import count
from pathlib import Path

from permlab.daemon.clock import VirtualClock
from permlab.daemon.daemon import running
from permlab.model.files import validate
from permlab.model.lab import Lab, Web
from permlab.web import serving

EXAMPLES = Path(__file__).parents[2] / "config" / "tests"
SCANS = {"scan_interval": "10 s", "longest_scan_interval": "20 min"}
STATIONS = {
    "cell": {"permeameter": "flexible-wall", "rig": "cell", **SCANS},
    "mould": {"permeameter": "mould", "rig": "mould", **SCANS},
    "bänk": {"permeameter": "mould", "rig": "manual", "apparatus": {"inflow_diameter": "10 mm"}, **SCANS},
}
INSTRUMENTS = {"cell": {"driver": "simulated"}, "mould": {"driver": "simulated", "permeameter": "mould"}}


def example(name):
    return tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))


class ServedLab:
    """A running daemon and the address of its dashboard."""

    def __init__(self, daemon, url, stopped_clock):
        self.daemon, self.url = daemon, url
        self._stopped_clock = stopped_clock
        self._serial = count()

    async def send(self, station, command, **fields):
        document = {"id": next(self._serial), "command": command, **fields}
        reply = await self.daemon.command(station, json.dumps(document).encode(), "test")
        assert reply["ok"], reply
        return reply

    async def until(self, station, condition):
        """Let time pass until the station's state meets the condition, and return that state."""
        daemon, met = self.daemon, asyncio.Event()

        def judge(update):
            if update.station == station and not met.is_set() and condition(daemon.state(station)):
                self._stopped_clock.enter_context(daemon.clock.member())
                met.set()

        daemon.listeners.append(judge)
        self._stopped_clock.close()
        await asyncio.wait_for(met.wait(), 120)
        daemon.listeners.remove(judge)
        return daemon.state(station)

    async def whole_test(self, **sample):
        test = example("mould-constant-head")
        test["sample"] |= sample
        test["simulation"]["k"] = "1e-7 m/s"
        test["permeation"]["gradient"] = 5
        run = (await self.send("mould", "start", test=test))["run"]
        while (state := await self.until("mould", lambda s: s.prompt or s.status == "idle")).prompt:
            values = {question.key: "116.4 mm" for question in state.prompt.questions}
            await self.send("mould", "answer", run=run, values=values)
        return run


@asynccontextmanager
async def opened(folder, **web):
    settings = {"database": folder / "lab.db", "instruments": INSTRUMENTS, "stations": STATIONS}
    clock = VirtualClock()
    with ExitStack() as stopped_clock:
        stopped_clock.enter_context(clock.member())
        async with (
            running(validate(Lab, settings), clock, durable=False) as daemon,
            serving(daemon, validate(Web, {"port": 0, **web})) as url,
        ):
            yield ServedLab(daemon, url, stopped_clock)

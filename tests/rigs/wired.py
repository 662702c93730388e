"""A daemon on a virtual clock, with the real drivers in front of wire simulators."""

import asyncio
import json
import sqlite3
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from unittest.mock import patch

from permlab.daemon.clock import VirtualClock
from permlab.daemon.daemon import running
from permlab_simulators.technician import Technician
from permlab_simulators.wire import WireLab


def query(database, statement):
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute(statement).fetchall()


class Wired:
    """Time moves only inside `until`. Most methods are about the first station."""

    def __init__(self, wires, daemon, brake):
        self.wires, self.daemon, self.clock, self._brake = wires, daemon, daemon.clock, brake
        self.name, self.bench = next(iter(wires.benches.items()))
        self._ids = count()

    async def send(self, name, command, **fields):
        document = {"id": next(self._ids), "command": command, **fields}
        reply = await self.daemon.command(name, json.dumps(document).encode(), "test")
        assert reply["ok"], reply

    async def until(self, done):
        """Answers prompts on the way."""

        def prompted():
            return [state for state in map(self.daemon.state, self.daemon.stations) if state.prompt]

        def look(_):
            if not stop.is_set() and (next(scans) > 3000 or done() or prompted()):
                self._brake.enter_context(self.clock.member())
                stop.set()

        scans = count()
        while not done():
            assert next(scans) < 3000, self.state
            for state in prompted():
                with self.wires.bench(state.station) as bench:
                    values = Technician(bench).attend(state.prompt)
                await self.send(state.station, "answer", run=state.run, values=values)
            stop = asyncio.Event()
            self.daemon.listeners.append(look)
            self._brake.close()
            await stop.wait()
            self.daemon.listeners.remove(look)

    async def wait(self, seconds):
        end = self.clock.now() + seconds
        await self.until(lambda: self.clock.now() >= end)

    async def until_flowing(self):
        await self.until(lambda: self.state.status == "running" and self.bench.valves["inlet_valve"])

    async def until_held_safely(self):
        await self.until(lambda: self.state.status == "held")
        assert not any(self.bench.valves.values()) and not self.bench.flows

    @property
    def state(self):
        return self.daemon.state(self.name)

    def query(self, statement):
        return query(self.wires.lab.database, statement)

    def driver(self, name):
        stations = self.daemon.stations.values()
        return next(i.driver for s in stations for i in s.io.instruments if i.name == name)

    @contextmanager
    def trouble(self, name, fault):
        """Time-outs take real time, so this unit's are cut short. Its neighbours keep theirs."""
        driver = self.driver(name)

        def hasty(call):
            usual, driver.port.line = driver.port.line, replace(driver.port.line, timeout=0.005)
            try:
                return call()
            finally:
                driver.port.line = usual

        calls = {key: partial(hasty, getattr(driver, key)) for key in ("connect", "read")}
        self.wires.inject(name, fault)
        with patch.multiple(driver, **calls):
            yield
        self.wires.clear(name)


@asynccontextmanager
async def under_way(lab, plan):
    """With the test begun on every station, and water reaching the first one's specimen."""
    clock = VirtualClock()
    with WireLab(lab, clock.now, plan) as wires, ExitStack() as brake:
        brake.enter_context(clock.member())
        async with running(wires.lab, clock, durable=False) as daemon:
            wired = Wired(wires, daemon, brake)
            for name in lab.stations:
                await wired.send(name, "start", test=plan.as_file())
            await wired.until_flowing()
            yield wired

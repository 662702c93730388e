import asyncio
import sys
import threading
from types import SimpleNamespace

import pytest

from permlab.rig import InstrumentError, Line, Port
from permlab.rig.transport import bus
from permlab.rig.transport.bus import Bus, Priority
from tests.rig.fakes import Gate


@pytest.fixture
def line(monkeypatch):
    """Yield a bus on which a job hangs only when the test's clock says so."""
    clock = SimpleNamespace(time=0.0)
    monkeypatch.setattr(bus, "time", SimpleNamespace(monotonic=lambda: clock.time))
    monkeypatch.setattr(bus, "HANG_SECONDS", 0.06)
    served = Bus(Port("loop://", Line(timeout=0.01)))  # So a job has hung after 0.1 s.
    yield SimpleNamespace(run=served.run, port=served.port, clock=clock)
    served.close()


async def begun(line, who, gate, then=lambda: None):
    task = asyncio.create_task(line.run(who, lambda: gate(who) or then(), Priority.READING))
    await asyncio.to_thread(gate.reached.wait, 60)
    return task


async def test_a_safe_state_goes_ahead_of_all_that_is_waiting(line):
    gate, done = Gate(), []
    first = await begun(line, "slow", gate)
    priorities = [Priority.RETRY, Priority.READING, Priority.READING, Priority.TARGET, Priority.SAFE_STATE]
    rest = [
        asyncio.create_task(line.run("x", lambda n=n: done.append(n), priority))
        for n, priority in enumerate(priorities)
    ]
    await asyncio.sleep(0)
    gate.opened.set()
    await asyncio.gather(first, *rest)
    assert done == [4, 3, 1, 2, 0]


async def test_time_spent_in_the_queue_is_not_held_against_a_job(line):
    def slow():
        line.clock.time += 0.09
        threading.Event().wait(0.02)  # This lets the waiters look at the clock.
        return "done"

    assert await asyncio.gather(*(line.run(who, slow, Priority.TARGET) for who in "abcd")) == ["done"] * 4


async def test_a_target_whose_sender_has_gone_is_never_sent(line):
    gate, done = Gate(), []
    first = await begun(line, "slow", gate)
    stale = asyncio.create_task(line.run("x", lambda: done.append("stale"), Priority.TARGET))
    await asyncio.sleep(0)
    stale.cancel()
    await asyncio.wait([stale])
    gate.opened.set()
    await asyncio.gather(first, line.run("x", lambda: done.append("fresh"), Priority.READING))
    assert done == ["fresh"]


async def test_a_hung_driver_loses_the_port_to_its_neighbours_and_may_come_back(line):
    gate, woke = Gate(), []

    def ask():
        return line.port.ask("hello\r", "hello")[0]  # The port loops back.

    def on_waking():
        with pytest.raises(InstrumentError, match="gone to the other instruments"):
            ask()
        woke.append("barred")

    assert await line.run("neighbour", ask, Priority.READING) == "hello"
    hung = await begun(line, "hung", gate, on_waking)
    line.clock.time += 1
    assert await line.run("neighbour", ask, Priority.READING) == "hello"
    for job in (hung, line.run("hung", ask, Priority.SAFE_STATE)):
        with pytest.raises(InstrumentError, match="has hung"):
            await job
    gate.opened.set()
    gate.thread.join(60)
    assert woke == ["barred"]
    assert await line.run("hung", ask, Priority.READING) == "hello"


async def test_a_driver_that_exits_ends_only_its_own_job(line):
    with pytest.raises(RuntimeError, match="SystemExit"):
        await line.run("rude", sys.exit, Priority.READING)
    assert await line.run("next", lambda: 1, Priority.READING) == 1

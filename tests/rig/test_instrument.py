"""Instruments that fail, as their stations and their neighbours meet them."""

import asyncio
from types import SimpleNamespace

import pytest

from permlab.model.scan import OPEN, SHUT, Target
from permlab.rig import InstrumentError
from permlab.rig.transport import bus, link
from tests.rig.fakes import Gate, raising, rig_of, station
from tests.simulators.wire.labs import PUMPS, restore_timeout, served, shorten_timeout

PAIR = station("one", 'head = "a.length"', 'inlet = "a.pump", inlet_valve = "a.valve"') + station(
    "two", 'head = "b.length"', 'inlet_valve = "b.valve"'
)


async def test_a_driver_that_raises_is_a_fault_of_its_own_station_alone():
    with rig_of(PAIR) as lab:
        lab.a.before = raising(KeyError("oops"))
        one, two = await asyncio.gather(lab.one.scan(), lab.two.scan())
        assert (one.values, one.faults) == ({}, {"head": "a: its driver failed: KeyError('oops')"})
        assert set(lab.one.unreachable()) == {"inlet", "inlet_valve"}
        assert (two.values, lab.two.unreachable()) == ({"head": 0.0}, {})
        lab.a.before = lambda call: None
        assert (await lab.one.scan()).values == {"head": 0.0}
        assert lab.one.unreachable() == {}


@pytest.mark.parametrize("ports", [("bus", "bus"), ("left", "right")])
async def test_a_driver_that_hangs_is_a_fault_of_its_own_station_alone(ports, monkeypatch):
    clock = SimpleNamespace(time=0.0)
    monkeypatch.setattr(bus, "time", SimpleNamespace(monotonic=lambda: clock.time))
    with rig_of(PAIR, ports) as lab:
        lab.a.before = gate = Gate()
        one = asyncio.create_task(lab.one.scan())
        await asyncio.to_thread(gate.reached.wait, 60)
        clock.time += 60
        assert await lab.two.send({"inlet_valve": SHUT}) == {}
        assert (await lab.two.scan()).faults == {}
        assert "has hung" in (await one).faults["head"]
        gate.opened.set()


async def test_a_dead_unit_costs_its_bus_few_time_outs_however_often_it_is_wanted():
    with rig_of(PAIR) as lab:
        lab.a.before = raising(InstrumentError("no reply"))
        for lab.clock.time in range(100):
            await lab.one.scan()
            assert await lab.one.send({"inlet_valve": SHUT}) == {"inlet_valve": "a: no reply"}
            await lab.two.scan()
        assert lab.b.calls.count("read") == 100
        # There is a reading and a write every 10 s, and a few sooner at first.
        assert 18 <= len(lab.a.calls) <= 26


async def test_readings_that_fail_do_not_keep_a_valve_from_being_shut():
    with rig_of(PAIR) as lab:
        lab.a.before = raising(InstrumentError("garbled"), only="read")
        for _ in range(3):
            await lab.one.scan()
        assert await lab.one.send({"inlet_valve": SHUT}) == {}
        assert lab.a.calls[-1] == "shut"


async def test_after_a_failed_target_only_safe_ones_are_sent():
    controls = 'inlet = "a.pump", inlet_valve = "b.valve", outlet_valve = "c.valve"'
    with rig_of(station("one", "", controls), ["bus"] * 3) as lab:
        lab.a.before = raising(InstrumentError("refused"), only=5e3)
        targets = {"inlet": Target("pressure", 5e3), "inlet_valve": OPEN, "outlet_valve": SHUT}
        assert await lab.one.send(targets) == {"inlet": "a: refused", "inlet_valve": "a: refused"}
        assert (lab.b.calls, lab.c.calls) == ([], ["connect", "shut"])


async def test_a_unit_that_missed_the_replug_is_still_identified_before_any_write(tmp_path):
    with served(PUMPS, tmp_path) as lab:
        await lab.panel.scan()
        lab.wires.inject("p1", "unplugged")
        with pytest.raises(InstrumentError):
            lab.p1.read()
        lab.wires.clear("p1")
        lab.wires.inject("relays", "swapped")
        assert "in place of" in (await lab.panel.send({"inlet_valve": OPEN}))["inlet_valve"]
        assert not lab.wires.benches["a"].valves["inlet_valve"]
        lab.wires.clear("relays")
        assert await lab.panel.send({"inlet_valve": OPEN}) == {}
        assert lab.wires.benches["a"].valves["inlet_valve"]


async def test_look_alikes_are_told_apart_by_their_adapters(tmp_path, monkeypatch):
    with served(PUMPS, tmp_path, ptys=True) as lab:
        device = str((tmp_path / lab.relays.port.address).resolve())
        adapter = SimpleNamespace(device=device, serial_number="FT111")
        monkeypatch.setattr(link, "comports", lambda: [adapter])
        await lab.panel.scan()
        assert lab.panel.describe().controls["inlet_valve"].identity.endswith("on adapter FT111")
        lab.relays.port.close()
        adapter.serial_number = "FT222"
        assert "FT222" in (await lab.panel.send({"inlet_valve": OPEN}))["inlet_valve"]
        assert not lab.wires.benches["a"].valves["inlet_valve"]


async def test_a_silent_relay_board_is_noticed_and_the_rest_of_its_bus_is_read(tmp_path):
    with served(PUMPS, tmp_path) as lab:
        good = await lab.panel.scan()
        lab.wires.inject("relays", "silent")
        lab.relays.read = lambda read=lab.relays.read: _hastily(lab.relays, read)
        assert (await lab.panel.scan()).values == good.values
        assert "no reply from unit 13" in lab.panel.unreachable()["inlet_valve"]
        lab.wires.clear("relays")
        del lab.relays.read
        await lab.panel.scan()
        assert lab.panel.unreachable() == {}


def _hastily(driver, read):
    shorten_timeout(driver)
    try:
        return read()
    finally:
        restore_timeout(driver)

"""A run that cannot be read holds its own station, and no other."""

import json
import sqlite3
from contextlib import closing

import pytest

from permlab.daemon.clock import VirtualClock
from permlab.daemon.daemon import running
from permlab.model.files import validate
from permlab.model.lab import Lab
from tests.daemon.laboratory import Laboratory
from tests.procedure.rehearsal import QUICK, example

STATE_DAMAGE = {
    "replace(state, '\"Permeate\"', '\"Percolation\"')": "there is no stage Percolation",
    "replace(state, '\"lowest_pore\"', '\"least_pore\"')": "conditions.least_pore and conditions.lowest_pore",
    "json_remove(state, '$.began')": "began",
    "json_set(state, '$.version', 99)": "version 99",
    "json_set(state, '$.step', 'two')": "step of its state",
    "'{'": "damaged",
    "'[]'": "damaged",
}
RUN_DAMAGE = {
    "plan = json_set(plan, '$.permeation.from_a_later_release', 1)": "from_a_later_release",
    "setup = json_remove(setup, '$.station')": "station",
    "clock = '{'": "Expecting",
}


def execute(database, sql):
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute(sql)


async def damaged(lab, sql):
    await (await lab.until_activity("permeation")).scans(5)
    await lab.kill()
    execute(lab.lab.database, sql)
    return await (await lab.restart()).scans(3)


@pytest.mark.parametrize(("damage", "why"), STATE_DAMAGE.items())
async def test_a_state_that_cannot_be_read_is_held_watched_and_left_as_it_is(mould, damage, why):
    await damaged(mould, f"UPDATE states SET state = {damage}")
    before = mould.query("SELECT state, (SELECT count(*) FROM scans) FROM states")[0]
    await mould.scans(10)
    mould.assert_safe()
    assert (mould.state.status, mould.alarms) == ("held", ["unreadable"]) and why in mould.state.hold
    assert "abort and unload" in await mould.refusal("resume")
    assert why in await mould.refusal("change", changes={"permeation": {"gradient": 5}})
    state, scans = mould.query("SELECT state, (SELECT count(*) FROM scans) FROM states")[0]
    assert state == before[0] and scans >= before[1] + 10


async def test_such_a_run_goes_on_once_its_state_can_be_read(mould):
    await damaged(mould, "UPDATE states SET state = json_set(state, '$.version', 99)")
    await mould.shut_down()
    execute(mould.lab.database, "UPDATE states SET state = json_set(state, '$.version', 2)")
    await mould.restart()
    mould.assert_true_k(await mould.finish())


@pytest.mark.parametrize("name", ["flexible-wall-constant-flow", "oedometer-constant-flow"])
async def test_such_a_run_keeps_its_pressure_with_the_pump_stopped_and_can_be_unloaded(tmp_path, name):
    async with Laboratory(tmp_path, example(name, QUICK if "flexible" in name else {})) as lab:
        await (await lab.start()).until_activity("permeation")
        confining = "cell" if "flexible" in name else "load"
        pressure = lab.bench.pressures[confining]
        await damaged(lab, "UPDATE states SET state = '{'")
        lab.assert_safe()
        assert lab.bench.pressures[confining] == pytest.approx(pressure, abs=1e3) and pressure > 20e3
        await lab.do("abort")
        await lab.do("unload")
        result = await lab.finish()
        assert lab.bench.pressures[confining] < 3e3
        assert "The test was aborted during permeation" in result.deviations


@pytest.mark.parametrize(("damage", "why"), RUN_DAMAGE.items())
async def test_a_record_that_cannot_be_read_holds_the_station_until_it_is_aborted(mould, damage, why):
    await damaged(mould, f"UPDATE runs SET {damage}")
    mould.assert_safe()
    assert (mould.state.status, mould.state.run, mould.alarms) == ("held", mould.run, ["unreadable"])
    assert why in mould.state.hold
    assert why in await mould.refusal("start", test=mould.plan.as_file())
    assert why in await mould.refusal("set", control="inlet_valve", value="open")
    await mould.do("abort")
    assert (mould.state.status, mould.alarms) == ("idle", [])
    await mould.shut_down()
    await (await mould.restart()).start()


@pytest.mark.parametrize("damage", ["states SET state = '{' WHERE run", "runs SET setup = '{' WHERE id"])
async def test_the_other_stations_go_on(tmp_path, damage):
    plan = example("mould-constant-head").as_file()
    layout = {
        "database": tmp_path / "permlab.db",
        "instruments": {name: {"driver": "simulated", "permeameter": "mould"} for name in "ab"},
        "stations": {name: {"permeameter": "mould", "rig": name} for name in "ab"},
    }
    lab, clock = validate(Lab, layout), VirtualClock()
    start = json.dumps({"id": 1, "command": "start", "test": plan}).encode()
    async with running(lab, clock, durable=False) as daemon:
        assert [(await daemon.command(name, start, "test"))["run"] for name in "ab"] == [1, 2]
    execute(lab.database, f"UPDATE {damage} = 1")
    async with running(lab, clock, durable=False) as daemon:
        with clock.member():
            await clock.timer(clock.now() + 30)
            assert [daemon.state(name).status for name in "ab"] == ["held", "running"]

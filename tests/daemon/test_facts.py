"""What the daemon publishes carries codes and quantities beside its words."""

import json
import sqlite3
from contextlib import closing

import pytest

from permlab.daemon.states import event_document


async def test_an_alarm_its_hold_and_its_events_carry_the_same_fact(lab):
    await lab.until_activity("permeation")
    target = lab.bench.pressures["cell"]
    lab.bench.inject("cell-supply-lost")
    await lab.until_held()
    state = json.loads(lab.state.model_dump_json())
    (alarm,) = state["alarms"]
    assert (alarm["code"], alarm["quantities"]["control"]) == ("alarm.pressure", "cell")
    assert alarm["quantities"]["target"] == pytest.approx(target, abs=500)
    assert alarm["quantities"]["reading"] < target and "kPa" in alarm["cause"] and alarm["advice"]
    assert (state["hold"], state["hold_name"]) == (alarm["cause"], alarm["name"])
    assert (state["hold_code"], state["hold_quantities"]) == (alarm["code"], alarm["quantities"])
    event = event_document(lab.recorded("alarm")[-1], lab.run)
    assert (event["code"], event["quantities"]) == (alarm["code"], alarm["quantities"])
    assert event["data"] == {key: alarm[key] for key in ("name", "severity", "cause", "advice")} | {
        "active": True
    }


async def test_a_refusal_lists_each_mistake_with_its_place(idle):
    test = idle.plan.as_file()
    reply = await idle.send("start", test=test | {"permeation": {"gradient": 5000}})
    mistake = reply["mistakes"][0]
    assert f"permeation.gradient: {mistake['cause']}" in reply["error"]
    assert (mistake["place"], reply["code"]) == ("permeation.gradient", "plan.gradient-too-steep")
    assert reply["quantities"]["pressure"] == pytest.approx(5000 * idle.plan.specimen.length * 9789, rel=1e-3)
    reply = await idle.send("start", test=test | {"specimen": {"lenght": "1 m", "mass": "heavy"}})
    found = {each["place"]: each["code"] for each in reply["mistakes"]}
    assert found == {"specimen.lenght": "file.unknown-key", "specimen.mass": "file.invalid"}


@pytest.mark.parametrize("data", ["{}", '{"fact": {"code": "run.later", "quantities": {}}}'])
async def test_an_event_with_no_known_code_is_shown_in_its_stored_words(mould, data):
    with closing(sqlite3.connect(mould.lab.database)) as connection, connection:
        columns = "station, run, time, at, kind, message, data"
        row = ("cell-1", mould.run, 0, "", "note", "As it was {written}", data)
        connection.execute(f"INSERT INTO events ({columns}) VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    (event,) = mould.recorded("note")
    assert (event.message, event.data) == ("As it was {written}", {})

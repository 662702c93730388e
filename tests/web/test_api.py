import json
from dataclasses import replace

import pytest

from tests.web.laboratory import example


async def get(client, path, **query):
    async with client.get(f"/api/v1/{path}", params=query, raise_for_status=True) as response:
        return await response.json()


async def test_commands_go_through_the_one_handler(lab, client):
    async def post(payload):
        headers = {"Content-Type": "application/json"}
        async with client.post("/api/v1/stations/cell/command", data=payload, headers=headers) as response:
            return await response.json()

    start = json.dumps({"id": "a", "command": "start", "by": "Ø", "test": example("flexible-wall")})
    assert await post(start) == await post(start) == {"id": "a", "ok": True, "run": 1}
    assert (await get(client, "runs/1"))["events"][0]["by"] == "Ø (dashboard)"
    assert "must be JSON" in (await post("{"))["error"]
    assert "64 KiB" in (await post(" " * 70_000))["error"]


async def test_a_dead_sensor_has_no_value_and_a_late_scan_shows(lab, client):
    test = example("mould-constant-head")
    test["simulation"]["faults"] = [{"fault": "sensor-dead", "role": "outflow", "at": "10 min"}]
    await lab.send("mould", "start", test=test)
    await lab.until("mould", lambda state: state.alarms)
    station = (await get(client, "stations"))["stations"]["mould"]
    assert station["readings"]["outflow"]["value"] is None and station["readings"]["outflow"]["fault"]
    assert station["readings"]["temperature"] == {
        "value": pytest.approx(21.5, abs=1),
        "age": 0,
        "fault": None,
    }
    assert (station["state"]["status"], station["overdue"]) == ("held", 0)

    lab.daemon.clock.time += 3600
    station = (await get(client, "stations"))["stations"]["mould"]
    assert station["overdue"] > 2000 and station["readings"]["temperature"]["age"] == pytest.approx(3600)


async def test_a_run_is_listed_described_plotted_and_exported(lab, client):
    await lab.whole_test(id="../Ø 7", project="Quay wall")
    await lab.send("cell", "start", test=example("flexible-wall"))

    async def listed(**query):
        return [run["run"] for run in (await get(client, "runs", **query))["runs"]]

    assert await listed() == [2, 1]
    assert await listed(search="QUAY ø") == await listed(before=2) == [1]
    assert await listed(search="quay_wall") == []
    run, live = await get(client, "runs/1"), await get(client, "runs/2")
    assert run["result"]["k_ref"] == pytest.approx(1e-7, rel=0.05, abs=0)
    assert (run["status"], run["revision"], run["sample"]) == ("dismantled", 1, "../Ø 7")
    assert (live["status"], live["revision"], live["result"]["k"]) == ("running", None, None)

    fine, coarse = [await get(client, "runs/1/plot", points=points) for points in (10_000, 16)]
    assert len(coarse["times"]) < len(fine["times"])
    peaks = [max(filter(None, plot["values"]["temperature"])) for plot in (fine, coarse)]
    assert peaks[0] == pytest.approx(peaks[1], rel=1e-6)
    window = (await get(client, "runs/1/plot", start=20, end=60))["times"]
    assert window == [time for time in fine["times"] if 20 <= time <= 60] != []

    async with client.get("/api/v1/runs/1/export/json") as response:
        assert response.headers["Content-Disposition"] == 'attachment; filename="run-1.json"'
        assert (await response.json())["k_ref"] == run["result"]["k_ref"]


@pytest.mark.parametrize(
    ("direction", "inlet", "outlet"), [("upward", "base", "top"), ("downward", "top", "base")]
)
async def test_a_triaxial_cells_lines_are_named_by_their_ends(lab, client, direction, inlet, outlet):
    async def ends(station):
        return (await get(client, "stations"))["stations"][station]["ends"]

    assert await ends("cell") == {}
    test = example("flexible-wall")
    test["permeation"]["direction"] = direction
    await lab.send("cell", "start", test=test)
    await lab.send("mould", "start", test=example("mould-constant-head"))
    wanted = {"inlet_pressure": inlet, "inflow": inlet, "outlet_pressure": outlet, "outflow": outlet}
    document = await get(client, "runs/1")
    assert (await ends("cell"), document["ends"], await ends("mould")) == (wanted, wanted, {})
    assert document["limits"] == {"k_band": None, "flow_ratio": [0.75, 1.25], "b_target": 0.95}

    run = lab.daemon.stations["cell"].live.run
    run.state = replace(run.state, conditions=replace(run.state.conditions, reversed=True))
    assert (await ends("cell"))["inflow"] == outlet


async def test_bad_requests_get_one_plain_message(lab, client):
    await lab.send("cell", "start", test=example("flexible-wall"))
    for path, status, message in (
        ("runs/7", 404, "there is no run 7"),
        ("runs/0/plot", 404, "there is no run 0"),
        (f"runs/{10**30}", 404, "Not Found"),
        ("runs/1/plot?start=nan", 400, 'start: "nan" is not a number'),
        ("runs?before=x", 400, 'before: "x" is not a number'),
        ("runs/1/export/pfd", 404, "did you mean pdf?"),
    ):
        async with client.get(f"/api/v1/{path}") as response:
            assert (response.status, message in (await response.json())["error"]) == (status, True), path

"""A technician's day, in Chromium."""

import asyncio
import math
import re
from dataclasses import replace

import pytest
from playwright.async_api import expect

from permlab.standards import STANDARDS
from permlab.standards.stop_limits import StopLimits
from tests.report.records import first_release_database
from tests.web.laboratory import EXAMPLES, STATIONS, example, opened

MARKUP = '<img src=x onerror="alert(1)"> Ø "7"'
RECORD_PLOT_TEXT = """
    window.plotText = new Set();
    const { fillText } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
        plotText.add(text);
        fillText.call(this, text, ...place);
    };
"""


async def plots_show(page, *texts):
    await page.wait_for_function("(texts) => texts.every((text) => plotText.has(text))", arg=texts)


async def press(page, name):
    await page.get_by_role("button", name=name, exact=True).click()


async def type_in(place, **texts):
    for key, text in texts.items():
        await place.locator(f'[name="{key.replace("__", ".")}"]').fill(text)


async def confirm(page, verb):
    await press(page.get_by_role("dialog"), verb)
    await expect(page.get_by_role("dialog")).to_have_count(0)


async def answer(page, button):
    async with page.expect_response("**/command") as answered:
        await press(page.locator(".prompt"), button)
    return await (await answered.value).json()


async def follow_instructions(lab, page, station, until):
    while not until(state := await lab.until(station, lambda state: state.prompt or until(state))):
        await expect(page.locator(".prompt")).to_contain_text(state.prompt.text)
        assert (await answer(page, "Done"))["ok"]


async def test_a_whole_test_from_the_form_to_the_report(lab, page, monkeypatch):
    await page.add_init_script(RECORD_PLOT_TEXT)
    await page.goto(lab.url)
    await page.get_by_label("Your name").fill("A. Tester")
    await page.get_by_role("link", name="cell").click()
    await press(page, "Start a test")
    await type_in(page, sample__id=MARKUP, specimen__diameter="71,1", specimen__length="70 kPa")
    await type_in(
        page, specimen__mass="560.2", specimen__water_content="22.4", specimen__particle_density="2.7"
    )
    await type_in(page, consolidation__effective_stress="100", permeation__limit="1e-8", simulation__k="5e-9")
    await type_in(page, saturation__b_target="0.96")
    await press(page, "Start the test")
    length = page.locator('[name="specimen.length"]')
    await expect(length).to_be_focused()
    await expect(length).to_have_accessible_description(re.compile("not a unit of length"))
    await length.fill("7 cm")
    await press(page, "Start the test")
    await expect(page.get_by_role("heading", name=MARKUP)).to_be_visible()
    plan = lab.daemon.stations["cell"].live.run.plan
    assert (plan.specimen.diameter, plan.specimen.length) == pytest.approx((0.0711, 0.07))

    await follow_instructions(lab, page, "cell", lambda state: state.k_uncertainty)
    await expect(page.locator(".result")).to_contain_text("Not yet steady")
    await expect(page.locator(".checks")).to_contain_text("Not met")
    await expect(page.locator(".readings")).to_contain_text(re.compile(r"Inflow \(base\).*Outflow \(top\)"))
    await press(page, "Pause")
    await press(page, "Resume")
    await expect(page.locator("h1")).to_contain_text("Running")
    await follow_instructions(lab, page, "cell", lambda state: state.status == "idle")
    await expect(page.locator(".result")).to_contain_text(re.compile("(4.9|5.0|5.1) × 10⁻⁹ m/s.*Meets the"))
    for title in ("k against time", "Flow ratio", "Consolidation", "B against", "Pressures", "Volumes"):
        await expect(page.locator("figure", has_text=title).locator("canvas")).to_be_visible()
    await plots_show(page, "Mean ± 25 %", "0.75 to 1.25", "Target 0.96")

    plot = page.locator("figure", has_text="Pressures").locator(".u-over")
    async with page.expect_request(re.compile(r"plot\?start=[1-9]")):
        await plot.drag_to(plot, source_position={"x": 100, "y": 50}, target_position={"x": 200, "y": 50})

    await press(page, "Enter them…")
    await type_in(page, final__length="69.5", final__mass="565", final__diameter="35")
    await confirm(page, "Save")
    await page.get_by_role("link", name="Runs").click()
    await expect(page.get_by_role("row", name=MARKUP)).to_contain_text("Finished")
    await expect(page.get_by_role("row", name=MARKUP)).to_contain_text("In doubt")
    limits = StopLimits(k_band=0.15, flow_ratio=(0.9, 1.2))
    monkeypatch.setitem(STANDARDS, "ISO 17313", replace(STANDARDS["ISO 17313"], stop_limits=limits))
    await page.get_by_role("link", name="Run 1").click()
    await plots_show(page, "Mean ± 15 %", "0.9 to 1.2")
    await expect(page.locator(".notice", has_text="k is in doubt")).to_contain_text("diameter is 35 mm")
    await expect(page.get_by_role("row", name="final.length = 69.5 mm")).to_contain_text("A. Tester")
    async with page.expect_download(timeout=120_000) as download:
        await press(page, "Report (PDF)")
    path = await (await download.value).path()
    assert (await asyncio.to_thread(path.read_bytes)).startswith(b"%PDF")


async def test_typed_readings_on_a_phone(lab, page):
    await page.set_viewport_size({"width": 360, "height": 740})
    await page.goto(f"{lab.url}/#/stations/bänk/start")
    await expect(page.get_by_label("Diameter").first).to_be_visible()
    await page.set_input_files("[type=file]", EXAMPLES / "flexible-wall.toml")
    await expect(page.get_by_text("not for a mould station")).to_be_visible()
    await page.set_input_files("[type=file]", EXAMPLES / "mould-falling-head.toml")
    await expect(page.get_by_label("Inlet standpipe area")).to_have_value("0.8")
    await press(page, "Start the test")
    await expect(page.locator("h1")).to_contain_text("Running")
    await follow_instructions(lab, page, "bänk", lambda state: state.prompt and state.prompt.questions)

    began = lab.daemon.clock.now()
    await type_in(page, head="1700", inflow="0", outflow="0", temperature="200")
    assert not (await answer(page, "Record"))["ok"]
    await expect(page.locator("[name=temperature]")).to_have_accessible_description(re.compile("outside"))
    await expect(page.get_by_role("button", name="I am sure")).to_be_visible()
    await type_in(page, temperature="20")
    await page.keyboard.press("Enter")
    await expect(page.locator(".readings")).to_contain_text("1700.0 mm")

    await lab.until("bänk", lambda _: lab.daemon.clock.now() > began + 3600)
    rate = 3e-9 * math.pi * 0.0508**2 / (0.8e-4 * 0.1164)  # kA/aL
    head = 1700 * math.exp(-rate * (lab.daemon.clock.now() - began))
    passed = f"{0.08 * (1700 - head):.2f}"
    await press(page, "Enter readings…")
    await type_in(page.get_by_role("dialog"), head=f"{head:.1f}", inflow=passed, outflow=passed)
    await confirm(page, "Record")
    await expect(page.locator(".result")).to_contain_text("3.0 × 10⁻⁹ m/s")
    await press(page, "Enter readings…")
    await type_in(page.get_by_role("dialog"), head="170", inflow=passed, outflow=passed)
    await press(page.get_by_role("dialog"), "Record")
    await confirm(page, "I am sure: record it as typed")
    await expect(page.locator(".readings")).to_contain_text("170.0 mm")
    assert await page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


async def test_a_refusal_is_acted_on_by_its_code_and_place_whatever_its_words(lab, page):
    await lab.send("bänk", "start", test=example("mould-falling-head"))
    await page.goto(f"{lab.url}/#/stations/bänk")
    await press(page, "Enter readings…")
    dialog = page.get_by_role("dialog")
    await type_in(dialog, head="1")

    async def refuse(**reply):
        await page.route("**/command", lambda route: route.fulfill(json={"ok": False, **reply}), times=1)
        await press(dialog, "Record")

    mistakes = [
        {"place": "head", "cause": "other words", "code": "command.unlikely-reading"},
        {"place": "values", "cause": "more is wanted", "code": "command.readings-missing"},
    ]
    await refuse(error="unused", mistakes=mistakes)
    await expect(dialog.locator("[name=head]")).to_have_accessible_description("mm Other words.")
    await expect(dialog.get_by_role("alert")).to_have_text("More is wanted")
    await expect(dialog.get_by_role("button", name="I am sure")).to_be_visible()

    await refuse(error="head: as the first release stored it")
    await expect(dialog.get_by_role("alert")).to_have_text("Head: as the first release stored it")
    await expect(dialog.get_by_role("button", name="I am sure")).to_be_hidden()


async def test_a_run_of_the_first_release_shows_its_deviations_and_events(tmp_path, monkeypatch, page):
    monkeypatch.setitem(STATIONS, "cell-1", STATIONS["cell"])
    monkeypatch.delitem(STATIONS, "cell")
    first_release_database(tmp_path / "lab.db")
    async with opened(tmp_path) as lab:
        await page.goto(f"{lab.url}/#/runs/1")
        await expect(page.locator(".checks > ul > li")).to_have_text(
            ["DeviationThe balance was replaced", "Not metScatter of k § 8.2.3k is up to 31 % from its mean"]
        )
        await expect(page.get_by_role("cell", name="Steady state: k = 2e-08 m/s")).to_be_visible()
        await expect(page.locator(".timeline")).to_contain_text("Permeation")
        await page.goto("about:blank")


async def test_an_alarm_a_change_and_an_abort(lab, page):
    test = example("mould-constant-head")
    test["simulation"]["faults"] = [{"fault": "sensor-dead", "role": "outflow", "at": "10 min"}]
    await lab.send("mould", "start", test=test)
    await lab.until("mould", lambda state: state.alarms)
    await page.goto(lab.url)
    await expect(page).to_have_title("(1) Stations · permlab")
    await page.get_by_role("link", name="The outflow cannot be read").press("Enter")
    await expect(page.locator(".readings")).to_contain_text("No reading")
    await expect(page.locator(".notice", has_text="cannot be read")).to_have_count(
        1
    )  # The hold is the alarm's.
    await press(page, "Acknowledge")
    await expect(page.locator(".notice", has_text="cannot be read")).to_have_count(2)
    await expect(page.locator(".notice", has_text="Acknowledged")).to_be_visible()

    await press(page, "Change…")
    await type_in(page, permeation__limit="5e-10")
    await confirm(page, "Change")
    await press(page, "Note…")
    await type_in(page, text=MARKUP)
    await confirm(page, "Add the note")
    await expect(page.get_by_role("cell", name=MARKUP)).to_be_visible()
    changes = [event.data["changes"] for event in lab.daemon.store.events(1, "plan")]
    assert changes == [{"permeation": {"limit": "5e-10 m/s"}}]

    await press(page, "Abort…")
    await page.keyboard.press("Escape")
    assert lab.daemon.state("mould").status == "held"
    await press(page, "Abort…")
    await type_in(page, reason="The balance is broken")
    await confirm(page, "Abort the test")
    await press(page, "Unload…")
    await confirm(page, "Unload")
    await lab.until("mould", lambda state: state.status == "idle")
    await expect(page.locator(".checks")).to_contain_text(re.compile("Conformity.*The balance is broken"))
    await press(page, "Set pressure or valve…")
    await page.get_by_label("Control").select_option("outlet_valve")
    await type_in(page, value="ajar")
    await press(page, "Set")
    await expect(page.locator("[name=value]")).to_have_accessible_description(re.compile("A valve is"))


async def test_signing_in_accepting_and_stale_data(tmp_path, monkeypatch, page):
    monkeypatch.setenv("DASHBOARD_TOKEN", "sésame")
    async with opened(tmp_path, token={"env": "DASHBOARD_TOKEN"}) as lab:
        await lab.send("mould", "start", test=example("mould-constant-head"))
        await lab.until("mould", lambda state: state.k)
        await page.clock.install()
        await page.goto(lab.url)
        for token, outcome in (("open", "That is not the token"), ("sésame", "No action required")):
            await page.get_by_label("Token").fill(token)
            await press(page, "Sign in")
            await expect(page.get_by_text(outcome)).to_be_visible()
        await page.get_by_role("link", name="ASTM D5856").click()
        await press(page, "Accept stage…")
        await confirm(page, "Accept and continue")
        await expect(page.locator(".checks")).to_contain_text("accepted by the operator")

        lab.daemon.clock.time += 3600  # No scan is taken meanwhile.
        await expect(page.locator("h1")).to_contain_text("No readings")
        await expect(page.locator(".summary")).to_have_css("opacity", "0.5")

        await page.route("**/api/**", lambda _: None)  # Nothing is ever answered.
        await expect(page.locator("#lost")).to_be_hidden()
        await page.clock.run_for(7000)
        await expect(page.get_by_role("alert").first).to_contain_text("permlab is not answering")
        await page.goto("about:blank")

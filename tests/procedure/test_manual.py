"""Readings typed by a person."""

import pytest

from permlab.model.errors import InputError
from permlab.procedure.engine.stored_state import dump_state, load_state
from tests.procedure.rehearsal import QUICK, Rehearsal, example


@pytest.fixture(scope="module")
def asked():
    run = Rehearsal(example("flexible-wall", QUICK), manual=lambda role: True).until_stage(
        "permeation", "permeation"
    )
    run.wait(60).until(lambda: run.state.prompt, attend=False)
    return run, run.technician.attend(run.state.prompt)


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("inflow", "1 mL", "ran backwards"),
        ("outflow", "1500", "off the scale"),
        ("temperature", "215", "outside 0 °C to 49"),
        ("cell_pressure", "17.3", "far from"),
        ("inflow", "twelve", "not a number"),
        ("inflow", "12 kPa", "not a unit of volume"),
        ("inflw", "12", "did you mean inflow"),
    ],
)
def test_a_slip_is_refused(asked, key, text, words):
    run, good = asked
    with pytest.raises(InputError, match=words):
        run.run.answer(None, good | {key: text}, sure=False)


def test_a_person_who_is_sure_is_believed_and_a_bare_number_has_the_prompts_unit(asked):
    run, good = asked
    assert run.run.answer(None, good | {"inflow": 1}, sure=True)[1]["inflow"] == pytest.approx(1e-6)


def test_an_answer_must_be_whole_and_to_the_open_prompt(asked):
    run, good = asked
    with pytest.raises(InputError, match="give outflow"):
        run.run.answer(None, {key: text for key, text in good.items() if key != "outflow"}, sure=False)
    with pytest.raises(InputError, match="no longer open"):
        run.run.answer(run.state.prompt.id - 1, good, sure=False)


def test_an_unanswered_prompt_waits_and_no_reading_is_used_twice():
    run = Rehearsal(example("mould-constant-head"), manual=lambda role: True).until_stage(
        "permeation", "permeation"
    )
    run.wait(4 * 3600)
    before = run.result.determinations
    assert run.state.prompt or 0 < run.run.next_reading < 12 * 3600
    run.wait(5 * 86400, attend=False)
    assert run.state.prompt.text.startswith("Read the") and run.result.determinations == before
    assert run.finish().error < 0.05


def test_a_burette_that_will_run_dry_overnight_is_warned_of():
    run = Rehearsal(
        example("mould-falling-head", {"simulation": {"k": "2e-8 m/s"}}), manual=lambda role: True
    )
    run.until(lambda: run.state.alarms or run.run.is_over)
    assert "end of its travel" in run.state.alarms["travel-inlet"].cause


def test_a_pause_by_hand_asks_for_the_drains_to_be_closed():
    run = Rehearsal(example("mould-constant-head"), manual=lambda role: True).until_stage(
        "permeation", "permeation"
    )
    run.do(run.run.pause())
    assert run.state.prompt.text == "Close both drainage valves, then confirm"
    run.scan()
    assert not any(run.bench.valves.values())
    run.do(run.run.resume())
    assert run.state.prompt.text == "Open both drainage valves, then confirm"


@pytest.mark.parametrize(
    "name", ["flexible-wall-falling-head", "mould-constant-flow", "granular", "ring-closed"]
)
def test_every_state_survives_being_stored(name):
    run = Rehearsal(example(name), manual=lambda role: True)
    seen = None
    while not run.run.is_over:
        run.scan()
        if run.state is not seen:
            seen = run.state
            assert load_state(dump_state(seen)) == seen


@pytest.mark.parametrize("length", [20, 8, 116])
def test_a_plain_standpipe_with_no_gradient_given_is_simply_filled(length):
    specimen = {"length": f"{length} mm", "mass": f"{8.9 * length} g"}
    unsaid = {"gradient": "auto", "direction": "downward"}
    plan = example("oedometer", {"specimen": specimen, "permeation": unsaid})
    run = Rehearsal(plan, manual=lambda role: "refill" in role)
    run.bench.refill_by_hand("inlet", 0.5 * run.setup.sensors["inflow"].travel[1])
    run.until(lambda: run.state.prompt and run.state.prompt.fact.code == "prompt.refill")
    assert run.state.prompt.text.startswith(
        "Fill the inlet's burette, standpipe or pump until it is about 90 %"
    )


def test_valves_that_were_closed_for_a_hold_but_never_confirmed_are_opened_again():
    plan = example("mould-constant-head", {"simulation": {"k": "2e-8 m/s"}, "permeation": {"gradient": 8}})
    run = Rehearsal(plan, manual=lambda role: role in ("inlet_valve", "outlet_valve"))
    run.until_stage("permeation", "permeation").do(run.run.pause())
    run.technician.attend(run.state.prompt)
    run.do(run.run.resume())
    assert run.state.prompt.text == "Open both drainage valves, then confirm"
    assert run.finish().error < 0.03

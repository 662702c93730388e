"""Facts, and the sentences that they become."""

import ast
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import permlab
import permlab_simulators
from permlab.model import words
from permlab.model.errors import InputError, Mistake
from permlab.model.fact import Fact
from permlab.model.scan import Control
from permlab.model.units import Dimension
from permlab.model.words import advice, sentence

SOURCE = Path(permlab.__file__).parent
US = {
    Dimension.PRESSURE: "psi",
    Dimension.VELOCITY: "cm/s",
    Dimension.LENGTH: "in",
    Dimension.TEMPERATURE: "degF",
}
PSI = 6894.757


def calls(name, folder=SOURCE):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) == name:
                yield f"{path.relative_to(folder)}:{node.lineno}", node


def test_every_fact_in_the_source_has_its_sentence_and_every_sentence_its_fact():
    used = {"general.text", "general.alarm"}  # These come from `Fact.text` and from a migration.
    for place, call in [*calls("Fact"), *calls("Fact", Path(permlab_simulators.__file__).parent)]:
        code = getattr(call.args[0], "value", None)
        assert words.quantities_of(code) is not None, f"{place}: give a literal code that has a sentence"
        assert words.quantities_of(code) <= {keyword.arg for keyword in call.keywords}, place
        used.add(code)
    topics = {path.stem: tomllib.loads(path.read_text("utf-8")) for path in words.SENTENCES.glob("*.toml")}
    assert {f"{topic}.{name}" for topic, entries in topics.items() for name in entries} == used


def test_every_alarm_says_what_to_do():
    facts = [call.args[2] for _, call in calls("Alarm") if isinstance(call.args[2], ast.Call)]
    assert len(facts) > 10
    assert all(words.templates(fact.args[0].value).get("advice") for fact in facts)


@pytest.mark.parametrize("package", ["analysis", "standards", "procedure", "history", "readings"])
def test_refusals_are_never_bare_text(package):
    for place, call in calls("InputError", SOURCE / package):
        assert not any(isinstance(given, ast.Constant | ast.JoinedStr) for given in call.args), place


@pytest.mark.parametrize(
    ("fact", "usual", "in_us_units"),
    [
        (
            Fact("run.steady", k=1.04e-9),
            "Steady state: k = 1.0e-09 m/s",
            "Steady state: k = 1.0e-07 cm/s",
        ),
        (
            Fact("interlock.rating", control=Control.CELL, pressure=100 * PSI, rating=50 * PSI),
            "689.5 kPa is more than the cell is rated for, 344.7 kPa",
            "100 psi is more than the cell is rated for, 50 psi",
        ),
        (
            Fact(
                "command.unlikely-reading",
                reading=0.254,
                dimension=Dimension.LENGTH,
                why=Fact("command.far-from-last", last=0.0254),
            ),
            "254 mm is far from the last reading, 25.4 mm; read it again, or say that you are sure",
            "10 in is far from the last reading, 1 in; read it again, or say that you are sure",
        ),
        (
            Fact("command.odd-temperature", coldest=0, warmest=100),
            "is outside 0 °C to 100 °C",
            "is outside 32 °F to 212 °F",
        ),
        (  # A suggested value is rounded toward the side that works, in whichever unit.
            Fact("plan.back-pressure", wanted=300.2e3, most=249.9e3),
            "301 kPa is beyond a device's range, or the cap; the most that works is 249 kPa",
            "43.6 psi is beyond a device's range, or the cap; the most that works is 36.2 psi",
        ),
    ],
)
def test_a_fact_is_worded_in_the_units_asked_for(fact, usual, in_us_units):
    assert (sentence(fact), sentence(fact, US)) == (usual, in_us_units)
    stored = Fact.from_document(json.loads(json.dumps(fact.as_document())))
    assert stored == fact and sentence(stored, US) == in_us_units


def test_a_manual_move_names_its_controls_as_a_technician_would():
    steps = [
        Fact("prompt.set-pressure", controls=[Control.CELL], pressure=83_020.0),
        Fact("prompt.set-pressure", controls=[Control.INLET, Control.OUTLET], pressure=73e3),
        Fact("prompt.set-valves", controls=["bypass_valve", "inlet_valve", "outlet_valve"], open=False),
    ]
    assert sentence(Fact("prompt.moves", steps=steps)) == (
        "Set the cell to 83 kPa, then set both lines to 73 kPa, "
        "then close both drainage valves and the bypass valve, then confirm"
    )


def test_a_users_text_is_never_taken_for_a_template():
    text = "<{part}> {0.__class__} {reason:pressure}"
    assert sentence(Fact("run.aborted-during", part="leak-check", reason=text)).endswith(
        f"leak check: {text}"
    )
    assert sentence(Fact("run.aborted-during", part="seating", reason=None)).endswith("during seating")


@pytest.mark.parametrize("code", ["run.from-a-later-release", "../pyproject.x", "run.steady", ""])
def test_a_fact_that_this_release_cannot_word_is_shown_as_it_is(code):
    assert (sentence(Fact(code, a=1)), advice(Fact(code, a=1))) == (f"{code}, a = 1", "")


def test_quantities_are_strict_json():
    fact = Fact(
        "x", far=float("inf"), count=np.int64(3), so=np.True_, size=np.float64(2), roles=(Control.CELL,)
    )
    quantities = json.loads(json.dumps(fact.as_document(), allow_nan=False))["quantities"]
    assert quantities == {"far": None, "count": 3, "so": True, "size": 2.0, "roles": ["cell"]}


def test_a_refusal_is_worded_in_the_units_asked_for():
    error = InputError(
        Mistake("saturation.soak_vacuum", Fact("plan.vacuum", most=10 * PSI + 1)), source="a.toml"
    )
    assert str(error).endswith("the most is 68 kPa")
    assert (
        error.text(US)
        == "a.toml: saturation.soak_vacuum: it would pass the effective stress; the most is 10 psi"
    )

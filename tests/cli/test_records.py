"""`init`, `simulate` and `demo`, and the commands on the database that they leave."""

import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
import structlog

from permlab.cli import main
from permlab.model.lab import read_lab
from permlab.standards import read_plan


@pytest.fixture
def permlab(tmp_path, monkeypatch, capsys):
    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["permlab", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return json.loads(out) if "--json" in arguments else out + err

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PERMLAB_LAB", raising=False)
    run("init", ".")
    yield run
    structlog.reset_defaults()


@pytest.fixture
def simulated(permlab):
    return permlab("simulate", "tests/cylinder.toml", "--k", "3e-4 m/s", "--database", "permlab.db", "--json")


def test_init_writes_files_that_load_and_overwrites_none(permlab):
    first = next(iter(read_lab(Path("lab.toml")).stations.values()))
    assert first.permeameter == "flexible-wall"
    assert len({read_plan(path).standard for path in Path("tests").glob("*.toml")}) == 5
    Path("lab.toml").write_text("mine")
    assert "already there" in permlab("init", ".", status=2)
    assert Path("lab.toml").read_text() == "mine"


def test_simulate_finds_the_k_it_was_given_and_keeps_the_run(permlab, simulated):
    assert simulated["k_ref"] == pytest.approx(3e-4, rel=0.03, abs=0) and simulated["simulated"]
    permlab("export", simulated["run"], "--format", "json", "--out", "result.json")
    assert json.loads(Path("result.json").read_text()) == simulated
    (listed,) = permlab("runs", "--json")
    assert (listed["status"], listed["k_ref"]) == ("finished", simulated["k_ref"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("simulate", "tests/cylinder.toml", "--k", "3e-4"), "--k: 3e-4 needs a unit"),
        (("simulate", "missing.toml"), "missing.toml"),
        (("runs",), "no such database"),
        (("runs", "--database", "lab.toml"), "lab.toml: is damaged"),
        (("serve", "tests/cylinder.toml"), "unknown key"),
    ],
)
def test_bad_input_exits_2_with_its_cause(permlab, arguments, words):
    assert words in permlab(*arguments, status=2)


@pytest.mark.parametrize(
    ("driver", "soil", "start"),
    [
        ("simulated", "1e-9 m/s", "rig.toml: instruments: none of them"),
        ("keller", "1e-9 kPa", "soil.toml: simulation.k: "),
    ],
)
def test_sim_names_the_file_that_holds_the_mistake(permlab, monkeypatch, driver, soil, start):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    port = ', port = "socket://127.0.0.1:0"' if driver == "keller" else ""
    station = 'stations.a = { permeameter = "flexible-wall", sensors = { cell_pressure = "p.pressure" } }'
    Path("rig.toml").write_text(f'instruments.p = {{ driver = "{driver}"{port} }}\n{station if port else ""}')
    Path("soil.toml").write_text(f'standard = "ISO 17313"\nmethod = "A"\nsimulation.k = "{soil}"')
    assert permlab("sim", "rig.toml", "--test", "soil.toml", status=2).startswith(start)


def test_verify_tells_changed_data_from_a_changed_method(permlab, simulated):
    assert permlab("verify", 1, "--json")["verified"]
    assert "no run 7" in permlab("verify", 7, status=2)
    with closing(sqlite3.connect("permlab.db", isolation_level=None)) as forger:
        forger.executescript("DROP TRIGGER scans_no_update; UPDATE scans SET head = head * 1.02")
        assert permlab("verify", 1, "--json", status=1)["cause"] == "data"
        forger.execute("DROP TRIGGER results_no_update")
        forger.execute("UPDATE results SET document = json_set(document, '$.analysis_version', 0)")
        assert permlab("verify", 1, "--json", status=1)["cause"] == "method"


def test_verify_compares_numbers_and_verdicts_and_never_words(permlab, simulated):
    def store_edited(edit):
        document = json.loads(json.dumps(simulated))
        edit(document)
        with closing(sqlite3.connect("permlab.db", isolation_level=None)) as forger:
            forger.execute("DROP TRIGGER IF EXISTS results_no_update")
            forger.execute("UPDATE results SET document = ?", [json.dumps(document)])

    def reworded(document):
        for check in document["checks"].values():
            check["detail"] = "other words"
        document["deviations"] = ["other words" for _ in document["deviations"]]
        document["corrections"] = dict.fromkeys(document["corrections"], "other words")

    def as_first_released(document):
        reworded(document)
        del document["deviation_facts"], document["correction_facts"]
        for check in document["checks"].values():
            del check["code"], check["quantities"]

    for edit in (reworded, as_first_released):
        store_edited(edit)
        assert permlab("verify", 1, "--json")["verified"]
    for edit in (
        lambda document: document["checks"]["count"].update(passed=False),
        lambda document: document["deviations"].append("one more"),
        lambda document: document["corrections"].update(another="one"),
        lambda document: document.update(k=document["k"] * 1.0001),
    ):
        store_edited(edit)
        assert permlab("verify", 1, "--json", status=1)["cause"] == "data"


def test_an_amended_diameter_changes_k_by_its_square(permlab, simulated):
    assert "unit" in permlab("amend", 1, "specimen.diameter=80", "--reason", "misread", status=2)
    amended = permlab("amend", 1, "specimen.diameter=80mm", "--reason", "misread", "--json")
    assert amended["k"] == pytest.approx(simulated["k"] * (76 / 80) ** 2, rel=1e-6, abs=0)
    assert permlab("verify", 1, "--json")["verified"]


def test_backups_are_whole_and_old_ones_go(permlab, simulated):
    Path("backups").mkdir()
    for name in ("permlab-20200101T000000Z.db", "permlab-20210101T000000Z.db", "other-20200101T000000Z.db"):
        Path("backups", name).touch()
    copy = Path(permlab("backup", "--keep", 2, "--json")["backup"])
    assert permlab("verify", 1, "--database", copy, "--json")["verified"]
    kept = {path.name for path in Path("backups").glob("*.db")}
    assert kept == {copy.name, "permlab-20210101T000000Z.db", "other-20200101T000000Z.db"}
    assert "already there" in permlab("backup", "--out", "permlab.db", status=2)


def test_the_demo_takes_a_clay_through_every_stage(permlab, monkeypatch):
    monkeypatch.setattr("permlab.cli.simulate.DEMO_PACE", 0.0)
    result = permlab("demo", "--out", "demo", "--json")
    assert result["steady"] and result["k_ref"] == pytest.approx(result["truth"]["k_ref"], rel=0.03, abs=0)
    assert result["saturation"]["b_value"] >= 0.95 and result["consolidation"]["complete"]
    assert json.loads(Path("demo/run-1-rev-2.json").read_text()) == result
    assert Path("demo/run-1-rev-2.pdf").read_bytes().startswith(b"%PDF")
    with closing(sqlite3.connect("demo/permlab.db")) as connection:
        assert (
            connection.execute("SELECT by FROM events WHERE kind = 'command'")
            .fetchone()[0]
            .endswith("(mqtt)")
        )

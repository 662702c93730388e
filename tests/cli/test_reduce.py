"""Tests of the `permlab reduce` command."""

import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from permlab.cli.app import app
from permlab.cli.summary import print_result
from permlab.model.errors import InputError
from permlab.model.result import ConsolidationResult, Result, SaturationResult, Truth

TEST = 'standard = "ISO 17313"\nmethod = "A"\n[specimen]\ndiameter = "0.35 m"\nlength = "0.58 m"\n'
# These are the last four runs of Darcy's first series (Les fontaines publiques de la ville de Dijon, 1856).
DARCY = "duration [min],flow [L/min],head [m]\n11,23.41,8.13\n15,24.5,8.58\n13,27.8,9.86\n10,29.4,10.89\n"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "test.toml").write_text(TEST)
    (tmp_path / "readings.csv").write_text(DARCY)
    return ["reduce", "test.toml", "readings.csv"]


def test_json_stands_alone_and_the_import_report_goes_beside_it(files):
    run = CliRunner().invoke(app, [*files, "--json"])
    assert json.loads(run.stdout)["k"] == pytest.approx(2.827e-4, rel=1e-3)
    assert 'from "flow [L/min]", in L/min' in run.stderr


def test_the_summary_says_first_that_k_is_in_doubt(files, tmp_path):
    (tmp_path / "test.toml").write_text(TEST + 'mass = "1 kg"\n[permeation]\nlimit = "1 m/s"\n')
    summary = CliRunner().invoke(app, files).stdout
    assert summary.splitlines()[2].startswith("k is in doubt") and "Specification" not in summary


def test_a_terminal_without_degree_signs_still_gets_its_result(files):
    command = [sys.executable, "-c", "from permlab.cli import main; main()", *files]
    run = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert run.returncode == 0
    assert b"2.8e-04 m/s" in run.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv"], "absent.csv: No such file"),
        (["readings.csv", "--report", "readings.csv"], "overwrite"),
    ],
)
def test_bad_input_prints_no_result(files, arguments, cause):
    run = CliRunner().invoke(app, [*files[:2], *arguments])
    assert isinstance(run.exception, InputError)
    assert cause in str(run.exception)
    assert not run.stdout


def test_the_report_is_headed_by_the_lab_file_beside_it(files, tmp_path, monkeypatch):
    written = []
    monkeypatch.setattr("permlab.report.write_report", lambda *given: written.append(given), raising=False)
    (tmp_path / "lab.toml").write_text('[laboratory]\nname = "Dijon"\n')
    assert CliRunner().invoke(app, [*files, "--report", "out.pdf"]).exit_code == 0
    [(record, path, laboratory)] = written
    assert (record.source, path.name, laboratory.name) == ("readings.csv", "out.pdf", "Dijon")


TWO = "Sample,Time (min),Volume (L),Head (m)\n" + "A/1,1,23.41,8.13\n" * 2 + "B,1,2.341,8.13\n" * 2


@pytest.mark.parametrize(
    ("flags", "k"),
    [(["--specimen", "b"], 2.893e-5), (["--rows", "2-3"], 2.893e-4), (["--rows", "4-"], 2.893e-5)],
)
def test_a_specimen_or_some_rows_can_be_chosen(files, tmp_path, flags, k):
    (tmp_path / "readings.csv").write_text(TWO)
    assert json.loads(CliRunner().invoke(app, [*files, "--json", *flags]).stdout)["k"] == pytest.approx(
        k, rel=1e-3
    )


def test_every_specimen_is_reduced_although_one_cannot_be(files, tmp_path, monkeypatch):
    written = []
    monkeypatch.setattr("permlab.report.write_report", lambda *given: written.append(given[1].name))
    (tmp_path / "readings.csv").write_text(TWO + "C,0,5,8.13\n")
    run = CliRunner().invoke(app, [*files, "--json", "--all", "--report", "out.pdf"])
    first, second, third = json.loads(run.stdout)["specimens"]
    assert [first["result"]["k"], second["result"]["k"]] == pytest.approx([2.893e-4, 2.893e-5], rel=1e-3)
    assert (third["specimen"], third["mistakes"][0]["code"]) == ("C", "readings.too-few-times")
    assert str(run.exception).startswith("readings.csv: C: has fewer than two readings")
    assert written == ["out-A-1.pdf", "out-B.pdf"]
    assert "Specimen B" in CliRunner().invoke(app, [*files, "--all"]).stdout


def test_how_the_file_was_read_can_be_had_as_json(files):
    document = json.loads(CliRunner().invoke(app, [*files, "--explain"]).stdout)
    assert document["table"] == "sheet"
    assert [column["meaning"] for column in document["columns"]] == ["duration", "flow", "head"]


def test_the_summary(capsys):
    result = Result(
        standard="ISO 17313",
        method="constant-head",
        k=2.1e-10,
        k_ref=2.04e-10,
        k_uncertainty=0.042,
        steady=True,
        saturation=SaturationResult(b_value=0.968, back_pressure=3e5),
        consolidation=ConsolidationResult(t50=1140, complete=True),
        deviations=["[bold]as typed[/]"],
        truth=Truth(k_ref=2e-10),
    )
    print_result(result, as_json=False)
    shown = capsys.readouterr().out
    for text in ("2.0e-10 m/s ± 4.2 %", "B = 0.97", "300 kPa", "t50 19 min", "+2.0 %", "[bold]as typed[/]"):
        assert text in shown

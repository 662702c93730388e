import csv
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest

from permlab.report import export
from permlab.report.ags_format import cell
from tests.report.records import HOSTILE, LABORATORY, NAMES, sheet, simulated, with_result

OWN_ENVIRONMENT = Path(__file__).parents[2] / ".venv-ags" / "bin"


def groups(records, path):
    export(records, "ags", path, LABORATORY)
    found = {}
    for kind, *cells in filter(None, csv.reader(path.read_text(encoding="utf-8").splitlines())):
        if kind == "GROUP":
            rows = found[cells[0]] = []
        elif kind == "HEADING":
            headings = cells
        elif kind == "DATA":
            rows.append(dict(zip(headings, cells, strict=True)))
    return found


def test_the_checker_finds_no_error(tmp_path):
    checker = shutil.which("ags4_cli", path=OWN_ENVIRONMENT) or shutil.which("ags4_cli")
    if not checker and not os.environ.get("CI"):
        pytest.skip("ags4_cli is not installed: put python-ags4 in .venv-ags")
    assert checker, "CI needs python-ags4 in .venv-ags"
    dice = random.Random(7)
    names = [*HOSTILE, "σ′ ≥ 试样 Łódź", "two\r\nlines", " ", "U1"]
    names += ["".join(dice.choices('",|+ a', k=dice.randint(1, 6))) for _ in range(60)]
    awkward = [sheet(id=name, location=name, type=name, project=name, remarks=name) for name in names]
    alike = [sheet(id="U1", location=place, depth="1 m") for place in ("BH1", "BH2", "BH2")]
    path = tmp_path / "all.ags"
    export([*map(simulated, NAMES), *awkward, *alike, sheet()], "ags", path, LABORATORY)
    done = subprocess.run([checker, "check", path], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0 and " 0 Errors" in done.stdout, done.stdout


def test_values_are_in_the_dictionarys_units(tmp_path):
    found = groups([simulated("flexible-wall"), sheet(), simulated("ring-closed")], tmp_path / "a.ags")
    clay, bare = found["PTST"]
    wanted = {"LOCA_ID": "TP-3", "SAMP_TOP": "0.45", "PTST_DIAM": "71.10", "PTST_LEN": "70.00"}
    wanted |= {"PTST_MC": "22.4", "PTST_DDEN": "1.65", "PTST_PDEN": "#2.70", "PTST_CELL": "TRIAXIAL CELL"}
    assert clay.items() >= wanted.items() and "SIMULATED" in clay["PTST_REM"]
    assert (bare["PTST_K"], bare["PTST_HYGR"], bare["PTST_TEMP"]) == ("2.2E-7", "20", "25.0")
    assert "corrected to 20 degC" in bare["PTST_REM"] and bare["PTST_CELL"] == bare["PTST_MC"] == ""
    (ring,) = found["FGHG"]
    assert (ring["FGHG_TDIA"], ring["FGHG_HEAD"], ring["FGHG_IPRM"][-3:]) == ("300", "0.90", "E-9")
    assert found["TRAN"][0]["TRAN_STAT"] == "Preliminary"


def test_names_stay_as_they_were_typed(tmp_path):
    found = groups([sheet(id=name) for name in HOSTILE], tmp_path / "a.ags")
    assert tuple(row["SAMP_REF"] for row in found["PTST"]) == HOSTILE


def test_each_step_of_a_series_has_a_row_and_a_sands_gradient_keeps_its_decimals(tmp_path):
    record = sheet()
    (step,) = record.result.series
    changes = [{"abandoned": True}, {"k_ref": 3e-7, "gradient": 0.25, "steady": False}, {}]
    series = [step.model_copy(update=change) for change in changes]
    rows = groups([with_result(record, run=7, series=series)], tmp_path / "a.ags")["PTST"]
    assert [(row["PTST_TESN"], row["PTST_K"], row["PTST_HYGR"], row["TEST_STAT"]) for row in rows] == [
        ("7.2", "3.0E-7", "0.25", "Not steady"),
        ("7.3", "2.2E-7", "20.00", "Finished"),
    ]


@pytest.mark.parametrize(
    ("heading", "value", "text"),
    [("PTST_K", 9.96e-11, "1.0E-10"), ("PTST_FSAT", 0.996, "100"), ("PTST_ISAT", 0.0996, "10")],
)
def test_rounding_up_keeps_two_figures(heading, value, text):
    assert cell(heading, value) == text

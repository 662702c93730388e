import asyncio
import io
import json
import socket
import sys
import time
from datetime import date, timedelta

import pytest
from pytest import approx

from permlab.cli.calibrate import calibrate
from permlab.cli.serve import service
from permlab.daemon.clock import Clock
from permlab.model.calibration import Calibration
from permlab.model.errors import InputError
from permlab.model.lab import read_lab
from permlab.rig.calibration.folder import Calibrations
from tests.rigs.trial import RIGS, permlab, simulated


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PERMLAB_LAB", raising=False)
    (tmp_path / "lab.toml").write_text((RIGS / "manual-panel.toml").read_text())
    return tmp_path


def points(*pairs):
    return [f"--point={raw} kPa={true} kPa" for raw, true in pairs]


def stored(folder):
    return Calibrations(folder).latest("cell-1", "cell_pressure")


def test_a_line_is_fitted_shown_and_stored(folder):
    # By hand: slope 20,200 / 20,000 through the means (100, 101.67), and residuals of -2/3, 4/3 and -2/3.
    given = points((0, 0), (100, 103), (200, 202))
    run = permlab("calibrate", "cell-1", "cell_pressure", *given, "--reference", "Dead-weight tester")
    assert "+1.3333" in run.stdout and "true = +0.666667 +1.01 raw, in kPa" in run.stdout
    calibration = stored(folder / "calibrations")
    assert calibration.coefficients == approx((2e3 / 3, 1.01))
    assert calibration.points == ((0, 0), (100e3, 103e3), (200e3, 202e3))
    assert (calibration.due - calibration.date, calibration.reference) == (
        timedelta(365),
        "Dead-weight tester",
    )


@pytest.mark.parametrize(
    "table",
    [
        "raw [bar],true [kPa]\n0,1\n1,102\n2,205\n\n3,310\n",
        "\ufeffTrue (kPa);note;Raw (bar)\r\n1;;0\r\n102;;1,0\r\n205;up;2,0\r\n310;;3,0\r\n",
        "raw\ttrue\n0 bar\t1 kPa\n1 bar\t102 kPa\n2 bar\t205 kPa\n3 bar\t0.31 MPa\n",
    ],
)
def test_a_curve_is_fitted_to_points_from_a_file(table, folder):
    (folder / "points.csv").write_text(table, "utf-8")
    due = date.today() + timedelta(90)
    options = ["--from", "points.csv", "--degree", 2, "--due", due, "--json"]
    document = json.loads(permlab("calibrate", "cell-1", "cell-pressure", *options).stdout)
    assert document["coefficients"] == approx([1e3, 1.0, 1e-7])  # 1 + x + x²/10,000, in kPa
    assert (document["due"], document["residuals"]) == (str(due), approx([0] * 4, abs=1e-6))


LINE = points((0, 0), (100, 100), (200, 200))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (LINE[:2], "needs 3 points"),
        (points((0, 0), (100, 100), (100, 101)), "there are 2"),
        ([*LINE, "--degree=2"], "needs 4 points"),
        (points((0, 200), (100, 100), (200, 0)), "`reverse`"),
        ([*points((0, 0), (100, 150), (200, 200), (300, 160)), "--degree=2"], "turns back"),
        (points((0, 0), (100, 100), (200, 260), (300, 300), (400, 400)), "point 3 (260 kPa)"),
        (points((0, 0), (100, 14.5), (200, 29)), "0.145 times"),
        ([*LINE, "--point=5 kPa"], "RAW=TRUE"),
        ([*LINE, "--point=5=6"], "needs a unit"),
        ([*LINE, "--point=5 mL=6 mL"], "not a unit of pressure"),
        ([*LINE, "--due=2020-01-01"], "not in the future"),
        (["--from=none.csv"], "none.csv: No such file"),
        (["--from=lab.toml"], "line 1: needs the headings"),
        (["--from=bad.csv"], "bad.csv: line 3: has 3 columns"),
        ([], "is a manual reading"),
    ],
)
def test_nonsense_is_refused_and_nothing_is_stored(arguments, words, folder):
    (folder / "bad.csv").write_text("raw [kPa],true [kPa]\n0,0\n100,4,100\n")
    run = permlab("calibrate", "cell-1", "cell_pressure", *arguments)
    assert isinstance(run.exception, InputError)
    assert words in str(run.exception)
    assert not (folder / "calibrations").exists()


@pytest.mark.parametrize("names", [("cell-2", "cell_pressure"), ("cell-1", "cell_presure")])
def test_a_wrong_name_is_met_with_the_nearest(names, folder):
    assert "did you mean cell" in str(permlab("calibrate", *names, *LINE).exception)


class Operator(io.StringIO):
    """Applies each pressure that they type to a transducer that reads 2 % low, and 3 kPa high."""

    def __init__(self, lab, lines, settle=lambda raw: None):
        super().__init__(lines)
        self.transducer, self.settle = lab.wires.devices["cell-transducer"], settle

    def readline(self):
        line = super().readline()
        if line.strip().isdigit():
            raw = 980.0 * int(line) + 3e3
            self.transducer.sources["pressure"] = lambda: raw
            self.settle(raw)
        return line


CORRECTION = approx((-3e3 / 0.98, 1 / 0.98), rel=1e-4)


def test_the_sensor_is_read_as_each_true_value_is_typed(tmp_path, monkeypatch, capsys):
    with simulated("controllers", tmp_path) as lab:
        monkeypatch.setattr(sys, "stdin", Operator(lab, "0\n200\nfour hundred\n400\n\n"))
        calibrate("cell-1", "cell_pressure", lab_file=lab.path)
        assert "not recorded" in capsys.readouterr().err
        assert stored(tmp_path / "lab-calibrations").coefficients == CORRECTION
        found = json.loads(permlab("check", lab.path, "--json").stdout)
    assert found["stations"]["cell-1"]["sensors"]["cell_pressure"]["value"] == approx(400e3, rel=1e-5)


async def test_beside_a_daemon_it_takes_that_daemons_uncalibrated_readings(tmp_path, monkeypatch):
    def settle(raw):
        while daemon.stations["cell-1"].raw.get("cell_pressure") != approx(raw, abs=1):
            time.sleep(0.01)

    with socket.create_server(("127.0.0.1", 0)) as free:
        ports = f"[mqtt]\nport = {free.getsockname()[1]}\n[web]\nenabled = false\n"
    earlier = Calibration(coefficients=(9e3, 1.1), date=date(2020, 1, 1))
    Calibrations(tmp_path / "lab-calibrations").add("cell-1", "cell_pressure", earlier)
    with simulated("controllers", tmp_path) as lab:
        lab.path.write_text(lab.path.read_text() + ports)
        monkeypatch.setattr(sys, "stdin", Operator(lab, "0\n200\n400\n", settle))
        async with service(read_lab(lab.path), Clock(speed=600)) as served:
            daemon = served.daemon
            monkeypatch.setattr("permlab.cli.calibrate.SCANS_IN_A_POINT", 0)  # It must take no scan itself.
            await asyncio.to_thread(calibrate, "cell-1", "cell_pressure", lab_file=lab.path)
    assert stored(tmp_path / "lab-calibrations").coefficients == CORRECTION

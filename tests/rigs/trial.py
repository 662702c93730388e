"""A shipped rig on its simulators, as `permlab sim --write` leaves it, and the commands to try on it."""

from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from typer.testing import CliRunner

from permlab.cli.app import app
from permlab.model.lab import read_lab
from permlab.standards import read_plan
from permlab_simulators.wire import WireLab, stand_in

RIGS = Path(__file__).parents[2] / "config" / "rigs"
SILT = RIGS / "tests" / "silt.toml"


def permlab(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@contextmanager
def simulated(rig, folder, test=SILT):
    path, clock = folder / "lab.toml", SimpleNamespace(time=0.0)
    lab = stand_in.of(read_lab(RIGS / f"{rig}.toml"), path)
    with WireLab(lab, lambda: clock.time, read_plan(test)) as wires:
        stand_in.write(wires.lab, path)
        yield SimpleNamespace(path=path, wires=wires, clock=clock)

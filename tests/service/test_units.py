"""The shipped units, as systemd itself judges them."""

import re
import shlex
import subprocess
import sys

import pytest
from typer.main import get_command

from permlab.cli.app import app
from tests.mqtt.brokers import program
from tests.mqtt.labs import ROOT

SERVICES = ["permlab.service", "permlab-sim.service", "permlab-backup.service"]


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)


def installed(folder, change=lambda text: text):
    """Point a unit at a program that exists, as `verify` requires."""
    units = [*SERVICES, "permlab-backup.timer"]
    for name in units:
        text = (ROOT / "systemd" / name).read_text().replace("/opt/permlab/bin/permlab", sys.executable)
        (folder / name).write_text(change(text))
    return [folder / name for name in units]


def test_they_verify_and_a_misspelt_key_would_not(tmp_path):
    verdict = analyze("verify", "--recursive-errors=no", *installed(tmp_path))
    assert verdict.returncode == 0, verdict.stderr
    misspelt = installed(tmp_path, lambda text: text.replace("WatchdogSec", "WatchdogSecs"))
    assert analyze("verify", "--recursive-errors=no", misspelt[0]).returncode != 0


@pytest.mark.parametrize("name", SERVICES)
def test_exposure_is_at_most_3(name):
    verdict = analyze("security", "--offline=true", ROOT / "systemd" / name)
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", verdict.stdout)[1]) <= 3.0


@pytest.mark.parametrize("name", SERVICES)
def test_each_runs_a_command_that_permlab_has(name):
    line = re.search("^ExecStart=(.*)", (ROOT / "systemd" / name).read_text(), re.MULTILINE)[1]
    _, command, *arguments = shlex.split(line)
    context = get_command(app).commands[command].make_context(command, arguments)
    assert "/var/lib/permlab/lab.toml" in map(str, context.params.values())

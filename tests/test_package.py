"""The Python names that programs may rely on."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest
import structlog

import permlab
from permlab.model import method
from permlab.model.method import Method, MethodTraits
from permlab.standards import parse_plan

CONFIG = Path(__file__).parents[1] / "config"
RELEASED = {
    "permlab": "__version__ InputError reduce simulate",
    "permlab.analysis": "VERSION Analysis",
    "permlab.analysis.flow": "Conclusion FlowAnalysis Geometry",
    "permlab.analysis.ring": "Ring add_row conclude_ring follow",
    "permlab.cli": "main",
    "permlab.model.lab": "Laboratory",
    "permlab.model.scan": "Activity Interval Phase Role Scan",
    "permlab.readings": "Reduction reduce",
    "permlab.report": "FORMATS export write_report",
    "permlab.rig": "Channel Dimension Driver Duration Fault Flow FlowPump InstrumentError Length Line Modbus "
    "ModbusRefusal ModbusSettings Output Port Pressure PressureController Settings Unit UnitName ValveBank "
    "Volume lines",
    "permlab.rig.testing": "check_conformance transcript",
    "permlab.standards": "STANDARDS Standard flows_upward parse_plan permeameter_of read_plan revise "
    "standard_of",
    "permlab.web": "serving",
    "permlab_simulators.bench": "Bench",
    "permlab_simulators.wire": "WireLab on_loopback",
}


@pytest.mark.parametrize(("module", "names"), RELEASED.items())
def test_every_released_name_still_imports(module, names):
    assert [name for name in names.split() if not hasattr(importlib.import_module(module), name)] == []


def command(*arguments):
    ran = subprocess.run(
        [sys.executable, "-m", "permlab", *arguments, "--json"], capture_output=True, check=True
    )
    return json.loads(ran.stdout)


def test_reduce_gives_what_the_command_gives():
    paths = str(CONFIG / "tests" / "flexible-wall.toml"), CONFIG / "readings.csv"
    assert json.loads(permlab.reduce(*paths).model_dump_json()) == command("reduce", *paths)


async def test_simulate_is_silent_and_works_inside_a_running_event_loop_as_in_a_notebook(capfd):
    structlog.reset_defaults()
    result = permlab.simulate(str(CONFIG / "tests" / "cylinder.toml"))
    assert result.k_ref == pytest.approx(result.truth.k_ref, rel=0.03) and result.run is None
    assert capfd.readouterr().out == ""


def test_a_mistake_names_its_file(tmp_path):
    (test := tmp_path / "a.toml").write_text('standard = "ISO 17313"\nmethod = "A"')
    with pytest.raises(permlab.InputError, match=r"(?s)a\.toml: .*specimen\.length"):
        permlab.simulate(test)


@pytest.mark.parametrize("traits", [None, MethodTraits(), MethodTraits(head_falls=True, on_specimen=False)])
def test_a_method_that_nothing_implements_is_refused(monkeypatch, traits):
    monkeypatch.setitem(method.TRAITS, Method.FALLING_HEAD, traits)
    with pytest.raises(permlab.InputError, match="method: permlab cannot run falling-head"):
        parse_plan({"standard": "ISO 17313", "method": "falling-head"})

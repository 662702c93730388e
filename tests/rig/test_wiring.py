"""From a lab file to raw values and a station's description."""

import math
import re
from datetime import date
from importlib.metadata import EntryPoint

import pytest
from pytest import approx

from permlab.model.calibration import Calibration
from permlab.model.errors import InputError
from permlab.rig import Fault, plugins
from permlab.rig.calibration.folder import Calibrations
from permlab.rig.rig import Rig
from tests.rig.fakes import lab_of, rig_of, station

LOOP = 'source = "a.current", signal = ["4 mA", "20 mA"], span = ["-100 kPa", "900 kPa"]'
PUMP = 'inflow = { source = "a.volume", reverse = true }'


# Water is 998.2 kg/m³ at 20 °C, so 979 Pa is a column of 100 mm.
@pytest.mark.parametrize(
    ("sensor", "values", "raw"),
    [
        (f"inlet_pressure = {{ {LOOP} }}", {"current": 12e-3}, 400e3),
        ('head = "a.pressure"', {"pressure": 979.0}, 0.1),
        ('outflow = "a.mass"', {"mass": 0.09982}, 100e-6),
        ('outflow = { source = "a.length", area = "2 cm2" }', {"length": 0.1}, 20e-6),
        (
            'outflow = { source = "a.pressure", less = "b.pressure", area = "2 cm2" }',
            {"pressure": 200979.0},
            20e-6,
        ),
        (PUMP, {"volume": 30e-6}, -30e-6),
    ],
)
async def test_a_channel_becomes_its_roles_quantity(sensor, values, raw):
    with rig_of(station("one", sensor)) as lab:
        lab.a.values |= values
        lab.b.values["pressure"] = 200e3
        assert list((await lab.one.scan()).values.values()) == [approx(raw, rel=2.1e-3)]


@pytest.mark.parametrize("bad", [Fault("over range"), math.nan, math.inf, None, "12"])
async def test_what_is_not_a_number_is_a_fault_and_spoils_no_other_channel(bad):
    with rig_of(
        station("one", 'head = { source = "a.length", less = "b.length" }, outflow = "b.mass"')
    ) as lab:
        lab.b.values["length"] = bad
        scan = await lab.one.scan()
    assert (list(scan.values), scan.faults["head"][:3]) == (["outflow"], "b: ")


async def test_a_slow_reading_keeps_its_own_time():
    with rig_of(station("one", 'head = "a.length", outflow = "b.mass"')) as lab:
        lab.b.before = lambda call: setattr(lab.clock, "time", 0.75)
        scan = await lab.one.scan()
    assert (scan.time, scan.lags) == (0.0, {"outflow": 0.75})


def test_the_description_joins_the_files_figures_to_the_drivers():
    controls = 'inlet = { source = "a.pump", max_pressure = "500 kPa" }, '
    controls += 'load = { source = "b.pump", max_pressure = "9 MPa" }'
    with rig_of(station("one", f"{PUMP}, inlet_pressure = {{ {LOOP} }}", controls)) as lab:
        setup = lab.one.describe()
    assert setup.sensors["inflow"].travel == (-100e-6, 0.0)
    assert setup.sensors["inlet_pressure"].resolution == approx(250.0)  # That is 4 µA of 16 mA, over 1 MPa.
    assert [control.max_pressure for control in setup.controls.values()] == [500e3, 2e6]


@pytest.mark.parametrize(
    ("stations", "words"),
    [
        (station("one", 'head = "z.length"'), 'sensors.head: there is no instrument "z"'),
        (station("one", 'head = "a.lenght"'), "did you mean length?"),
        (station("one", 'head = "a.current"'), "give its signal and span"),
        (station("one", 'inflow = "a.length"'), "only with the burette's area"),
        (station("one", 'head = { source = "a.length", less = "b.mass" }'), "`less` must be a length"),
        (station("one", 'head = { source = "a.current", signal = ["4 mA", "20 mA"] }'), "give both"),
        (station("one", "", 'inlet = "a.valve"'), "cannot set a flow or pressure"),
        (station("one", "", 'inlet = "a.pump"') + station("two", "", 'load = "a.pump"'), "already serves"),
        ('stations.one = { permeameter = "mould", rig = "z" }', 'rig: there is no instrument "z"'),
    ],
)
def test_wiring_that_makes_no_sense_is_refused(stations, words):
    with pytest.raises(InputError, match=re.escape(words)), rig_of(stations):
        pass


@pytest.mark.parametrize(
    ("instrument", "words"),
    [
        ('driver = "kellar", port = "x"', "q.driver: .* did you mean keller"),
        ('driver = "keller"', "q.port: is missing"),
        ('driver = "keller", port = "x", adress = 2', "q.adress: unknown key; did you mean address"),
        ('driver = "sylvac", port = "bus"', "shares bus with an instrument set to baud = 9600"),
    ],
)
def test_an_instrument_that_cannot_be_built_is_refused(instrument, words):
    lab = lab_of(f'[instruments]\np = {{ driver = "keller", port = "bus" }}\nq = {{ {instrument} }}')
    with pytest.raises(InputError, match=words):
        Rig(lab, float)


def test_a_port_takes_the_longest_time_out_of_its_instruments():
    lab = lab_of(
        '[instruments]\np = { driver = "keller", port = "bus", timeout = "2 s" }\n'
        'q = { driver = "keller", port = "bus", address = 2 }'
    )
    assert Rig(lab, float).instruments["q"].driver.port.line.timeout == 2.0


@pytest.mark.parametrize(
    ("target", "words"), [("no_such_module:X", "does not load"), ("math:pi", "is not a")]
)
def test_a_broken_plugin_is_named_and_spoils_no_other(target, words, monkeypatch):
    points = plugins.installed() | {"broken": EntryPoint("broken", target, "permlab.drivers")}
    monkeypatch.setattr(plugins, "installed", lambda: points)
    with pytest.raises(ValueError, match=words):
        plugins.load("broken")
    assert [name for name in points if plugins.describe(name)["error"]] == ["broken"]


def test_the_latest_calibration_applies_to_readings_and_to_the_travel(tmp_path):
    kept = Calibrations(tmp_path)
    for day, zero in ((2, 0.0), (2, 102e-6), (1, 5e-6)):
        kept.add("one", "inflow", Calibration(coefficients=(zero, 1.02), date=date(2025, 3, day)))
    in_file = 'head = { source = "a.length", calibration = { coefficients = [0.5, 1] } }'
    with rig_of(station("one", f"{PUMP}, {in_file}")) as lab:
        sensors = kept.applied(lab.one.describe()).sensors
    assert len(list(tmp_path.rglob("*.*"))) == 3
    assert sensors["inflow"].travel == approx((0.0, 102e-6))
    assert sensors["head"].calibration.correct(1.0) == 1.5


def test_a_damaged_calibration_is_never_passed_over(tmp_path):
    path = Calibrations(tmp_path).add("one", "head", Calibration(coefficients=(0, 1), date=date(2025, 3, 1)))
    path.write_text("{")
    with pytest.raises(InputError, match=r"2025-03-01-001\.json: is not a calibration"):
        Calibrations(tmp_path).latest("one", "head")

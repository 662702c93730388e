import pytest
from pytest import approx

from permlab.model.errors import InputError
from permlab.model.files import validate
from permlab.rig import Fault, InstrumentError
from permlab.rig.testing import check_conformance, transcript
from permlab_drivers.generic_ascii import GenericAscii
from permlab_drivers.generic_modbus import GenericModbus
from tests.drivers.frames import bits, coil, hexes, read, write

AIR = {"address": 1, "table": "input", "type": "int16", "scale": 0.1, "unit": "degC", "valid": [-40, 60]}
XY_MD02 = {"channels": {"air": AIR}}
ASK, TENTHS, HUNDREDTHS, FROST = hexes(
    "01 04 00 01 00 01 60 0A", "01 04 02 01 31 79 74", "01 04 02 0B EA 3F 8F", "01 04 02 FF 33 B8 D5"
)  # All but the last CRC is [S].
METER = {"channels": {"p": {"ask": "P?", "reply": "P={value} *", "unit": "bar"}}}
SHOWN = "P?\r", "P= -1.25E-1 bar\r\n"


def test_both_conform():
    check_conformance(GenericModbus, XY_MD02, [(ASK, TENTHS)], [(ASK, TENTHS)], checksum=True)
    check_conformance(GenericAscii, METER, [SHOWN], [(SHOWN[0], SHOWN[1][:-1])])


def test_a_thermometer_its_look_alike_and_a_skipped_request():
    steps = (ASK,), (ASK, TENTHS), (ASK, FROST), (ASK, HUNDREDTHS)
    with transcript(GenericModbus, XY_MD02 | {"retries": 1}, *steps) as device:
        assert [device.read()["air"] for _ in range(2)] == approx([30.5, -20.5])
        assert isinstance(device.read()["air"], Fault)


def test_modbus_identity():
    settings = XY_MD02 | {"identity": {"address": 9, "equals": 7}}
    with transcript(GenericModbus, settings, read(3, 9, "H", 7), read(3, 9, "H", 8)) as device:
        assert device.connect() == "Modbus device 7"
        with pytest.raises(InstrumentError, match="reads 8"):
            device.connect()


def test_modbus_outputs_are_read_back_and_a_write_is_never_repeated():
    outputs = {"p": {"address": 4, "scale": 0.1, "unit": "kPa"}, "v": {"address": 2, "table": "coil"}}
    steps = write(4, "H", 1234), read(3, 4, "H", 1234), coil(2, True), bits(1, 2, 1), coil(2, True)[:1]
    with transcript(GenericModbus, {"outputs": outputs, "retries": 2}, *steps) as device:
        assert [output.abilities for output in device.outputs.values()] == [("pressure",), ("valve",)]
        device.set_pressure("p", 123.42e3)
        with pytest.raises(InstrumentError, match="does not fit"):
            device.set_pressure("p", 7e6)
        with pytest.raises(InstrumentError, match="reads back as 0"):
            device.set_valve("v", True)
        with pytest.raises(InstrumentError, match="no reply"):
            device.set_valve("v", True)


def test_ascii_takes_only_the_line_described():
    with transcript(GenericAscii, METER, SHOWN, ("P?\r", "ERR 12 bar\rP=1,5 bar\r")) as device:
        assert device.read()["p"] == approx(-12500)
        with pytest.raises(InstrumentError, match="P=1,5"):
            device.read()


def test_ascii_setpoints():
    output = {"send": "SP {value}", "decimals": 1, "unit": "kPa", "accepted": "OK", "ask": "SP?"}
    taken = "SP 50.0\n", "OK\n"
    steps = taken, ("SP?\n", "50\n"), taken, ("SP?\n", "40\n"), (taken[0], "NO\n"), ("SP?\n",)
    with transcript(GenericAscii, {"ending": "LF", "outputs": {"p": output}}, *steps) as device:
        device.set_pressure("p", 50e3)
        with pytest.raises(InstrumentError, match="reads back as 40"):
            device.set_pressure("p", 50e3)
        with pytest.raises(InstrumentError, match="NO"):
            device.set_pressure("p", 50e3)
        with pytest.raises(InstrumentError, match="no reply"):
            device.read()


@pytest.mark.parametrize(
    ("driver", "settings", "message"),
    [
        (GenericModbus, {}, "at least one"),
        (GenericModbus, {"channels": {"a": AIR | {"unit": "furlong"}}}, "channels.a.unit.*not a known unit"),
        (GenericModbus, {"channels": {"a": AIR | {"scale": 0}}}, "cannot be 0"),
        (GenericModbus, {"outputs": {"a": {"address": 0, "unit": "mL/h"}}}, "a pressure.*or a valve"),
        (GenericAscii, {"outputs": {"a": {"send": "V{value}", "accepted": "OK"}}}, "read the setting back"),
        (GenericAscii, {"channels": {"a": {"ask": "?", "unit": "g", "reply": "*{value}"}}}, "swallow"),
        (GenericAscii, {"channels": {"a": {"ask": "?", "unit": "g", "reply": "W"}}}, "once"),
    ],
)
def test_mistakes_in_a_description(driver, settings, message):
    with pytest.raises(InputError, match=message):
        validate(driver.Settings, settings)

"""No capture of this pump is public: every frame is composed from the maker's register map."""

import pytest
from pytest import approx

from permlab.rig import Fault, InstrumentError
from permlab.rig.testing import check_conformance, transcript
from permlab_drivers.vindum import Vindum
from tests.drivers.frames import bits, hexes, read, write

NET = {"volume_is_net": True}
UNITS, TAKEN = read(3, 29, "2H", 2, 0), read(4, 0, "H", 0)
CONNECT = [UNITS, read(3, 15, "f", 24000), read(3, 9, "f", 97)]


def state(cylinder=0, pump=0):
    return [UNITS, read(4, 0, "10x f 20x f 8x 3I", 300, 2.5, cylinder, 0, pump)]


def test_conforms():
    check_conformance(Vindum, NET, CONNECT, state(), checksum=True)


def test_the_volume_is_withheld_until_its_sign_is_confirmed():
    with transcript(Vindum, NET, *state()) as pump:
        assert pump.read() == approx({"pressure": 300e3, "volume": -2.5e-6})
    with transcript(Vindum, {}, *state()) as pump:
        assert "volume_is_net" in pump.read()["volume"].reason


def test_the_wrong_word_order_is_found_before_any_write():
    with (
        transcript(Vindum, {"word_order": "low-first"}, *CONNECT) as pump,
        pytest.raises(InstrumentError, match="word_order"),
    ):
        pump.connect()


def test_error_bits():
    with transcript(Vindum, NET, *state(cylinder=2), *state(pump=8), *state(pump=0x40000)) as pump:
        assert pump.read() == {"pressure": 300e3, "volume": Fault("the pump reports: stall")}
        assert "transducer cable" in pump.read()["pressure"].reason
        assert pump.read()["volume"] == approx(-2.5e-6)


def test_every_write_is_followed_by_its_result():
    steps = [UNITS, read(3, 21, "f", 24000), bits(2, 0, 2, 0), read(3, 2, "H", 17)]
    steps += [hexes("01 05 00 15 FF 00 9D FE") * 2, TAKEN, hexes("01 06 00 02 00 15 E9 C5") * 2, TAKEN]
    steps += [read(3, 3, "H", 21), hexes("01 10 00 0B 00 02 04 43 96 00 00 47 B4", "01 10 00 0B 00 02 30 0A")]
    steps += [TAKEN, write(13, "f", 300), TAKEN, hexes("01 05 00 0F FF 00 BC 39") * 2, read(4, 0, "H", 317)]
    with (
        transcript(Vindum, {}, *steps) as pump,
        pytest.raises(InstrumentError, match="to start: its pistons"),
    ):
        pump.set_pressure("pump", 300e3)

from contextlib import contextmanager, suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from permlab.rig import Driver, InstrumentError, Line, Modbus, ModbusRefusal, ModbusSettings
from permlab.rig.testing import transcript
from tests.drivers.frames import coil, hexes, read

# From KELLER's protocol document: two reads whose replies have the same shape.
P1 = hexes("01 03 00 02 00 02 65 CB", "01 03 04 3F 75 F0 7B E3 DE")
TOB1 = hexes("01 03 00 08 00 02 45 C9", "01 03 04 41 B5 C0 79 6E 0B")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


class Bare(Driver):
    connect = read = None


@contextmanager
def unit(*steps, echo=False, **given):
    with transcript(Bare, {}, *steps, line=Line(echo=echo)) as driver:
        yield Modbus(driver.port, ModbusSettings(**given))


@seeded
@given(st.floats(0.52, 4), st.floats(0, 0.4))
def test_a_late_reply_never_lands_in_another_read(delay, usual):
    answered = []
    with unit((P1[0], delay, P1[1]), *[(ask, usual, reply) for ask, reply in (TOB1, P1) * 5]) as bus:
        with pytest.raises(InstrumentError):
            bus.holding(2, 2)
        for register, (_, reply) in ((8, TOB1), (2, P1)) * 5:
            with suppress(InstrumentError):
                answered.append(bus.holding(register, 2))
                assert answered[-1] == reply[3:7]
    assert answered


def test_a_late_reply_and_the_next_may_come_in_one_piece():
    with unit((P1[0], 1.2, P1[1]), TOB1, TOB1) as bus:
        with pytest.raises(InstrumentError):
            bus.holding(2, 2)
        with pytest.raises(InstrumentError, match="answers late"):
            bus.holding(8, 2)
        assert bus.holding(8, 2) == TOB1[1][3:7]


def test_another_units_late_reply_is_passed_over():
    with unit((P1[0], read(3, 2, "f", 9, unit=2)[1], 0.1, P1[1])) as bus:
        assert bus.holding(2, 2) == P1[1][3:7]


def test_behind_an_echo_a_write_to_a_dead_unit_fails_and_is_sent_once():
    request, _ = coil(0, True)
    with unit((request, request, 0.01, request), (request, request), echo=True) as bus:
        bus.write_coil(0, True)
        with pytest.raises(InstrumentError, match="no reply from unit 1"):
            bus.write_coil(0, True)


@pytest.mark.parametrize(
    ("echo", "came", "cure"), [(False, P1[0], "echo = true"), (True, b"", "echo = false")]
)
def test_a_read_reveals_a_wrong_echo_setting(echo, came, cure):
    with unit((P1[0], came + P1[1]), echo=echo) as bus, pytest.raises(InstrumentError, match=cure):
        bus.holding(2, 2)


def test_an_exception_reply_is_raised():
    with (
        unit(hexes("01 03 00 03 00 02 34 0B", "01 83 02 C0 F1")) as bus,
        pytest.raises(ModbusRefusal, match="no such register"),
    ):
        bus.holding(3, 2)


def test_a_sound_reply_of_the_wrong_length_is_refused():
    with unit((P1[0], read(3, 2, "H", 1)[1]), (P1[0], read(3, 2, "3H", 1, 2, 3)[1])) as bus:
        for _ in range(2):
            with pytest.raises(InstrumentError):
                bus.holding(2, 2)


def test_unit_250():
    with unit(hexes("FA 03 00 02 00 02 70 40", "FA 03 04 3F 75 E4 A6 66 48"), address=250) as bus:
        assert bus.holding(2, 2).hex() == "3f75e4a6"


def test_tcp_matches_a_reply_by_its_transaction():
    first = hexes("0001 0000 0006 01 03 0002 0001", "0001 0000 0005 01 03 02 AAAA")
    second = hexes("0002 0000 0006 01 03 0008 0001", "0002 0000 0005 01 03 02 BBBB")
    with unit((first[0], 1.2, first[1]), (second[0], 0.1, second[1]), tcp=True) as bus:
        with pytest.raises(InstrumentError):
            bus.holding(2, 1)
        assert bus.holding(8, 1) == b"\xbb\xbb"


@seeded
@given(st.binary(max_size=40), st.integers(0, 9), st.integers(0, 255), st.integers(0, 50))
def test_junk_and_damage_give_the_right_value_or_none(junk, place, mask, cut):
    reply = bytes(byte ^ mask * (index == place) for index, byte in enumerate(P1[1]))
    data = junk + reply
    with unit((P1[0], data[:cut], 0.01, data[cut:])) as bus:
        if reply == P1[1]:
            assert bus.holding(2, 2) == P1[1][3:7]
        else:
            with pytest.raises(InstrumentError):
                bus.holding(2, 2)

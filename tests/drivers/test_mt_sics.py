import pytest
from pytest import approx

from permlab.rig.testing import check_conformance, transcript
from permlab_drivers.mt_sics import MtSics

WEIGHT = "SI\r\n", "S S     100.00 g\r\n"  # The reply is [S].
CONNECT = [("I4\r\n", 'I4 A "0123456789"\r\n'), WEIGHT]


def test_conforms_and_connects_without_zeroing():
    check_conformance(MtSics, {}, CONNECT, [WEIGHT])
    with transcript(MtSics, {}, *CONNECT) as balance:
        assert balance.connect().endswith("0123456789")
        assert (balance.channels["mass"].resolution, balance.channels["mass"].max_pressure) == (1e-5, 0)


@pytest.mark.parametrize(
    ("line", "grams"),
    [("S D     12.345 g", 12.345), ("S S     -0.012 g", -0.012), ("T S 5.0 g\r\n\x11S D 1.5 kg", 1500)],
)
def test_weights_stable_or_not(line, grams):
    with transcript(MtSics, {}, ("SI\r\n", line + "\r\n")) as balance:
        assert balance.read()["mass"] == approx(grams / 1000)


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("S +", "overloaded"),  # [S]
        ("S -", "pan"),
        ("S I", "busy"),
        ("ET", "parity"),
        ("S S  Error 10b", "Error 10b"),
        ("S S 12:07.50 lb:oz", "not a weight"),
        ('I4 A "0123456789"', "restarted"),
    ],
)
def test_faults(line, word):
    with transcript(MtSics, {}, ("SI\r\n", line + "\r\n")) as balance:
        assert word in balance.read()["mass"].reason

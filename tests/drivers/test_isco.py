import pytest
from pytest import approx

from permlab.rig import Fault, InstrumentError
from permlab.rig.testing import check_conformance, transcript
from permlab_drivers.isco_dasnet import IscoDasnet
from permlab_drivers.isco_modbus import IscoModbus
from tests.drivers.frames import bits, coil, hexes, read, write

PSI, ML = 6894.757293168, 1e-6
# [S] The manual's example.
EVERYTHING = (
    "= 37510,-00128, 01017, 06981, 05743, 00421, 00442, 00449,11111000,-0000005921,0010696698,R,R,-,"
    " 0027500000,0057744222,R,R,-, 0052500000,0016778750,R,R,-,-0000005921, 37500,00000000,"
)
POLL = "6R002G&79\r", f"R0B5{EVERYTHING}24\r"
ACK = "R 8E\r"  # [S]


def framed(lead, message):
    text = f"{lead}{len(message):02X}{message}"
    return f"{text}{(256 - sum(text.encode())) % 256:02X}\r"


def say(message, reply=""):
    return framed("6R0", message), framed("R0", reply) if reply else ACK


def poll(letters):
    return say("G&", EVERYTHING.replace("R,R,-", letters, 1))


# The wording of these replies is not published.
UNITS = say("UNITSA", "PRESS=PSI,FLOW=ML/HR,")
LIMIT = say("MAXPRESSA", "MAXPRESSA= 1000")


def connecting(top=10000, shown=7502):
    return [
        ("\r",),
        ("6R008IDENTIFY84\r", framed("R0", "SERIES D,100D")),  # The request is [S].
        UNITS,
        say("RANGEA", f"P={top},F=1500,R=30,V=102.93"),
        say("PRESSA", f"PRESSA= {shown}"),
        POLL,
    ]


def test_dasnet_conforms():
    check_conformance(IscoDasnet, {}, connecting(), [POLL], checksum=True)


def test_dasnet_reads_the_manuals_example():
    with transcript(IscoDasnet, {}, *connecting(), POLL) as pump:
        pump.connect()
        expected = {"pressure": 7502 * PSI, "volume": 10.696698 * ML, "flow": -0.0005921 * ML / 60}
        assert pump.read() == approx(expected, rel=1e-9, abs=0)
        assert pump.channels["volume"].travel == approx((0, 102.93 * ML))
        assert pump.outputs["pump"].max_flow == approx(25 * ML / 60)
    with transcript(IscoDasnet, {"pump": "B"}, POLL) as pump:
        assert pump.read()["pressure"] == approx(-25.6 * PSI)


def test_a_65d_has_half_the_counts_and_a_wrong_scale_is_caught():
    with transcript(IscoDasnet, {}, *connecting(20000, 15004), POLL) as pump:
        pump.connect()
        assert pump.read()["pressure"] == approx(15004 * PSI)
    with (
        transcript(IscoDasnet, {}, *connecting(10000, 15004)) as pump,
        pytest.raises(InstrumentError, match="counts_per_psi"),
    ):
        pump.connect()


def test_the_first_setpoint_takes_control_and_later_ones_only_move_it():
    first = [poll("S,L,-"), ("6R006REMOTE16\r", ACK), UNITS, LIMIT, ("6R00APRESS=50.04A\r", ACK)]
    # The RUN frame is [S].
    first += [say("SETPRESSA", "PRESSA=50"), ("6R00BCONST PRESSA2\r", ACK), ("6R003RUNF0\r", ACK)]
    # This setpoint's checksum is 00.
    second = [POLL, UNITS, LIMIT, ("6R00BPRESS=399.900\r", ACK), say("SETPRESSA", "PRESSA=399.9")]
    with transcript(IscoDasnet, {}, *first, *second) as pump:
        pump.set_pressure("pump", 50 * PSI)
        pump.set_pressure("pump", 399.9 * PSI)


def test_a_pump_is_not_started_on_a_setpoint_that_it_did_not_keep():
    steps = poll("S,R,-"), UNITS, LIMIT, say("PRESS=50.0"), say("SETPRESSA", "PRESSA=345")
    with transcript(IscoDasnet, {}, *steps) as pump, pytest.raises(InstrumentError, match="kept 345"):
        pump.set_pressure("pump", 50 * PSI)


def test_busy_and_error_are_tried_again_and_a_problem_is_a_refusal():
    stop = "6R004STOP9E\r"
    # The refusal's text is [S].
    steps = POLL, (stop, "B 9E\r"), (stop, "E 9B\r"), (stop, "R017PROBLEM=INVALID COMMANDA2\r")
    with (
        transcript(IscoDasnet, {}, *steps) as pump,
        pytest.raises(InstrumentError, match="refused STOP: invalid command"),
    ):
        pump.stop("pump")


@pytest.mark.parametrize(("problem", "faults"), [("E", 0), ("B", 0), ("O", 1), ("M", 3), ("N", 3)])
def test_problems(problem, faults):
    with transcript(IscoDasnet, {}, poll(f"S,R,{problem}")) as pump:
        assert sum(isinstance(value, Fault) for value in pump.read().values()) == faults


def test_a_status_of_another_layout_is_not_guessed_at():
    with (
        transcript(IscoDasnet, {}, say("G&", EVERYTHING + " 00001,")) as pump,
        pytest.raises(InstrumentError, match="three pumps"),
    ):
        pump.read()


def coils(*on, unit=87):
    return bits(1, 0, 133, unit, 88, 109, *on)


MODEL = read(3, 200, "4f", 20000, 30, 40, 67.97)  # The values are [S].
MEASURED = hexes(
    "01 03 00 48 00 06 45 DE", "01 03 0C 43 4A 00 00 00 00 00 00 41 97 A5 5B 7D 29"
)  # The floats are [S].


def test_modbus_conforms():
    check_conformance(IscoModbus, {}, [coils(), MODEL], [coils(), MEASURED], checksum=True)


def test_modbus_follows_the_units_on_the_keypad():
    with transcript(IscoModbus, {}, coils(), MEASURED, coils(unit=86), MEASURED, coils(85)) as pump:
        assert pump.read() == approx({"pressure": 202 * PSI, "volume": 18.95574 * ML, "flow": 0})
        assert pump.read()["pressure"] == 202e3
        with pytest.raises(InstrumentError, match="one unit"):
            pump.read()


def test_an_absent_pumps_numbers_are_not_believed():
    absent = bits(1, 0, 133, 87, 88, 110, 111)
    # The values are [S].
    with transcript(IscoModbus, {}, absent, absent, read(3, 72, "3f", -596, 0, 266.05)) as pump:
        with pytest.raises(InstrumentError, match="no pump A"):
            pump.connect()
        assert all(isinstance(value, Fault) for value in pump.read().values())


def test_auto_refill_spoils_the_volume():
    with transcript(IscoModbus, {}, coils(62), MEASURED) as pump:
        assert "auto-refill" in pump.read()["volume"].reason


def test_the_mode_goes_before_its_setpoint_and_writes_are_spaced():
    steps = [coils(0, 13), read(3, 32, "f", 1000), hexes("01 05 00 00 00 00 CD CA") * 2, coil(13, False)]
    steps += [hexes("01 05 00 09 FF 00 5C 38") * 2, coils(9)]  # [S]
    steps += [
        hexes("01 10 00 00 00 02 04 43 96 00 00 06 07", "01 10 00 00 00 02 41 C8"),
        read(3, 0, "f", 300),
    ]
    steps += [coil(0, True), coils(0, 9), read(3, 32, "f", 1000), write(0, "f", 310), read(3, 0, "f", 310)]
    with transcript(IscoModbus, {}, *steps) as pump:
        pump.set_pressure("pump", 300 * PSI)
        pump.set_pressure("pump", 310 * PSI)
        assert pump.now() >= 0.2 * (len(steps) - 1) - 1e-6


def test_a_stop_that_did_not_take_is_an_error():
    with (
        transcript(
            IscoModbus, {"remote": True}, coils(0), coil(47, 1), coils(0), coil(0, 0), coils(0)
        ) as pump,
        pytest.raises(InstrumentError, match="did not stop"),
    ):
        pump.stop("pump")

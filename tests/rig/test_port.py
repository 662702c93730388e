import errno
import os
import socket
import termios
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from permlab.rig import Driver, InstrumentError, Line, Port
from permlab.rig.testing import transcript


class Bare(Driver):
    connect = read = None


@pytest.fixture
def pty():
    ours, theirs = os.openpty()
    yield ours, os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


def test_a_pty_takes_the_line_of_a_sylvac(pty):
    for _ in range(2):  # Parity is refused only when nothing else changes.
        with closing(Port(pty[1], Line(4800, "7E2", timeout=5))) as port:
            port.signal(dtr=True, rts=False)
            port.send(b"?\r")
            assert os.read(pty[0], 9) == b"?\r"
            os.write(pty[0], b"+1.000\r")
            assert port.ask("", ".+")[0] == "+1.000"


def test_a_second_user_of_a_port_is_refused_until_the_first_lets_go(pty):
    with closing(Port(pty[1], Line())) as first, closing(Port(pty[1], Line())) as second:
        first.send(b"1")
        with pytest.raises(InstrumentError, match="busy"):
            second.send(b"2")
        first.close()
        second.send(b"2")


def test_each_failure_to_open_names_its_cure(tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        cures = {
            str(tmp_path / "ttyUSB0"): "plugged in",
            f"socket://127.0.0.1:{deaf.getsockname()[1]}": "nothing is listening",
            "socket://127.0.0.1": "host:port",
            "telepathy://x": "telepathy",
        }
        for address, cure in cures.items():
            with pytest.raises(InstrumentError, match=cure):
                Port(address, Line()).send(b"?")

    def forbid(*_, **__):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "serial_for_url", forbid)
    with pytest.raises(InstrumentError, match="dialout"):
        Port("adapter", Line()).send(b"?")


def test_after_a_termios_error_the_port_is_closed_then_opened_and_powered_again(monkeypatch):
    opened = []

    class Adapter(SimpleNamespace):
        in_waiting = 0

        def write(self, data):
            if len(opened) == 1:
                raise termios.error(errno.EIO, "Input/output error")

        def close(self):
            self.closed = True

    monkeypatch.setattr(
        serial, "serial_for_url", lambda _, **line: opened.append(Adapter(**line)) or opened[-1]
    )
    port = Port("adapter", Line(4800, "7E2"))
    port.signal(dtr=True, rts=False)
    with pytest.raises(InstrumentError, match="unplugged"):
        port.send(b"?")
    port.send(b"?")
    assert opened[0].closed
    assert (opened[1].bytesize, opened[1].parity, opened[1].stopbits, opened[1].rts) == (7, "E", 2, False)


@pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning")  # pyserial causes this warning.
def test_rfc2217_carries_the_line_settings_and_the_bytes():
    remote = serial.serial_for_url("loop://", timeout=0)

    def serve(server):
        with server.accept()[0] as client:
            manager = PortManager(remote, SimpleNamespace(write=client.sendall))
            while data := client.recv(1024):
                client.sendall(b"".join(manager.filter(data)).upper())

    with socket.create_server(("127.0.0.1", 0)) as server, remote:
        thread = threading.Thread(target=serve, args=[server], daemon=True)
        thread.start()
        with closing(
            Port(f"rfc2217://127.0.0.1:{server.getsockname()[1]}", Line(19200, "8E1", timeout=5))
        ) as port:
            assert port.ask("hello\r", ".+")[0] == "HELLO"
        thread.join()
        assert (remote.baudrate, remote.parity) == (19200, "E")


def test_silence_names_what_to_check():
    with (
        transcript(Bare, {}, ("?\r",)) as driver,
        pytest.raises(InstrumentError, match=r"unit 3.*address.*9600 8N1"),
    ):
        driver.port.ask("?\r", ".+", "unit 3")


def test_endless_chatter_ends_in_an_error():
    with transcript(Bare, {}, ("?\r", *[0.01, "noise"] * 500)) as driver:
        with pytest.raises(InstrumentError, match="noise"):
            driver.port.ask("?\r", r"\d+")
        assert driver.now() < 1


def test_a_prompt_after_each_reply_is_not_taken_for_a_late_one():
    with transcript(Bare, {}, ("?\r",), ("?\r", "1\r", 0.1, "OK\r")) as driver:
        with pytest.raises(InstrumentError):
            driver.port.ask("?\r", r"\d")
        assert driver.port.ask("?\r", r"\d")[0] == "1"


def test_a_long_reply_on_a_slow_line_is_not_timed_out():
    with transcript(Bare, {}, ("?\r", *[10 / 1200, "7"] * 200, "\r"), line=Line(1200)) as driver:
        assert len(driver.port.ask("?\r", r"\d+")[0]) == 200


def test_a_silent_unit_costs_its_neighbour_one_quiet_gap_and_no_more():
    with transcript(Bare, {}, ("a\r",), ("b\r", "1\r"), ("b\r", "2\r")) as driver:
        with pytest.raises(InstrumentError):
            driver.port.ask("a\r", ".+", "a")
        assert [driver.port.ask("b\r", ".+", "b")[0] for _ in range(2)] == ["1", "2"]
        assert driver.now() == pytest.approx(1.0, abs=0.01)

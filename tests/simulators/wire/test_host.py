import os
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from pytest import approx

from permlab.model.errors import InputError
from permlab.rig import InstrumentError, Line, Modbus, ModbusSettings, Port
from permlab.rig.plugins import installed
from permlab_simulators.wire import WireLab
from permlab_simulators.wire.host import DEVICES
from permlab_simulators.wire.modbus import sealed
from tests.simulators.wire.labs import (
    MIXED,
    MOULD,
    PANEL,
    PUMPS,
    lab_of,
    restore_timeout,
    served,
    shorten_timeout,
)


def keller_at(port):
    return lab_of(f'instruments.p = {{ driver = "keller", port = "{port}" }}')


def test_every_driver_has_a_simulator():
    ours = {name for name, point in installed().items() if point.module.startswith("permlab_drivers.")}
    assert set(DEVICES) == ours


def test_its_own_crc_gives_the_makers_frame():
    # This is KELLER's example.
    assert sealed(bytes.fromhex("01 03 04 3F 75 F0 7B")).hex(" ").endswith("e3 de")


@pytest.mark.parametrize("fault", ["silent", "late", "half-frame", "corrupt"])
def test_one_unit_at_fault_spoils_no_other_and_comes_back(fault, tmp_path):
    with served(PUMPS, tmp_path) as lab:
        good = lab.p1.read(), lab.p2.read()
        lab.wires.inject("p1", fault, times=1, delay=0.3)
        shorten_timeout(lab.p1)
        with pytest.raises(InstrumentError, match="unit 1"):
            lab.p1.read()
        restore_timeout(lab.p1)
        assert lab.p2.read() == good[1]
        try:
            again = lab.p1.read()
        except InstrumentError:  # Its late reply may still have been on the way.
            again = lab.p1.read()
        assert again == good[0]


def test_junk_is_passed_over_and_an_echo_is_named(tmp_path):
    with served(PUMPS, tmp_path) as lab:
        lab.wires.inject("p1", "junk")
        assert lab.p1.read()["temperature"] == approx(21.5)
        lab.wires.inject("relays", "echo")
        with pytest.raises(InstrumentError, match="echo = true"):
            lab.relays.connect()


@pytest.mark.parametrize("ptys", [False, True])
def test_a_replugged_port_is_found_again(ptys, tmp_path):
    with served(PUMPS, tmp_path, ptys) as lab:
        identity = lab.p1.connect()
        lab.wires.inject("p1", "unplugged")
        for cause in ("unplugged", "cannot open"):
            with pytest.raises(InstrumentError, match=cause):
                lab.p1.read()
        lab.wires.clear("p1")
        assert lab.p1.connect() == identity


@pytest.mark.parametrize(
    ("text", "names"),
    [(PUMPS, "p1 top"), (PANEL, "cell"), (MOULD, "balance pump"), (MIXED, "base top box")],
    ids=["pumps", "panel", "mould", "mixed"],
)
def test_a_swapped_unit_has_another_identity(text, names, tmp_path):
    with served(text, tmp_path) as lab:
        for name in names.split():
            identity = getattr(lab, name).connect()
            lab.wires.inject(name, "swapped")
            assert getattr(lab, name).connect() != identity


def test_nothing_is_left_behind(tmp_path):
    threads = threading.active_count()
    with served(MOULD, tmp_path, ptys=True):
        assert len(list(tmp_path.iterdir())) == 5
    assert (list(tmp_path.iterdir()), threading.active_count()) == ([], threads)


def test_only_a_dangling_link_is_replaced(tmp_path):
    (tmp_path / "file").write_text("keep")
    (tmp_path / "link").symlink_to(tmp_path / "file")
    (tmp_path / "stale").symlink_to(tmp_path / "gone")
    for name in ("file", "link"):
        with pytest.raises(InputError, match="already there"), WireLab(keller_at(tmp_path / name), float):
            pass
    with WireLab(keller_at(tmp_path / "stale"), float):
        assert (tmp_path / "stale").is_char_device()
    assert (tmp_path / "link").read_text() == "keep"


def test_the_places_of_real_instruments_are_refused(monkeypatch):
    monkeypatch.setattr(Path, "symlink_to", lambda *_: pytest.fail("it made a link"))
    monkeypatch.setattr(Path, "unlink", lambda *_: pytest.fail("it removed a link"))
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it listened"))
    for port in ("/dev/no-such-adapter", "socket://192.0.2.1:4001", "rfc2217://127.0.0.1:1", "socket://x"):
        with pytest.raises(InputError) as caught, WireLab(keller_at(port), float):
            pass
        assert [mistake.place for mistake in caught.value.details] == ["instruments.p"]


def test_a_port_in_use_is_refused():
    with WireLab(keller_at("socket://127.0.0.1:0"), float) as first:
        with pytest.raises(InputError, match="cannot listen"), WireLab(first.lab, float):
            pass
        assert first.benches == {}


def test_sim_serves_until_it_is_told_to_stop(tmp_path):
    (tmp_path / "lab.toml").write_text('simulation = {}\ninstruments.p = { driver = "keller", port = "tty" }')
    program = "import typer; from permlab.cli.sim import sim; typer.run(sim)"
    with subprocess.Popen(
        [sys.executable, "-c", program, "lab.toml"], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as process:
        port = Port(str(tmp_path / "tty"), Line(timeout=5))
        try:
            assert [process.stdout.readline() for _ in range(2)] == ["p (keller): tty\n", "ready\n"]
            assert Modbus(port, ModbusSettings()).holding(8, 2).hex() == "41a00000"  # That is 20 °C.
        finally:
            port.close()
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
    assert not os.path.lexists(tmp_path / "tty")

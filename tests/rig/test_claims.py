"""Two laboratories on one PC that name the same port."""

import re
import tempfile
from contextlib import ExitStack

import pytest

from permlab.model.errors import InputError
from permlab.rig.rig import Rig
from permlab.rig.transport import claims
from permlab_simulators.wire import WireLab
from tests.rig.fakes import lab_of


@pytest.fixture(params=[claims._hold, claims._lock], ids=["native", "portable"])
def rig_on(request, monkeypatch, tmp_path):
    monkeypatch.setattr(claims, "_hold", request.param)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with ExitStack() as stack:
        yield lambda *ports: stack.enter_context(Rig(kellers_on(*ports), float))


def kellers_on(*ports):
    return lab_of(
        "".join(f'instruments.p{n} = {{ driver = "keller", port = "{p}" }}\n' for n, p in enumerate(ports))
    )


def test_a_port_is_taken_by_any_name_plugged_in_or_not_until_its_rig_is_left(rig_on, tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "absent")
    with rig_on(tmp_path / "by-id") as first:
        first.claim()
        for port in (tmp_path / "by-id", tmp_path / "absent"):
            message = f"instruments.p1.port: .*{re.escape(str(port))}: another `permlab serve`"
            with pytest.raises(InputError, match=message), rig_on(tmp_path / "free", port) as second:
                second.claim()
    rig_on(tmp_path / "by-id", tmp_path / "absent", tmp_path / "free").claim()


async def test_a_check_keeps_off_a_serial_server_that_is_taken_and_never_bars_a_daemon(rig_on):
    with WireLab(kellers_on("socket://127.0.0.1:0"), float) as wires:
        address = wires.addresses["p0"]
        before, after = (rig_on(address.replace("127.0.0.1", "localhost")).instruments["p0"] for _ in "12")
        assert (await before.read())[0]
        (daemon := rig_on(address)).claim()
        assert (await after.read())[0] == {} and "another `permlab serve`" in after.fault
        assert (await daemon.instruments["p0"].read())[0]


async def test_a_claim_follows_its_adapter_to_another_device(rig_on, tmp_path):
    (link := tmp_path / "by-id").symlink_to(tmp_path / "usb0")
    (first := rig_on(link)).claim()
    link.unlink()
    link.symlink_to(tmp_path / "usb1")
    await first.instruments["p0"].read()
    rig_on(tmp_path / "usb0").claim()
    with pytest.raises(InputError, match="usb1"):
        rig_on(tmp_path / "usb1").claim()

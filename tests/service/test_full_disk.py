"""A real process that really cannot write: neither its database nor its log."""

import asyncio
import resource
import sys

from tests.mqtt.brokers import spying, until
from tests.mqtt.labs import CLAY, rows, scans, scans_go_on, write_lab

UNLIMITED = resource.RLIM_INFINITY


async def test_it_holds_and_goes_on_with_every_scan_once_there_is_room(tmp_path, mosquitto):
    lab = write_lab(tmp_path, mosquitto.port)
    lab.write_text(lab.read_text().replace("[simulation]", "[simulation]\nspeed = 20"))
    with (tmp_path / "log").open("wb") as log:
        child = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "permlab", "serve", lab, stderr=log
        )
    try:
        async with spying(mosquitto.port) as spy:
            await until(lambda: spy.last("status"))
            await spy.order("start", test=CLAY)
            await scans_go_on(tmp_path)
            resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (1, UNLIMITED))
            await until(lambda: spy.last("cell/state").get("hold"))
            written = scans(tmp_path)
            assert "not yet on record" in (await spy.order("note", run=1, text="full"))["warnings"][0]
            resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (UNLIMITED, UNLIMITED))
            await until(lambda: rows(tmp_path, "SELECT 1 FROM events WHERE kind = 'resume'"))
            assert scans(tmp_path) > written
            await scans_go_on(tmp_path)
    finally:
        child.terminate()
        await child.wait()
    assert child.returncode == 0
    assert rows(tmp_path, "SELECT message FROM events WHERE kind IN ('note', 'gap')") == [("full",)]

import logging

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request
from yarl import URL

from permlab.model.errors import InputError
from permlab.model.lab import Web
from permlab.web import serving
from permlab.web.guard import AccessGuard
from tests.web.laboratory import example, opened

TOKEN = "correct horse battery"
COMMAND = "/api/v1/stations/mould/command"
START = {"id": "1", "command": "start", "test": example("mould-constant-head")}


@pytest.fixture
async def locked(tmp_path, monkeypatch):
    monkeypatch.setenv("DASHBOARD_TOKEN", TOKEN)
    async with (
        opened(tmp_path, token={"env": "DASHBOARD_TOKEN"}, names=["lab-pc.example"]) as lab,
        aiohttp.ClientSession(lab.url, cookie_jar=aiohttp.CookieJar(unsafe=True)) as client,
    ):
        yield client


async def status(request):
    async with request as response:
        return response.status


async def test_other_sites_cannot_command(lab, client):
    for headers in (
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": f"{lab.url}0"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
        {"Host": "[broken"},
    ):
        assert await status(client.post(COMMAND, json=START, headers=headers)) == 403, headers
        assert await status(client.get("/api/v1/stations", headers=headers)) == 403, headers
    assert await status(client.post(COMMAND, json=START, headers={"Content-Type": "text/plain"})) == 415
    assert lab.daemon.state("mould").status == "idle"

    assert await status(client.post(COMMAND, json=START, headers={"Origin": lab.url})) == 200
    assert lab.daemon.state("mould").status == "running"


async def test_a_link_from_elsewhere_opens_the_page_under_a_strict_policy(client):
    async with client.get("/", headers={"Sec-Fetch-Site": "cross-site"}) as response:
        policy = response.headers["Content-Security-Policy"]
        assert response.status == 200
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy


async def test_only_the_pages_own_files_are_served(client):
    assert await status(client.get("/static/vendor/LICENSE")) == 200
    for path in ("/static/", "/static/../guard.py", "/static/%2e%2e/guard.py"):
        assert await status(client.get(URL(path, encoded=True))) in (403, 404), path


async def test_with_a_token_nothing_is_told_or_done_without_it(locked, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    for path in ("/api/v1/stations", "/api/v1/runs", "/api/v1/runs/1/export/csv", "/form/stations/cell"):
        assert await status(locked.get(path)) == 401
    assert await status(locked.post(COMMAND, json=START, headers={"Authorization": "Bearer wrøng"})) == 401
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    assert await status(locked.get("/api/v1/runs", headers=bearer)) == 200
    assert await status(locked.get("/api/v1/runs", headers=bearer | {"Host": "LAB-PC.example:80"})) == 200

    async with locked.post("/sign-in", data={"token": TOKEN}, allow_redirects=False) as response:
        cookie = response.headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "horse" not in cookie
    assert await status(locked.get("/api/v1/runs")) == 200
    assert TOKEN not in caplog.text + "".join(capfd.readouterr())


async def test_off_loopback_an_address_is_a_good_name_and_a_strange_name_is_not(monkeypatch):
    monkeypatch.setenv("DASHBOARD_TOKEN", TOKEN)
    guard = AccessGuard(Web(host="0.0.0.0", token={"env": "DASHBOARD_TOKEN"}), "lab")

    async def served(_):
        return web.Response()

    for host, expected in (("192.0.2.7:8080", 200), ("[2001:db8::7]", 200), ("elsewhere.example", 403)):
        request = make_mocked_request("GET", "/", headers={"Host": host})  # Nothing is sent anywhere.
        assert (await guard.check(request, served)).status == expected


async def test_guessing_is_cut_short(locked):
    for guess in (*range(10), TOKEN):
        assert await status(locked.get("/api/v1/runs", headers={"Authorization": f"Bearer {guess}"})) == 401


async def test_what_cannot_be_served_is_said_plainly(lab):
    for settings, message in (
        (Web(host="0.0.0.0", port=0), "web.host: .* needs a token"),
        (Web(host="", port=0), "web.host: .* needs a token"),
        (Web(port=URL(lab.url).port), r"web.port: port \d+ is in use"),
    ):
        with pytest.raises(InputError, match=message):
            async with serving(lab.daemon, settings):
                pass
    assert len(lab.daemon.listeners) == 1

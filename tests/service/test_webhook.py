import asyncio
from contextlib import asynccontextmanager

import pytest
from aiohttp import web

from permlab.daemon import webhook
from permlab.daemon.dry_run import bench_of
from permlab.model.errors import InputError
from tests.mqtt.brokers import LOOPBACK, free_port, spying, until
from tests.mqtt.labs import PANEL, SAND, rows, scans_go_on, serve, start_clay

HOOK = 'webhook = { env = "HOOK" }'


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setattr(webhook, "RETRY_DELAYS", (0, 0, 0))

    @asynccontextmanager
    async def receiving(*statuses):
        """Answer with each status in turn, and then with the last. None never answers."""
        posts = []

        async def take(request):
            posts.append(await request.json())
            status = statuses[min(len(posts), len(statuses)) - 1]
            return web.Response(status=status) if status else await asyncio.Future()

        app = web.Application()
        app.router.add_post("/s3cret", take)
        runner = web.AppRunner(app, handler_cancellation=True, access_log=None)
        await runner.setup()
        await web.TCPSite(runner, LOOPBACK, 0).start()
        monkeypatch.setenv("HOOK", f"http://{LOOPBACK}:{runner.addresses[0][1]}/s3cret")
        try:
            yield posts
        finally:
            await runner.cleanup()

    return receiving


async def test_it_posts_a_prompt_an_alarm_and_the_end(tmp_path, receiver):
    async with (
        receiver(503, 200) as posts,
        serve(tmp_path, top=HOOK, pace=0.001, more=PANEL) as served,
        spying(served.broker.port) as spy,
    ):
        await spy.order("start", "panel", test=SAND)
        await until(lambda: len(posts) == 2)
        await spy.order("start", "sand", test=SAND)
        bench_of(served.daemon, "sand").inject("sensor-dead", role="temperature")
        (end,) = await until(lambda: [post for post in posts if post["kind"] == "stage"])
    assert posts[0] == posts[1]  # It was sent again after the 503.
    prompt, alarm = posts[1:3]
    assert (prompt["kind"], prompt["lab"], prompt["station"], prompt["run"]) == ("prompt", "lab", "panel", 1)
    assert (alarm["kind"], alarm["data"]["name"], alarm["run"]) == ("alarm", "sensor-temperature", 2)
    assert end["text"].startswith("lab/sand: Unloaded")


@pytest.mark.parametrize("failure", ["HTTP 500", "HTTP 302", "TimeoutError", "ClientConnectorError"])
async def test_its_failure_never_touches_the_run(tmp_path, receiver, monkeypatch, logs, failure):
    async with receiver(int(failure[5:]) if "HTTP" in failure else None):
        if failure == "TimeoutError":
            monkeypatch.setattr(webhook, "POST_TIMEOUT", 0.02)
        if failure == "ClientConnectorError":
            monkeypatch.setenv("HOOK", f"http://{LOOPBACK}:{free_port()}/s3cret")
        async with serve(tmp_path, top=HOOK) as served, spying(served.broker.port) as spy:
            await start_clay(served, spy)
            bench_of(served.daemon, "cell").inject("sensor-dead", role="temperature")
            await until(lambda: any(failure in entry.get("cause", "") for entry in logs))
            await scans_go_on(tmp_path)
            assert rows(tmp_path, "SELECT message FROM events WHERE kind = 'hold'") == []
    assert "s3cret" not in str([logs, spy.received])


async def test_an_address_that_is_not_http_is_refused_without_being_shown(tmp_path, monkeypatch):
    monkeypatch.setenv("HOOK", "s3cret")
    with pytest.raises(InputError, match=r"^webhook: the address must begin with http:// or https://$"):
        async with serve(tmp_path, top=HOOK):
            pass

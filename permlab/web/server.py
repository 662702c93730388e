"""Listening, and what every answer has in common."""

import errno
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from permlab.daemon.daemon import Daemon
from permlab.model.errors import InputError, quote
from permlab.model.files import LARGEST_TOML
from permlab.model.lab import Web
from permlab.web.api import Api
from permlab.web.form import Form
from permlab.web.guard import Guard, refused
from permlab.web.stations import Stations

log = structlog.get_logger()

STATIC = Path(__file__).parent / "static"
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}

# aiohttp quotes malformed requests in its log, and a request may hold the token.
_UNHEARD = logging.Logger("permlab.web.protocol", logging.CRITICAL)


@asynccontextmanager
async def serving(daemon: Daemon, settings: Web) -> AsyncIterator[str]:
    """Yields the dashboard's address."""
    guard, stations = Guard(settings, daemon.lab.name), Stations(daemon)

    async def page(request: web.Request) -> web.FileResponse:
        name = "index.html" if guard.admits(request) else "sign-in.html"
        return web.FileResponse(STATIC / name, headers={"Cache-Control": "no-store"})

    app = web.Application(middlewares=[_plain_errors, guard.check], client_max_size=LARGEST_TOML)
    app.add_routes([web.get("/", page), web.post("/sign-in", guard.sign_in)])
    app.add_routes([*Api(daemon, stations).routes(), *Form(daemon).routes()])
    app.router.add_static("/static", STATIC, name="static")
    app.on_response_prepare.append(_add_headers)
    runner = web.AppRunner(app, access_log=None, logger=_UNHEARD, shutdown_timeout=1.0)
    await runner.setup()
    daemon.listeners.append(stations.hear)
    try:
        await _listen(runner, settings)
        host = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "localhost"}.get(settings.host, settings.host)
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        daemon.listeners.remove(stations.hear)
        await runner.cleanup()


async def _listen(runner: web.AppRunner, settings: Web) -> None:
    try:
        await web.TCPSite(runner, settings.host, settings.port).start()
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"web.port: port {settings.port} is in use, perhaps by another permlab; choose another"
            ) from None
        place = f"{quote(settings.host)}, port {settings.port}"
        raise InputError(f"web.host: cannot listen on {place}: {getattr(error, 'strerror', error)}") from None


@web.middleware
async def _plain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPError as error:
        return refused(error.status, error.text)
    except InputError as error:
        return refused(400, error)
    except ConnectionError:  # the browser has gone
        raise
    except Exception as error:
        log.exception("the dashboard failed", path=request.path)
        return refused(500, f"permlab itself failed: {error!r}")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)

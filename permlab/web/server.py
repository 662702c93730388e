"""The dashboard's HTTP server, with the headers and the error handling that every answer shares."""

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
from permlab.web.api import ApiRoutes
from permlab.web.form import FormRoutes
from permlab.web.guard import AccessGuard, error_response
from permlab.web.stations import StationDocuments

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
_SILENT_LOG = logging.Logger("permlab.web.protocol", logging.CRITICAL)


@asynccontextmanager
async def serving(daemon: Daemon, settings: Web) -> AsyncIterator[str]:
    """Serve the dashboard, and yield its address."""
    guard, stations = AccessGuard(settings, daemon.lab.name), StationDocuments(daemon)

    async def page(request: web.Request) -> web.FileResponse:
        name = "index.html" if guard.admits(request) else "sign-in.html"
        return web.FileResponse(STATIC / name, headers={"Cache-Control": "no-store"})

    app = web.Application(middlewares=[_errors_as_json, guard.check], client_max_size=LARGEST_TOML)
    app.add_routes([web.get("/", page), web.post("/sign-in", guard.sign_in)])
    app.add_routes([*ApiRoutes(daemon, stations).routes(), *FormRoutes(daemon).routes()])
    app.router.add_static("/static", STATIC, name="static")
    app.on_response_prepare.append(_add_headers)
    runner = web.AppRunner(app, access_log=None, logger=_SILENT_LOG, shutdown_timeout=1.0)
    await runner.setup()
    daemon.listeners.append(stations.on_update)
    try:
        await _listen(runner, settings)
        host = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "localhost"}.get(settings.host, settings.host)
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        daemon.listeners.remove(stations.on_update)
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
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPError as error:
        return error_response(error.status, error.text)
    except InputError as error:
        return error_response(400, error)
    except ConnectionError:  # The browser has disconnected, so there is nobody to answer.
        raise
    except Exception as error:
        log.exception("the dashboard failed", path=request.path)
        return error_response(500, f"permlab itself failed: {error!r}")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)

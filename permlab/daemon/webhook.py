"""Tells someone away from the laboratory. Whatever becomes of a message, the run is not touched."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiohttp
import structlog

from permlab.daemon.daemon import Daemon, StationUpdate
from permlab.daemon.states import event_document
from permlab.model.errors import InputError, Mistake
from permlab.model.event import Event
from permlab.model.fact import Fact

log = structlog.get_logger()

RETRY_DELAYS = (0.0, 5.0, 60.0)
PATIENCE, LAST_WAIT, MOST_WAITING = 15.0, 2.0, 100


def _is_worth_telling(event: Event) -> bool:
    return event.kind in ("alarm", "prompt") or event.data.get("stage") == "final-measurements"


@asynccontextmanager
async def telling(daemon: Daemon, address: str) -> AsyncIterator[None]:
    if not address.startswith(("http://", "https://")):
        raise InputError(Mistake("webhook", Fact.text("the address must begin with http:// or https://")))
    waiting: asyncio.Queue[dict[str, Any]] = asyncio.Queue(MOST_WAITING)

    def listen(update: StationUpdate) -> None:
        for event in filter(_is_worth_telling, update.events):
            # Chat services show `text` and pass over the rest.
            text = f"{daemon.lab.name}/{update.station}: {event.message}"
            with suppress(asyncio.QueueFull):
                place = {"text": text, "lab": daemon.lab.name, "station": update.station}
                waiting.put_nowait(place | event_document(event, update.run))

    daemon.listeners.append(listen)
    task = asyncio.create_task(_post_each(waiting, address))
    try:
        yield
    finally:
        daemon.listeners.remove(listen)
        with suppress(TimeoutError):
            await asyncio.wait_for(waiting.join(), LAST_WAIT)
        task.cancel()
        await asyncio.wait([task])


async def _post_each(waiting: asyncio.Queue[dict[str, Any]], address: str) -> None:
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=PATIENCE)) as session:
        while True:
            message = await waiting.get()
            failure: str | None = "permlab stopped first"
            try:
                for delay in RETRY_DELAYS:
                    await asyncio.sleep(delay)
                    if not (failure := await _post(session, address, message)):
                        break
            finally:
                waiting.task_done()
                if failure:
                    log.warning("the webhook could not be told", cause=failure, text=message["text"])


async def _post(session: aiohttp.ClientSession, address: str, message: dict[str, Any]) -> str | None:
    """Why it failed. Only the kind of an error is given: its text may hold the address, which is a secret."""
    try:
        async with session.post(address, json=message, allow_redirects=False) as answer:
            return None if answer.status < 300 else f"HTTP {answer.status}"
    except Exception as error:
        return type(error).__name__

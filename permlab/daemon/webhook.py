"""Posts alarms, prompts and finished tests to a webhook. A post that fails never affects the run."""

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

RETRY_DELAYS = (0.0, 5.0, 60.0)  # A post is tried after each of these waits, in seconds, until it succeeds.
POST_TIMEOUT = 15.0  # A post that takes longer than this many seconds has failed.
LAST_WAIT = 2.0  # A daemon that is stopping waits this many seconds for the last posts.
MOST_WAITING = 100  # Further events are dropped while this many wait to be posted.


def _is_worth_posting(event: Event) -> bool:
    return event.kind in ("alarm", "prompt") or event.data.get("stage") == "final-measurements"


@asynccontextmanager
async def notifying(daemon: Daemon, address: str) -> AsyncIterator[None]:
    """Post the daemon's events to this address for the length of the context."""
    if not address.startswith(("http://", "https://")):
        raise InputError(Mistake("webhook", Fact.text("the address must begin with http:// or https://")))
    waiting: asyncio.Queue[dict[str, Any]] = asyncio.Queue(MOST_WAITING)

    def listen(update: StationUpdate) -> None:
        for event in filter(_is_worth_posting, update.events):
            # Chat services show `text` and ignore the rest.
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
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=POST_TIMEOUT)) as session:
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
                    log.warning("a post to the webhook failed", cause=failure, text=message["text"])


async def _post(session: aiohttp.ClientSession, address: str, message: dict[str, Any]) -> str | None:
    """Post one message, and return why it failed, if it did.

    Only the kind of an error is given, because its text may hold the address, which is a secret.
    """
    try:
        async with session.post(address, json=message, allow_redirects=False) as answer:
            return None if answer.status < 300 else f"HTTP {answer.status}"
    except Exception as error:
        return type(error).__name__

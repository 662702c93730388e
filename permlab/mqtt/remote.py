"""A client of the daemons on one broker."""

import asyncio
import json
import time
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from typing import Any

import aiomqtt

from permlab.model.errors import InputError, quote, suggest
from permlab.model.lab import Mqtt
from permlab.mqtt.connection import HEARTBEAT, ROOT, address, client_options, connection, payload, promptly

STALE = 3 * HEARTBEAT  # A daemon that has missed three heartbeats is shown as stale.
LONGEST_SURVEY = 2.0  # A new client waits this many seconds for the daemons' retained topics.
REPLY_TIME = 20.0  # A command is given up if it has no reply in this many seconds.

Payload = dict[str, Any]


class Remote:
    """A client that follows the daemons on a broker, and sends them commands.

    It keeps the latest of each retained topic. Stations are named "lab/station".
    """

    def __init__(self, client: aiomqtt.Client, home: str | None) -> None:
        self.labs: dict[str, Payload] = {}
        self.states: dict[str, Payload] = {}
        self._descriptions: dict[str, Payload] = {}
        self._heartbeats: dict[str, float] = {}  # This is when each lab's last live heartbeat came.
        self._client = client
        self._home = home
        # The wait for a message outlives a time-out, so that none is lost.
        self._next: asyncio.Future[aiomqtt.Message] | None = None

    async def survey(self) -> None:
        """Collect the status, description and states that the broker retains."""
        async with promptly():
            await self._client.subscribe([(f"{ROOT}/+/{t}", 0) for t in ("status", "description", "+/state")])
            await self._client.unsubscribe(ROOT)  # The broker answers after the last retained message.
        for _ in range(len(self._client.messages)):
            await self.receive(LONGEST_SURVEY)
        with suppress(TimeoutError):
            async with asyncio.timeout(LONGEST_SURVEY):  # A daemon may be just starting.
                while not self.labs or self.stations.keys() - self.states.keys():
                    await self.receive(LONGEST_SURVEY)

    async def close(self) -> None:
        if self._next:
            self._next.cancel()
            await asyncio.gather(self._next, return_exceptions=True)

    @property
    def stations(self) -> dict[str, Payload]:
        """The description of each station, by name."""
        return {
            f"{lab}/{name}": station
            for lab, description in sorted(self._descriptions.items())
            if isinstance(description.get("stations"), dict)
            for name, station in description["stations"].items()
        }

    def health(self, name: str) -> str:
        """Return the status of a lab, or of a station's lab.

        It is "stale" if the lab says that it is ready, but its heartbeat has stopped.
        """
        lab = name.partition("/")[0]
        status = self.labs.get(lab, {})
        try:
            age = (datetime.now(UTC) - datetime.fromisoformat(status["time"])).total_seconds()
        except (KeyError, TypeError, ValueError):
            return "unknown"
        if lab in self._heartbeats:  # A live heartbeat is timed here, so the PCs' clocks need not agree.
            age = time.monotonic() - self._heartbeats[lab]
        return "stale" if status.get("status") == "ready" and age > STALE else str(status.get("status"))

    def find(self, station: str) -> str:
        """Return the full name of a station. Raises InputError if it is unknown or ambiguous."""
        known = self.stations
        matches = [name for name in known if station in (name, name.partition("/")[2])]
        if (at_home := f"{self._home}/{station}") in matches:
            return at_home
        if len(matches) > 1:
            raise InputError(f"more than one lab has a {station}: say {' or '.join(matches)}")
        if not matches:
            names = set(known) if "/" in station else {name.partition("/")[2] for name in known}
            raise InputError(f"there is no station {quote(station)}; {suggest(station, names)}")
        return matches[0]

    def shortest(self, station: str) -> str:
        """Return a station's name for display. It includes the lab only where there are several."""
        return station if len(self.labs) > 1 else station.partition("/")[2]

    async def follow(self, station: str, *kinds: str) -> None:
        async with promptly():
            await self._client.subscribe([(f"{ROOT}/{station}/{kind}", 0) for kind in kinds])

    async def receive(self, wait: float) -> tuple[str, str, Payload] | None:
        """Return the next message as its station (or lab), its kind and its content. None is a time-out."""
        self._next = self._next or asyncio.ensure_future(anext(self._client.messages))
        await asyncio.wait([self._next], timeout=wait)
        if not self._next.done():
            return None
        message, self._next = self._next.result(), None
        place, _, kind = message.topic.value.removeprefix(f"{ROOT}/").rpartition("/")
        try:
            document = {**json.loads(payload(message))}
        except (ValueError, TypeError, RecursionError):
            return place, "unreadable", {}
        kept = {("status", 0): self.labs, ("description", 0): self._descriptions, ("state", 1): self.states}
        kept.get((kind, place.count("/")), {})[place] = document
        if kind == "status" and not message.retain:
            self._heartbeats[place] = time.monotonic()
        return place, kind, document

    async def command(self, station: str, command: str, **fields: Any) -> Payload:
        """Send a command and return its reply. Raises InputError if it is refused."""
        from permlab.model.command import decode

        if (health := self.health(station)) in ("stopped", "lost"):
            raise ConnectionError(f"the daemon of {station} is {health}; start it with `permlab serve`")
        number = uuid.uuid4().hex
        await self.follow(station, "reply")
        text = json.dumps({"id": number, "command": command, **fields}, default=str)
        decode(text.encode())  # It is checked here, as the daemon's refusal of unreadable text has no id.
        async with promptly():
            await self._client.publish(f"{ROOT}/{station}/command", text, qos=1)
        with suppress(TimeoutError):
            async with asyncio.timeout(REPLY_TIME):
                while True:
                    _, kind, reply = await self.receive(REPLY_TIME) or ("", "", {})
                    if kind == "reply" and reply.get("id") == number:
                        if not reply.get("ok"):
                            raise InputError(str(reply.get("error")))
                        return reply
        raise ConnectionError(
            f"{station} did not reply. Is its daemon running, and may this user command it? "
            "See `permlab status` before sending the command again"
        )


@asynccontextmanager
async def connected(settings: Mqtt, home: str | None = None) -> AsyncIterator[Remote]:
    """Yield a client that has surveyed the broker. Raises ConnectionError if the broker fails.

    Where two labs have a station of the same name, the one in the lab `home` is chosen.
    """
    try:
        async with connection(**client_options(settings)) as client:
            remote = Remote(client, home)
            try:
                await remote.survey()
                if not remote.labs:
                    raise ConnectionError(f"no permlab daemon is known to the broker at {address(settings)}")
                yield remote
            finally:
                await remote.close()
    except aiomqtt.MqttError as error:
        hint = "" if settings.host else "; is `permlab serve` running?"
        raise ConnectionError(
            f"the MQTT broker at {address(settings)} cannot be reached ({error}){hint}"
        ) from None

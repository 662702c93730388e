"""A client of the daemons on one broker."""

import asyncio
import json
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from typing import Any

import aiomqtt

from permlab.model.errors import InputError, suggest
from permlab.model.lab import Mqtt
from permlab.mqtt.connection import HEARTBEAT, ROOT, address, client_options, payload

STALE = 3 * HEARTBEAT
QUIET, LONGEST_SURVEY, REPLY_TIME = 0.15, 2.0, 20.0

Document = dict[str, Any]


class Remote:
    """Keeps the latest of each retained topic. Stations are named "lab/station"."""

    def __init__(self, client: aiomqtt.Client, where: str, home: str | None) -> None:
        self._client = client
        self._where = where
        self._home = home
        self.labs: dict[str, Document] = {}
        self.states: dict[str, Document] = {}
        self._descriptions: dict[str, Document] = {}

    async def survey(self) -> None:
        for topic in ("status", "description", "+/state"):
            await self._client.subscribe(f"{ROOT}/+/{topic}", qos=1)
        with suppress(TimeoutError):
            async with asyncio.timeout(LONGEST_SURVEY):
                while await self.receive(QUIET) or not self.labs or self.stations.keys() - self.states.keys():
                    pass
        if not self.labs:
            raise ConnectionError(f"no permlab daemon is known to the broker at {self._where}")

    @property
    def stations(self) -> dict[str, Document]:
        """Their descriptions."""
        return {
            f"{lab}/{name}": station
            for lab, description in sorted(self._descriptions.items())
            for name, station in description.get("stations", {}).items()
        }

    def health(self, lab: str) -> str:
        """The lab's status; or "stale" if it says it is ready and its heartbeat has stopped."""
        status = self.labs.get(lab, {})
        try:
            age = (datetime.now(UTC) - datetime.fromisoformat(status["time"])).total_seconds()
        except (KeyError, TypeError, ValueError):
            return "unknown"
        return "stale" if status.get("status") == "ready" and age > STALE else str(status.get("status"))

    def find(self, station: str) -> str:
        known = self.stations
        matches = [name for name in known if station in (name, name.partition("/")[2])]
        if (at_home := f"{self._home}/{station}") in matches:
            return at_home
        if len(matches) > 1:
            raise InputError(f"more than one lab has a {station}: say {' or '.join(matches)}")
        if not matches:
            names = known if "/" in station else [name.partition("/")[2] for name in known]
            raise InputError(f'there is no station "{station}"; {suggest(station, names)}')
        return matches[0]

    async def follow(self, station: str, *kinds: str) -> None:
        for kind in kinds:
            await self._client.subscribe(f"{ROOT}/{station}/{kind}", qos=int(kind != "telemetry"))

    async def receive(self, patience: float) -> tuple[str, str, Document] | None:
        """The next message, as its station (or lab), its kind and its content."""
        try:
            async with asyncio.timeout(patience):
                message = await anext(self._client.messages)
        except TimeoutError:
            return None
        place, _, kind = message.topic.value.removeprefix(f"{ROOT}/").rpartition("/")
        try:
            document = dict(json.loads(payload(message)))
        except (ValueError, TypeError):
            return place, "unreadable", {}
        if kept := {"status": [self.labs], "description": [self._descriptions], "state": [self.states]}.get(
            kind
        ):
            kept[0][place] = document
        return place, kind, document

    async def command(self, station: str, command: str, **fields: Any) -> Document:
        """The reply. Raises InputError if it is a refusal."""
        if (health := self.health(lab := station.partition("/")[0])) in ("stopped", "lost"):
            raise ConnectionError(f'the daemon of "{lab}" is {health}; start it with `permlab serve`')
        number = uuid.uuid4().hex
        await self.follow(station, "reply")
        text = json.dumps({"id": number, "command": command, **fields}, default=str)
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
            f"{station} did not reply; is its daemon running, and may this user command it?"
        )


@asynccontextmanager
async def connected(settings: Mqtt, home: str | None = None) -> AsyncIterator[Remote]:
    """`home` is the lab whose stations come first. Raises ConnectionError if the broker fails."""
    try:
        async with aiomqtt.Client(**client_options(settings)) as client:
            remote = Remote(client, address(settings), home)
            await remote.survey()
            yield remote
    except aiomqtt.MqttError as error:
        hint = "" if settings.host else "; is `permlab serve` running?"
        raise ConnectionError(
            f"the MQTT broker at {address(settings)} cannot be reached ({error}){hint}"
        ) from None

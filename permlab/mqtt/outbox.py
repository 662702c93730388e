"""What the daemon has yet to publish. Every queue is bounded, and topics are relative to the lab."""

import asyncio
import json
import math
import time
from collections import deque
from typing import Any, NamedTuple

from permlab.daemon import states
from permlab.daemon.daemon import Daemon, StationUpdate

STATE_DELAY = 0.5  # States are published at least this many seconds apart, except after an event or a reply.
MOST_WAITING = 2000  # This many events are kept while the broker is away, and as many replies.


class Message(NamedTuple):
    """One MQTT message. Its topic is relative to the lab's."""

    topic: str
    text: str
    retain: bool = False


class Outbox:
    """The events, replies, states and scans that wait to be published."""

    def __init__(self, daemon: Daemon) -> None:
        self.urgent = asyncio.Event()
        self.held: dict[str, str] = {}  # This is what the broker was given to retain, by topic.
        self._daemon = daemon
        self._events: deque[Message] = deque(maxlen=MOST_WAITING)
        self._replies: deque[Message] = deque(maxlen=MOST_WAITING)
        # The queue holds a few scans for each station. When it is full the oldest is dropped.
        self._scans: asyncio.Queue[tuple[str, dict[str, Any]]] = asyncio.Queue(4 * len(daemon.stations) + 60)
        self._unconfirmed: list[Message] = []
        self._changed: set[str] = set()
        self._published_at: dict[str, float] = {}
        self._alarms: dict[str, list[str]] = {}  # These are each station's alarm topics, as last published.

    def listen(self, update: StationUpdate) -> None:
        """Queue whatever a station's update gives to publish."""
        if update.scan and (update.scan.values or update.scan.faults):
            if self._scans.full():
                self._scans.get_nowait()
            document = states.telemetry(update.scan, update.run, self._daemon.clock.wall())
            if update.run is None:  # `permlab calibrate` needs these, as it must not use the daemon's ports.
                document["raw"] = dict(self._daemon.stations[update.station].raw)
            self._scans.put_nowait((update.station, document))
        for event in update.events:
            document = states.event_document(event, update.run)
            self._events.append(Message(f"{update.station}/event", json.dumps(document)))
        self._changed.add(update.station)
        if update.events or not update.scan:
            self._publish_soon(update.station)

    def reply(self, station: str, reply: dict[str, Any]) -> None:
        self._replies.append(Message(f"{station}/reply", json.dumps(reply)))
        self._publish_soon(station)

    def _publish_soon(self, station: str) -> None:
        self._published_at.pop(station, None)
        self.urgent.set()

    def begin(self) -> None:
        """Start a new connection. The broker may have forgotten every state, and old scans are dropped."""
        self.held, self._published_at, self._changed = {}, {}, set(self._daemon.stations)
        while not self._scans.empty():
            self._scans.get_nowait()

    def take(self) -> list[Message]:
        """Return events, states and then replies, so that whoever has a reply can read the new state.

        Until `delivered` is called the events and replies are kept, and taken again.
        """
        self.urgent.clear()
        now = time.monotonic()
        due = [name for name in self._changed if now - self._published_at.get(name, -math.inf) >= STATE_DELAY]
        self._changed.difference_update(due)
        self._published_at |= dict.fromkeys(due, now)
        retained = [message for name in due for message in self._state(name)]
        messages = [*self._unconfirmed, *self._events, *retained, *self._replies]
        self._unconfirmed = [message for message in messages if not message.retain][-MOST_WAITING:]
        self._events.clear()
        self._replies.clear()
        return messages

    def delivered(self) -> None:
        self._unconfirmed = []

    def description(self) -> list[Message]:
        return self._if_new({"description": json.dumps(self._daemon.description())})

    async def next_scan(self) -> Message:
        station, document = await self._scans.get()
        return Message(f"{station}/telemetry", json.dumps(document))

    def _state(self, name: str) -> list[Message]:
        state = self._daemon.state(name)
        active = {f"{name}/alarm/{alarm.name}": alarm.model_dump_json() for alarm in state.alarms}
        cleared, self._alarms[name] = dict.fromkeys(self._alarms.get(name, ()), ""), list(active)
        return self._if_new(cleared | active | {f"{name}/state": state.model_dump_json()})

    def _if_new(self, texts: dict[str, str]) -> list[Message]:
        new = [Message(topic, text, True) for topic, text in texts.items() if self.held.get(topic) != text]
        self.held |= texts
        return new

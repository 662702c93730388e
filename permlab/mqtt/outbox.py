"""What the daemon has yet to tell the broker. Every queue is bounded, and topics are relative to the lab."""

import asyncio
import json
import math
import time
from collections import deque
from typing import Any, NamedTuple

from permlab.daemon import states
from permlab.daemon.daemon import Daemon, StationUpdate

STATE_DELAY = 0.5  # between two looks at a station's state, unless an event or a reply calls for one
MOST_WAITING = 2000  # events; and replies


class Message(NamedTuple):
    topic: str
    text: str
    retain: bool = False


class Outbox:
    def __init__(self, daemon: Daemon) -> None:
        self.urgent = asyncio.Event()
        self.held: dict[str, str] = {}  # what the broker has been told to retain, by topic
        self._daemon = daemon
        self._events: deque[Message] = deque(maxlen=MOST_WAITING)
        self._replies: deque[Message] = deque(maxlen=MOST_WAITING)
        self._scans: asyncio.Queue[tuple[str, dict[str, Any]]] = asyncio.Queue(4 * len(daemon.stations) + 60)
        self._unconfirmed: list[Message] = []
        self._changed: set[str] = set()
        self._looked: dict[str, float] = {}
        self._alarms: dict[str, list[str]] = {}  # each station's topics, as last published

    def listen(self, update: StationUpdate) -> None:
        if update.scan and (update.scan.values or update.scan.faults):
            if self._scans.full():
                self._scans.get_nowait()
            document = states.telemetry(update.scan, update.run, self._daemon.clock.wall())
            if update.run is None:  # for `permlab calibrate`, which must not talk on the daemon's ports
                document["raw"] = dict(self._daemon.stations[update.station].raw)
            self._scans.put_nowait((update.station, document))
        for event in update.events:
            document = states.event_document(event, update.run)
            self._events.append(Message(f"{update.station}/event", json.dumps(document)))
        self._changed.add(update.station)
        if update.events or not update.scan:
            self._hasten(update.station)

    def reply(self, station: str, reply: dict[str, Any]) -> None:
        self._replies.append(Message(f"{station}/reply", json.dumps(reply)))
        self._hasten(station)

    def _hasten(self, station: str) -> None:
        self._looked.pop(station, None)
        self.urgent.set()

    def begin(self) -> None:
        """On a new connection the broker may have forgotten everything, and old scans are no news."""
        self.held, self._looked, self._changed = {}, {}, set(self._daemon.stations)
        while not self._scans.empty():
            self._scans.get_nowait()

    def take(self) -> list[Message]:
        """Events, states, then replies: whoever has a reply can read the state that it left.

        Until `delivered` is called the events and replies are kept, and taken again.
        """
        self.urgent.clear()
        now = time.monotonic()
        due = [name for name in self._changed if now - self._looked.get(name, -math.inf) >= STATE_DELAY]
        self._changed.difference_update(due)
        self._looked |= dict.fromkeys(due, now)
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

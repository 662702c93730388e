"""A station's alarms: each is raised once, can be acknowledged, and clears itself."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict

from permlab.daemon.clock import Clock
from permlab.model.attention import Alarm
from permlab.model.errors import InputError, suggest
from permlab.model.event import Event
from permlab.model.status import ActiveAlarm

FLAPPING = 600.0  # an alarm that comes back within this time must then stay away as long, to clear


class Alarms:
    def __init__(self, clock: Clock) -> None:
        self.active: dict[str, ActiveAlarm] = {}
        self._clock = clock
        self._seen: dict[str, float] = {}  # when each cause was last there
        self._flapping: set[str] = set()

    def recall(self, events: Iterable[Event]) -> None:
        """As they stood when these events had been recorded."""
        for event in events:
            if event.kind == "alarm" and event.data["active"]:
                fields = {key: value for key, value in event.data.items() if key != "active"}
                self.active[fields["name"]] = ActiveAlarm(**fields, since=event.at or self._clock.wall())
            elif event.kind == "alarm":
                self.active.pop(event.data["name"], None)
            elif event.data.get("command") == "acknowledge" and event.data["alarm"] in self.active:
                self.acknowledge(event.data["alarm"])

    def update(self, present: Mapping[str, Alarm], time: float, over: bool) -> list[Event]:
        """`over`: the run has ended, which is why its alarms have gone."""
        if not present and not self.active:
            return []
        now, events = self._clock.now(), []
        for name in [name for name in self.active if name not in present]:
            if over or name not in self._flapping or now - self._seen[name] > FLAPPING:
                self._flapping.discard(name)
                message = f"{'Ended with the run' if over else 'Cleared'}: {self.active.pop(name).cause}"
                events.append(Event(time, "alarm", message, {"name": name, "active": False}))
        for name, alarm in present.items():
            if name not in self.active and now - self._seen.get(name, -math.inf) < FLAPPING:
                self._flapping.add(name)
            self._seen[name] = now
            if name not in self.active or alarm.outranks(self.active[name].severity):
                events.append(self._raise(alarm, time))
        return events

    def _raise(self, alarm: Alarm, time: float) -> Event:
        self.active[alarm.name] = ActiveAlarm(**asdict(alarm), since=self._clock.wall())
        return Event(time, "alarm", alarm.cause, {**asdict(alarm), "active": True})

    def acknowledge(self, name: str) -> None:
        if name not in self.active:
            raise InputError(f'alarm: "{name}" is not active; {suggest(name, self.active)}')
        self.active[name] = self.active[name].model_copy(update={"acknowledged": True})

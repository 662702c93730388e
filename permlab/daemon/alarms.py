"""A station's alarms: each is raised once, can be acknowledged, and clears itself."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime

from permlab.model.attention import Alarm
from permlab.model.errors import InputError, suggest
from permlab.model.event import Event
from permlab.model.status import ActiveAlarm


class Alarms:
    def __init__(self) -> None:
        self.active: dict[str, ActiveAlarm] = {}

    def update(self, present: Mapping[str, Alarm], time: float, wall: datetime, over: bool) -> list[Event]:
        """`over`: the run has ended, which is why its alarms have gone."""
        events, gone = [], "Ended with the run" if over else "Cleared"
        for name in [name for name in self.active if name not in present]:
            cleared = self.active.pop(name)
            events.append(Event(time, "alarm", f"{gone}: {cleared.cause}", {"name": name, "active": False}))
        for name, alarm in present.items():
            if name not in self.active:
                self.active[name] = ActiveAlarm(**asdict(alarm), since=wall)
                events.append(Event(time, "alarm", alarm.cause, {**asdict(alarm), "active": True}))
        return events

    def acknowledge(self, name: str) -> None:
        if name not in self.active:
            raise InputError(f'alarm: "{name}" is not active; {suggest(name, self.active)}')
        self.active[name] = self.active[name].model_copy(update={"acknowledged": True})

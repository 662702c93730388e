"""The stations as they are now: each one's state, with its latest readings and their age."""

from collections import Counter
from typing import Any

from permlab.daemon import states
from permlab.daemon.daemon import Daemon, StationUpdate
from permlab.model.scan import Role
from permlab.version import __version__


class Stations:
    """Listens to every scan, but does next to nothing until it is asked."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._events: Counter[str] = Counter()
        self._latest: dict[str, dict[Role, tuple[float, float]]] = {name: {} for name in daemon.stations}
        self._runs: dict[str, int | None] = {}

    def hear(self, update: StationUpdate) -> None:
        self._events[update.station] += len(update.events)
        if update.scan:
            latest, now = self._latest[update.station], self._daemon.clock.now()
            if self._runs.get(update.station) != update.run:  # a typed reading belongs to its own test
                self._runs[update.station] = update.run
                latest.clear()
            for role, value in update.scan.values.items():
                latest[role] = value, now

    def document(self) -> dict[str, Any]:
        daemon, lab = self._daemon, self._daemon.lab
        return {
            "version": __version__,
            "lab": lab.name,
            "laboratory": lab.laboratory.name,
            "time": daemon.clock.wall().isoformat(),
            "stations": {name: self._station(name) for name in daemon.stations},
        }

    def _station(self, name: str) -> dict[str, Any]:
        station, clock = self._daemon.stations[name], self._daemon.clock
        scan, now = station.scan, clock.now()
        typed = (role for role, sensor in station.setup.sensors.items() if sensor.manual)
        current = {*scan.values, *typed}  # a typed reading stands until the next, and no other does
        readings = {
            role: {"value": value, "age": now - when, "fault": None}
            for role, (value, when) in self._latest[name].items()
            if role in current
        } | {role: {"value": None, "age": None, "fault": fault} for role, fault in scan.faults.items()}
        return {
            "description": states.description(station.setup),
            "state": self._daemon.state(name).model_dump(mode="json"),
            "readings": readings,
            "elapsed": station.live.run.scan.time if station.live else None,
            "overdue": max(0.0, now - station.due) / clock.speed,
            "events": self._events[name],
        }

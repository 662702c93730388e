"""The document that the HTTP interface gives about the stations as they are now."""

from collections import Counter
from typing import Any

from permlab.daemon import states
from permlab.daemon.daemon import Daemon, StationUpdate
from permlab.model.scan import Role
from permlab.report.labels import specimen_ends
from permlab.version import __version__


class StationDocuments:
    """Keeps each station's latest readings with their times, and builds the document of all the stations."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._events: Counter[str] = Counter()
        self._latest: dict[str, dict[Role, tuple[float, float]]] = {name: {} for name in daemon.stations}
        self._runs: dict[str, int | None] = {}

    def on_update(self, update: StationUpdate) -> None:
        """Note a station's scan and events. This runs at every scan, so it does as little as it can."""
        self._events[update.station] += len(update.events)
        if update.scan:
            latest, now = self._latest[update.station], self._daemon.clock.now()
            if self._runs.get(update.station) != update.run:  # A manual reading belongs to its own run.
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
        manual = (role for role, sensor in station.setup.sensors.items() if sensor.manual)
        current = {*scan.values, *manual}  # Only a manual reading stands until the next is taken.
        readings = {
            role: {"value": value, "age": now - when, "fault": None}
            for role, (value, when) in self._latest[name].items()
            if role in current
        } | {role: {"value": None, "age": None, "fault": fault} for role, fault in scan.faults.items()}
        run = station.live.run if station.live else None
        return {
            "description": states.description(station.setup),
            "state": self._daemon.state(name).model_dump(mode="json"),
            "readings": readings,
            "ends": specimen_ends(run.plan, run.state.conditions.reversed) if run else {},
            "elapsed": run.scan.time if run else None,
            "overdue": max(0.0, now - station.due) / clock.speed,
            "events": self._events[name],
        }

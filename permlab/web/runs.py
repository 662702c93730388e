"""The documents that the HTTP interface gives about runs, whether live or over."""

import asyncio
import time
from dataclasses import asdict
from itertools import islice
from typing import Any, get_args

from permlab.daemon import states
from permlab.daemon.daemon import Daemon
from permlab.daemon.live_run import LiveRun
from permlab.history.runs import RunHistory, concluded
from permlab.model.event import EventKind
from permlab.model.plan import Plan
from permlab.model.result import Result
from permlab.report.labels import check_titles, ends_throughout
from permlab.report.limits import plot_limits
from permlab.store.store import StoredRun

PAGE = 50  # The list of runs is sent this many at a time.
# Working out a live result blocks the scans, so it gets this share of the time however many are watching.
SHARE_OF_THE_LOOP = 0.02
_LISTED_EVENTS = [kind for kind in get_args(EventKind) if kind != "determination"]  # The result has those.


def _summary(run: StoredRun, plan: Plan) -> dict[str, Any]:
    return {
        "run": run.id,
        "station": run.station,
        "status": run.status,
        "started": run.started.isoformat(),
        "ended": run.ended and run.ended.isoformat(),
        "simulated": run.setup.simulated,
        "project": plan.sample.project,
        "sample": plan.sample.id,
        "standard": plan.standard,
        "method": plan.method,
    }


class RunDocuments:
    """Builds the list of runs and each run's document, reading the database in a thread so no scan waits."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._store = daemon.store
        self._cached: dict[str, tuple[float, Result]] = {}  # Each station's live result, and when it expires.

    def listed(self, search: str, before: float) -> dict[str, Any]:
        """Return a page of the runs that match, newest first. This blocks, so call it in a thread."""
        words = search.casefold().split()

        def wanted(run: StoredRun) -> bool:
            about = (run.id, run.station, run.status, run.plan["standard"], run.started.date())
            text = " ".join(map(str, (*about, *run.plan.get("sample", {}).values()))).casefold()
            return run.id < before and all(word in text for word in words)

        found = list(islice(filter(wanted, self._store.runs()), PAGE + 1))
        return {"runs": [self._row(run) for run in found[:PAGE]], "more": len(found) > PAGE}

    def _row(self, run: StoredRun) -> dict[str, Any]:
        stored = self._store.result(run.id)
        measured = {key: stored and getattr(stored[1], key) for key in ("k", "k_ref", "steady", "doubts")}
        return _summary(run, RunHistory(self._store, run.id).plan) | measured

    async def document(self, number: int) -> dict[str, Any]:
        live = next((s.live for s in self._daemon.stations.values() if s.live and s.live.id == number), None)
        so_far = self._live_result(live) if live else None
        return await asyncio.to_thread(self._document, number, so_far)

    def _live_result(self, live: LiveRun) -> Result:
        """Return a live run's provisional result, from the cache unless that has expired."""
        station, began = live.stored.station, time.monotonic()
        until, result = self._cached.get(station, (began, None))
        if result is None or result.run != live.id or began >= until:
            result = concluded(live.run.pipeline, live.id, live.remarks)
            self._cached[station] = began + (time.monotonic() - began) / SHARE_OF_THE_LOOP, result
        return result

    def _document(self, number: int, so_far: Result | None) -> dict[str, Any]:
        history = RunHistory(self._store, number)
        plan, events = history.plan, self._store.events(number, *_LISTED_EVENTS)
        revision, result = self._store.result(number) or (None, so_far or history.result(history.recall()))
        return _summary(history.run, plan) | {
            "description": states.description(history.run.setup),
            "elapsed": max([self._store.last_scan_time(number), *(event.time for event in events[-1:])]),
            "test": plan.as_file(),
            "revision": revision,
            "result": result.model_dump(mode="json"),
            "limits": asdict(plot_limits(plan, result)),
            "check_titles": check_titles(result),
            "ends": ends_throughout(plan, result),
            "events": [states.event_document(event, number) for event in events],
        }

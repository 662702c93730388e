"""Stored runs brought back: for a restart, a report, the final measurements, an amendment or an audit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from permlab import __version__, analysis
from permlab.analysis.conditioning import Conditioner
from permlab.analysis.pipeline import ScanPipeline
from permlab.model.calibration import Calibration
from permlab.model.command import Amendment
from permlab.model.errors import InputError, suggest
from permlab.model.event import Event
from permlab.model.plan import Plan
from permlab.model.record import Record
from permlab.model.result import Result, Truth
from permlab.model.scan import Phase, Role, Scan
from permlab.model.setup import Setup
from permlab.procedure.engine.operator import spelt_out
from permlab.standards import parse_plan, revise
from permlab.store.store import Checkpoint, Commit, Store, StoredRun

SNAPSHOT_VERSION = f"{__version__}/{analysis.VERSION}"


def checkpoint_of(pipeline: ScanPipeline, time: float) -> Checkpoint:
    return Checkpoint(time, SNAPSHOT_VERSION, pipeline.snapshot())


class RunHistory:
    """A run with the events that bear on its result."""

    def __init__(self, store: Store, run: int) -> None:
        self.store = store
        self.run: StoredRun = store.run(run)
        self.events = store.events(run, "plan", "amendment", "deviation", "truth")

    @property
    def plan(self) -> Plan:
        plan = parse_plan(self.run.plan)
        for event in self.events:
            plan = revise(plan, event.data["changes"]) if event.data.get("changes") else plan
        return plan

    @property
    def setup(self) -> Setup:
        sensors = dict(self.run.setup.sensors)
        for event in self.events:
            for role, calibration in event.data.get("calibrations", {}).items():
                sensors[Role(role)] = replace(
                    sensors[role], calibration=Calibration.model_validate(calibration)
                )
        return replace(self.run.setup, sensors=sensors)

    def replay(self) -> ScanPipeline:
        """From the first raw scan, with each change of plan made when it was."""
        pipeline = ScanPipeline(parse_plan(self.run.plan), self.setup)
        changes = [event for event in reversed(self.events) if event.data.get("changes")]
        for scan, phase in self.store.scans(self.run.id):
            while changes and changes[-1].time < scan.time:
                pipeline.replan(revise(pipeline.plan, changes.pop().data["changes"]))
            pipeline.feed(scan, phase)
        pipeline.replan(self.plan)
        return pipeline

    def recall(self) -> ScanPipeline:
        """The same as `replay`, but from the last checkpoint. One is made at every change of plan."""
        checkpoint = self.store.checkpoint(self.run.id)
        if not checkpoint or checkpoint.version != SNAPSHOT_VERSION:
            return self.replay()
        try:
            pipeline = ScanPipeline.restore(self.plan, self.setup, checkpoint.snapshot)
        except ValueError:
            return self.replay()
        for scan, phase in self.store.scans(self.run.id, after=checkpoint.time):
            pipeline.feed(scan, phase)
        return pipeline

    def result(self, pipeline: ScanPipeline) -> Result:
        return concluded(pipeline, self.run.id, self.events)

    def summary(self) -> dict[str, Any]:
        run, plan, stored = self.run, self.plan, self.store.result(self.run.id)
        summary = {
            "run": run.id,
            "station": run.station,
            "status": run.status,
            "simulated": run.setup.simulated,
        }
        summary |= {"started": run.started.isoformat(), "ended": run.ended and run.ended.isoformat()}
        summary |= {"sample": plan.sample.id, "standard": plan.standard, "method": plan.method}
        return summary | {key: stored and getattr(stored[1], key) for key in ("k", "k_ref", "steady")}

    def record(self) -> Record:
        run, stored, setup = self.run, self.store.result(self.run.id), self.setup
        revision, result = stored or (1, self.result(self.recall()))

        def scans() -> Iterator[tuple[Scan, Phase]]:
            conditioner = Conditioner()
            for raw, phase in self.store.scans(run.id):
                yield conditioner.apply(raw, phase, setup), phase

        return Record(
            plan=self.plan, result=result, scans=scans, status=run.status, setup=setup,
            events=self.store.events(run.id), started=run.started, ended=run.ended, revision=revision,
        )  # fmt: skip

    def finished(self, final: Mapping[str, Any], at: datetime, by: str | None) -> Commit:
        """The final measurements. They may come in several lots, each making a new revision."""
        changes = {"final": dict(final)} if final else {}
        message = spelt_out(changes) or "Closed with no final measurements"
        entry = self._revised(Event(self._end(), "plan", message, {"changes": changes}, by, at), replay=False)
        entry.changes = {"status": "finished"} if self.run.status == "dismantled" else {}
        return entry

    def amended(self, amendment: Amendment, at: datetime, by: str | None) -> Commit:
        for role in amendment.calibrations.keys() - self.run.setup.sensors.keys():
            raise InputError(f"{role}: the run had no such sensor; {suggest(role, self.run.setup.sensors)}")
        what = [spelt_out(amendment.changes), *(f"calibration of {role}" for role in amendment.calibrations)]
        message = f"{', '.join(filter(None, what))}: {amendment.reason}"
        event = Event(self._end(), "amendment", message, amendment.model_dump(mode="json"), by, at)
        return self._revised(event, replay=True)

    def _end(self) -> float:
        if not self.run.ended:
            raise InputError(f"run {self.run.id} is still on the rig")
        return self.store.last_scan_time(self.run.id)

    def _revised(self, event: Event, replay: bool) -> Commit:
        self.events.append(event)
        pipeline = self.replay() if replay else self.recall()
        checkpoint = checkpoint_of(pipeline, event.time)
        return Commit(
            self.run.station, self.run.id, [event], checkpoint=checkpoint, result=self.result(pipeline)
        )


def concluded(pipeline: ScanPipeline, run: int, events: Sequence[Event]) -> Result:
    """The analysis's result, with what only the events can tell."""
    result, conditioner = pipeline.analysis.result(), pipeline.conditioner
    deviations = [event.message for event in events if event.kind == "deviation"]
    truths = [Truth(k_ref=event.data["k_ref"]) for event in events if event.kind == "truth"]
    return result.model_copy(
        update={
            "run": run,
            "total_duration": conditioner.time,
            "water_used": conditioner.most_in + conditioner.most_back or None,
            "deviations": [*result.deviations, *deviations],
            "simulated": pipeline.setup.simulated,
            "truth": truths[-1] if truths else None,
        }
    )


def differences(stored: Any, derived: Any, key: str = "") -> Iterator[str]:
    """Where two result documents disagree by more than another machine's rounding."""
    if isinstance(stored, dict) and isinstance(derived, dict):
        for name in stored:
            yield from differences(stored[name], derived.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(stored, list) and isinstance(derived, list) and len(stored) == len(derived):
        for index, pair in enumerate(zip(stored, derived, strict=True)):
            yield from differences(*pair, f"{key}[{index}]")
    elif isinstance(stored, list) and isinstance(derived, list):
        yield f"{key}: {len(stored)} stored, {len(derived)} derived"
    elif stored != derived:
        numbers = isinstance(stored, float) and isinstance(derived, float)
        if not (numbers and math.isclose(stored, derived, rel_tol=1e-7)):
            yield f"{key}: stored {stored}, derived {derived}"

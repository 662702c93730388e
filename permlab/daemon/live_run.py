"""A run on the rig: its place in the record, and its own time."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from permlab.daemon.clock import Clock
from permlab.history.runs import checkpoint_of, concluded
from permlab.model.event import Event
from permlab.model.scan import Phase, Scan
from permlab.model.units import Dimension, show
from permlab.procedure.engine.run import Run
from permlab.procedure.engine.state import RunState
from permlab.soil.water import viscosity_ratio
from permlab.store.store import Anchor, Commit, StoredRun

CHECKPOINT_EVERY = 600  # scans; so many at most are replayed at a restart
LONGEST_BELIEVABLE_GAP = 60 * 86400.0
CLOCK_STEP = 5.0


class LiveRun:
    def __init__(self, stored: StoredRun, run: Run, clock: Clock, remarks: Sequence[Event] = ()) -> None:
        self.stored = stored
        self.id = stored.id
        self.run = run
        self.remarks = list(remarks)  # the events that its result must mention
        self._clock = clock
        self._anchor = stored.anchor
        self._time = run.scan.time
        self._written: tuple[RunState | None, Anchor] = (None, stored.anchor)
        self._phase: tuple[Phase, Any] | None = None
        self._since_checkpoint = stored.id % CHECKPOINT_EVERY  # stations take turns

    def time(self, monotonic: float) -> float:
        """For a new scan: always later than the last."""
        self._time = round(max(monotonic - self._anchor.monotonic, self._time + 1e-3), 3)
        return self._time

    def gap(self, why: str) -> list[Event]:
        """Puts the run's time right after it went unwatched, and says for how long."""
        clock, last = self._clock, self._time
        seconds: float | None = clock.now() - self._anchor.monotonic - last
        if clock.boot != self._anchor.boot:
            seconds = clock.wall().timestamp() - self._anchor.wall - last
            seconds = seconds if 0 <= seconds <= LONGEST_BELIEVABLE_GAP else None
            self._anchor = anchor_at(clock, last + (seconds or 0.0))
        self.run.after_gap()
        length = "an unknown time" if seconds is None else show(seconds, Dimension.TIME)
        events = [Event(last, "gap", f"No readings for {length}: {why}", {"seconds": seconds})]
        if seconds is None and (spoilt := self.run.rests_on_time):
            events.append(Event(last, "deviation", f"The readings stopped for an unknown time, and {spoilt}"))
        return events

    def entry(self, events: Sequence[Event], scan: tuple[Scan, Phase] | None = None) -> Commit:
        """Holds only what has changed since the last."""
        run, entry = self.run, Commit(self.stored.station, self.id, events)
        self.remarks += [event for event in events if event.kind in ("deviation", "truth")]
        if scan and (scan[0].values or scan[0].faults):
            entry.scan, phase = scan[0], (scan[1], run.pipeline.conditioner.shifts)
            entry.phase = phase if phase != self._phase else None
            self._phase = phase
            self._since_checkpoint += 1
        if self._since_checkpoint >= CHECKPOINT_EVERY or run.is_over or any(e.kind == "plan" for e in events):
            self._since_checkpoint = 0
            entry.checkpoint = checkpoint_of(run.pipeline, run.scan.time)
        present = anchor_at(self._clock, self._clock.now() - self._anchor.monotonic)
        if self._clock.speed == 1 and abs(present.wall - self._anchor.wall) > CLOCK_STEP:
            self._anchor = Anchor(present.boot, self._anchor.monotonic, present.wall)
        state, anchor = self._written
        entry.state = run.state.stored() if run.state is not state else None
        entry.changes = {"clock": asdict(self._anchor)} if self._anchor is not anchor else {}
        self._written = run.state, self._anchor
        return entry

    def closing_events(self, true_ks: Sequence[float | None]) -> list[Event]:
        """`true_ks`: at 20 °C, of any simulated soil."""
        time, ratio = self.run.scan.time, viscosity_ratio(self.run.plan.permeation.reference_temperature)
        truths = [
            Event(time, "truth", f"The simulated soil's k is {k / ratio:.3g} m/s", {"k_ref": k / ratio})
            for k in filter(None, true_ks)
        ]
        message = "Unloaded: dismantle the test, and give its final measurements when they are known"
        return [*truths, Event(time, "stage", message, {"stage": "final-measurements"})]

    def close(self, entry: Commit) -> None:
        """Makes this the run's last entry."""
        entry.result = concluded(self.run.pipeline, self.id, self.remarks)
        status = "aborted" if self.run.state.aborted else "dismantled"
        entry.changes |= {"status": status, "ended": self._clock.wall().isoformat()}


def anchor_at(clock: Clock, run_time: float) -> Anchor:
    return Anchor(clock.boot, clock.now() - run_time, clock.wall().timestamp() - run_time)

"""An unfinished run, brought back from the record when the daemon starts."""

from permlab.daemon.clock import Clock
from permlab.daemon.live_run import LiveRun
from permlab.history.runs import RunHistory
from permlab.model.attention import Alarm
from permlab.model.event import Event
from permlab.procedure.engine.run import Run
from permlab.procedure.engine.state import RunState

# No reading of the rig can settle these, so a person must.
_DOUBTS = {
    "restored": "The database is a restored backup, so the rig may have gone on without it",
    "unsaved": "Commands were lost: the database could not be written before permlab stopped",
}


def taken_up(history: RunHistory, clock: Clock, lost_commands: bool) -> tuple[LiveRun, list[Event]]:
    store, stored = history.store, history.run
    run = Run(history.recall(), RunState.restored(store.state(stored.id)), store.last_scan_time(stored.id))
    run.allow_resume("storage")
    live = LiveRun(stored, run, clock, history.events)
    events = live.gap("permlab was not running")
    if doubt := "restored" if store.is_copy else "unsaved" if lost_commands else None:
        advice = f"Resume only if the specimen of run {live.id} is on the rig, and is to go on; else abort"
        events += run.hold_for_operator(Alarm(doubt, "critical", _DOUBTS[doubt], advice))
        events.append(Event(run.scan.time, "deviation", f"{_DOUBTS[doubt]}; some of the record is missing"))
    return live, events

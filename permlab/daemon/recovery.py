"""Taking up the run that was on a rig when the daemon last stopped."""

from pydantic import ValidationError

from permlab.daemon.clock import Clock
from permlab.daemon.live_run import LiveRun
from permlab.history.runs import RunHistory
from permlab.model.attention import Alarm
from permlab.model.errors import InputError
from permlab.model.event import Event
from permlab.model.fact import Fact
from permlab.procedure.engine.run import Run
from permlab.procedure.engine.stored_state import load_state

# Reading a row that is damaged, or that a newer release wrote, raises one of these.
UNREADABLE = (InputError, ValueError, LookupError, TypeError)


def taken_up(history: RunHistory, clock: Clock, lost_commands: bool) -> tuple[LiveRun, list[Event]]:
    """Return the run, and the events that record its gap and any hold."""
    run, events = _restored(history)
    run.allow_resume("storage")
    live = LiveRun(history.run, run, clock, history.events)
    events = [*live.gap(Fact("run.not-running")), *events]
    # No reading of the rig can show whether such a run should go on, so the operator must say.
    if history.store.is_copy:
        alarm = Alarm("restored", "critical", Fact("alarm.restored", run=live.id))
    elif lost_commands:
        alarm = Alarm("unsaved", "critical", Fact("alarm.unsaved", run=live.id))
    else:
        return live, events
    incomplete = Event(run.scan.time, "deviation", Fact("run.record-incomplete", why=alarm.fact))
    return live, [*events, *run.hold_for_operator(alarm), incomplete]


def _restored(history: RunHistory) -> tuple[Run, list[Event]]:
    """A run whose state cannot be read is held. It is still watched and recorded, and can be unloaded."""
    store, number = history.store, history.run.id
    pipeline, time = history.recall(), store.last_scan_time(number)
    try:
        return Run(pipeline, load_state(store.state(number)), time), []
    except ValueError as error:
        parts = [event.data["stage"] for event in store.events(number, "stage") if "stage" in event.data]
        run = Run.without_state(
            pipeline, parts[-1] if parts else "starting", pipeline.conditioner.phase, time
        )
        fact = Fact("alarm.unreadable-state", run=number, why=str(error))
        return run, run.hold_for_operator(Alarm("unreadable", "critical", fact))


def unreadable_run(run: int, error: Exception) -> Alarm:
    """Return the alarm for a run whose test file, rig or readings cannot be read from the record."""
    why = str(error)
    if isinstance(error, ValidationError):
        why = f"{'.'.join(map(str, error.errors()[0]['loc']))}: {error.errors()[0]['msg']}"
    return Alarm("unreadable", "critical", Fact("alarm.unreadable-run", run=run, why=" ".join(why.split())))

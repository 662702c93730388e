"""What each scan does to a run: heed any trouble, step the stages, move toward the goal."""

from collections.abc import Mapping
from dataclasses import replace

from permlab.model.attention import Alarm
from permlab.model.scan import Activity, Control, Role, Targets
from permlab.model.units import Dimension, show
from permlab.procedure.engine.stage import Stage
from permlab.procedure.engine.update import RunUpdate
from permlab.procedure.safety.faults import RigFault
from permlab.procedure.safety.monitors import find_faults
from permlab.procedure.stages.refill import refills_due

BRIEF = 60.0  # a pressure that is back within this time needs no person
MOST_RECOVERIES = 3
BLIND_STEP = 30.0  # while unloading, a step whose gauge is dead is taken as made after this long
_UNLABELLED = (Activity.ADJUSTING, Activity.REFILL)  # such stages need no scan of their own


def take_scan(
    update: RunUpdate, faults: Mapping[Role, str], unreachable: Mapping[Control, str], after_gap: bool
) -> None:
    """`after_gap`: the first scan after a restart, when nothing gets the benefit of the doubt."""
    context, window, ramp = update.context, update.window, update.state.ramp
    if ramp.underway:
        if after_gap:  # the step may have been committed and never sent, so its time to arrive begins now
            ramp = replace(ramp, since=context.time)
        ramp = ramp.measured(context.positions, update.setup, window)
        if update.state.part == "unloading" and context.time - ramp.since > BLIND_STEP:
            ramp = ramp.without_waiting_for_missing(context.positions)
        if ramp is not update.state.ramp:
            update.change(ramp=ramp)
    found = find_faults(context, update.state, window, faults, unreachable)
    if found or update.state.suspected or update.state.hold or update.state.noted:
        _heed(update, found, after_gap)
    if not unreachable:
        _work(update)
    update.settle(stuck=bool(unreachable))


def _heed(update: RunUpdate, found: list[RigFault], after_gap: bool) -> None:
    state, time = update.state, update.context.time
    suspected = {t.alarm.name: state.suspected.get(t.alarm.name, time) for t in found}

    def lasted(trouble: RigFault) -> float:
        return time - suspected[trouble.alarm.name]

    def needs_a_person(trouble: RigFault) -> bool:
        not_brief = after_gap or lasted(trouble) > BRIEF or state.recoveries >= MOST_RECOVERIES
        return trouble.holds == "until-asked" or (trouble.strayed is not None and not_brief)

    certain = [t for t in found if after_gap or t.alarm.name in state.alarms or lasted(t) >= t.grace]
    alarms = {t.alarm.name: _graver(state.alarms.get(t.alarm.name), t.alarm) for t in certain}
    if state.hold and state.hold.alarm:
        alarms[state.hold.name] = state.hold.alarm
    if (suspected, alarms) != (state.suspected, state.alarms):
        update.change(suspected=suspected, alarms=alarms)
    _note_deviations(update, certain)
    if state.hold and not state.hold.is_passing:
        return
    holding = [trouble for trouble in certain if trouble.holds != "no"]
    if lasting := next(filter(needs_a_person, holding), None):
        update.hold_for(alarms[lasting.alarm.name])
    elif holding and not state.hold:
        update.hold(holding[0].alarm.name, holding[0].alarm.cause, clears=True)
        update.change(recoveries=state.recoveries + bool(holding[0].strayed))
    elif state.hold and state.hold.clears and all(trouble.holds == "no" for trouble in found):
        update.release("The rig is as it should be, so the run goes on")


def _graver(raised: Alarm | None, context: Alarm) -> Alarm:
    """An alarm keeps its first words, unless it has become worse."""
    return raised if raised and not context.outranks(raised.severity) else context


def _note_deviations(update: RunUpdate, find_faults: list[RigFault]) -> None:
    """Once each, and even while held for something else: it may be over before anybody looks."""
    noted = tuple(name for name in update.state.noted if name in update.state.suspected)
    for trouble in find_faults:
        if trouble.deviation and trouble.alarm.name not in noted:
            update.say("deviation", trouble.deviation)
            noted += (trouble.alarm.name,)
    if noted != update.state.noted:
        update.change(noted=noted)


def _work(update: RunUpdate) -> None:
    """Shows the scan to the first stage, and to each that follows until one has to wait."""
    scanned = (update.state.phase.activity, update.state.phase.step)
    while update.state.agenda and update.state.arrived and not update.state.hold:
        stage = update.state.agenda[0]
        if stage.activity not in _UNLABELLED and (stage.activity, update.state.step) != scanned:
            return
        if update.state.since is None:
            update.change(since=update.context.time, reading_due=update.context.time)
        if not update.can_step(stage):
            return
        outcome = stage.step(update.current_context())
        if outcome and stage.activity is not Activity.REFILL and _refills_first(update, outcome.goal):
            continue  # the stage is pure, so it will decide the same again
        if outcome:
            update.follow(outcome)
        if outcome is None or (outcome.then and type(outcome.then[0]) is type(stage)):
            _keep_waiting(update, stage)
            return


def _keep_waiting(update: RunUpdate, stage: Stage) -> None:
    state, context = update.state, update.context
    if state.hold or state.since is None:
        return
    waited = context.elapsed if stage.activity is Activity.REFILL else context.time - state.began
    if waited > stage.time_limit(context.plan):
        cause = f"{state.stage.capitalize()} is not over after {show(waited, Dimension.TIME)}"
        advice = "Resume to wait as long again, accept the stage as a deviation, or abort"
        update.hold_for(Alarm("overdue", "warning", f"{cause}: {stage.doing(context)}", advice))
    elif stage.refillable and stage.activity not in _UNLABELLED and _refills_first(update, state.goal):
        _work(update)


def _refills_first(update: RunUpdate, goal: Targets) -> bool:
    if due := refills_due(
        update.context, goal, permeating=update.state.part in ("permeation", "infiltration")
    ):
        update.change(agenda=(*due, *update.state.agenda), since=None)
    return bool(due)

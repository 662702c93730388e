"""What each scan does to a run: heed any trouble, step the stages, move toward the goal."""

from collections.abc import Mapping
from dataclasses import replace

from permlab.model.attention import Alarm
from permlab.model.scan import Activity, Control, Role, Targets
from permlab.model.units import Dimension, show
from permlab.procedure.refill import refills_due
from permlab.procedure.stage import Stage
from permlab.procedure.trouble import Trouble
from permlab.procedure.turn import Turn
from permlab.procedure.watch import troubles

BRIEF = 60.0  # a pressure that is back within this time needs no person
MOST_RECOVERIES = 3
BLIND_STEP = 30.0  # while unloading, a step whose gauge is dead is taken as made after this long
_UNLABELLED = (Activity.ADJUSTING, Activity.REFILL)  # such stages need no scan of their own


def take_scan(turn: Turn, faults: Mapping[Role, str], unreachable: Mapping[Control, str], wary: bool) -> None:
    """`wary`: the first scan after a restart, when nothing gets the benefit of the doubt."""
    now, limits, motion = turn.now, turn.limits, turn.state.motion
    if motion.underway:
        if wary:  # the step may have been committed and never sent, so its time to arrive begins now
            motion = replace(motion, since=now.time)
        motion = motion.measured(now.positions, turn.setup, limits)
        if turn.state.part == "unloading" and now.time - motion.since > BLIND_STEP:
            motion = motion.without_waiting_for_missing(now.positions)
        if motion is not turn.state.motion:
            turn.change(motion=motion)
    found = troubles(now, turn.state, limits, faults, unreachable)
    if found or turn.state.suspected or turn.state.hold or turn.state.noted:
        _heed(turn, found, wary)
    if not unreachable:
        _work(turn)
    turn.settle(stuck=bool(unreachable))


def _heed(turn: Turn, found: list[Trouble], wary: bool) -> None:
    state, time = turn.state, turn.now.time
    suspected = {t.alarm.name: state.suspected.get(t.alarm.name, time) for t in found}

    def lasted(trouble: Trouble) -> float:
        return time - suspected[trouble.alarm.name]

    def needs_a_person(trouble: Trouble) -> bool:
        not_brief = wary or lasted(trouble) > BRIEF or state.recoveries >= MOST_RECOVERIES
        return trouble.holds == "until-asked" or (trouble.strayed is not None and not_brief)

    certain = [t for t in found if wary or t.alarm.name in state.alarms or lasted(t) >= t.grace]
    alarms = {t.alarm.name: _graver(state.alarms.get(t.alarm.name), t.alarm) for t in certain}
    if state.hold and state.hold.alarm:
        alarms[state.hold.name] = state.hold.alarm
    if (suspected, alarms) != (state.suspected, state.alarms):
        turn.change(suspected=suspected, alarms=alarms)
    _note_deviations(turn, certain)
    if state.hold and not state.hold.is_passing:
        return
    holding = [trouble for trouble in certain if trouble.holds != "no"]
    if lasting := next(filter(needs_a_person, holding), None):
        turn.hold_for(alarms[lasting.alarm.name])
    elif holding and not state.hold:
        turn.hold(holding[0].alarm.name, holding[0].alarm.cause, clears=True)
        turn.change(recoveries=state.recoveries + bool(holding[0].strayed))
    elif state.hold and state.hold.clears and all(trouble.holds == "no" for trouble in found):
        turn.release("The rig is as it should be, so the run goes on")


def _graver(raised: Alarm | None, now: Alarm) -> Alarm:
    """An alarm keeps its first words, unless it has become worse."""
    return raised if raised and not now.outranks(raised.severity) else now


def _note_deviations(turn: Turn, troubles: list[Trouble]) -> None:
    """Once each, and even while held for something else: it may be over before anybody looks."""
    noted = tuple(name for name in turn.state.noted if name in turn.state.suspected)
    for trouble in troubles:
        if trouble.deviation and trouble.alarm.name not in noted:
            turn.say("deviation", trouble.deviation)
            noted += (trouble.alarm.name,)
    if noted != turn.state.noted:
        turn.change(noted=noted)


def _work(turn: Turn) -> None:
    """Shows the scan to the first stage, and to each that follows until one has to wait."""
    scanned = (turn.state.phase.activity, turn.state.phase.step)
    while turn.state.agenda and turn.state.arrived and not turn.state.hold:
        stage = turn.state.agenda[0]
        if stage.activity not in _UNLABELLED and (stage.activity, turn.state.step) != scanned:
            return
        if turn.state.since is None:
            turn.change(since=turn.now.time, reading_due=turn.now.time)
        if not turn.can_step(stage):
            return
        outcome = stage.step(turn.moment())
        if outcome and stage.activity is not Activity.REFILL and _refills_first(turn, outcome.goal):
            continue  # the stage is pure, so it will decide the same again
        if outcome:
            turn.follow(outcome)
        if outcome is None or (outcome.then and type(outcome.then[0]) is type(stage)):
            _keep_waiting(turn, stage)
            return


def _keep_waiting(turn: Turn, stage: Stage) -> None:
    state, now = turn.state, turn.now
    if state.hold or state.since is None:
        return
    waited = now.elapsed if stage.activity is Activity.REFILL else now.time - state.began
    if waited > stage.patience(now.plan):
        cause = f"{state.stage.capitalize()} is not over after {show(waited, Dimension.TIME)}"
        advice = "Resume to wait as long again, accept the stage as a deviation, or abort"
        turn.hold_for(Alarm("overdue", "warning", f"{cause}: {stage.doing(now)}", advice))
    elif stage.refillable and stage.activity not in _UNLABELLED and _refills_first(turn, state.goal):
        _work(turn)


def _refills_first(turn: Turn, goal: Targets) -> bool:
    if due := refills_due(turn.now, goal, permeating=turn.state.part in ("permeation", "infiltration")):
        turn.change(agenda=(*due, *turn.state.agenda), since=None)
    return bool(due)

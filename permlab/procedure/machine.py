"""The state machine. `Turn` takes a state through one scan or command, and collects the events."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from permlab.model.attention import Alarm, Prompt, Question
from permlab.model.event import Event, EventKind
from permlab.model.scan import Activity, Control, Phase, Role
from permlab.model.units import Dimension, show
from permlab.procedure import typed
from permlab.procedure.interlock import Limits, Unsafe
from permlab.procedure.motion import instructions
from permlab.procedure.refill import refills_due
from permlab.procedure.sizing import Sizing
from permlab.procedure.stage import Ask, Begin, Conditions, Moment, Next, Stage
from permlab.procedure.state import Hold, State
from permlab.procedure.watch import Trouble, troubles

BRIEF = 60.0  # a pressure that is back within this time needs no person
MOST_RECOVERIES = 3
BLIND_STEP = 30.0  # while unloading, a step whose gauge is dead is taken as made after this long
_UNLABELLED = (Activity.ADJUSTING, Activity.REFILL)  # such stages need no scan of their own


def limits_of(sizing: Sizing, conditions: Conditions) -> Limits:
    return Limits(
        confining=sizing.confining,
        floor=sizing.floor,
        ceiling=conditions.stress if sizing.flexible else math.inf,
        top=conditions.lowest_pore + conditions.stress,
        vacuum=sizing.plan.saturation.soak_vacuum or 0.0,
        columns=sizing.columns,
        ratings=sizing.ratings,
    )


class Turn:
    def __init__(self, state: State, now: Moment) -> None:
        self.state = state
        self.now = now
        self.events: list[Event] = []
        self.setup = now.sizing.setup

    def change(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)

    def say(self, kind: EventKind, message: str, **data: Any) -> None:
        self.events.append(Event(self.now.time, kind, message, data))

    @property
    def limits(self) -> Limits:
        return limits_of(self.now.sizing, self.state.conditions)

    def scan(self, faults: Mapping[Role, str], unreachable: Mapping[Control, str], wary: bool) -> None:
        """`wary`: the first scan after a restart, when nothing gets the benefit of the doubt."""
        limits = self.limits
        self._measure(limits)
        found = troubles(self.now, self.state, limits, faults, unreachable)
        if found or self.state.suspected or self.state.hold:
            self._heed(found, wary)
        if not self.state.hold and not unreachable:
            self._work()
        self.settle(stuck=bool(unreachable))

    def settle(self, stuck: bool = False) -> None:
        """Moves toward the goal, or the safe state; then brings the prompt, alarms and phase up to date."""
        state = self.state
        if state.hold or not (state.arrived or stuck):
            self._move()
        self._prompt()
        state = self.state
        if state.hold and state.hold.alarm and state.hold.name not in state.alarms:
            self.change(alarms={**state.alarms, state.hold.name: state.hold.alarm})
        activity = Activity.HOLD if state.hold else state.transit
        if not state.hold and state.arrived and state.agenda:
            activity = state.agenda[0].activity
        if state.part == "unloading" and not state.hold:
            activity = Activity.UNLOADING
        phase = state.phase
        if (activity, state.step) != (phase.activity, phase.step):
            self.change(phase=Phase(activity, state.step, phase.stretch + 1, state.conditions.reversed))

    def hold(self, name: str, reason: str, clears: bool = False, alarm: Alarm | None = None) -> None:
        state = self.state
        since = state.hold.since if state.hold else self.now.time
        motion = state.motion if state.hold else state.motion.forgetting()
        alarms = {n: a for n, a in state.alarms.items() if n in state.suspected}
        self.change(hold=Hold(name, reason, since, clears, alarm), motion=motion, since=None, alarms=alarms)
        self.say("hold", reason)

    def hold_for(self, alarm: Alarm) -> None:
        self.hold(alarm.name, alarm.cause, alarm=alarm)

    def release(self, message: str) -> None:
        state, time = self.state, self.now.time
        assert state.hold
        began = time if state.hold.name == "overdue" else state.began + time - state.hold.since
        motion = replace(state.motion, since=time, asked=())
        alarms = {name: alarm for name, alarm in state.alarms.items() if name in state.suspected}
        self.change(hold=None, began=began, motion=motion, alarms=alarms)
        self.say("resume", message)

    def follow(self, outcome: Next) -> None:
        """Puts what comes next in the place of the first stage."""
        state, stage = self.state, self.state.agenda[0]
        changes: dict[str, Any] = {"agenda": (*outcome.then, *state.agenda[1:])}
        goal = {c: target for c, target in outcome.goal.items() if c in self.setup.controls}
        if not goal.items() <= state.goal.items():
            transit = Activity.REFILL if stage.activity is Activity.REFILL else Activity.ADJUSTING
            changes |= {"goal": state.goal | goal, "transit": transit, "since": None}
        if not outcome.then or type(outcome.then[0]) is not type(stage):
            changes["since"] = None
        if outcome.conditions:
            changes["conditions"] = outcome.conditions
        if outcome.new_step:
            changes |= {"step": state.step + 1, "began": self.now.time}
        if isinstance(stage, Begin):
            changes |= {"part": stage.name, "began": self.now.time, "recoveries": 0}
            self.say("stage", stage.name.replace("-", " ").capitalize(), stage=stage.name)
        self.change(**changes)
        if outcome.says:
            self.say("stage", outcome.says)
        if outcome.hold:
            self.hold_for(outcome.hold)

    def confirm_moves(self) -> None:
        state, now = self.state, self.now
        waited = 0.0 if state.hold else now.time - state.motion.since
        self.change(
            motion=state.motion.confirmed(now.time, now.positions, self.setup), began=state.began + waited
        )

    def reading_taken(self) -> None:
        """A person has typed readings. If they are all that the stage needs, the next are due later."""
        state = self.state
        if state.agenda and state.since is not None and self._has_what_it_needs(state.agenda[0]):
            self.change(reading_due=typed.next_reading(state.agenda[0], self.moment()))

    def moment(self) -> Moment:
        now, state = self.now, self.state
        now.conditions, now.goal, now.began = state.conditions, state.goal, state.began
        now.since = now.time if state.since is None else state.since
        return now

    def _measure(self, limits: Limits) -> None:
        motion, now = self.state.motion, self.now
        if motion.underway:
            motion = motion.measured(now.positions, self.setup, limits)
            if self.state.part == "unloading" and now.time - motion.since > BLIND_STEP:
                motion = motion.without_waiting_for_missing(now.positions)
            if motion is not self.state.motion:
                self.change(motion=motion)

    def _heed(self, found: list[Trouble], wary: bool) -> None:
        state, time = self.state, self.now.time
        suspected = {t.alarm.name: state.suspected.get(t.alarm.name, time) for t in found}
        certain = [
            t
            for t in found
            if wary or t.alarm.name in state.alarms or time - suspected[t.alarm.name] >= t.grace
        ]
        alarms = {t.alarm.name: state.alarms.get(t.alarm.name, t.alarm) for t in certain}
        if state.hold and state.hold.alarm:
            alarms[state.hold.name] = state.hold.alarm
        if (suspected, alarms) != (state.suspected, state.alarms):
            self.change(suspected=suspected, alarms=alarms)
        holding = [trouble for trouble in certain if trouble.holds != "no"]
        lasting = [
            t for t in holding if t.holds == "until-asked" or (t.strayed and self._is_lasting(t, wary))
        ]
        if state.hold and not state.hold.clears:
            return
        if lasting:
            self.hold_for(alarms[lasting[0].alarm.name])
        elif holding and not state.hold:
            self.hold(holding[0].alarm.name, holding[0].alarm.cause, clears=True)
            self.change(recoveries=state.recoveries + bool(holding[0].strayed))
        elif state.hold and not any(trouble.holds != "no" for trouble in found):
            self.release("The rig is as it should be, so the run goes on")

    def _is_lasting(self, trouble: Trouble, wary: bool) -> bool:
        state = self.state
        lasted = self.now.time - state.suspected[trouble.alarm.name]
        return wary or lasted > BRIEF or state.recoveries >= MOST_RECOVERIES

    def _work(self) -> None:
        """Shows the scan to the first stage, and to each that follows until one has to wait."""
        scanned = self.state.phase
        while self.state.agenda and self.state.arrived and not self.state.hold:
            state, stage = self.state, self.state.agenda[0]
            if stage.activity not in _UNLABELLED and (stage.activity, state.step) != (
                scanned.activity,
                scanned.step,
            ):
                return
            if state.since is None:
                self.change(since=self.now.time, reading_due=self.now.time)
            now = self.moment()
            if not self._has_what_it_needs(stage):
                return
            outcome = stage.step(now)
            waits = outcome is None or (outcome.then and type(outcome.then[0]) is type(stage))
            if outcome:
                self.follow(outcome)
            if waits:
                self._keep_waiting(stage)
                return

    def _has_what_it_needs(self, stage: Stage) -> bool:
        values, sensors = self.now.values, self.setup.sensors
        return all(role in values or (role not in sensors and role is not Role.HEAD) for role in stage.needs)

    def _keep_waiting(self, stage: Stage) -> None:
        state, now = self.state, self.now
        if state.hold or state.since is None:
            return
        waited = now.elapsed if stage.activity is Activity.REFILL else now.time - state.began
        if waited > stage.patience(now.plan):
            cause = f"{state.stage.capitalize()} has not finished in {show(waited, Dimension.TIME)}: {stage.doing(now)}"
            advice = "Resume to wait as long again, accept the stage as a deviation, or abort"
            self.hold_for(Alarm("overdue", "warning", cause, advice))
        elif (
            stage.refillable
            and stage.activity not in _UNLABELLED
            and (due := refills_due(now, stage.activity))
        ):
            self.change(agenda=(*due, *state.agenda), since=None)
            self._work()

    def _move(self) -> None:
        state, now = self.state, self.now
        motion = state.motion
        if state.hold:
            motion = motion.made_safe(state.goal, now.time, self.setup)
        else:
            try:
                motion = motion.toward(state.goal, now.time, now.positions, self.setup, self.limits)
            except Unsafe as refusal:
                advice = "Change the setting at fault and resume, or abort"
                self.hold_for(
                    Alarm("interlock", "critical", f"The interlock refused a step: {refusal}", advice)
                )
                self._move()
                return
        if motion is not state.motion:
            self.change(motion=motion)

    def _prompt(self) -> None:
        state = self.state
        wanted: tuple[str, tuple[Question, ...]] | None = None
        if state.motion.asked:
            wanted = instructions(state.motion.asked, self.setup), ()
        elif state.agenda and state.arrived and not state.hold:
            stage = state.agenda[0]
            if isinstance(stage, Ask):
                wanted = stage.text, stage.questions
            elif (
                state.since is not None
                and self.now.time >= state.reading_due
                and self.now.sizing.read_by_hand
            ):
                asked = typed.questions(stage, self.setup)
                wanted = (f"Read the {', '.join(q.label for q in asked)}", asked) if asked else None
        if wanted is None:
            if state.prompt:
                self.change(prompt=None)
        elif not state.prompt or wanted != (state.prompt.text, state.prompt.questions):
            self.change(prompt=Prompt(state.prompts + 1, *wanted), prompts=state.prompts + 1)
            self.say("prompt", wanted[0])

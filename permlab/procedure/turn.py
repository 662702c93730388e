"""A `Turn` takes a state through one scan or command, and collects the events."""

import math
from dataclasses import replace
from typing import Any

from permlab.model.attention import Alarm, Prompt, Question
from permlab.model.event import Event, EventKind
from permlab.model.scan import Activity, Phase, Role
from permlab.procedure import typed
from permlab.procedure.interlock import Limits, Unsafe
from permlab.procedure.motion import instructions, listed
from permlab.procedure.sizing import Sizing
from permlab.procedure.stage import Ask, Begin, Conditions, Moment, Next, Stage
from permlab.procedure.state import Hold, State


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
            if stage.announced:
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
        if state.agenda and state.since is not None and self.can_step(state.agenda[0]):
            self.change(reading_due=typed.next_reading(state.agenda[0], self.moment()))

    def can_step(self, stage: Stage) -> bool:
        """Whether the scan holds all that the stage needs."""
        values, sensors = self.now.values, self.setup.sensors
        return all(role in values or (role not in sensors and role is not Role.HEAD) for role in stage.needs)

    def moment(self) -> Moment:
        now, state = self.now, self.state
        now.conditions, now.goal, now.began = state.conditions, state.goal, state.began
        now.since = now.time if state.since is None else state.since
        return now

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
                wanted = (f"Read the {listed([q.label for q in asked])}", asked) if asked else None
        if wanted is None:
            if state.prompt:
                self.change(prompt=None)
        elif not state.prompt or wanted != (state.prompt.text, state.prompt.questions):
            self.change(prompt=Prompt(state.prompts + 1, *wanted), prompts=state.prompts + 1)
            self.say("prompt", wanted[0])

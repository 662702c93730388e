"""A `RunUpdate` takes a state through one scan or command, and collects the events."""

import math
from dataclasses import replace
from typing import Any

from permlab.model.attention import Alarm, Prompt, Question
from permlab.model.event import Event, EventKind
from permlab.model.scan import Activity, Phase, Role
from permlab.procedure.engine import manual_readings
from permlab.procedure.engine.stage import (
    AskOperator,
    BeginPart,
    SpecimenConditions,
    Stage,
    StageContext,
    Transition,
)
from permlab.procedure.engine.state import Hold, RunState
from permlab.procedure.planning.limits import OperatingLimits
from permlab.procedure.safety.interlock import StressWindow, Unsafe
from permlab.procedure.safety.ramp import instructions, listed


def window_of(limits: OperatingLimits, conditions: SpecimenConditions) -> StressWindow:
    return StressWindow(
        confining=limits.confining,
        floor=limits.floor,
        ceiling=conditions.stress if limits.flexible else math.inf,
        top=conditions.lowest_pore + conditions.stress,
        vacuum=limits.plan.saturation.soak_vacuum or 0.0,
        columns=limits.columns,
        ratings=limits.ratings,
    )


class RunUpdate:
    def __init__(self, state: RunState, context: StageContext) -> None:
        self.state = state
        self.context = context
        self.events: list[Event] = []
        self.setup = context.limits.setup

    def change(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)

    def say(self, kind: EventKind, message: str, **data: Any) -> None:
        self.events.append(Event(self.context.time, kind, message, data))

    @property
    def window(self) -> StressWindow:
        return window_of(self.context.limits, self.state.conditions)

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
        since = state.hold.since if state.hold else self.context.time
        ramp = state.ramp if state.hold else state.ramp.forgetting()
        alarms = {n: a for n, a in state.alarms.items() if n in state.suspected}
        self.change(hold=Hold(name, reason, since, clears, alarm), ramp=ramp, since=None, alarms=alarms)
        self.say("hold", reason)

    def hold_for(self, alarm: Alarm) -> None:
        self.hold(alarm.name, alarm.cause, alarm=alarm)

    def release(self, message: str) -> None:
        state, time = self.state, self.context.time
        assert state.hold
        began = time if state.hold.name == "overdue" else state.began + time - state.hold.since
        ramp = replace(state.ramp, since=time, asked=())
        alarms = {name: alarm for name, alarm in state.alarms.items() if name in state.suspected}
        self.change(hold=None, began=began, ramp=ramp, alarms=alarms)
        self.say("resume", message)

    def follow(self, outcome: Transition) -> None:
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
            changes |= {"step": state.step + 1, "began": self.context.time}
        if isinstance(stage, BeginPart):
            changes |= {"part": stage.name, "began": self.context.time, "recoveries": 0}
            if stage.announced:
                self.say("stage", stage.name.replace("-", " ").capitalize(), stage=stage.name)
        self.change(**changes)
        if outcome.says:
            self.say("stage", outcome.says)
        if outcome.hold:
            self.hold_for(outcome.hold)

    def confirm_moves(self) -> None:
        state, context = self.state, self.context
        waited = 0.0 if state.hold else context.time - state.ramp.since
        self.change(
            ramp=state.ramp.confirmed(context.time, context.positions, self.setup), began=state.began + waited
        )

    def reading_taken(self) -> None:
        """A person has typed readings. If they are all that the stage needs, the next are due later."""
        state = self.state
        if state.agenda and state.since is not None and self.can_step(state.agenda[0]):
            self.change(reading_due=manual_readings.next_reading(state.agenda[0], self.current_context()))

    def can_step(self, stage: Stage) -> bool:
        """Whether the scan holds all that the stage needs."""
        values, sensors = self.context.values, self.setup.sensors
        return all(role in values or (role not in sensors and role is not Role.HEAD) for role in stage.needs)

    def current_context(self) -> StageContext:
        context, state = self.context, self.state
        context.conditions, context.goal, context.began = state.conditions, state.goal, state.began
        context.since = context.time if state.since is None else state.since
        return context

    def _move(self) -> None:
        state, context = self.state, self.context
        ramp = state.ramp
        if state.hold:
            ramp = ramp.made_safe(state.goal, context.time, self.setup)
        else:
            try:
                ramp = ramp.toward(state.goal, context.time, context.positions, self.setup, self.window)
            except Unsafe as refusal:
                advice = "Change the setting at fault and resume, or abort"
                self.hold_for(
                    Alarm("interlock", "critical", f"The interlock refused a step: {refusal}", advice)
                )
                self._move()
                return
        if ramp is not state.ramp:
            self.change(ramp=ramp)

    def _prompt(self) -> None:
        state = self.state
        wanted: tuple[str, tuple[Question, ...]] | None = None
        if state.ramp.asked:
            wanted = instructions(state.ramp.asked, self.setup), ()
        elif state.agenda and state.arrived and not state.hold:
            stage = state.agenda[0]
            if isinstance(stage, AskOperator):
                wanted = stage.text, stage.questions
            elif (
                state.since is not None
                and self.context.time >= state.reading_due
                and self.context.limits.has_manual_sensors
            ):
                asked = manual_readings.questions(stage, self.setup)
                wanted = (f"Read the {listed([q.label for q in asked])}", asked) if asked else None
        if wanted is None:
            if state.prompt:
                self.change(prompt=None)
        elif not state.prompt or wanted != (state.prompt.text, state.prompt.questions):
            self.change(prompt=Prompt(state.prompts + 1, *wanted), prompts=state.prompts + 1)
            self.say("prompt", wanted[0])

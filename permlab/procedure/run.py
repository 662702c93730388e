"""One test, with no clock and no I/O: raw scans and commands in; state, events and targets out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

from permlab.model.attention import Alarm
from permlab.model.errors import InputError
from permlab.model.event import Event
from permlab.model.plan import Method, Plan
from permlab.model.scan import VOLUMES, Activity, Control, Role, Scan, Targets
from permlab.model.setup import Setup
from permlab.model.units import Dimension, show, spell
from permlab.procedure import operator, recipes, typed
from permlab.procedure.feasibility import require_feasible
from permlab.procedure.interlock import safe_state
from permlab.procedure.machine import take_scan
from permlab.procedure.motion import listed
from permlab.procedure.reduction import Reduction
from permlab.procedure.sizing import Sizing
from permlab.procedure.stage import Ask, Conditions, Moment, Next
from permlab.procedure.state import State
from permlab.procedure.trouble import Trouble
from permlab.procedure.turn import Turn
from permlab.procedure.watch import troubles
from permlab.standards import revise

SCANS_IN_THE_TIME_SO_FAR = 60  # where scans may spread out
TRAVEL_IN_A_SCAN = 0.015


class Run:
    def __init__(self, reduction: Reduction, state: State, time: float = 0.0) -> None:
        self.reduction = reduction
        self.sizing = Sizing(reduction.plan, reduction.setup)
        self.state = state
        self.scan = Scan(time, {})  # the last, conditioned
        self._unreachable: Mapping[Control, str] = {}
        self._wary = False
        self._scans_since_gap = math.inf
        self._determined: float | None = None

    @classmethod
    def begin(cls, plan: Plan, setup: Setup) -> Self:
        """Raises InputError if the plan cannot be run safely."""
        require_feasible(plan, setup)
        stress = next(iter(plan.consolidation.effective_stress), 0.0)
        return cls(
            Reduction(plan, setup), State(recipes.agenda(Sizing(plan, setup)), Conditions(stress=stress))
        )

    @property
    def plan(self) -> Plan:
        return self.sizing.plan

    @property
    def orders(self) -> Targets:
        """What may be sent. During a hold, or until a scan has followed a restart, only stops and shuts."""
        targets = self.state.motion.targets
        if self._wary:
            return {control: target for control, target in targets.items() if target.is_safe}
        return safe_state(targets) if self.state.hold else targets

    @property
    def is_over(self) -> bool:
        return not self.state.agenda and self.state.arrived

    @property
    def doing(self) -> str:
        state = self.state
        if state.hold or not state.agenda:
            return ""
        if not state.arrived:
            return "waiting for the operator" if state.motion.asked else "moving pressures and valves"
        return state.agenda[0].doing(self._turn().moment())

    @property
    def next_reading(self) -> float | None:
        """Seconds until a person is next asked to read the instruments."""
        state = self.state
        waiting = state.agenda and state.since is not None and not state.hold and not state.prompt
        if waiting and self.sizing.read_by_hand and typed.questions(state.agenda[0], self.sizing.setup):
            return max(0.0, state.reading_due - self.scan.time)
        return None

    @property
    def rests_on_time(self) -> str | None:
        """What a gap of unknown length would spoil. A determination never spans one."""
        if self.sizing.setup.permeameter.is_ring:
            return "k rests on the time since flooding" if self.state.part != "unloading" else None
        consolidating = self.state.phase.activity is Activity.CONSOLIDATION
        return "t50, t90 and cv rest on that time" if consolidating else None

    def feed(self, raw: Scan, unreachable: Mapping[Control, str]) -> list[Event]:
        """The scan belongs to `state.phase` as it stood before this call."""
        self.scan, self._unreachable = self.reduction.feed(raw, self.state.phase), unreachable
        turn = self._turn()
        for role in self.reduction.conditioner.resets:
            turn.say("note", f"The {role.label} counter jumped; that is not counted as flow")
            turn.change(phase=replace(turn.state.phase, stretch=turn.state.phase.stretch + 1))
            if self.sizing.setup.permeameter.is_ring and self._scans_since_gap < 3:
                turn.say("deviation", "The water that went in during the gap is unknown, and k rests on it")
        self._scans_since_gap += 1
        if self.sizing.read_by_hand and any(self.sizing.setup.sensors[role].manual for role in raw.values):
            turn.reading_taken()
        take_scan(turn, self.scan.faults, unreachable, self._wary)
        self._wary = False
        self._announce_determination(turn)
        self.state = turn.state
        return turn.events

    def interval(self) -> float:
        """Seconds to the next scan."""
        state, setup = self.state, self.sizing.setup
        if setup.longest_scan_interval == setup.scan_interval or state.suspected.keys() - state.alarms.keys():
            return setup.scan_interval
        if state.hold or state.motion.asked:
            since = state.motion.since
        elif state.since is None or not state.agenda or state.agenda[0].hurry:
            return setup.scan_interval
        else:
            since = state.since
        spread = (self.scan.time - since) / SCANS_IN_THE_TIME_SO_FAR
        spread = min(spread, typed.time_to_travel(self._turn().now, TRAVEL_IN_A_SCAN))
        return max(setup.scan_interval, min(spread, setup.longest_scan_interval))

    def after_gap(self) -> None:
        """Nothing was watched for a while: that is a break, and the next scan must prove the rig sound."""
        state, self._wary, self._scans_since_gap = self.state, True, 0
        self.state = replace(state, phase=replace(state.phase, stretch=state.phase.stretch + 1), since=None)

    def pause(self) -> list[Event]:
        return self._do(operator.pause)

    def resume(self) -> list[Event]:
        return self._do(lambda turn: operator.resume(turn, self._troubles(turn)))

    def abort(self, reason: str | None = None) -> list[Event]:
        return self._do(lambda turn: operator.abort(turn, reason))

    def unload(self) -> list[Event]:
        return self._do(lambda turn: operator.unload(turn, self._troubles(turn)))

    def accept(self) -> list[Event]:
        return self._do(operator.accept)

    def interrupt(self, name: str, reason: str, clears: bool) -> list[Event]:
        """A hold for the daemon's own reasons, which needs no person."""
        hold = self.state.hold
        return [] if hold and not hold.clears else self._do(lambda turn: turn.hold(name, reason, clears))

    def suspend(self, alarm: Alarm) -> list[Event]:
        """One that does."""
        hold = self.state.hold
        return [] if hold and not hold.is_passing else self._do(lambda turn: turn.hold_for(alarm))

    def relent(self, name: str) -> None:
        """The daemon's reason for a hold has passed."""
        if self.state.hold and self.state.hold.name == name:
            self.state = replace(self.state, hold=replace(self.state.hold, clears=True))

    def change(self, changes: Mapping[str, Any]) -> list[Event]:
        """`changes` has the shape of a test file."""
        operator.require_changeable(changes)
        return self._do(lambda turn: self._revise(turn, changes))

    def answer(
        self, number: int | None, values: Mapping[str, object], sure: bool
    ) -> tuple[list[Event], dict[Role, float]]:
        """Also returns any readings, as raw values to be fed with the next scan."""
        state, prompt = self.state, self.state.prompt
        if number is not None and (not prompt or prompt.id != number):
            raise InputError(f"prompt: {number} is no longer open")
        if not prompt and not values:
            raise InputError("no prompt is open")
        keys = [question.key for question in prompt.questions] if prompt else []
        if prompt and (state.motion.asked or isinstance(state.agenda[0], Ask)):
            if set(values) != set(keys):
                raise InputError(f"values: the prompt wants {', '.join(keys) or 'only to be confirmed'}")
            return self._confirm(values), {}
        readings = self._read(values, sure)
        needed = self.sizing.setup.sources(state.agenda[0].needs) if state.agenda else []
        if missing := [key for key in keys if key not in values and (key in needed or not values)]:
            raise InputError(f"values: give {listed(missing)}, as in {missing[0]}=12.5")
        return [], readings

    def _confirm(self, values: Mapping[str, object]) -> list[Event]:
        def confirmed(turn: Turn) -> None:
            state = turn.state
            if state.motion.asked:
                return turn.confirm_moves()
            ask = state.agenda[0]
            assert isinstance(ask, Ask)
            for question in ask.questions:
                table, key = question.key.split(".")
                value = typed.value_of(values[question.key], question.key, question.dimension)
                self._revise(turn, {table: {key: spell(value, question.dimension)}}, replan=False)
            return turn.follow(Next())

        return self._do(confirmed)

    def _read(self, given: Mapping[str, object], sure: bool) -> dict[Role, float]:
        setup, state = self.sizing.setup, self.state
        values = typed.raw_values(given, setup)
        before = dict(self.reduction.last_typed(state.phase))
        if self.plan.method is Method.CONSTANT_FLOW:
            before.pop(Role.HEAD, None)  # the head is free to find its own level
        if not sure and (
            doubts := typed.doubts(values, before, state.motion.targets, state.phase.activity, setup)
        ):
            raise InputError(*(f"{doubt}; read it again, or send it as sure" for doubt in doubts))
        return values

    def _revise(self, turn: Turn, changes: Mapping[str, Any], replan: bool = True) -> None:
        sizing = Sizing(revise(self.plan, changes), self.sizing.setup)
        if replan:
            require_feasible(sizing.plan, sizing.setup)
            operator.replan(turn, self.sizing, sizing)
        self.sizing = turn.now.sizing = sizing
        self.reduction.replan(sizing.plan)
        turn.events.append(Event(turn.now.time, "plan", operator.spelt_out(changes), {"changes": changes}))

    def _do(self, action: Callable[[Turn], None]) -> list[Event]:
        turn = self._turn()
        action(turn)
        turn.settle(stuck=bool(self._unreachable))
        self.state = turn.state
        return turn.events

    def _troubles(self, turn: Turn) -> list[Trouble]:
        return troubles(turn.moment(), turn.state, turn.limits, self.scan.faults, self._unreachable)

    def _turn(self) -> Turn:
        state, scan, conditioner = self.state, self.scan, self.reduction.conditioner
        rates = {role: conditioner.rate(role) for role in VOLUMES if role in conditioner.odometers}
        findings = self.reduction.analysis.findings
        since = scan.time if state.since is None else state.since
        now = Moment(
            self.sizing, scan.time, scan.values, conditioner.positions, rates, findings,
            state.conditions, state.goal, state.began, since, conditioner.stopped,
        )  # fmt: skip
        return Turn(state, now)

    def _announce_determination(self, turn: Turn) -> None:
        progress = turn.now.findings.permeation
        last = progress.determinations[-1] if progress and progress.determinations else None
        # Determinations are cut afresh as the run lengthens, so one is told only once it is wholly new.
        if last and (self._determined is None or not last.start < self._determined <= last.end):
            self._determined = last.end
            message = f"k = {last.k_ref or last.k:.3g} m/s over {show(last.end - last.start, Dimension.TIME)}"
            turn.say("determination", message, **last.model_dump(exclude_none=True))

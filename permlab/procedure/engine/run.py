"""One test, with no clock and no I/O: raw scans and commands in; state, events and targets out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

from permlab.analysis.pipeline import ScanPipeline
from permlab.model.attention import Alarm
from permlab.model.errors import InputError
from permlab.model.event import Event
from permlab.model.plan import Method, Plan
from permlab.model.scan import VOLUMES, Activity, Control, Role, Scan, Targets
from permlab.model.setup import Setup
from permlab.model.units import Dimension, show, spell
from permlab.procedure.engine import manual_readings, operator, recipes
from permlab.procedure.engine.stage import AskOperator, SpecimenConditions, StageContext, Transition
from permlab.procedure.engine.state import RunState
from permlab.procedure.engine.tick import take_scan
from permlab.procedure.engine.update import RunUpdate
from permlab.procedure.planning.feasibility import require_feasible
from permlab.procedure.planning.limits import OperatingLimits
from permlab.procedure.safety.faults import RigFault
from permlab.procedure.safety.interlock import safe_state
from permlab.procedure.safety.monitors import find_faults
from permlab.procedure.safety.ramp import listed
from permlab.standards import revise

SCANS_IN_THE_TIME_SO_FAR = 60  # where scans may spread out
TRAVEL_IN_A_SCAN = 0.015


class Run:
    def __init__(self, pipeline: ScanPipeline, state: RunState, time: float = 0.0) -> None:
        self.pipeline = pipeline
        self.limits = OperatingLimits(pipeline.plan, pipeline.setup)
        self.state = state
        self.scan = Scan(time, {})  # the last, conditioned
        self._unreachable: Mapping[Control, str] = {}
        self._after_gap = False
        self._scans_since_gap = math.inf
        self._determined: float | None = None

    @classmethod
    def begin(cls, plan: Plan, setup: Setup) -> Self:
        """Raises InputError if the plan cannot be run safely."""
        require_feasible(plan, setup)
        stress = next(iter(plan.consolidation.effective_stress), 0.0)
        return cls(
            ScanPipeline(plan, setup),
            RunState(recipes.agenda(OperatingLimits(plan, setup)), SpecimenConditions(stress=stress)),
        )

    @property
    def plan(self) -> Plan:
        return self.limits.plan

    @property
    def orders(self) -> Targets:
        """What may be sent. During a hold, or until a scan has followed a restart, only stops and shuts."""
        targets = self.state.ramp.targets
        if self._after_gap:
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
            return "waiting for the operator" if state.ramp.asked else "moving pressures and valves"
        return state.agenda[0].doing(self._update().current_context())

    @property
    def next_reading(self) -> float | None:
        """Seconds until a person is next asked to read the instruments."""
        state = self.state
        waiting = state.agenda and state.since is not None and not state.hold and not state.prompt
        if (
            waiting
            and self.limits.has_manual_sensors
            and manual_readings.questions(state.agenda[0], self.limits.setup)
        ):
            return max(0.0, state.reading_due - self.scan.time)
        return None

    @property
    def rests_on_time(self) -> str | None:
        """What a gap of unknown length would spoil. A determination never spans one."""
        if self.limits.setup.permeameter.is_ring:
            return "k rests on the time since flooding" if self.state.part != "unloading" else None
        consolidating = self.state.phase.activity is Activity.CONSOLIDATION
        return "t50, t90 and cv rest on that time" if consolidating else None

    def feed(self, raw: Scan, unreachable: Mapping[Control, str]) -> list[Event]:
        """The scan belongs to `state.phase` as it stood before this call."""
        self.scan, self._unreachable = self.pipeline.feed(raw, self.state.phase), unreachable
        update = self._update()
        for role in self.pipeline.conditioner.resets:
            update.say("note", f"The {role.label} counter jumped; that is not counted as flow")
            update.change(phase=replace(update.state.phase, stretch=update.state.phase.stretch + 1))
            if self.limits.setup.permeameter.is_ring and self._scans_since_gap < 3:
                update.say("deviation", "The water that went in during the gap is unknown, and k rests on it")
        self._scans_since_gap += 1
        if self.limits.has_manual_sensors and any(
            self.limits.setup.sensors[role].manual for role in raw.values
        ):
            update.reading_taken()
        take_scan(update, self.scan.faults, unreachable, self._after_gap)
        self._after_gap = False
        self._announce_determination(update)
        self.state = update.state
        return update.events

    def interval(self) -> float:
        """Seconds to the next scan."""
        state, setup = self.state, self.limits.setup
        if setup.longest_scan_interval == setup.scan_interval or state.suspected.keys() - state.alarms.keys():
            return setup.scan_interval
        if state.hold or state.ramp.asked:
            since = state.ramp.since
        elif state.since is None or not state.agenda or state.agenda[0].fast_scan:
            return setup.scan_interval
        else:
            since = state.since
        spread = (self.scan.time - since) / SCANS_IN_THE_TIME_SO_FAR
        spread = min(spread, manual_readings.time_to_travel(self._update().context, TRAVEL_IN_A_SCAN))
        return max(setup.scan_interval, min(spread, setup.longest_scan_interval))

    def after_gap(self) -> None:
        """Nothing was watched for a while: that is a break, and the next scan must prove the rig sound."""
        state, self._after_gap, self._scans_since_gap = self.state, True, 0
        self.state = replace(state, phase=replace(state.phase, stretch=state.phase.stretch + 1), since=None)

    def pause(self) -> list[Event]:
        return self._do(operator.pause)

    def resume(self) -> list[Event]:
        return self._do(lambda update: operator.resume(update, self._troubles(update)))

    def abort(self, reason: str | None = None) -> list[Event]:
        return self._do(lambda update: operator.abort(update, reason))

    def unload(self) -> list[Event]:
        return self._do(lambda update: operator.unload(update, self._troubles(update)))

    def accept(self) -> list[Event]:
        return self._do(operator.accept)

    def hold_temporarily(self, name: str, reason: str, clears: bool) -> list[Event]:
        """A hold for the daemon's own reasons, which needs no person."""
        hold = self.state.hold
        return [] if hold and not hold.clears else self._do(lambda update: update.hold(name, reason, clears))

    def hold_for_operator(self, alarm: Alarm) -> list[Event]:
        """One that does."""
        hold = self.state.hold
        return [] if hold and not hold.is_passing else self._do(lambda update: update.hold_for(alarm))

    def allow_resume(self, name: str) -> None:
        """The daemon's reason for a hold has passed."""
        if self.state.hold and self.state.hold.name == name:
            self.state = replace(self.state, hold=replace(self.state.hold, clears=True))

    def change(self, changes: Mapping[str, Any]) -> list[Event]:
        """`changes` has the shape of a test file."""
        operator.require_changeable(changes)
        return self._do(lambda update: self._revise(update, changes))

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
        if prompt and (state.ramp.asked or isinstance(state.agenda[0], AskOperator)):
            if set(values) != set(keys):
                raise InputError(f"values: the prompt wants {', '.join(keys) or 'only to be confirmed'}")
            return self._confirm(values), {}
        readings = self._read(values, sure)
        needed = self.limits.setup.sources(state.agenda[0].needs) if state.agenda else []
        if missing := [key for key in keys if key not in values and (key in needed or not values)]:
            raise InputError(f"values: give {listed(missing)}, as in {missing[0]}=12.5")
        return [], readings

    def _confirm(self, values: Mapping[str, object]) -> list[Event]:
        def confirmed(update: RunUpdate) -> None:
            state = update.state
            if state.ramp.asked:
                return update.confirm_moves()
            ask = state.agenda[0]
            assert isinstance(ask, AskOperator)
            for question in ask.questions:
                table, key = question.key.split(".")
                value = manual_readings.value_of(values[question.key], question.key, question.dimension)
                self._revise(update, {table: {key: spell(value, question.dimension)}}, replan=False)
            return update.follow(Transition())

        return self._do(confirmed)

    def _read(self, given: Mapping[str, object], sure: bool) -> dict[Role, float]:
        setup, state = self.limits.setup, self.state
        values = manual_readings.raw_values(given, setup)
        before = dict(self.pipeline.last_typed(state.phase))
        if self.plan.method is Method.CONSTANT_FLOW:
            before.pop(Role.HEAD, None)  # the head is free to find its own level
        if not sure and (
            doubts := manual_readings.doubts(values, before, state.ramp.targets, state.phase.activity, setup)
        ):
            raise InputError(*(f"{doubt}; read it again, or send it as sure" for doubt in doubts))
        return values

    def _revise(self, update: RunUpdate, changes: Mapping[str, Any], replan: bool = True) -> None:
        limits = OperatingLimits(revise(self.plan, changes), self.limits.setup)
        if replan:
            require_feasible(limits.plan, limits.setup)
            operator.replan(update, self.limits, limits)
        self.limits = update.context.limits = limits
        self.pipeline.replan(limits.plan)
        update.events.append(
            Event(update.context.time, "plan", operator.spelt_out(changes), {"changes": changes})
        )

    def _do(self, action: Callable[[RunUpdate], None]) -> list[Event]:
        update = self._update()
        action(update)
        update.settle(stuck=bool(self._unreachable))
        self.state = update.state
        return update.events

    def _troubles(self, update: RunUpdate) -> list[RigFault]:
        return find_faults(
            update.current_context(), update.state, update.window, self.scan.faults, self._unreachable
        )

    def _update(self) -> RunUpdate:
        state, scan, conditioner = self.state, self.scan, self.pipeline.conditioner
        rates = {role: conditioner.rate(role) for role in VOLUMES if role in conditioner.odometers}
        findings = self.pipeline.analysis.findings
        since = scan.time if state.since is None else state.since
        context = StageContext(
            self.limits, scan.time, scan.values, conditioner.positions, rates, findings,
            state.conditions, state.goal, state.began, since, conditioner.stopped,
        )  # fmt: skip
        return RunUpdate(state, context)

    def _announce_determination(self, update: RunUpdate) -> None:
        progress = update.context.findings.permeation
        last = progress.determinations[-1] if progress and progress.determinations else None
        # Determinations are cut afresh as the run lengthens, so one is told only once it is wholly new.
        if last and (self._determined is None or not last.start < self._determined <= last.end):
            self._determined = last.end
            message = f"k = {last.k_ref or last.k:.3g} m/s over {show(last.end - last.start, Dimension.TIME)}"
            update.say("determination", message, **last.model_dump(exclude_none=True))

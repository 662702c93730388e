"""One station: scan, step, commit, send. Only a safe-state target is ever sent before its commit."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import structlog

from permlab.daemon.alarms import Alarms
from permlab.daemon.clock import Clock
from permlab.daemon.live_run import LiveRun
from permlab.daemon.recovery import taken_up
from permlab.daemon.sent_targets import SentTargets
from permlab.daemon.states import ended
from permlab.daemon.write_buffer import WriteBuffer
from permlab.history.runs import RunHistory
from permlab.model.attention import Alarm
from permlab.model.errors import InputError
from permlab.model.event import Event
from permlab.model.scan import Phase, Role, Scan, Targets
from permlab.model.status import StationState
from permlab.procedure.engine.run import Run
from permlab.procedure.safety.idle_setpoints import IdleSetpoints
from permlab.procedure.safety.interlock import safe_state
from permlab.rig.calibration.folder import Calibrations
from permlab.rig.station_io import StationIO
from permlab.store.store import Commit, Store
from permlab.store.writer import Writer

log = structlog.get_logger()

DESCRIBE_EVERY = 60.0
STALL, LAST_TRIES = 120.0, 20.0  # real seconds: a scan this late follows a gap; a stop keeps trying so long


@dataclass(frozen=True)
class Services:
    """What the stations of one daemon share."""

    clock: Clock
    store: Store
    writer: Writer
    calibrations: Calibrations
    simulated: bool
    publish: Callable[["Station", Scan | None, Sequence[Event]], None]
    concluded: Callable[[int], None]  # a run has a new result
    alarms: dict[str, Alarm]  # about the whole PC


class Station:
    def __init__(self, io: StationIO, services: Services) -> None:
        self.name = io.name
        self.io = io
        self.services = services
        self.lock = asyncio.Lock()  # held for a command, or to act on a scan
        self.overtaken = False  # a command may have moved the rig since these readings began
        self.write_buffer = WriteBuffer(self.name, services.writer, services.store.path)
        self.alarms = Alarms(services.clock)
        self.live: LiveRun | None = None
        self.last = StationState(station=self.name)  # how the last run ended
        self.idle_setpoints = IdleSetpoints()
        self.describe()
        self.raw: Mapping[Role, float] = {}  # between tests, for calibrating
        self.scan = Scan(0.0, {})  # the latest, as people should see it
        self.due = services.clock.now()
        self.sent_targets = SentTargets(io)
        self._broken: Alarm | None = None
        self._timer: asyncio.Future[None] | None = None
        self.stopping = False
        self._deaf = False

    def describe(self) -> None:
        """Between tests: takes in what the instruments have said of themselves, and any new calibration."""
        self._described = self.services.clock.now()
        self.setup = self.io.describe(self.services.simulated)
        with suppress(InputError):  # a bad calibration file is reported when a test is started
            self.setup = self.services.calibrations.applied(self.setup)

    def recover(self, history: RunHistory) -> Commit:
        """Takes up the run that was on the rig. Nothing is sent until a scan has shown the rig's state."""
        self.io.mount(history.plan)
        self.io.expect(history.run.setup)
        self.alarms.recall(history.store.events(history.run.id, "alarm", "command"))
        live, events = taken_up(history, self.services.clock, self.write_buffer.lost_commands)
        self.take(live)
        return live.entry(self._stamped(events))

    def recall(self, run: int) -> None:
        """Shows how a run ended. It may have been amended since."""
        store = self.services.store
        if stored := store.result(run):
            history = RunHistory(store, run)
            self.last = ended(history.run, history.plan, stored[1])

    def take(self, live: LiveRun) -> None:
        self.live, self.setup, self.idle_setpoints = live, live.run.limits.setup, IdleSetpoints()
        self.sent_targets.forget()

    async def serve(self) -> None:
        clock = self.services.clock
        with clock.member():
            try:
                while not self.stopping:
                    if clock.now() < self.due:
                        self._timer = clock.timer(self.due)
                        await self._timer
                        continue
                    await self._scan_as_due()
            finally:
                self.stopping = True
                async with self.lock:
                    await self._leave_safe()

    async def _leave_safe(self) -> None:
        clock = self.services.clock
        await self._make_safe(lambda run: run.hold_temporarily("stopped", "permlab was stopped", clears=True))
        deadline = clock.now() + LAST_TRIES * clock.speed
        while self.unsafe and clock.now() < deadline:
            await clock.timer(clock.now() + clock.speed)
            with suppress(Exception):
                await self.io.scan()  # which is what opens a port again
            await self.sent_targets.send(self._safe_state())
        if self.unsafe and self.live:
            said = f"permlab stopped without being able to stop the flow: {self.unsafe}"
            await self.record([Event(self.scan.time, "deviation", said)])

    def _safe_state(self) -> Targets:
        return safe_state((self.live.run.state.ramp if self.live else self.idle_setpoints.ramp).targets)

    @property
    def unsafe(self) -> str | None:
        """Why the safe state, once sent, was not reached."""
        return next((why for c, why in self.sent_targets.refused.items() if c in self._safe_state()), None)

    def stop(self) -> None:
        self.stopping = True
        self.hurry()

    def hurry(self) -> None:
        """Something has changed, so scans that had spread out close up again."""
        self.due = min(self.due, self.services.clock.now() + self.setup.scan_interval)
        if self._timer and not self._timer.done():
            self._timer.set_result(None)

    def _interval(self) -> float:
        if self.live:
            return self.live.run.interval()
        moving = not self.idle_setpoints.ramp.has_reached(self.idle_setpoints.goal)
        return self.setup.scan_interval if moving else self.setup.longest_scan_interval

    async def _scan_as_due(self) -> None:
        """Commands do not wait for slow wires. If one overtakes the readings, they are taken again."""
        async with self.lock:
            due, raw, self.overtaken = self.due, None, False
        with suppress(Exception):  # it is met again below, where the rig is then made safe
            raw = await self.io.scan()
        async with self.lock:
            interval = await self._guarded_scan(None if self.overtaken else raw)
            # After a stall the missed scans are not made up in a burst.
            self.due = max(due + interval, self.services.clock.now() + self.setup.scan_interval / 10)

    async def _guarded_scan(self, raw: Scan | None) -> float:
        """Returns the seconds to the next."""
        try:
            await self.take_scan(raw=raw)
            self._broken = None
            return self._interval()
        except Exception as error:
            if not self._broken:
                log.exception("a scan failed", station=self.name)
                advice = "The flow is stopped and readings are kept. Resume to try again, and report the log"
                self._broken = Alarm("error", "critical", f"permlab itself failed: {error!r}", advice)
            await self._make_safe(partial(Run.hold_for_operator, alarm=self._broken))
            return self.setup.scan_interval

    async def _make_safe(self, hold: Callable[[Run], list[Event]]) -> None:
        with suppress(Exception):
            await self.sent_targets.send(self._safe_state())
            if self.live:
                await self.record(hold(self.live.run))
        await self.write_buffer.flush()

    async def take_scan(
        self, typed: Mapping[Role, float] | None = None, reply: Any = None, raw: Scan | None = None
    ) -> None:
        """`typed` readings join this scan, and the reply to their command is committed with it."""
        raw = raw or await self.io.scan()
        unreachable = self.io.unreachable()
        self.sent_targets.forget(unreachable)  # each may come back having lost its target
        if not (live := self.live):
            return await self._idle(raw)
        if self.write_buffer.is_full:
            self._deaf = True
            await self.write_buffer.flush()
            return self.services.publish(self, None, ())
        events = self._gap(live)
        raw = Scan(
            live.time(raw.time), {**raw.values, **typed} if typed else raw.values, raw.faults, raw.lags
        )
        phase = live.run.state.phase
        try:
            events += live.run.feed(raw, unreachable | self.sent_targets.refused)
        except Exception:
            self.write_buffer.keep(live.entry((), (raw, phase)))
            raise
        self.scan = live.run.scan
        return await self.record(events, (raw, phase), reply)

    def _gap(self, live: LiveRun) -> list[Event]:
        clock, deaf, self._deaf = self.services.clock, self._deaf, False
        if deaf:
            return live.gap("the database could not be written")
        if clock.now() - self.due > STALL * clock.speed:
            self.due = clock.now()
            return live.gap("permlab or the PC stood still")
        return []

    async def _idle(self, raw: Scan) -> None:
        if raw.time >= self._described + DESCRIBE_EVERY or raw.values.keys() != self.raw.keys():
            self.describe()
            if self.last.run and not self.write_buffer.failure:
                self.recall(self.last.run)
        self.raw = raw.values
        self.scan = replace(raw, time=0.0, values=self.setup.true_values(raw))
        if self.idle_setpoints.goal and not self.sent_targets.refused:
            self.idle_setpoints = self.idle_setpoints.moved_on(raw.time, self.scan.values, self.setup)
        await self.record([], shown=self.scan)

    async def record(
        self,
        events: Sequence[Event],
        scan: tuple[Scan, Phase] | None = None,
        reply: Any = None,
        shown: Scan | None = None,
    ) -> None:
        """Commits what has changed, acts on it, and tells those who are listening."""
        live = self.live
        orders = live.run.orders if live else self.idle_setpoints.ramp.targets
        await self.sent_targets.send({c: target for c, target in orders.items() if target.is_safe})
        over = live is not None and live.run.is_over and self.sent_targets.has_sent(orders)
        closing = live.closing_events([s.true_k() for s in self.io.simulators]) if live and over else []
        events = self._stamped([*events, *closing, *self._alarm_events(over)])
        entry = live.entry(events, scan) if live else Commit(self.name, events=events)
        entry.reply = reply
        if live and over:
            live.close(entry)
            assert entry.result
            stored = replace(live.stored, status=entry.changes["status"])
            self.live, self.last = None, ended(stored, live.run.plan, entry.result)
        if entry.scan or entry.state or entry.events or entry.reply:
            self.write_buffer.keep(entry)
        await self.write_buffer.flush()
        if not self.write_buffer.failure:
            await self.sent_targets.send(orders)
        self.services.publish(self, self.scan if scan else shown, events)
        if over and live:
            self.services.concluded(live.id)
        elif live:
            await self._heed_storage(live.run)

    async def _heed_storage(self, run: Run) -> None:
        if not self.write_buffer.failure:
            run.allow_resume("storage")
        elif events := run.hold_temporarily("storage", "The database cannot be written", clears=False):
            await self.record(events)

    def _stamped(self, events: Sequence[Event]) -> list[Event]:
        return [replace(event, at=self.services.clock.wall()) for event in events]

    def _alarm_events(self, over: bool) -> list[Event]:
        present = {**self.services.alarms, **(self.live.run.state.alarms if self.live and not over else {})}
        if self._broken:
            present["error"] = self._broken
        if self.write_buffer.failure:
            cause = f"The database cannot be written: {self.write_buffer.failure}"
            advice = "Make room on its disk, or close the program that has locked it. Readings wait in memory"
            present["storage"] = Alarm("storage", "critical", cause, advice)
        return self.alarms.update(present, self.scan.time, over)

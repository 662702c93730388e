"""The one command handler, behind every door. A refused command changes nothing."""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import structlog
from sqlalchemy.exc import SQLAlchemyError

from permlab.daemon import starting, states
from permlab.daemon.live_run import LiveRun, anchor_at
from permlab.daemon.station import Station
from permlab.history.runs import RunHistory
from permlab.model import command as commands
from permlab.model.command import Command, RunCommand
from permlab.model.errors import InputError
from permlab.model.event import Event
from permlab.model.scan import Role
from permlab.procedure.engine.run import Run
from permlab.store.store import Commit

log = structlog.get_logger()

Reply = dict[str, Any]
RATE, BURST = 20.0, 200.0  # commands a second to one station; pause and abort are never held back
UNRECORDED = "This has been done, but is not yet on record, as the database cannot be written"

_PLAIN: dict[type[Command], Callable[[Run], list[Event]]] = {
    commands.Pause: Run.pause,
    commands.Resume: Run.resume,
    commands.Unload: Run.unload,
}


def refusal(identifier: str | int | None, error: object) -> Reply:
    return {"id": identifier, "ok": False, "error": str(error)}


class CommandHandler:
    def __init__(self, station: Station) -> None:
        self.station = station
        self.services = station.services
        self._allowance, self._allowed_at = BURST, time.monotonic()

    async def handle(self, document: dict[str, Any], source: str) -> Reply:
        identifier = commands.identifier(document)
        try:
            command = commands.parse_command(document)
            self._spend_allowance(command)
        except InputError as error:
            return refusal(identifier, error)
        by = f"{command.by} ({source})" if command.by else source
        with self.services.clock.member():  # virtual time stands still for a command
            return await self._handle(command, by)

    async def _handle(self, command: Command, by: str) -> Reply:
        identifier, station = command.id, self.station
        async with station.lock:
            if station.stopping:
                return refusal(identifier, "permlab is stopping; send this again when it is back")
            try:
                if known := self._known(command):
                    return known
                reply = await self._obey(command, by)
                if station.write_buffer.failure:
                    reply = {**reply, "warnings": [*reply.get("warnings", ()), UNRECORDED]}
            except InputError as error:
                reply = refusal(identifier, error)
                await station.record([], reply=reply)
            except Exception as error:
                log.exception("a command failed", station=station.name, command=command.command)
                return refusal(identifier, f"permlab itself failed: {error!r}")
            station.hurry()
        log.info("command", station=station.name, command=command.command, by=by, error=reply.get("error"))
        return reply

    def _known(self, command: Command) -> Reply | None:
        """The reply that this id has had."""
        try:
            unwritten = self.station.write_buffer.unwritten_reply(command.id)
            return unwritten or self.services.store.reply(self.station.name, command.id)
        except SQLAlchemyError:
            if isinstance(command, commands.Pause | commands.Abort):  # these never wait for the database
                return None
            raise

    def _spend_allowance(self, command: Command) -> None:
        now = time.monotonic()  # this guards the PC, not the test, so it is real time in any case
        self._allowance = min(BURST, self._allowance + (now - self._allowed_at) * RATE)
        self._allowed_at = now
        if self._allowance >= 1:
            self._allowance -= 1
        elif not isinstance(command, commands.Pause | commands.Abort):
            raise InputError(f"too many commands: a station takes {RATE:g} a second")

    async def _obey(self, command: Command, by: str) -> Reply:
        station, reply = self.station, {"id": command.id, "ok": True}
        station.overtaken |= not isinstance(command, commands.Note | commands.Acknowledge)
        if isinstance(command, commands.Start):
            return await self._start(command, by, reply)
        if isinstance(command, commands.Finish):
            return await self._finish(command, by, reply)
        if isinstance(command, RunCommand):
            self._require_live(command)
        held = station.live and station.live.run.state.hold
        if command.scans_first:
            station.sent_targets.refused.clear()
            station.io.replace(command.replaced if isinstance(command, commands.Release) else ())
            await station.take_scan()
        cleared = held and isinstance(command, commands.Resume) and not self._require_live(command).state.hold
        events, typed = ([], {}) if cleared else self._apply(command)  # the fresh scan may have been enough
        if isinstance(command, commands.Release):
            station.sent_targets.forget()  # after a hold, nothing is taken for granted
            events += [
                Event(station.scan.time, "deviation", f"{name} was replaced") for name in command.replaced
            ]
        said = command.model_dump(mode="json", exclude={"id", "by", "run"}, exclude_defaults=True)
        logged = Event(station.scan.time, "command", _in_words(said), said, by)
        if isinstance(command, commands.Note):
            logged = replace(logged, kind="note", message=command.text, data={})
        await station.record([logged, *(replace(e, by=by) for e in events)], reply=None if typed else reply)
        if typed:
            await station.take_scan(typed, reply)
        return reply

    def _require_live(self, command: RunCommand) -> Run:
        live = self.station.live
        if live is None or live.id != command.run:
            present = f"run {live.id} is" if live else "no run is now"
            raise InputError(
                f"run: the command is for run {command.run}, but {present} on {self.station.name}"
            )
        return live.run

    def _apply(self, command: Command) -> tuple[list[Event], dict[Role, float]]:
        station = self.station
        if isinstance(command, commands.Acknowledge):
            station.alarms.acknowledge(command.alarm)
        elif isinstance(command, commands.Set):
            if station.live:
                raise InputError("pressures and valves are set by hand only between tests")
            station.idle_setpoints = station.idle_setpoints.asking(
                command.control, command.value, station.scan.values, station.setup
            )
        elif isinstance(command, RunCommand):
            return self._apply_to_run(command, self._require_live(command))
        return [], {}

    def _apply_to_run(self, command: RunCommand, run: Run) -> tuple[list[Event], dict[Role, float]]:
        events: list[Event] = []
        if isinstance(command, commands.Answer):
            return run.answer(command.prompt, command.values, command.sure)
        if isinstance(command, commands.Accept):
            if command.stage not in (None, run.state.stage, run.state.part):
                raise InputError(f"stage: the run has gone on to {run.state.stage}")
            events = run.accept()
        elif isinstance(command, commands.Change):
            events = run.change(command.changes)
        elif isinstance(command, commands.Abort):
            events = run.abort(command.reason)
        elif type(command) in _PLAIN:
            events = _PLAIN[type(command)](run)
        return events, {}

    async def _start(self, command: commands.Start, by: str, reply: Reply) -> Reply:
        station, services = self.station, self.services
        if station.live:
            cure = "`unload` it first" if station.live.run.state.stage == "aborted" else "wait for its end"
            raise InputError(f"{station.name} is busy with run {station.live.id}: {cure}")
        if station.write_buffer.failure or "disk" in services.alarms:
            raise InputError("the disk is full, or nearly so; make room before a new test")
        run = await starting.prepare(command.test, station.io, services.calibrations, services.simulated)
        wall, setup = services.clock.wall(), run.limits.setup
        events = [Event(0.0, "command", "start", by=by), *starting.overdue_calibrations(setup, wall.date())]
        events = [replace(event, at=wall) for event in events]
        entry = Commit(station.name, events=events, state=run.state.stored(), reply=reply)
        try:
            number = await asyncio.to_thread(
                services.store.begin_run,
                run.plan.as_file(),
                setup,
                wall,
                anchor_at(services.clock, 0.0),
                entry,
            )
        except (SQLAlchemyError, sqlite3.Error) as error:
            raise InputError(f"the database cannot be written: {getattr(error, 'orig', error)}") from None
        station.take(LiveRun(services.store.run(number), run, services.clock, events))
        services.publish(station, None, events)
        warnings = [event.message for event in events if event.kind == "deviation"]
        return {**reply, "run": number, **({"warnings": warnings} if warnings else {})}

    async def _finish(self, command: commands.Finish, by: str, reply: Reply) -> Reply:
        station, services = self.station, self.services
        if station.write_buffer.failure:  # a revision is built on the record, so that must be whole
            raise InputError(f"the database cannot be written: {station.write_buffer.failure}")
        history = RunHistory(services.store, command.run)
        if history.run.station != station.name:
            raise InputError(f"run: run {command.run} was on {history.run.station}")
        entry = await asyncio.to_thread(history.finished, command.final, services.clock.wall(), by)
        before = services.store.result(command.run)
        if (
            before
            and entry.result
            and (new := [d for d in entry.result.deviations if d not in before[1].deviations])
        ):
            reply["warnings"] = new
        entry.reply = reply
        station.write_buffer.keep(entry)
        await station.write_buffer.flush()
        if station.last.run == command.run and entry.result:
            station.last = states.ended(replace(history.run, **entry.changes), history.plan, entry.result)
        services.publish(station, None, entry.events)
        services.concluded(command.run)
        return reply


def _in_words(said: dict[str, Any]) -> str:
    details = [f"{key} = {value}" for key, value in said.get("values", {}).items()]
    details += [str(said[key]) for key in ("control", "value", "alarm") if key in said]
    return f"{said['command']}: {', '.join(details)}" if details else str(said["command"])

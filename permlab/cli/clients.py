"""Commands for a running daemon, sent over MQTT."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from typer import Argument, Option

from permlab.cli.common import operator, pairs, print_json, say, tables
from permlab.cli.options import AsJson, LabOption, TestFile
from permlab.cli.reach import Broker, Station, reach

if TYPE_CHECKING:
    from permlab.mqtt.remote import Remote

T = TypeVar("T")

RunOption = Annotated[
    int | None, Option("--run", help="The run that is meant [default: the station's latest].")
]


def with_remote(lab: Path | None, broker: str | None, work: Callable[["Remote"], Awaitable[T]]) -> T:
    import asyncio

    async def session() -> T:
        async with reach(lab, broker) as remote:
            return await work(remote)

    return asyncio.run(session())


def _send(lab: Path | None, broker: str | None, station: str, command: str, **fields: Any) -> dict[str, Any]:
    """A `run` or `prompt` of None stands for the one that the station shows."""
    from permlab.model.errors import InputError

    async def send(remote: "Remote") -> dict[str, Any]:
        name = remote.find(station)
        state = remote.states.get(name, {})
        if "run" in fields:
            fields["run"] = state.get("run") if fields["run"] is None else fields["run"]
            if fields["run"] is None:
                raise InputError(f"{station} has had no run yet")
        if "prompt" in fields:
            fields["prompt"] = (state.get("prompt") or {}).get("id")
        return await remote.command(name, command, by=operator(), **fields)

    return with_remote(lab, broker, send)


def _done(reply: dict[str, Any], as_json: bool, message: str) -> None:
    for warning in reply.get("warnings", ()):
        say(f"Warning: {warning}")
    if as_json:
        print_json(reply)
    else:
        print(message)


def start(
    station: Station, test: TestFile, lab: LabOption = None, broker: Broker = None, as_json: AsJson = False
) -> None:
    """Start a test."""
    from permlab.model.errors import InputError
    from permlab.standards import read_plan

    plan = read_plan(test)
    try:
        reply = _send(lab, broker, station, "start", test=plan.as_file())
    except InputError as refusal:
        raise InputError(str(refusal), source=f"{test} cannot start") from None
    _done(reply, as_json, f"Run {reply['run']} has started. Follow it with: permlab watch {station}")


def _plain(command: str, purpose: str, message: str) -> Callable[..., None]:
    def send(
        station: Station,
        run: RunOption = None,
        lab: LabOption = None,
        broker: Broker = None,
        as_json: AsJson = False,
    ) -> None:
        _done(_send(lab, broker, station, command, run=run), as_json, message)

    send.__name__, send.__doc__ = command, purpose
    return send


def _release(command: str, purpose: str, message: str) -> Callable[..., None]:
    def send(
        station: Station,
        replaced: Annotated[
            list[str] | None, Option(metavar="INSTRUMENT", help="One that was exchanged.")
        ] = None,
        run: RunOption = None,
        lab: LabOption = None,
        broker: Broker = None,
        as_json: AsJson = False,
    ) -> None:
        _done(_send(lab, broker, station, command, run=run, replaced=replaced or []), as_json, message)

    send.__name__, send.__doc__ = command, purpose
    return send


pause = _plain("pause", "Stop the flow and shut the specimen in.", "Paused; the pressures are kept.")
resume = _release("resume", "Go on after a pause or a hold.", "Resumed.")
unload = _release("unload", "Bring the pressures down after an abort.", "Unloading.")
accept = _plain(
    "accept", "Take the present stage as done.", "Accepted: a deviation, unless k was steady already."
)


def abort(
    station: Station,
    reason: Annotated[str | None, Option(help="For the report.")] = None,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask.")] = False,
    run: RunOption = None,
    lab: LabOption = None,
    broker: Broker = None,
    as_json: AsJson = False,
) -> None:
    """End a test for good. The specimen stays under pressure."""
    import sys

    if not yes and sys.stdin.isatty():
        typer.confirm(
            f"An aborted test cannot be resumed. Abort the test on {station}?", abort=True, err=True
        )
    reply = _send(lab, broker, station, "abort", run=run, reason=reason)
    _done(reply, as_json, f"Aborted. Bring the pressures down with: permlab unload {station}")


def answer(
    station: Station,
    values: Annotated[
        list[str] | None, Argument(metavar="[KEY=VALUE]...", help="Such as inflow=12.35mL.")
    ] = None,
    sure: Annotated[bool, Option("--sure", help="Keep a reading that looks like a slip.")] = False,
    run: RunOption = None,
    lab: LabOption = None,
    broker: Broker = None,
    as_json: AsJson = False,
) -> None:
    """Confirm the open prompt, or type readings."""
    reply = _send(lab, broker, station, "answer", run=run, prompt=None, values=pairs(values), sure=sure)
    _done(reply, as_json, "Recorded.")


def change(
    station: Station,
    settings: Annotated[
        list[str], Argument(metavar="TABLE.KEY=VALUE...", help="Such as permeation.gradient=20.")
    ],
    run: RunOption = None,
    lab: LabOption = None,
    broker: Broker = None,
    as_json: AsJson = False,
) -> None:
    """Change a setting of the test under way."""
    _done(_send(lab, broker, station, "change", run=run, changes=tables(settings)), as_json, "Changed.")


def note(
    station: Station,
    text: str,
    run: RunOption = None,
    lab: LabOption = None,
    broker: Broker = None,
    as_json: AsJson = False,
) -> None:
    """Add a note to the record."""
    _done(_send(lab, broker, station, "note", run=run, text=text), as_json, "Noted.")


def finish(
    station: Station,
    values: Annotated[
        list[str] | None, Argument(metavar="[KEY=VALUE]...", help="Such as dry_mass=457.7g.")
    ] = None,
    run: RunOption = None,
    lab: LabOption = None,
    broker: Broker = None,
    as_json: AsJson = False,
) -> None:
    """Give the final measurements, in as many lots as suits."""
    reply = _send(lab, broker, station, "finish", run=run, final=pairs(values))
    _done(reply, as_json, "Recorded; a new revision of the report is being written.")


def set_control(
    station: Station,
    control: Annotated[str, Argument(help="Such as cell, or inlet_valve.")],
    value: Annotated[str, Argument(help="A pressure with its unit; or open, or shut.")],
    lab: LabOption = None,
    broker: Broker = None,
    as_json: AsJson = False,
) -> None:
    """Set a pressure or a valve between tests, through the interlock."""
    _done(_send(lab, broker, station, "set", control=control, value=value), as_json, "On its way.")


def acknowledge(
    station: Station, alarm: str, lab: LabOption = None, broker: Broker = None, as_json: AsJson = False
) -> None:
    """Mark an alarm as seen."""
    _done(_send(lab, broker, station, "acknowledge", alarm=alarm), as_json, "Acknowledged.")

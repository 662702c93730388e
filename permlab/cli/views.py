"""Stations in the terminal. Everything from the broker goes through Text, so none of it is markup."""

import time
from datetime import datetime
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from permlab.model.scan import Role
from permlab.model.units import Dimension, show
from permlab.mqtt.remote import Document, Remote

_MARKS = {True: ("✓", "green"), False: ("✗", "yellow"), None: ("–", "dim")}
_QUIET_EVENTS = ("command", "truth", "determination")
LINE_EVERY = 5.0  # real seconds between lines of progress, where there is no terminal to redraw


def _plain(text: object, style: str = "") -> Text:
    return Text("".join(letter if letter.isprintable() else " " for letter in str(text)), style)


def _k(state: Document) -> str:
    k, spread = state.get("k_ref") or state.get("k"), state.get("k_uncertainty")
    return (f"{k:.1e} m/s" + (f" ±{spread:.0%}" if spread else "")) if k else ""


def _finish(state: Document) -> str:
    ends = [datetime.fromisoformat(end).astimezone() for end in state.get("expected_finish") or ()]
    return " to ".join(f"{end:%a %d %b %H:%M}" for end in ends)


def _needs(state: Document) -> list[Text]:
    """What a person should look at first."""
    alarms = state.get("alarms", [])
    lines = [
        _plain(
            f"[{a['name']}] {a['cause']}. {a['advice']}.", "red" if a["severity"] == "critical" else "yellow"
        )
        for a in alarms
    ]
    if state.get("hold") and all(alarm["cause"] != state["hold"] for alarm in alarms):
        lines.append(_plain(f"Held: {state['hold']}", "yellow"))
    if prompt := state.get("prompt"):
        wanted = "".join(f" {question['key']}=…{question['unit']}" for question in prompt["questions"])
        lines.append(_plain(f"{prompt['text']}: permlab answer {state['station']}{wanted}", "bold cyan"))
    if state.get("stage") == "final-measurements":
        lines.append(
            _plain(
                f"Final measurements: permlab finish {state['station']} length=… mass=… dry_mass=…", "cyan"
            )
        )
    return lines


def overview(remote: Remote) -> RenderableType:
    table = Table("Station", "Run", "Sample", "Stage", "k", "Expected finish", box=None, header_style="bold")
    notes: list[RenderableType] = []
    for lab in sorted(remote.labs):
        if (health := remote.health(lab)) != "ready":
            notes.append(_plain(f"{lab}: the daemon is {health}; what is shown may be out of date", "red"))
    for name in remote.stations:
        state, ready = remote.states.get(name, {}), remote.health(name.partition("/")[0]) == "ready"
        stage = f"{state.get('stage', 'unknown')}{' (held)' if state.get('status') == 'held' else ''}"
        cells = (name, state.get("run") or "", state.get("sample") or "", stage, _k(state), _finish(state))
        table.add_row(*map(_plain, cells), style="" if ready else "dim")
        notes += [Text.assemble(_plain(f"{name}: "), line) for line in _needs(state)]
    return Group(table, *([""] if notes else []), *notes)


def _station(state: Document, scan: Document, health: str) -> RenderableType:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)

    def row(label: str, content: Any) -> None:
        if content:
            grid.add_row(label, _plain(content) if isinstance(content, str) else content)

    to_come = "".join(f" → {stage}" for stage in state.get("stages_to_come", []) if stage != "equalisation")
    row("Stage", Text.assemble(_plain(state["stage"], "bold"), _plain(to_come, "dim")))
    row("", state.get("doing"))
    if state["stage"] == "consolidation" and (degree := state.get("consolidation_degree")):
        row("", ProgressBar(total=1, completed=degree, width=40))
    row("Elapsed", scan.get("elapsed") and show(scan["elapsed"], Dimension.TIME))
    values = {Role(role): value for role, value in scan.get("values", {}).items() if role != Role.CELL_GAUGE}
    for label, pressures in (("Pressures", True), ("Readings", False)):
        chosen = [(r, v) for r, v in values.items() if (r.dimension is Dimension.PRESSURE) == pressures]
        row(label, " · ".join(f"{r.label.removesuffix(' pressure')} {_value(r, v)}" for r, v in chosen))
    row("B", state.get("b_value") is not None and f"{state['b_value']:.3f}")
    row(
        "k", _k(state) and _plain(f"{_k(state)}, {'steady' if state['steady'] else 'not yet steady'}", "bold")
    )
    for number, check in enumerate(state.get("criteria", {}).values()):
        mark, style = _MARKS[check["passed"]]
        row("" if number else "Criteria", _plain(f"{mark} {check['detail']}", style))
    row("Diagnosis", (state.get("diagnosis") or {}).get("detail"))
    row("Finish", _finish(state))
    stale = [] if health == "ready" else [_plain(f"The daemon is {health}: this is out of date", "bold red")]
    title = " · ".join(
        str(part) for part in (state["station"], f"run {state['run']}", state.get("sample")) if part
    )
    return Panel(Group(*stale, *_needs(state), grid), title=_plain(title), title_align="left")


def _value(role: Role, value: float | None) -> str:
    if value is None:
        return "missing"
    unit, size, digits = {
        Dimension.PRESSURE: ("kPa", 1e3, 1),
        Dimension.VOLUME: ("mL", 1e-6, 3),
        Dimension.LENGTH: ("mm", 1e-3, 0 if role is Role.HEAD else 3),
    }.get(role.dimension, ("°C", 1.0, 1))
    return f"{value / size:.{digits}f} {unit}"


def event_line(elapsed: float, message: str, kind: str) -> Text:
    style = {"alarm": "red", "hold": "yellow", "deviation": "yellow", "prompt": "cyan"}.get(kind, "")
    return Text.assemble((f"{show(elapsed, Dimension.TIME):>9}  ", "dim"), _plain(message, style))


async def follow(remote: Remote, station: str, console: Console, run: int | None = None) -> None:
    """Until the run has ended; on an idle station, until the next one has."""
    await remote.follow(station, "event", "telemetry")
    scan: Document = {}
    drawn = 0.0
    with Live(console=console, auto_refresh=False, transient=True) as live:
        while True:
            _, kind, document = await remote.receive(0.2) or ("", "", {})
            state = remote.states.get(station) or {"station": station, "run": None, "stage": "unknown"}
            if kind == "telemetry":
                scan = document
            elif kind == "event" and document["kind"] not in _QUIET_EVENTS:
                console.print(event_line(document["elapsed"], document["message"], document["kind"]))
            if state.get("status", "idle") != "idle":
                run = state["run"]
            elif run and state["run"] == run:
                return
            if time.monotonic() - drawn > (0.1 if console.is_terminal else LINE_EVERY):
                drawn = time.monotonic()
                if console.is_terminal:
                    live.update(_station(state, scan, remote.health(station.partition("/")[0])), refresh=True)
                else:
                    doing = "; ".join(filter(None, [state["stage"], state.get("doing"), _k(state)]))
                    console.print(event_line(scan.get("elapsed") or 0.0, f"… {doing}", ""), *_needs(state))

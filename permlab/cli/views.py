"""Stations in the terminal. Everything from the broker goes through Text, so none of it is markup."""

import math
import time
from datetime import datetime
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

from permlab.model.scan import Role
from permlab.model.units import Dimension, show
from permlab.mqtt.remote import Document, Remote

_MARKS = {True: ("✓", "green"), False: ("✗", "yellow")}
_COLOURS = {"critical": "red", "warning": "yellow"}
_QUIET_EVENTS = ("command", "truth", "determination")
LINE_EVERY = 5.0  # real seconds between lines of progress, where there is no terminal to redraw


def _plain(text: object, style: str = "") -> Text:
    return Text("".join(letter if letter.isprintable() else " " for letter in str(text)), style)


def _k(state: Document) -> str:
    k, spread = state.get("k_ref") or state.get("k"), state.get("k_uncertainty")
    if not k:
        return ""
    return f"{k:.1e} m/s{f' ±{spread:.0%}' if spread else ''}, {'' if state.get('steady') else 'not '}steady"


def _finish(state: Document) -> str:
    ends = [datetime.fromisoformat(end).astimezone() for end in state.get("expected_finish") or ()]
    return " to ".join(f"{end:%a %d %b %H:%M}" for end in ends)


def _doubts(health: str) -> list[Text]:
    return (
        [] if health == "ready" else [_plain(f"The daemon is {health}; this may be out of date", "bold red")]
    )


def _needs(state: Document, name: str) -> list[Text]:
    """What a person should look at first."""
    alarms = state.get("alarms", [])
    lines = [_plain(f"[{a['name']}] {a['cause']}. {a['advice']}.", _COLOURS[a["severity"]]) for a in alarms]
    if state.get("hold") and all(alarm["cause"] != state["hold"] for alarm in alarms):
        lines.append(_plain(f"Held: {state['hold']}", "yellow"))
    if prompt := state.get("prompt"):
        wanted = "".join(f" {question['key']}=…{question['unit']}" for question in prompt["questions"])
        lines.append(_plain(f"{prompt['text']}: permlab answer {name}{wanted}", "bold cyan"))
    if due := state.get("next_reading"):
        lines.append(_plain(f"Next reading at {datetime.fromisoformat(due).astimezone():%a %H:%M}", "cyan"))
    if state.get("stage") == "final-measurements":
        wanted = "length=… mass=… dry_mass=…" if state.get("standard") != "ISO 22282-5" else "wetted_depth=…"
        how = f"permlab finish {name} {wanted}"
        lines.append(_plain(f"Final measurements: {how}", "cyan"))
    return lines


def _summary(name: str, state: Document) -> dict[str, Any]:
    stage = f"{state.get('stage', 'unknown')}{' (held)' if state.get('status') == 'held' else ''}"
    about = {"Station": name, "Run": state.get("run"), "Sample": state.get("sample")}
    return about | {"Stage": stage, "k": _k(state), "Expected finish": _finish(state)}


def overview(remote: Remote, only: str | None = None) -> RenderableType:
    notes = [_plain(f"{lab}: ") + line for lab in sorted(remote.labs) for line in _doubts(remote.health(lab))]
    rows = {}
    for name in [only] if only else remote.stations:
        state, shown = remote.states.get(name, {}), remote.shortest(name)
        rows[name] = _summary(shown, state)
        notes += [_plain(f"{shown}: ") + line for line in _needs(state, shown)]
    headings = [heading for heading in _summary("", {}) if any(row[heading] for row in rows.values())]
    table = Table(*(Column(heading, overflow="fold") for heading in headings), box=None, pad_edge=False)
    for name, row in rows.items():
        cells = (_plain(row[heading] or "") for heading in headings)
        table.add_row(*cells, style="" if remote.health(name) == "ready" else "dim")
    return Group(table, *([""] if notes else []), *notes)


def _station(name: str, state: Document, scan: Document, health: str) -> RenderableType:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)

    def row(label: str, content: Any) -> None:
        if content:
            grid.add_row(label, _plain(content) if isinstance(content, str) else content)

    to_come = "".join(f" → {stage}" for stage in state.get("stages_to_come", []))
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
    row("k", _k(state) and _plain(_k(state), "bold"))
    judged = [check for check in state.get("criteria", {}).values() if check["passed"] is not None]
    for number, check in enumerate(judged):
        mark, style = _MARKS[check["passed"]]
        row("" if number else "Criteria", _plain(f"{mark} {check['detail']}", style))
    row("Diagnosis", (state.get("diagnosis") or {}).get("detail"))
    row("Finish", _finish(state))
    names = (name, state["run"] and f"run {state['run']}", state.get("sample"))
    title = _plain(" · ".join(filter(None, names)))
    return Panel(Group(*_doubts(health), *_needs(state, name), grid), title=title, title_align="left")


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


def _progress_line(name: str, state: Document, scan: Document, health: str) -> RenderableType:
    doing = "; ".join(filter(None, [state["stage"], state.get("doing"), _k(state)]))
    line = event_line(scan.get("elapsed") or 0.0, f"… {doing}", "")
    return Group(line, *_doubts(health), *_needs(state, name))


async def follow(remote: Remote, station: str, console: Console, run: int | None = None) -> None:
    """Until the run has ended; on an idle station, until the next one has."""
    await remote.follow(station, "event", "telemetry")
    scan: Document = {}
    told = None
    name = remote.shortest(station)
    drawn, earlier = -math.inf, remote.states.get(station, {}).get("run")
    with Live(console=console, auto_refresh=False, transient=True) as live:
        while True:
            state = remote.states.get(station) or {"run": None, "stage": "unknown"}
            if state.get("status", "idle") != "idle" or state["run"] not in (None, earlier):
                run = run or state["run"]
            if run and (state["run"] or 0) >= run and (state["run"] > run or state["status"] == "idle"):
                return
            if time.monotonic() - drawn > (0.1 if console.is_terminal else LINE_EVERY):
                drawn = time.monotonic()
                if console.is_terminal:
                    live.update(_station(name, state, scan, remote.health(station)), refresh=True)
                elif (news := (state, remote.health(station))) != told or state.get("status") == "running":
                    told = news
                    console.print(_progress_line(name, state, scan, remote.health(station)))
            _, kind, document = await remote.receive(0.2) or ("", "", {})
            if kind == "telemetry":
                scan = document
            elif kind == "event" and document["kind"] not in _QUIET_EVENTS:
                console.print(event_line(document["elapsed"], document["message"], document["kind"]))

"""How `status` and `watch` show stations in a terminal.

Everything from the broker is wrapped in rich's `Text`, so none of it is taken for markup.
"""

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

from permlab.model.plan import Permeameter
from permlab.model.result import reported_k
from permlab.model.scan import Role
from permlab.model.units import Dimension, show
from permlab.mqtt.remote import Payload, Remote

_MARKS = {True: ("✓", "green"), False: ("✗", "yellow")}
_COLOURS = {"critical": "red", "warning": "yellow"}
_QUIET_EVENTS = ("command", "truth", "determination")  # `watch` prints no line for these.
REDRAW_EVERY = 0.1  # Real seconds. A simulation changes faster than a terminal can be redrawn.
LAST_EVENT_WAIT = 2.0  # Real seconds. A run's last events are published only once they are on disk.
LINE_EVERY = 5.0  # Real seconds. Output that is no terminal gets a line of progress this often.


def _plain(text: object, style: str = "") -> Text:
    """Wrap text for printing, with its control characters replaced by spaces."""
    return Text("".join(letter if letter.isprintable() else " " for letter in str(text)), style)


def _k(state: Payload) -> str:
    k, spread = reported_k(state.get("k"), state.get("k_ref")), state.get("k_uncertainty")
    if not k:
        return ""
    trust = "in doubt" if state.get("doubts") else "steady" if state.get("steady") else "not steady"
    return f"{k:.1e} m/s{f' ±{spread:.0%}' if spread else ''}, {trust}"


def _finish(state: Payload) -> str:
    ends = [datetime.fromisoformat(end).astimezone() for end in state.get("expected_finish") or ()]
    return " to ".join(f"{end:%a %d %b %H:%M}" for end in ends)


def _stale_warning(health: str) -> list[Text]:
    return (
        [] if health == "ready" else [_plain(f"The daemon is {health}; this may be out of date", "bold red")]
    )


def _notices(state: Payload, name: str, in_ring: bool) -> list[Text]:
    """List what needs the operator's attention, with the commands that answer it."""
    alarms = state.get("alarms", [])
    lines = [_plain(f"[{a['name']}] {a['cause']}. {a['advice']}.", _COLOURS[a["severity"]]) for a in alarms]
    if state.get("hold") and all(alarm["name"] != state.get("hold_name") for alarm in alarms):
        lines.append(_plain(f"Held: {state['hold']}", "yellow"))
    if prompt := state.get("prompt"):
        wanted = "".join(f" {question['key']}=…{question['unit']}" for question in prompt["questions"])
        lines.append(_plain(f"{prompt['text']}: permlab answer {name}{wanted}", "bold cyan"))
    if due := state.get("next_reading"):
        lines.append(_plain(f"Next reading at {datetime.fromisoformat(due).astimezone():%a %H:%M}", "cyan"))
    if state.get("stage") == "final-measurements":
        wanted = "wetted_depth=…" if in_ring else "length=… mass=… dry_mass=…"
        how = f"permlab finish {name} {wanted}"
        lines.append(_plain(f"Final measurements: {how}", "cyan"))
    return lines


def _is_ring(remote: Remote, station: str) -> bool:
    permeameter = remote.stations.get(station, {}).get("permeameter")
    return any(kind.is_ring for kind in Permeameter if kind == permeameter)


def _summary(name: str, state: Payload) -> dict[str, Any]:
    stage = f"{state.get('stage', 'unknown')}{' (held)' if state.get('status') == 'held' else ''}"
    about = {"Station": name, "Run": state.get("run"), "Sample": state.get("sample")}
    return about | {"Stage": stage, "k": _k(state), "Expected finish": _finish(state)}


def overview(remote: Remote, only: str | None = None) -> RenderableType:
    """Return a table of every station, or of `only` one, with any notices under it."""
    notes = [
        _plain(f"{lab}: ") + line
        for lab in sorted(remote.labs)
        for line in _stale_warning(remote.health(lab))
    ]
    rows = {}
    for name in [only] if only else remote.stations:
        state, shown = remote.states.get(name, {}), remote.shortest(name)
        rows[name] = _summary(shown, state)
        notes += [_plain(f"{shown}: ") + line for line in _notices(state, shown, _is_ring(remote, name))]
    headings = [heading for heading in _summary("", {}) if any(row[heading] for row in rows.values())]
    table = Table(*(Column(heading, overflow="fold") for heading in headings), box=None, pad_edge=False)
    for name, row in rows.items():
        cells = (_plain(row[heading] or "") for heading in headings)
        table.add_row(*cells, style="" if remote.health(name) == "ready" else "dim")
    return Group(table, *([""] if notes else []), *notes)


def _station(name: str, state: Payload, scan: Payload, notices: list[Text]) -> RenderableType:
    """Return the live panel of one station."""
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
    return Panel(Group(*notices, grid), title=title, title_align="left")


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


def _progress_line(state: Payload, scan: Payload, notices: list[Text]) -> RenderableType:
    doing = "; ".join(filter(None, [state["stage"], state.get("doing"), _k(state)]))
    line = event_line(scan.get("elapsed") or 0.0, f"… {doing}", "")
    return Group(line, *notices)


async def follow(remote: Remote, station: str, console: Console, run: int | None = None) -> None:
    """Show a station's run until it ends. If the station is idle, wait for its next run and show that."""
    await remote.follow(station, "event", "telemetry")
    scan: Payload = {}
    last_event: Payload = {}
    printed = None
    name = remote.shortest(station)
    drawn, earlier = -math.inf, remote.states.get(station, {}).get("run")
    with Live(console=console, auto_refresh=False, transient=True) as live:
        while True:
            state = remote.states.get(station) or {"run": None, "stage": "unknown"}
            if state.get("status", "idle") != "idle" or state["run"] not in (None, earlier):
                run = run or state["run"]
            if run and (state["run"] or 0) >= run and (state["run"] > run or state["status"] == "idle"):
                return await _print_last_events(remote, console, last_event)
            if time.monotonic() - drawn > (REDRAW_EVERY if console.is_terminal else LINE_EVERY):
                drawn, health = time.monotonic(), remote.health(station)
                notices = [*_stale_warning(health), *_notices(state, name, _is_ring(remote, station))]
                if console.is_terminal:
                    live.update(_station(name, state, scan, notices), refresh=True)
                elif (state, health) != printed or state.get("status") == "running":
                    printed = state, health
                    console.print(_progress_line(state, scan, notices))
            _, kind, document = await remote.receive(0.2) or ("", "", {})
            if kind == "telemetry":
                scan = document
            elif kind == "event":
                _print_event(console, last_event := document)


async def _print_last_events(remote: Remote, console: Console, event: Payload) -> None:
    """Print the events that follow `event`, as the state may say that a run is over before they arrive."""
    deadline = time.monotonic() + LAST_EVENT_WAIT
    while event.get("data", {}).get("stage") != "final-measurements" and time.monotonic() < deadline:
        _, kind, document = await remote.receive(REDRAW_EVERY) or ("", "", {})
        if kind == "event":
            _print_event(console, event := document)


def _print_event(console: Console, event: Payload) -> None:
    if event["kind"] not in _QUIET_EVENTS:
        console.print(event_line(event["elapsed"], event["message"], event["kind"]))

"""The test file as a form. These routes belong to the page, and may change with it."""

import asyncio
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from aiohttp import web

from permlab.daemon.daemon import Daemon
from permlab.history.runs import RunHistory
from permlab.model.errors import InputError, quote
from permlab.model.method import Method
from permlab.model.plan import Plan
from permlab.model.scan import Role
from permlab.model.setup import Setup
from permlab.model.units import Dimension, find_unit, scale
from permlab.procedure.engine.replanning import require_changeable
from permlab.standards import STANDARDS, Standard, read_plan
from permlab.web.api import RUN

TABLES: dict[str, dict[str, Any]] = tomllib.loads(
    Path(__file__).with_name("form.toml").read_text(encoding="utf-8")
)


class FormRoutes:
    """The handlers that give the page its forms: the fields, their defaults and their present values."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/form/stations/{station}", self.for_station),
            web.get(f"/form/runs/{RUN}", self.for_run),
            web.post("/form/file", self.from_file),
        ]

    async def for_station(self, request: web.Request) -> web.Response:
        """Answer with the form for a new test on a station."""
        if not (station := self._daemon.stations.get(name := request.match_info["station"])):
            raise web.HTTPNotFound(text=f"there is no station {quote(name)}")
        wiring = station.io.station
        areas = {
            f"{role}_area": wiring.sensors[role].area
            for role in (Role.INFLOW, Role.OUTFLOW)
            if role in wiring.sensors and wiring.sensors[role].area
        }
        apparatus = wiring.apparatus.model_copy(update=areas)
        # This plan only supplies the fields' defaults, which depend on neither standard nor method.
        usual = Plan(standard="", method=Method.CONSTANT_HEAD, apparatus=apparatus)
        return web.json_response(_form(station.setup, usual) | {"values": {}})

    async def for_run(self, request: web.Request) -> web.Response:
        """Answer with the form of a run, filled in with its present settings."""
        history = await asyncio.to_thread(RunHistory, self._daemon.store, int(request.match_info["run"]))
        plan = history.plan
        return web.json_response(_form(history.run.setup, plan) | {"values": as_typed(plan)})

    async def from_file(self, request: web.Request) -> web.Response:
        """Answer with the settings of an uploaded test file, or with its mistakes."""
        try:
            plan = await asyncio.to_thread(_read, await request.read())
        except InputError as error:
            return web.json_response({"mistakes": error.mistakes})
        other = {"simulation": plan.as_file()["simulation"]} if plan.simulation else {}
        values = as_typed(plan)
        return web.json_response(
            {"values": values, "other": other, "permeameter": plan.apparatus.permeameter}
        )


def _read(content: bytes) -> Plan:
    with TemporaryDirectory(prefix="permlab-") as folder:
        path = Path(folder, "test.toml")
        path.write_bytes(content)
        return read_plan(path)


def as_typed(plan: Plan, defaults: bool = False) -> dict[str, str]:
    """Return each setting under its dotted key, as the operator would type it in its field."""
    typed = {"standard": plan.standard, "method": plan.method.value}
    for table, layout in TABLES.items():
        section = getattr(plan, table)
        if not isinstance(section, dict):
            section = {key: value for key, value in section if defaults or key in section.model_fields_set}
        for key, field in layout["fields"].items():
            if (value := section.get(key)) not in (None, ()):
                typed[f"{table}.{key}"] = _text(value, field.get("unit", ""))
    return typed


def _text(value: object, unit: str) -> str:
    if isinstance(value, tuple):
        return "; ".join(_text(item, unit) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    zero, size = scale(unit, next(d for d in Dimension if find_unit(unit, d) is not None))
    return f"{value / size + zero:.12g}"


def _form(setup: Setup, usual: Plan) -> dict[str, Any]:
    defaults = as_typed(usual, defaults=True)

    def described(table: str, key: str, field: dict[str, Any]) -> dict[str, Any]:
        name = f"{table}.{key}"
        return field | {"key": name, "default": defaults.get(name), "changeable": _changeable(table, key)}

    tables = [
        layout | {"name": table, "fields": [described(table, *item) for item in layout["fields"].items()]}
        for table, layout in TABLES.items()
    ]
    standards = [_standard_choice(s, setup) for s in STANDARDS.values() if setup.permeameter in s.procedures]
    return {"tables": tables, "standards": standards}


def _changeable(table: str, key: str) -> bool:
    try:
        require_changeable({table: {key: None}})
    except InputError:
        return False
    return True


def _standard_choice(standard: Standard, setup: Setup) -> dict[str, Any]:
    """Describe a standard and its methods, for the form's two menus."""
    letters = dict(zip(standard.methods, standard.letters, strict=False))
    methods = [{"name": m, "letter": letters.get(m), "traits": _traits(m, setup)} for m in standard.methods]
    return {"name": standard.name, "title": standard.title, "methods": methods}


def _traits(method: Method, setup: Setup) -> list[str]:
    """Return the traits of a test by this method on this station. The `only` lists of form.toml name them."""
    ring = setup.permeameter.is_ring
    traits = {
        setup.permeameter.value: True,
        "ring": ring,
        "specimen": not ring,
        "ring-tube": method.head_falls and ring,
        "inlet-standpipe": method.head_falls and not ring,
        "outlet-standpipe": method.tail_rises,
        "no-thermometer": Role.TEMPERATURE not in setup.sensors,
        "simulated": setup.simulated,
    }
    return [trait for trait, holds in traits.items() if holds]

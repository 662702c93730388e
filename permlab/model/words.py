"""The one place where a fact becomes a sentence, in the units asked for.

The sentences are in `sentences/`: the code "interlock.vacuum" is the key `vacuum` of `interlock.toml`.
An entry is a template, or a table of two: `text`, and `advice` on what to do. In a template:

    {name}                  a name, or the sentence of a nested fact
    {name:.2f}              a pure number, in one of Python's formats
    {name:pressure}         a quantity of that dimension with its unit; {name:length:.1f} sets the format
    {name:rises|falls}      the first words if the quantity is true, and else the second
    {name:and}              a list, joined by "and", "or", "comma", "semicolon" or "then"
    {name:and:label}        each item of the list in the format that follows
    {name:@other}           the format that the quantity `other` names, such as a dimension
    {name:percent}          one of the formats in `_FORMATS`
    <, about {name}>        a part that is left out if a quantity in it is None, or an empty text or list
"""

import math
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from permlab.model.fact import Fact
from permlab.model.units import CUSTOMARY, Dimension, Units, show, unit_size

SENTENCES = Path(__file__).with_name("sentences")
_FIELD = re.compile(r"\{(\w+)(?::([^{}]*))?\}")
_OPTIONAL = re.compile(r"<([^<>]*\{[^<>]*)>")
_DIMENSIONS = {dimension.value: dimension for dimension in Dimension}
_PAIRS = {
    ("the inlet valve", "the outlet valve"): "both drainage valves",
    ("the inlet", "the outlet"): "both lines",
}
_GAUGE_NOISE = 100.0  # Pa. No transducer on a rig is better, so finer figures would only show noise.


def sentence(fact: Fact, units: Units = CUSTOMARY) -> str:
    """Say what happened. `units` needs to name only those that differ from the customary ones."""
    if not is_known(fact):  # A newer release may have stored it.
        return ", ".join([fact.code, *(f"{name} = {value}" for name, value in fact.quantities.items())])
    return _fill(templates(fact.code)["text"], fact.quantities, units)


def advice(fact: Fact, units: Units = CUSTOMARY) -> str:
    """Say what the operator should do about it. Facts that raise no alarm have no advice."""
    return _fill(templates(fact.code).get("advice", ""), fact.quantities, units) if is_known(fact) else ""


def is_known(fact: Fact) -> bool:
    """Return whether this release has a sentence for the fact, and the fact has all that it needs."""
    needed = quantities_of(fact.code)
    return needed is not None and needed <= fact.quantities.keys()


def templates(code: str) -> Mapping[str, str]:
    """Return the `text` and any `advice` of a code, or nothing for an unknown code."""
    topic, _, name = code.partition(".")
    entry = _topic(topic).get(name, {})
    return {"text": entry} if isinstance(entry, str) else entry


@cache
def quantities_of(code: str) -> frozenset[str] | None:
    """Return the names that a code's templates use, or None for an unknown code."""
    found = templates(code).values()
    fields = [field for text in found for field in _FIELD.findall(text)]
    return (
        frozenset([*(name for name, _ in fields), *(s[1:] for _, s in fields if s[:1] == "@")])
        if found
        else None
    )


@cache
def _topic(name: str) -> dict[str, Any]:
    path = SENTENCES / f"{name}.toml"
    return tomllib.loads(path.read_text("utf-8")) if name.isidentifier() and path.exists() else {}


def _fill(template: str, quantities: Mapping[str, Any], units: Units) -> str:
    def kept(part: re.Match[str]) -> str:
        values = [quantities[name] for name, _ in _FIELD.findall(part[1])]
        return (
            "" if any(v is None or (isinstance(v, str | list | tuple) and not v) for v in values) else part[1]
        )

    def filled(field: re.Match[str]) -> str:
        spec = field[2] or ""
        return _format(quantities[field[1]], quantities[spec[1:]] if spec[:1] == "@" else spec, units)

    if "<" in template:
        template = _OPTIONAL.sub(kept, template)
    return _FIELD.sub(filled, template)


def _format(value: Any, spec: str, units: Units) -> str:
    name, _, rest = spec.partition(":")
    if "|" in spec:
        return spec.split("|")[not value]
    if value is None:
        return "unknown"
    if name in _JOINS:
        return _JOINS[name]([_format(item, rest, units) for item in value])
    if name in _DIMENSIONS:
        return show(value, _DIMENSIONS[name], units, rest)
    if name in _FORMATS:
        return _FORMATS[name](value, rest, units)
    return sentence(value, units) if isinstance(value, Fact) else format(value, spec)


def listed(items: Iterable[str], last: str = "and") -> str:
    """Join items as in "a, b and c"."""
    *others, final = [*items] or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def quote(text: object, longest: int = 60) -> str:
    """Put a user's text in quotation marks, cut short and cleaned so that it fits one line of a terminal."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text)[: longest + 1]).strip()
    return f'"{shown[:longest]}…"' if len(shown) > longest else f'"{shown}"'


def _percent(share: float, form: str, _: Units) -> str:
    return f"{share * 100:{form or ('.1f' if abs(share) < 0.0995 else '.0f')}} %"


def _capital(value: Any, spec: str, units: Units) -> str:
    text = _format(value, spec, units)
    return text if re.match(r"k\b", text) else text[:1].upper() + text[1:]  # K is another quantity.


def _controls(controls: Iterable[str], *_: object) -> str:
    names = [f"the {control.replace('_', ' ')}" for control in controls]
    for pair, both in _PAIRS.items():
        if set(pair) <= set(names):
            names = [both, *(name for name in names if name not in pair)]
    return listed(names)


def _gauge(pressure: float, _: str, units: Units) -> str:
    return show(round(pressure / _GAUGE_NOISE) * _GAUGE_NOISE, Dimension.PRESSURE, units)


def _rounded(direction: int) -> Callable[[float, str, Units], str]:
    """Round a suggested pressure to about 1 kPa, toward the side on which it still works."""

    def rounded(pressure: float, _: str, units: Units) -> str:
        size = unit_size(Dimension.PRESSURE, units)
        step = size * 10 ** math.floor(math.log10(1e3 / size) + 1e-9)
        steps = direction * math.ceil(direction * pressure / step - 1e-6)
        return show(steps * step, Dimension.PRESSURE, units, ".10g")

    return rounded


_JOINS: dict[str, Callable[[list[str]], str]] = {
    "and": listed,
    "or": lambda items: listed(items, "or"),
    "comma": ", ".join,
    "semicolon": "; ".join,
    "then": ", then ".join,
}
_FORMATS: dict[str, Callable[[Any, str, Units], str]] = {
    "percent": _percent,  # Of a fraction.
    "label": lambda name, *_: re.sub("[-_]", " ", name),  # Of a role, a control, a part or a check.
    "controls": _controls,
    "advice": lambda fact, _, units: advice(fact, units),
    "capital": _capital,
    "quoted": lambda text, *_: quote(text),
    "gauge": _gauge,  # A measured pressure.
    "at-least": _rounded(1),
    "at-most": _rounded(-1),
    "degrees": lambda span, form, units: show(span, Dimension.TEMPERATURE, units, form, difference=True),
}

"""Test files, read with their standard's own letters."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from permlab.model.errors import InputError
from permlab.model.files import read_toml, validate
from permlab.model.plan import Method, Plan
from permlab.standards.catalogue import STANDARDS
from permlab.standards.standard import Standard


def read_plan(path: Path) -> Plan:
    return parse_plan(read_toml(path), str(path))


def parse_plan(data: Mapping[str, Any], source: str | None = None) -> Plan:
    """Raises one InputError that lists every mistake."""
    mistakes: list[str] = []
    standard, method = next(iter(STANDARDS.values())), Method.CONSTANT_HEAD
    try:
        standard = _find_standard(data.get("standard"))
        method = _find_method(standard, data.get("method"))
    except InputError as error:
        mistakes += error.mistakes
    try:
        plan = validate(Plan, {**data, "standard": standard.name, "method": method})
    except InputError as error:
        raise InputError(*mistakes, *error.mistakes, source=source) from None
    if not mistakes and plan.apparatus.permeameter not in (None, *standard.procedures):
        mistakes.append(f"apparatus.permeameter: {standard.name} uses {' or '.join(standard.procedures)}")
    if mistakes:
        raise InputError(*mistakes, source=source)
    return plan


def revise(plan: Plan, changes: Mapping[str, Any]) -> Plan:
    """The plan with some keys given anew; `changes` has the shape of a test file."""
    data = plan.as_file()
    for key, value in changes.items():
        data[key] = {**data.get(key, {}), **value} if isinstance(value, Mapping) else value
    return parse_plan(data)


def _bare(text: object) -> str:
    return re.sub(r"[\W_]", "", str(text)).lower()


def _find_standard(given: object) -> Standard:
    for name, standard in STANDARDS.items():
        if _bare(given) == _bare(name):
            return standard
    if "5084" in _bare(given):
        raise InputError("standard: permlab does not follow ASTM D5084; its flexible-wall test is ISO 17313")
    said = "is missing" if given is None else f'"{given}" is not known'
    raise InputError(f"standard: {said}; the choices are {', '.join(STANDARDS)}")


def _find_method(standard: Standard, given: object) -> Method:
    if given is None and len(standard.methods) == 1:
        return standard.methods[0]
    letters = dict(zip(standard.methods, standard.letters, strict=False))
    for method in standard.methods:
        if _bare(given) in (_bare(method), _bare(letters.get(method, method))):
            return method
    choices = ", ".join(f"{letters[m]} ({m})" if letters else m for m in standard.methods)
    said = "is missing" if given is None else f'{standard.name} has no method "{given}"'
    raise InputError(f"method: {said}; the choices are {choices}")

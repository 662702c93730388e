"""Test files, read with their standard's own letters."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from permlab.model.errors import InputError, Mistake, quote
from permlab.model.fact import Fact
from permlab.model.files import salvage_toml, validate, with_keys
from permlab.model.method import Method
from permlab.model.plan import Permeameter, Plan
from permlab.model.spelling import bare, tidy
from permlab.standards.catalogue import STANDARDS, permeameter_of
from permlab.standards.standard import Standard


def read_plan(path: Path) -> Plan:
    data, bad_lines = salvage_toml(path)
    return _parse(data, str(path), [*bad_lines])


def parse_plan(data: Mapping[str, Any], source: str | None = None) -> Plan:
    """Raises one InputError that lists every mistake."""
    return _parse(data, source, [])


def revise(plan: Plan, changes: Mapping[str, Any]) -> Plan:
    """The plan with some keys given anew; `changes` has the shape of a test file."""
    data = plan.as_file()
    for key, value in changes.items():
        data[key] = {**data.get(key, {}), **value} if isinstance(value, Mapping) else value
    return parse_plan(data)


def _parse(given: Mapping[str, Any], source: str | None, mistakes: list[Mistake | str]) -> Plan:
    data = with_keys(dict(given), tuple(Plan.model_fields))
    standard, method = next(iter(STANDARDS.values())), Method.CONSTANT_HEAD
    try:
        standard = _find_standard(data.get("standard"))
        mistakes += _check_permeameter(standard, data.get("apparatus"))
        method = _find_method(standard, data.get("method"))
    except InputError as error:
        mistakes += error.details
    try:
        plan = validate(Plan, {**data, "standard": standard.name, "method": method})
    except InputError as error:
        raise InputError(*mistakes, *error.details, source=source) from None
    if not mistakes and not plan.method.is_implemented(in_ring=permeameter_of(plan).is_ring):
        fact = Fact("plan.not-implemented", method=plan.method, permeameter=permeameter_of(plan))
        mistakes.append(Mistake("method", fact))
    if mistakes:
        raise InputError(*mistakes, source=source)
    return plan


def _check_permeameter(standard: Standard, apparatus: object) -> list[str]:
    given = with_keys(apparatus, ("permeameter",)).get("permeameter") if isinstance(apparatus, dict) else None
    if bare(given) in (bare(other) for other in Permeameter if other not in standard.procedures):
        return [f"apparatus.permeameter: {standard.name} uses {' or '.join(standard.procedures)}"]
    return []


def _find_standard(given: object) -> Standard:
    """National adoptions ("BS EN ISO ...") and years of issue name the same standard."""
    words = " ".join(re.findall(r"[a-z]+|\d+", tidy(str(given)[:200]).lower()))
    for name, standard in STANDARDS.items():
        body, number = name.split()[0].lower(), " ?(?:part )?".join(re.findall(r"\d+", name))
        if re.fullmatch(
            rf"(?:[a-z ]*{body}[a-z ]*|d )?{number}(?: \d\d| \d{{4}}| e \d| en| reapproved)*", words
        ):
            return standard
    if "5084" in words:
        raise InputError("standard: permlab does not follow ASTM D5084; its flexible-wall test is ISO 17313")
    said = "is missing" if given is None else f"{quote(given)} is not known"
    raise InputError(f"standard: {said}; the choices are {', '.join(STANDARDS)}")


def _find_method(standard: Standard, given: object) -> Method:
    if given is None and len(standard.methods) == 1:
        return standard.methods[0]
    letters = dict(zip(standard.methods, standard.letters, strict=False))
    word = re.sub("method|test|rateof|water|and|with", "", bare(given))
    for method in standard.methods:
        name, letter = bare(method), letters.get(method, "").lower()
        if word and word in (name, letter, letter + name, name + letter):
            return method
    choices = ", ".join(f"{letters[m]} ({m})" if letters else m for m in standard.methods)
    said = "is missing" if given is None else f"{standard.name} has no method {quote(given)}"
    raise InputError(f"method: {said}; the choices are {choices}")

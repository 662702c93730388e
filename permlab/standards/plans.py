"""Reads a test file into a plan. A method's letter has its meaning only from the standard that is named."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from permlab.model.errors import InputError, Mistake
from permlab.model.fact import Fact
from permlab.model.files import salvage_toml, validate, with_keys
from permlab.model.method import Method
from permlab.model.plan import Permeameter, Plan
from permlab.model.spelling import bare, tidy
from permlab.standards.catalogue import STANDARDS, permeameter_of
from permlab.standards.standard import Standard


def read_plan(path: Path) -> Plan:
    """Read a test file. Raise one InputError that lists every mistake in it."""
    data, bad_lines = salvage_toml(path)
    return _parse(data, str(path), [*bad_lines])


def parse_plan(data: Mapping[str, Any], source: str | None = None) -> Plan:
    """Make a plan from the contents of a test file. Raise one InputError that lists every mistake."""
    return _parse(data, source, [])


def revise(plan: Plan, changes: Mapping[str, Any]) -> Plan:
    """Return the plan with some keys given anew. `changes` has the shape of a test file."""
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


def _check_permeameter(standard: Standard, apparatus: object) -> list[Mistake]:
    given = with_keys(apparatus, ("permeameter",)).get("permeameter") if isinstance(apparatus, dict) else None
    if bare(given) in (bare(other) for other in Permeameter if other not in standard.procedures):
        fact = Fact("standard.permeameter", standard=standard.name, permeameters=[*standard.procedures])
        return [Mistake("apparatus.permeameter", fact)]
    return []


def _find_standard(given: object) -> Standard:
    """Return the standard that is cited, ignoring a national adoption ("BS EN ISO ...") and a year."""
    words = " ".join(re.findall(r"[a-z]+|\d+", tidy(str(given)[:200]).lower()))
    for name, standard in STANDARDS.items():
        body, number = name.split()[0].lower(), " ?(?:part )?".join(re.findall(r"\d+", name))
        if re.fullmatch(
            rf"(?:[a-z ]*{body}[a-z ]*|d )?{number}(?: \d\d| \d{{4}}| e \d| en| reapproved)*", words
        ):
            return standard
    if "5084" in words:
        raise InputError(Mistake("standard", Fact("standard.d5084")))
    if given is None:
        raise InputError(Mistake("standard", Fact("standard.missing", choices=[*STANDARDS])))
    raise InputError(Mistake("standard", Fact("standard.unknown", given=str(given), choices=[*STANDARDS])))


def _find_method(standard: Standard, given: object) -> Method:
    """Return the method that is given by its name, by its letter in this standard, or by both."""
    if given is None and len(standard.methods) == 1:
        return standard.methods[0]
    letters = dict(zip(standard.methods, standard.letters, strict=False))
    word = re.sub("method|test|rateof|water|and|with", "", bare(given))
    for method in standard.methods:
        name, letter = bare(method), letters.get(method, "").lower()
        if word and word in (name, letter, letter + name, name + letter):
            return method
    choices = [
        Fact("standard.method-with-letter", letter=letters[m], method=m) if m in letters else m.value
        for m in standard.methods
    ]
    if given is None:
        raise InputError(Mistake("method", Fact("standard.missing", choices=choices)))
    fact = Fact("standard.no-method", standard=standard.name, given=str(given), choices=choices)
    raise InputError(Mistake("method", fact))

"""A run's state as JSON text, with the version of its format."""

import json
from collections.abc import Iterator
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from permlab.procedure.engine import recipes  # noqa: F401 - Importing it registers every stage's tag.
from permlab.procedure.engine.state import RunState
from permlab.procedure.engine.state_migrations import MIGRATIONS

VERSION = len(MIGRATIONS) + 1


@cache
def _adapter() -> TypeAdapter[RunState]:
    return TypeAdapter(RunState)


def dump_state(state: RunState) -> str:
    return f'{{"version":{VERSION},{_adapter().dump_json(state).decode()[1:]}'


def load_state(text: str) -> RunState:
    """Read a state of any released version. Raises ValueError, saying why, unless it is understood whole."""
    try:
        document = json.loads(text)
        version = document.pop("version", 1)  # The first release wrote none.
        if version not in range(1, VERSION + 1):
            raise ValueError(f"its state is of version {version}, and this permlab reads up to {VERSION}")
        for migrate in MIGRATIONS[version - 1 :]:
            document = migrate(document)
        state = _adapter().validate_python(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise ValueError(f"{place} of its state: {first['msg'].removeprefix('Value error, ')}") from None
    except (json.JSONDecodeError, LookupError, TypeError, AttributeError):
        raise ValueError("its state is damaged") from None
    # A default must never stand in for a stored value, as it would if a field had been renamed.
    if odd := sorted(set(_keys(document)) ^ set(_keys(_adapter().dump_python(state, mode="json")))):
        raise ValueError(f"its state lacks, or should not have, {' and '.join(odd[:4])}")
    return state


def _keys(document: Any, under: str = "") -> Iterator[str]:
    """Yield the dotted path of every key."""
    if isinstance(document, dict):
        for key, value in document.items():
            yield under + key
            yield from _keys(value, f"{under}{key}.")
    elif isinstance(document, list):
        for index, value in enumerate(document):
            yield from _keys(value, f"{under}{index}.")

"""Reading users' TOML into checked sections, with every mistake named by its key."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from permlab.model.errors import InputError, suggest


class Section(BaseModel):
    """A table of a test or lab file. Unknown keys are refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(error.strerror or "cannot be read", source=str(path)) from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}", source=str(path)) from None


def validate(model: type[Model], data: object, source: str | None = None, under: str = "") -> Model:
    """Raises one InputError whose mistakes each read "key: cause"; `under` is a prefix for the keys."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        mistakes = [_describe(model, detail, under) for detail in error.errors()]
        raise InputError(*dict.fromkeys(mistakes), source=source) from None


def _describe(model: type[BaseModel], detail: ErrorDetails, under: str) -> str:
    place = [part for part in detail["loc"] if isinstance(part, str) and part != "[key]"]
    if detail["type"] == "extra_forbidden":
        cause = f"unknown key; {suggest(place[-1], _keys_at(model, place[:-1]))}"
    elif detail["type"] == "missing":
        cause = "is missing"
    else:
        cause = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    key = ".".join(filter(None, [under, *place]))
    return f"{key}: {cause}" if key else cause


def _keys_at(model: type[BaseModel], place: list[str]) -> list[str]:
    for part in place:
        if part in model.model_fields:
            model = _section_in(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _section_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)

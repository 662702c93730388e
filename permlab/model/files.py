"""Reading users' TOML into checked sections, with every mistake named by its key."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from permlab.model.code_pages import LATIN_PAGES
from permlab.model.errors import InputError, Mistake, quote, suggestion
from permlab.model.fact import Fact
from permlab.model.spelling import bare, decode

LARGEST_TOML = 2**20  # No test or lab file comes near 1 MB, so a larger file is the wrong one.
_MOST_BAD_LINES = 30  # A file with this many bad lines is taken not to be TOML at all.


class Section(BaseModel):
    """A table of a test or lab file. Unknown keys are refused; the case of keys and keywords is free."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _normalise_spelling(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        fields = cls.model_fields
        return {
            key: _keyword(value, fields[key].annotation) if key in fields else value
            for key, value in with_keys(given, tuple(fields)).items()
        }


Model = TypeVar("Model", bound=BaseModel)


@cache
def _by_spelling(names: tuple[str, ...]) -> dict[str, str]:
    spellings = [bare(name) for name in names]
    return {key: name for key, name in zip(spellings, names, strict=True) if spellings.count(key) == 1}


def with_keys(table: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Respell the table's keys, as "Water Content" to water_content.

    A key that is given in two spellings is left as it is, and so is refused.
    """
    respelt: dict[str, Any] = {}
    for key, value in table.items():
        name = key if key in names else _by_spelling(names).get(bare(key), key)
        respelt[key if name in table or name in respelt else name] = value
    return respelt


def _keyword(value: object, annotation: object) -> object:
    """Respell a keyword as its field has it, and a decimal comma as a point."""
    if isinstance(value, dict) and get_origin(annotation) is dict:
        return with_keys(value, tuple(_choices(get_args(annotation)[0])))
    if not isinstance(value, str):
        return value
    kinds = list(_kinds(annotation))
    if str in kinds:
        return value
    if float in kinds and re.fullmatch(r"0,\d+|\d+,\d", value):  # "10,20" is left, as it may be a list.
        return value.replace(",", ".")
    return _by_spelling(tuple(_choices(annotation))).get(bare(value), value)


def _kinds(annotation: object) -> Iterator[object]:
    """Yield an annotation, and every type that is nested in it."""
    yield annotation
    for part in get_args(annotation):
        yield from _kinds(part)


def _choices(annotation: object) -> Iterator[str]:
    for kind in _kinds(annotation):
        if get_origin(kind) is Literal:
            yield from (word for word in get_args(kind) if isinstance(word, str))
        elif isinstance(kind, type) and issubclass(kind, StrEnum):
            yield from (member.value for member in kind)


def read_toml(path: Path) -> dict[str, Any]:
    data, mistakes = salvage_toml(path)
    if mistakes:
        raise InputError(*mistakes, source=str(path))
    return data


def salvage_toml(path: Path) -> tuple[dict[str, Any], list[Mistake]]:
    """Return what the file holds once its bad lines are mended or left out, and a mistake for each."""
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_TOML + 1)
    except OSError as error:
        raise InputError(
            Fact("file.unreadable", why=error.strerror or "cannot be read"), source=str(path)
        ) from None
    if len(raw) > LARGEST_TOML:
        raise InputError(Fact("file.too-large"), source=str(path))
    text, encoding = decode(raw)
    if not encoding.startswith(("UTF", *LATIN_PAGES)):  # A wrong guess would put nonsense in the report.
        raise InputError(Fact("file.unknown-code-page"), source=str(path))
    lines = re.sub("[\xa0\u202f\u3000]", " ", unicodedata.normalize("NFC", text)).split("\n")
    mistakes: dict[int, Mistake] = {}
    while len(mistakes) < _MOST_BAD_LINES:
        try:
            return tomllib.loads("\n".join([*lines, ""])), list(mistakes.values())
        except (ValueError, RecursionError) as error:
            place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
            if not place or not lines[index := int(place[2]) - 1]:
                raise InputError(
                    *mistakes.values(), Fact("file.not-toml", why=str(error)), source=str(path)
                ) from None
            mended, mistake = _mend(lines[index], place[1], before="\n".join([*lines[:index], ""]))
            lines[index] = "" if index in mistakes else mended
            mistakes.setdefault(index, Mistake(f"line {index + 1}", mistake))
    raise InputError(Fact("file.too-many-bad-lines"), source=str(path))


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def _mend(line: str, cause: str, before: str) -> tuple[str, Fact]:
    """Return what a bad line probably meant, or else an empty line, and what is wrong with it."""
    if _is_toml(f"{line}\n") and _is_toml(before):  # Each is valid alone, so they must share a name.
        return "", Fact("file.given-twice", line=line[:200])
    setting = re.fullmatch(r"\s*([\w.-]+)\s*[=:]\s*([^\s\[{#].*?)(?:\s+#.*)?\s*", line[:1000])
    if not setting:
        return "", Fact("file.bad-line", line=line[:200], why=cause.lower())
    key, value = setting[1], setting[2].strip("\"'“”„‘’")
    if re.fullmatch(r"(?i)true|false|[-+]?\d+([.,]\d+)?", value):
        mended = f"{key} = {value.lower().replace(',', '.')}"
    else:
        mended = f"{key} = '{value}'" if "\\" in value or '"' in value else f'{key} = "{value}"'
    return mended, Fact("file.bad-setting", key=key, mended=quote(mended, 200)[1:-1])


def validate(model: type[Model], data: object, source: str | None = None, under: str = "") -> Model:
    """Check data against a model, or raise one InputError with every mistake placed at its key.

    `under` is a prefix for the keys, and `source` names the file.
    """
    try:
        return model.model_validate(data)
    except ValidationError as error:
        mistakes = [_describe(model, detail, under) for detail in error.errors()]
        raise InputError(*dict.fromkeys(mistakes), source=source) from None


def _describe(model: type[BaseModel], detail: ErrorDetails, under: str) -> Mistake:
    place = [part for part in detail["loc"] if isinstance(part, str) and part != "[key]"]
    if detail["type"] == "extra_forbidden":
        hint = _right_table(model, place) or suggestion(place[-1], _keys_at(model, place[:-1]))
        cause = Fact("file.unknown-key", hint=hint)
    elif detail["type"] == "missing":
        cause = Fact("file.missing")
    elif detail["type"] in ("model_type", "dict_type"):
        cause = Fact("file.not-table")
    else:
        cause = Fact("file.invalid", why=detail["msg"].removeprefix("Value error, ").removeprefix("Input "))
    return Mistake(".".join(filter(None, [under, *place])) or None, cause)


def _right_table(model: type[BaseModel], place: list[str]) -> Fact | None:
    """Say where a known key belongs, if it was put in the wrong table."""
    tables = [
        f"[{name}]"
        for name, field in model.model_fields.items()
        if (section := _section_in(field.annotation))
        and get_origin(field.annotation) is not dict
        and place[-1] in section.model_fields
    ]
    return Fact("file.wrong-table", tables=tables) if tables and len(place) <= 2 else None


def _keys_at(model: type[BaseModel], place: list[str]) -> list[str]:
    for part in place:
        if part in model.model_fields:
            model = _section_in(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _section_in(annotation: object) -> type[BaseModel] | None:
    return next((k for k in _kinds(annotation) if isinstance(k, type) and issubclass(k, BaseModel)), None)

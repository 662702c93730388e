"""What the daemon can be told, whether over MQTT or from the dashboard."""

import json
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator, Field

from permlab.model.calibration import Calibration
from permlab.model.errors import InputError, Mistake, suggestion
from permlab.model.fact import Fact
from permlab.model.files import Section, validate
from permlab.model.scan import Control

MOST_BYTES, MOST_NESTING = 64 * 1024, 8
LONGEST_ID = 128


def _not_a_truth(value: object) -> object:
    if isinstance(value, bool):  # which pydantic would take for 1 or 0
        raise ValueError(f"cannot be {json.dumps(value)}")
    return value


def _short(given: str | int) -> str | int:
    if not 0 < len(str(given)) <= LONGEST_ID:
        raise ValueError(f"must have from 1 to {LONGEST_ID} characters or digits")
    return given


_NO_TRUTH = BeforeValidator(_not_a_truth)


class Command(Section):
    scans_first: ClassVar[bool] = False  # it is judged against fresh readings

    id: Annotated[str | int, _NO_TRUTH, AfterValidator(_short)]
    command: str
    by: Annotated[str, Field(max_length=128)] | None = None


class Start(Command):
    test: dict[str, Any]


class Set(Command):
    """A pressure or a valve, between tests."""

    scans_first = True

    control: Control
    value: str


class Acknowledge(Command):
    alarm: str


class RunCommand(Command):
    run: Annotated[int, Field(ge=1, lt=2**63), _NO_TRUTH]


class Pause(RunCommand):
    pass


class Abort(RunCommand):
    reason: str | None = Field(default=None, max_length=4000)


class Release(RunCommand):
    """Ends a hold."""

    scans_first = True

    replaced: tuple[str, ...] = ()
    """Instruments that were changed on purpose, and so answer with another identity."""


class Resume(Release):
    pass


class Unload(Release):
    pass


class Accept(RunCommand):
    stage: str | None = None
    """If given, the command is refused in any other stage."""


class Answer(RunCommand):
    """To the open prompt; or, with values and no prompt open, readings taken unasked."""

    prompt: Annotated[int | None, _NO_TRUTH] = None
    values: dict[str, Annotated[str | float, _NO_TRUTH]] = {}
    sure: bool = False


class Change(RunCommand):
    changes: dict[str, dict[str, Any]] = Field(min_length=1)


class Note(RunCommand):
    text: str = Field(min_length=1, max_length=4000)


class Finish(RunCommand):
    final: dict[str, Any] = {}


class Amendment(Section):
    """A correction to a run that is over. The raw readings stay as they are."""

    reason: str = Field(min_length=1)
    changes: dict[str, dict[str, Any]] = {}
    calibrations: dict[str, Calibration] = {}


COMMANDS: dict[str, type[Command]] = {
    kind.__name__.lower(): kind
    for kind in (Start, Pause, Resume, Abort, Unload, Answer, Accept, Change, Note, Finish, Set, Acknowledge)
}


def decode(payload: bytes) -> dict[str, Any]:
    if len(payload) > MOST_BYTES:
        raise InputError(Fact("command.too-large", kibibytes=MOST_BYTES // 1024))
    try:
        document = json.loads(payload)
    except (ValueError, RecursionError) as error:
        raise InputError(Fact("command.not-json", why=str(error))) from None
    if not isinstance(document, dict):
        raise InputError(Fact("command.not-object"))
    return document


def identifier(document: dict[str, Any]) -> str | int | None:
    given = document.get("id")
    return (
        given
        if type(given) in (str, int) and 0 < len(str(given)) <= LONGEST_ID and str(given).isprintable()
        else None
    )


def parse_command(document: dict[str, Any]) -> Command:
    if _nests_deeper(document, MOST_NESTING):
        raise InputError(Fact("command.too-deep", most=MOST_NESTING))
    try:
        json.dumps(document, ensure_ascii=False, allow_nan=False).encode()
    except ValueError:
        raise InputError(Fact("command.not-strict")) from None
    name = document.get("command")
    if not isinstance(name, str) or name not in COMMANDS:
        hint = suggestion(str(name)[:80], COMMANDS)
        unknown = Fact("command.unknown", name=json.dumps(name)[:80], hint=hint)
        raise InputError(Mistake("command", Fact("command.unnamed", hint=hint) if name is None else unknown))
    return validate(COMMANDS[name], document)


def _nests_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_nests_deeper(item, levels - 1) for item in inner)

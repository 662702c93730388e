"""The commands that the daemon takes, whether over MQTT or from the dashboard."""

import json
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator, Field

from permlab.model.calibration import Calibration
from permlab.model.errors import InputError, Mistake, suggestion
from permlab.model.fact import Fact
from permlab.model.files import Section, validate
from permlab.model.scan import Control

# These limits are far beyond any real command. They keep a bad one from filling the memory or the stack.
MOST_BYTES, MOST_NESTING = 64 * 1024, 8
LONGEST_ID = 128


def _not_a_boolean(value: object) -> object:
    if isinstance(value, bool):  # pydantic would take it for 1 or 0.
        raise ValueError(f"cannot be {json.dumps(value)}")
    return value


def _short(given: str | int) -> str | int:
    if not 0 < len(str(given)) <= LONGEST_ID:
        raise ValueError(f"must have from 1 to {LONGEST_ID} characters or digits")
    return given


_NOT_BOOLEAN = BeforeValidator(_not_a_boolean)


class Command(Section):
    """What every command has: its name, who sent it, and an id that makes sending it twice harmless."""

    scans_first: ClassVar[bool] = False  # If true, the command is judged against a fresh scan.

    id: Annotated[str | int, _NOT_BOOLEAN, AfterValidator(_short)]
    command: str
    by: Annotated[str, Field(max_length=128)] | None = None


class Start(Command):
    """The command to start a run, with the content of a test file."""

    test: dict[str, Any]


class Set(Command):
    """The command to set a pressure or a valve between tests."""

    scans_first = True

    control: Control
    value: str


class Acknowledge(Command):
    """The command to mark an alarm as seen."""

    alarm: str


class RunCommand(Command):
    """A command to one run. It names the run, so that a late one cannot reach the next specimen."""

    run: Annotated[int, Field(ge=1, lt=2**63), _NOT_BOOLEAN]


class Pause(RunCommand):
    """The command to hold a run until the operator resumes it."""


class Abort(RunCommand):
    """The command to end a test early."""

    reason: str | None = Field(default=None, max_length=4000)


class Release(RunCommand):
    """A command that ends a hold."""

    scans_first = True

    replaced: tuple[str, ...] = ()
    """These instruments were changed on purpose, and so answer with another identity."""


class Resume(Release):
    """The command to go on with a run that is held."""


class Unload(Release):
    """The command to take the pressures off an aborted test's specimen, so that it can be removed."""


class Accept(RunCommand):
    """The command to end the present part of the test as it stands, without waiting for its criteria."""

    stage: str | None = None
    """If given, the command is refused in any other stage."""


class Answer(RunCommand):
    """The operator's answer to the open prompt. With no prompt open, its values are manual readings."""

    prompt: Annotated[int | None, _NOT_BOOLEAN] = None
    values: dict[str, Annotated[str | float, _NOT_BOOLEAN]] = {}
    sure: bool = False


class Change(RunCommand):
    """The command to change settings of a test that is under way, by table and key."""

    changes: dict[str, dict[str, Any]] = Field(min_length=1)


class Note(RunCommand):
    """The command to add the operator's note to a run's events."""

    text: str = Field(min_length=1, max_length=4000)


class Finish(RunCommand):
    """The command to give a run its final measurements."""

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
    """Read a command's JSON. Raises InputError if it is too large, or is not an object."""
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
    """Return a command's id, or None if it has none that can be repeated in a reply."""
    given = document.get("id")
    return (
        given
        if type(given) in (str, int) and 0 < len(str(given)) <= LONGEST_ID and str(given).isprintable()
        else None
    )


def parse_command(document: dict[str, Any]) -> Command:
    """Check a decoded command. Raises InputError, naming every mistake."""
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

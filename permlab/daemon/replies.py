"""The replies to commands. Each refusal and warning is given as data beside its words."""

from collections.abc import Iterable
from typing import Any

from permlab.model.errors import InputError, Mistake
from permlab.model.fact import Fact
from permlab.model.words import sentence

Reply = dict[str, Any]


def refusal(identifier: str | int | None, why: InputError | Fact) -> Reply:
    """`code` and `quantities` are those of the first mistake, and `mistakes` lists them all."""
    error = why if isinstance(why, InputError) else InputError(why)
    first, mistakes = error.details[0].cause.as_document(), [each.as_document() for each in error.details]
    return {"id": identifier, "ok": False, "error": str(error), **first, "mistakes": mistakes}


def refused(reply: Reply) -> InputError:
    """Turn a refusal back into the error that it was made from."""
    return InputError(*(Mistake(each["place"], Fact.from_document(each)) for each in reply["mistakes"]))


def with_warnings(reply: Reply, warnings: Iterable[Fact]) -> Reply:
    if not (facts := list(warnings)):
        return reply
    return reply | {
        "warnings": [*reply.get("warnings", ()), *map(sentence, facts)],
        "warning_facts": [*reply.get("warning_facts", ()), *(fact.as_document() for fact in facts)],
    }

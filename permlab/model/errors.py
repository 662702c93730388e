"""The one exception that a user's mistake raises."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from permlab.model.fact import Fact
from permlab.model.units import CUSTOMARY, Units
from permlab.model.words import quote, sentence

__all__ = ["InputError", "Mistake", "quote", "suggest", "suggestion"]


@dataclass(frozen=True, slots=True)
class Mistake:
    """One thing wrong with a file or a command. Its place is a key, a line or a column, if it has one."""

    place: str | None
    cause: Fact

    def text(self, units: Units = CUSTOMARY) -> str:
        cause = sentence(self.cause, units)
        return f"{self.place}: {cause}" if self.place else cause

    def as_document(self) -> dict[str, Any]:
        return {"place": self.place, "cause": sentence(self.cause), **self.cause.as_document()}


class InputError(Exception):
    """A bad file, command or argument. The message names the place and the cause of every mistake.

    `details` holds the mistakes as data, and `mistakes` as text. `source` is the file that they are in.
    """

    def __init__(self, *mistakes: Mistake | Fact | str, source: str | None = None) -> None:
        self.details = tuple(map(_as_mistake, mistakes))
        self.mistakes = tuple(mistake.text() for mistake in self.details)
        self.source = source
        super().__init__(self.text())

    def text(self, units: Units = CUSTOMARY) -> str:
        lines = [mistake.text(units) for mistake in self.details]
        if len(lines) != 1:
            lines.insert(0, sentence(Fact("general.several-mistakes", count=len(lines))))
        return (f"{self.source}: " if self.source else "") + "\n  ".join(lines)

    def within(self, source: object) -> "InputError":
        """Return the same error, naming this file unless it names one already."""
        return InputError(*self.details, source=self.source or str(source))


def _as_mistake(given: Mistake | Fact | str) -> Mistake:
    if isinstance(given, Mistake):
        return given
    return Mistake(None, Fact.text(given) if isinstance(given, str) else given)


def suggestion(word: str, known: Iterable[str]) -> Fact:
    """Offer the known word that is nearest to an unknown one, or else all the known words."""
    names = sorted(known)
    if nearest := get_close_matches(word.lower(), names, n=1):
        return Fact("general.did-you-mean", nearest=nearest[0])
    return Fact("general.choices", choices=names) if names else Fact("general.no-choices")


def suggest(word: str, known: Iterable[str]) -> str:
    """Give `suggestion` in words, to end a message that has no code."""
    return sentence(suggestion(word, known))

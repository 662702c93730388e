"""The one exception that a user's mistake raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A bad file, command or argument. The message names the place and the cause."""

    def __init__(self, *mistakes: str, source: str | None = None) -> None:
        self.mistakes = mistakes
        self.source = source
        lead = f"{source}: " if source else ""
        if len(mistakes) == 1:
            super().__init__(lead + mistakes[0])
        else:
            super().__init__("\n  ".join([f"{lead}{len(mistakes)} things to put right", *mistakes]))


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    names = sorted(known)
    nearest = get_close_matches(word.lower(), names, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"the choices are {', '.join(names) or 'none'}"


def quote(text: object, longest: int = 60) -> str:
    """Someone's text, fit for a one-line message in a terminal."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text)[: longest + 1]).strip()
    return f'"{shown[:longest]}…"' if len(shown) > longest else f'"{shown}"'

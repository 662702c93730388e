"""A refusal that some lines under [columns] in the test file may answer."""

from collections.abc import Iterable
from enum import Enum, auto

from permlab.model.errors import InputError
from permlab.model.fact import Fact

Lines = dict[str, str]  # These are keys and values of [columns].
UNIT = "[UNIT]"  # In a line, this stands for a unit that only the operator knows.


class Asking(Enum):
    """What becomes of a question's answers, once each has been tried."""

    OFFER = auto()  # Those that give a consistent reading are offered.
    LIKELIEST = auto()  # The first is taken unless another works and gives a different k.
    OFFER_BEST = auto()  # They are guesses, so only those that give much the steadiest k are offered.
    SETTLE = auto()  # It is the same, but if all of those give one k, the first is taken with no question.
    ASSUME = auto()  # The first is taken if it works, or if none of the others does. Else they are offered.
    CHOOSE = auto()  # Each is a specimen or a sheet of its own, and all are offered.
    CHOOSE_OR_POOL = auto()  # It is the same, but they are read as one if they give one k.
    CHOOSE_IF_APART = auto()  # They may not be specimens at all, so they are read as one unless k jumps.


class OpenQuestion(InputError):
    """A file that cannot be read until a choice is made. `permlab.readings.answers` tries each answer."""

    def __init__(self, *causes: Fact, answers: Iterable[Lines], asking: Asking = Asking.OFFER) -> None:
        super().__init__(*causes)
        self.causes, self.answers, self.asking = causes, list(answers), asking
        self.settled: Lines = {}  # These answer the questions that came before this one.

"""What a run may need from the operator: attention to an alarm, or an answer to a prompt."""

from dataclasses import dataclass
from typing import Literal

from permlab.model.fact import Fact
from permlab.model.units import Dimension
from permlab.model.words import advice, sentence

Severity = Literal["warning", "critical"]


@dataclass(frozen=True, slots=True)
class Alarm:
    """Something that is wrong now. A station has at most one alarm of each name."""

    name: str
    severity: Severity
    fact: Fact

    @property
    def cause(self) -> str:
        return sentence(self.fact)

    @property
    def advice(self) -> str:
        return advice(self.fact)

    def outranks(self, severity: Severity) -> bool:
        return self.severity == "critical" and severity != "critical"


@dataclass(frozen=True, slots=True)
class Question:
    """One value that a prompt asks the operator to type."""

    key: str  # This is a role, or a key of the test file.
    label: str
    dimension: Dimension
    unit: str  # A number typed without a unit is in this one.


@dataclass(frozen=True, slots=True)
class Prompt:
    """An instruction to the operator. One with no questions only needs to be confirmed."""

    id: int
    fact: Fact
    questions: tuple[Question, ...] = ()

    @property
    def text(self) -> str:
        return sentence(self.fact)

"""What a run may want of a person."""

from dataclasses import dataclass
from typing import Literal

from permlab.model.units import Dimension


@dataclass(frozen=True, slots=True)
class Alarm:
    name: str
    severity: Literal["warning", "critical"]
    cause: str
    advice: str

    def outranks(self, severity: str) -> bool:
        return self.severity == "critical" and severity != "critical"


@dataclass(frozen=True, slots=True)
class Question:
    key: str  # a role, or a key of the test file
    label: str
    dimension: Dimension
    unit: str  # assumed for a bare number


@dataclass(frozen=True, slots=True)
class Prompt:
    """With no questions, it only wants confirming."""

    id: int
    text: str
    questions: tuple[Question, ...] = ()

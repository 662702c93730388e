"""What the analysis knows at this moment: all that the procedure may act on, and a person may watch."""

from dataclasses import dataclass

from permlab.model.fact import Fact
from permlab.model.result import BCheck, Check, ConsolidationResult, Determination, Measurement
from permlab.model.words import sentence


class Progress(Measurement):
    """The permeation or infiltration step under way."""

    criteria: dict[str, Check] = {}  # each stop criterion; an open one says by how much
    determinations: list[Determination] = []  # the latest few, for the live plot
    refining: Fact | None = None  # If the step is steady and goes on all the same, this says what for.
    finish: tuple[float, float] | None = None  # the range of seconds still expected

    @property
    def firming(self) -> str | None:
        """Give `refining` in words, under the name that release 0.1 had for it."""
        return sentence(self.refining) if self.refining else None


@dataclass(frozen=True, slots=True)
class Findings:
    """Each part is about the latest step of its kind, and is None before the first."""

    b_check: BCheck | None = None
    consolidation: ConsolidationResult | None = None
    permeation: Progress | None = None
    length: float | None = None  # the specimen's, now
    area: float | None = None
    turbulent_steps: int = 0  # of a stepped-head series, those past the laminar range
    leak_facts: tuple[Fact, ...] = ()  # These are the leaks that the last leak check found.

    @property
    def leaks(self) -> tuple[str, ...]:
        return tuple(map(sentence, self.leak_facts))

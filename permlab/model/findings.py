"""What the analysis knows at this moment. The procedure acts on it, and the operator may watch it."""

from dataclasses import dataclass

from permlab.model.fact import Fact
from permlab.model.result import BCheck, Check, ConsolidationResult, Determination, Measurement
from permlab.model.words import sentence


class Progress(Measurement):
    """The measurement of the permeation or infiltration step that is under way."""

    criteria: dict[str, Check] = {}  # Each stop criterion is here, and one that is not met says by how much.
    determinations: list[Determination] = []  # These are the latest few, for the live plot.
    stopped_for: float = 0.0  # No water has passed for this many seconds, although it was flowing before.
    refining: Fact | None = None  # If the step is steady and goes on all the same, this says what for.
    finish: tuple[float, float] | None = None  # The seconds that are still expected lie in this range.

    @property
    def firming(self) -> str | None:
        """Give `refining` in words, under the name that release 0.1 had for it."""
        return sentence(self.refining) if self.refining else None


@dataclass(frozen=True, slots=True)
class Findings:
    """What the analysis knows now. Each part is of the latest step of its kind, or None before the first."""

    b_check: BCheck | None = None
    consolidation: ConsolidationResult | None = None
    permeation: Progress | None = None
    length: float | None = None  # This and the area are the specimen's, as it is now.
    area: float | None = None
    turbulent_steps: int = 0  # In a series of heads, this many are past the laminar range.
    leak_facts: tuple[Fact, ...] = ()  # These are the leaks that the last leak check found.

    @property
    def leaks(self) -> tuple[str, ...]:
        """Give `leak_facts` in words."""
        return tuple(map(sentence, self.leak_facts))

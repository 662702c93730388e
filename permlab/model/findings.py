"""What the analysis knows at this moment: all that the procedure may act on, and a person may watch."""

from dataclasses import dataclass

from permlab.model.result import BCheck, Check, ConsolidationResult, Determination, Measurement


class Progress(Measurement):
    """The permeation or infiltration step under way."""

    criteria: dict[str, Check] = {}  # each stop criterion; an open one says by how much
    determinations: list[Determination] = []  # the latest few, for the live plot
    firming: str | None = None  # what a step that is steady still goes on for
    finish: tuple[float, float] | None = None  # the range of seconds still expected


@dataclass(frozen=True, slots=True)
class Findings:
    """Each part is about the latest step of its kind, and is None before the first."""

    b_check: BCheck | None = None
    consolidation: ConsolidationResult | None = None
    permeation: Progress | None = None
    length: float | None = None  # the specimen's, now
    area: float | None = None
    turbulent_steps: int = 0  # of a stepped-head series, those past the laminar range
    leaks: tuple[str, ...] = ()  # what the leak check found, in plain words

"""What the cross-checks look at, and the forms of answer that they share."""

from collections.abc import Iterable
from dataclasses import dataclass

from permlab.model.fact import Fact
from permlab.model.file_evidence import FileEvidence
from permlab.model.plan import Plan
from permlab.model.result import Determination, Result
from permlab.standards.evidence import Evidence, Judgement


@dataclass(frozen=True, kw_only=True)
class Observations:
    """Everything that is known of one test, whether from its test file, its readings or its result."""

    evidence: Evidence  # The standard's own checks look at this much.
    file: FileEvidence
    inflow: float | None = None  # These are the totals over all permeation.
    outflow: float | None = None
    # These are the mean head, how far it exceeds that of the line pressures, and how far the excess wanders.
    head_and_pressure: tuple[float, float, float] | None = None
    ring_volume: float | None = None  # This was measured while a ring's level fell.

    @property
    def plan(self) -> Plan:
        return self.evidence.plan

    @property
    def result(self) -> Result:
        return self.evidence.result

    @property
    def used(self) -> list[Determination]:
        """The determinations that give the result's k."""
        return [d for d in self.result.determinations if d.used]


def differ(one: float, other: float, share: float) -> bool:
    """Return whether the larger of two sizes exceeds the smaller by more than this share."""
    return max(one, other) > (1 + share) * min(one, other)


def judged(findings: Iterable[Fact | None], sound: Fact) -> Judgement | None:
    """Sum up some comparisons, each of which gave a discrepancy or None. With none made, nothing is said."""
    made = list(findings)
    if found := [fact for fact in made if fact]:
        return False, Fact("crosscheck.several", findings=found)
    return (True, sound) if made else None

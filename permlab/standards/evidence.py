"""What a check of conformity may look at, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.result import Determination, Result
from permlab.model.scan import Role
from permlab.model.words import sentence
from permlab.standards.stop_limits import StopLimits


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Everything about one test that its standard's checks may look at."""

    plan: Plan
    result: Result  # It is complete but for its checks and deviations.
    # These three are the standard's own tables and limits.
    largest_gradient: Callable[[float], float | None]
    least_durations: Callable[[float, bool], tuple[float, float]]
    stop_limits: StopLimits = field(default_factory=StopLimits)
    temperature_range: tuple[float, float] | None = None
    seen: frozenset[Role] = frozenset()  # These flows, and the head if it is here, were read.
    # Each pressure during flow has its mean and two standard deviations. A ring has its head here.
    pressures: Mapping[Role, tuple[float, float]] = field(default_factory=dict)
    peak_stress: float | None = None  # This is the largest effective stress during saturation.
    leak_facts: tuple[Fact, ...] | None = None  # It is None if there was no leak check.

    @property
    def k(self) -> float | None:
        return self.result.reported_k

    @property
    def leaks(self) -> tuple[str, ...] | None:
        """Give `leak_facts` in words."""
        return None if self.leak_facts is None else tuple(map(sentence, self.leak_facts))

    @property
    def used(self) -> list[Determination]:
        """Return the determinations that give the k of each step, except of a step that was superseded."""
        abandoned = {place for place, step in enumerate(self.result.series) if step.abandoned}
        return [d for d in self.result.determinations if d.used and d.step not in abandoned]


# A judgement says whether a requirement is met, or None if that cannot be told, and why.
Judgement = tuple[bool | None, Fact]
# A judge returns None if its check has no bearing on the test. One from outside permlab may say why in text.
Judge = Callable[[Evidence], tuple[bool | None, Fact | str] | None]

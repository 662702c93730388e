"""What a check may look at, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from permlab.model.plan import Plan
from permlab.model.result import Determination, Result
from permlab.model.scan import Role


@dataclass(frozen=True, kw_only=True)
class Evidence:
    plan: Plan
    result: Result  # all but its checks
    largest_gradient: Callable[[float], float | None]  # this and the next are the standard's tables
    least_durations: Callable[[float, bool], tuple[float, float]]
    temperature_range: tuple[float, float] | None = None
    seen: frozenset[Role] = frozenset()  # the flows that were read
    pressures: Mapping[Role, tuple[float, float]] = field(default_factory=dict)  # in flow: mean and wander
    peak_stress: float | None = None  # the largest effective stress during saturation
    leaks: tuple[str, ...] | None = None  # None with no leak check

    @property
    def k(self) -> float | None:
        return self.result.k_ref or self.result.k

    @property
    def used(self) -> list[Determination]:
        """Those of every step that was not abandoned."""
        abandoned = {place for place, step in enumerate(self.result.series) if step.abandoned}
        return [d for d in self.result.determinations if d.used and d.step not in abandoned]


# Passed (None if it cannot be judged) and why; or None where the check has no bearing on this test.
Verdict = tuple[bool | None, str] | None
Judge = Callable[[Evidence], Verdict]

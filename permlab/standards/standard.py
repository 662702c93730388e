"""What a standard is made of. The standards differ in this data, not in code."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from permlab.model.method import Method
from permlab.model.plan import Permeameter
from permlab.model.result import Check
from permlab.standards.checks import conditions, permeation
from permlab.standards.evidence import Evidence, Judge
from permlab.standards.plausibility import plausible
from permlab.standards.stop_limits import StopLimits

# The parts that procedures are put together from; `permlab.procedure.engine.recipes` builds each.
Part = Literal[
    "seat", "soak", "back-pressure", "evacuate", "wet", "zero", "permeate", "head-series", "infiltrate",
    "unload", "swell-rule",
]  # fmt: skip

FLEXIBLE_WALL: tuple[Part, ...] = ("seat", "soak", "back-pressure", "permeate", "unload")

Hours = tuple[tuple[float, float, float], ...]  # at this k, the least hours of saturation and of measuring

# Good practice under any standard. One that has a clause for a check names it again.
COMMON: dict[str, tuple[str, Judge]] = {
    "leaks": ("", conditions.leaks),
    "reversal": ("", permeation.reversal),
    "series": ("", permeation.every_step_steady),
    "plausible": ("", plausible),
}


def clauses(steady_state: str, **others: str) -> dict[str, str]:
    """The clause behind each check of a permeation step; empty where the standard has none."""
    unsaid = ("ring_ratio", "head_drop", "head_held", "flow_held", "graduations", "apparatus_loss")
    usual = ("count", "flow_ratio", "k_band", "trend")
    return dict.fromkeys(usual, steady_state) | dict.fromkeys(unsaid, "") | others


@dataclass(frozen=True, kw_only=True)
class Standard:
    name: str
    title: str
    methods: tuple[Method, ...]
    letters: str = ""  # of the methods, in their order
    procedures: Mapping[Permeameter, tuple[Part, ...]]  # the first permeameter is the default
    direction: Literal["upward", "downward"]
    gradients: tuple[tuple[float, float], ...] = ()  # above this k, at most this gradient
    stop_clauses: Mapping[str, str]
    stop_limits: StopLimits = field(default_factory=StopLimits)
    checks: Mapping[str, tuple[str, Judge]]  # by name: the clause, and what judges it
    open_hours: Hours = ()
    closed_hours: Hours = ()

    @property
    def stepped_heads(self) -> bool:
        """Whether k comes from the laminar part of a series of heads."""
        return any("head-series" in parts for parts in self.procedures.values())

    def judge(self, evidence: Evidence) -> dict[str, Check]:
        return {
            name: Check(passed=verdict[0], clause=clause, detail=verdict[1])
            for name, (clause, judge) in {**COMMON, **self.checks}.items()
            if (verdict := judge(evidence))
        }

    def largest_gradient(self, k: float) -> float | None:
        """The most that is recommended for a soil of this k."""
        return next((gradient for least_k, gradient in self.gradients if k > least_k), None)

    def least_durations(self, k: float, closed: bool) -> tuple[float, float]:
        """Seconds of a ring's saturation and measuring phases, from the column nearest to this k."""
        columns = self.closed_hours if closed else self.open_hours
        if not columns:
            return 0.0, 0.0
        _, saturation, measuring = min(columns, key=lambda column: abs(math.log(max(k, 1e-20) / column[0])))
        return saturation * 3600.0, measuring * 3600.0

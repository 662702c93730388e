"""What a standard is made of. The standards differ in this data, not in code."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from permlab.model.fact import Fact
from permlab.model.method import Method
from permlab.model.plan import Permeameter
from permlab.model.result import Check
from permlab.standards.checks import conditions, permeation
from permlab.standards.evidence import Evidence, Judge
from permlab.standards.plausibility import plausible
from permlab.standards.stop_limits import StopLimits

# Procedures are put together from these parts. `permlab.procedure.engine.recipes` builds each one.
Part = Literal[
    "seat", "soak", "back-pressure", "evacuate", "wet", "zero", "permeate", "head-series", "infiltrate",
    "unload", "swell-rule",
]  # fmt: skip

FLEXIBLE_WALL: tuple[Part, ...] = ("seat", "soak", "back-pressure", "permeate", "unload")

# Each column gives a k, and the least hours of a ring's saturation and measuring phases at that k.
Hours = tuple[tuple[float, float, float], ...]

# These checks are good practice under any standard. One that has a clause for a check names it again.
COMMON: dict[str, tuple[str, Judge]] = {
    "leaks": ("", conditions.leaks),
    "reversal": ("", permeation.reversal),
    "series": ("", permeation.every_step_steady),
    "plausible": ("", plausible),
}


def clauses(steady_state: str, **others: str) -> dict[str, str]:
    """Return the clause behind each check of a permeation step, or "" where the standard has none.

    `steady_state` is the clause for the count, the flow ratio, the band and the trend, unless `others` gives
    one.
    """
    unsaid = ("ring_ratio", "head_drop", "head_held", "flow_held", "graduations", "apparatus_loss")
    usual = ("count", "flow_ratio", "k_band", "trend")
    return dict.fromkeys(usual, steady_state) | dict.fromkeys(unsaid, "") | others


@dataclass(frozen=True, kw_only=True)
class Standard:
    """One published test standard: its methods, its procedures, its limits and its checks of conformity."""

    name: str
    title: str
    methods: tuple[Method, ...]
    letters: str = ""  # The standard calls its methods by these, in their order.
    procedures: Mapping[Permeameter, tuple[Part, ...]]  # The first permeameter is the default.
    direction: Literal["upward", "downward"]
    gradients: tuple[tuple[float, float], ...] = ()  # Each row is a k, and the largest gradient above that k.
    stop_clauses: Mapping[str, str]
    stop_limits: StopLimits = field(default_factory=StopLimits)
    checks: Mapping[str, tuple[str, Judge]]  # Each check's name gives its clause and its judge.
    open_hours: Hours = ()
    closed_hours: Hours = ()

    @property
    def stepped_heads(self) -> bool:
        """Return whether k comes from the laminar part of a series of heads."""
        return any("head-series" in parts for parts in self.procedures.values())

    def judge(self, evidence: Evidence) -> dict[str, Check]:
        """Return, by name, each check that bears on this test."""
        return {
            name: _check(clause, *judgement)
            for name, (clause, judge) in {**COMMON, **self.checks}.items()
            if (judgement := judge(evidence))
        }

    def largest_gradient(self, k: float) -> float | None:
        """Return the largest gradient that is recommended for a soil of this k, if there is one."""
        return next((gradient for least_k, gradient in self.gradients if k > least_k), None)

    def least_durations(self, k: float, closed: bool) -> tuple[float, float]:
        """Return the seconds of a ring's saturation and measuring phases, from the column nearest this k."""
        columns = self.closed_hours if closed else self.open_hours
        if not columns:
            return 0.0, 0.0
        _, saturation, measuring = min(columns, key=lambda column: abs(math.log(max(k, 1e-20) / column[0])))
        return saturation * 3600.0, measuring * 3600.0


def _check(clause: str, passed: bool | None, why: Fact | str) -> Check:
    if isinstance(why, Fact):
        return Check.of(passed, clause, why)
    return Check(passed=passed, clause=clause, detail=why)


def deviation(name: str, check: Check) -> Fact:
    """Return the deviation that stands for a check that failed."""
    title = Fact("check.title-plausible") if name == "plausible" else Fact("check.title", name=name)
    return Fact("check.deviation", name=name, title=title, clause=check.clause, fact=check.fact)

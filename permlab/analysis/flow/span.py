"""Spans of unbroken flow, as they were read. Determinations are made of them."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

from permlab.model.scan import Interval, Role

FLOWS = (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER)
# A step keeps at most this many spans, which bounds its state. The latest few are never joined or dropped.
MOST_SPANS, UNTOUCHED = 72, 24


@dataclass(slots=True)
class Span:
    """The readings over one interval of unbroken flow. Roles may be read apart, so each has its own time."""

    start: float  # These are seconds into the step.
    end: float
    stretch: int
    head_start: float | None = None
    head_end: float | None = None
    head_integral: float = 0.0  # This is ∫ head / viscosity dt.
    # Each role has its change here, except that the head and the temperature have their integrals over time.
    sums: dict[Role, float] = field(default_factory=dict)
    seconds: dict[Role, float] = field(default_factory=dict)  # Each sum covers this much time.

    @classmethod
    def of(cls, row: Interval, start: float, stretch: int) -> Self:
        """Return the span for a row of a sheet."""
        span = cls(start, start + row.duration, stretch, row.head_start, row.head_end)
        span.count(Role.HEAD, (row.head_start + row.head_end) / 2 * row.duration, row.duration)
        for role, volume in zip(FLOWS, (row.inflow, row.outflow, row.outflow_outer), strict=True):
            if volume is not None:
                span.count(role, volume, row.duration)
        return span

    @property
    def duration(self) -> float:
        return self.end - self.start

    def count(self, role: Role, amount: float, seconds: float) -> None:
        """Add to a role's sum, and to the time that it covers."""
        self.sums[role] = self.sums.get(role, 0.0) + amount
        self.seconds[role] = self.seconds.get(role, 0.0) + seconds

    def mean(self, role: Role) -> float | None:
        """Return the mean head or temperature, or the mean rate of a volume."""
        seconds = self.seconds.get(role)
        return self.sums[role] / seconds if seconds else None

    def volume(self, role: Role) -> float | None:
        """Return a role's sum, scaled to the whole span if it covers another length of time."""
        seconds = self.seconds.get(role)
        if not seconds:
            return None
        return self.sums[role] * (1.0 if math.isclose(seconds, self.duration) else self.duration / seconds)

    def without(self, role: Role | None) -> "Span":
        """Return the span as if this role had not been read."""
        if role not in self.sums:
            return self
        sums, seconds = (
            {r: x for r, x in kept.items() if r is not role} for kept in (self.sums, self.seconds)
        )
        return replace(self, sums=sums, seconds=seconds)

    def joins(self, later: "Span", head_remaining: float) -> bool:
        """Return whether the two may be one determination, whose head must keep this share of its start."""
        first, last = self.head_start, later.head_end
        fallen = first and last is not None and last < head_remaining * first
        return self.stretch == later.stretch and self.end == later.start and not fallen

    def __add__(self, later: "Span") -> "Span":
        first = later.head_start if self.head_start is None else self.head_start
        last = self.head_end if later.head_end is None else later.head_end
        head_integral = self.head_integral + later.head_integral
        joined = Span(
            self.start,
            later.end,
            self.stretch,
            first,
            last,
            head_integral,
            dict(self.sums),
            dict(self.seconds),
        )
        for role, amount in later.sums.items():
            joined.count(role, amount, later.seconds[role])
        return joined


def thin_spans(spans: list[Span], head_remaining: float) -> None:
    """Once there are too many spans, join the shortest two older ones, or drop one if they cannot be."""
    if len(spans) > MOST_SPANS:
        first = min(range(len(spans) - UNTOUCHED), key=lambda i: spans[i + 2].start - spans[i].start)
        second = spans.pop(first + 1)
        if spans[first].joins(second, head_remaining):
            spans[first] += second

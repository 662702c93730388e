"""Spans of unbroken flow, as they were read: what determinations are made of."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

from permlab.model.scan import Interval, Role

FLOWS = (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER)
LEAST_HEAD = 0.75  # of its start, in any determination
MOST_SPANS, UNTOUCHED = 72, 24


@dataclass(slots=True)
class Span:
    """Each role keeps its own clock, as they need not be read together."""

    start: float  # seconds into permeation
    end: float
    stretch: int
    head_start: float | None = None
    head_end: float | None = None
    drive: float = 0.0  # ∫ head / viscosity dt
    sums: dict[Role, float] = field(default_factory=dict)  # each change; head and temperature × time
    seconds: dict[Role, float] = field(default_factory=dict)  # the time that each sum covers

    @classmethod
    def of(cls, row: Interval, start: float, stretch: int) -> Self:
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
        self.sums[role] = self.sums.get(role, 0.0) + amount
        self.seconds[role] = self.seconds.get(role, 0.0) + seconds

    def mean(self, role: Role) -> float | None:
        """The mean head or temperature, or the mean rate of a volume."""
        seconds = self.seconds.get(role)
        return self.sums[role] / seconds if seconds else None

    def volume(self, role: Role) -> float | None:
        seconds = self.seconds.get(role)
        if not seconds:
            return None
        return self.sums[role] * (1.0 if math.isclose(seconds, self.duration) else self.duration / seconds)

    def without(self, role: Role | None) -> "Span":
        if role not in self.sums:
            return self
        sums, seconds = (
            {r: x for r, x in kept.items() if r is not role} for kept in (self.sums, self.seconds)
        )
        return replace(self, sums=sums, seconds=seconds)

    def joins(self, later: "Span") -> bool:
        """Whether the two may be one determination."""
        fallen = (
            self.head_start and later.head_end is not None and later.head_end < LEAST_HEAD * self.head_start
        )
        return self.stretch == later.stretch and self.end == later.start and not fallen

    def __add__(self, later: "Span") -> "Span":
        first = later.head_start if self.head_start is None else self.head_start
        last = self.head_end if later.head_end is None else later.head_end
        drive = self.drive + later.drive
        joined = Span(
            self.start, later.end, self.stretch, first, last, drive, dict(self.sums), dict(self.seconds)
        )
        for role, amount in later.sums.items():
            joined.count(role, amount, later.seconds[role])
        return joined


def thin_spans(spans: list[Span]) -> None:
    """Once there are too many, joins the shortest two of the older ones; or drops one, if they cannot be."""
    if len(spans) > MOST_SPANS:
        first = min(range(len(spans) - UNTOUCHED), key=lambda i: spans[i + 2].start - spans[i].start)
        second = spans.pop(first + 1)
        if spans[first].joins(second):
            spans[first] += second

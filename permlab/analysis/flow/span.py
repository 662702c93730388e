"""Spans of unbroken flow, as they were read: what determinations are made of."""

import math
from dataclasses import dataclass, field
from typing import Self

from permlab.model.scan import Interval, Role

FLOWS = (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER)


@dataclass(slots=True)
class Span:
    """Each role keeps its own clock, as they need not be read together."""

    start: float  # seconds into permeation
    end: float
    stretch: int
    head_start: float | None = None
    head_end: float | None = None
    sums: dict[Role, float] = field(default_factory=dict)  # volume passed; head and temperature × time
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

    def __add__(self, later: "Span") -> "Span":
        first = later.head_start if self.head_start is None else self.head_start
        last = self.head_end if later.head_end is None else later.head_end
        joined = Span(self.start, later.end, self.stretch, first, last, dict(self.sums), dict(self.seconds))
        for role, amount in later.sums.items():
            joined.count(role, amount, later.seconds[role])
        return joined

"""The water balance over parts of the run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from permlab.analysis.flow.determination import both_ends, passed, standpipe
from permlab.analysis.flow.gauges import Gauges
from permlab.analysis.flow.span import Span
from permlab.model.scan import Role

LAGGING = 0.15  # of the range of temperature


class _Row(NamedTuple):
    inflow: float | None
    outflow: float | None
    flow: float | None
    drive: float | None
    cell: float | None
    shortening: float | None


@dataclass(frozen=True)
class Period:
    """Each is a mean rate, or None where it was not measured."""

    seconds: float
    inflow: float | None
    outflow: float | None
    flow: float
    drive: float
    cell: float | None  # into the cell
    shortening: float | None
    warming: float  # either way
    cooling: float  # from end to end; and a little for water that lags behind the thermometer
    error: float  # the standard deviation of a flow, from the readings

    @property
    def excess(self) -> float:
        return 0.0 if self.inflow is None or self.outflow is None else self.inflow - self.outflow

    @property
    def flux(self) -> float:
        """It goes with k."""
        return self.flow / self.drive


class Balance:
    def __init__(self, spans: Sequence[Span], gauges: Gauges) -> None:
        plan, self._parts, self.seconds = gauges.plan, [], 0.0
        self._noise = gauges.noise * (standpipe(plan) or math.sqrt(2))
        for span in spans:
            drive = span.drive or span.volume(Role.HEAD)
            others = span.volume(Role.CELL_VOLUME), span.volume(Role.DISPLACEMENT)
            row = _Row(*both_ends(span, plan), passed(span, plan), drive, *others)
            self._parts.append((self.seconds + span.duration / 2, span, row))
            self.seconds += span.duration

    def between(self, first: float, last: float) -> Period | None:
        """Two shares of the run."""
        parts = [(span, row) for mid, span, row in self._parts if first <= mid / self.seconds < last]
        if not parts:
            return None
        spans, rates = [span for span, _ in parts], []
        for column in zip(*(row for _, row in parts), strict=True):
            known = [(x, span.duration) for x, span in zip(column, spans, strict=True) if x is not None]
            rates.append(sum(x for x, _ in known) / sum(time for _, time in known) if known else None)
        mean, seconds = _Row(*rates), sum(span.duration for span in spans)
        if mean.flow is None or not mean.drive or mean.drive < 0:
            return None
        warmth = [t for span in spans if (t := span.mean(Role.TEMPERATURE)) is not None] or [0.0]
        return Period(
            seconds=seconds,
            **mean._asdict(),
            warming=(max(warmth) - min(warmth)) / seconds,
            cooling=(max(0.0, warmth[0] - warmth[-1]) + LAGGING * (max(warmth) - min(warmth))) / seconds,
            error=self._noise * math.sqrt(2 * len({span.stretch for span in spans})) / seconds,
        )

"""The likely cause, when the flows do not behave: from the water balance and how it changes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from permlab.analysis.flow.criteria import RATIO_LIMITS, percent
from permlab.analysis.flow.determination import Geometry, both_ends, passed
from permlab.analysis.flow.gauges import Gauges
from permlab.analysis.flow.grouping import GRADUATIONS
from permlab.analysis.flow.record import Record
from permlab.analysis.flow.span import Span
from permlab.model.plan import DAY, Permeameter
from permlab.model.result import Determination, Diagnosis
from permlab.model.scan import Role
from permlab.model.units import Dimension, show
from permlab.standards import permeameter_of

IMBALANCE = 0.2  # of the flow
DRIFT = 0.12  # of k, in the later half of the run
FADING = 0.88  # an imbalance falls below this in a quarter of the run
SWING = 6.0  # °C: the standards allow ±3
TOO_LONG = 30 * DAY  # for four determinations
SURGE = math.pi**2 / 2  # the water that the start-up stores, in flow × lag
LAGS = 7  # until the start-up is over


@dataclass(frozen=True)
class Period:
    """Mean rates over part of the run."""

    seconds: float
    inflow: float | None
    outflow: float | None
    flow: float
    flux: float  # flow per unit of head and of fluidity
    error: float  # of a flow, as a share of it
    cell: float | None  # into the cell
    shortening: float | None

    @classmethod
    def of(cls, spans: Sequence[Span], gauges: Gauges, unit: float) -> "Period":
        def rate(amounts: Sequence[float | None]) -> float | None:
            known = [(x, span.duration) for x, span in zip(amounts, spans, strict=True) if x is not None]
            return sum(x for x, _ in known) / sum(time for _, time in known) if known else None

        seconds = sum(span.duration for span in spans)
        inflow, outflow = map(rate, zip(*(both_ends(span, gauges.plan) for span in spans), strict=True))
        flow = rate([passed(span, gauges.plan) for span in spans]) or 0.0
        drive = rate([span.drive or span.sums.get(Role.HEAD) for span in spans])
        misread = 2 * unit * gauges.noise * math.sqrt(len({span.stretch for span in spans}))
        cell, shortening = (
            rate([s.volume(role) for s in spans]) for role in (Role.CELL_VOLUME, Role.DISPLACEMENT)
        )
        error = misread / (flow * seconds) if flow > 0 else math.inf
        return cls(seconds, inflow, outflow, flow, flow / drive if drive else 0.0, error, cell, shortening)

    @property
    def excess(self) -> float:
        """Inflow less outflow, as a share of the flow."""
        if self.inflow is None or self.outflow is None or self.flow <= 0:
            return 0.0
        return (self.inflow - self.outflow) / self.flow


def diagnose(
    record: Record,
    gauges: Gauges,
    geometry: Geometry,
    used: Sequence[Determination],
    stuck: Sequence[str],
    lag: float | None,
) -> Diagnosis | None:
    return None

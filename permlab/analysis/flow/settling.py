"""What the settled rule asks beyond the standard's own criteria.

The limits are permlab's own. They were tuned on simulated logs, and docs/steady-state.md gives the results.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from permlab.analysis.flat_readings import has_frozen
from permlab.analysis.flow.curve import FlowCurve
from permlab.analysis.flow.fit import DriftFit, fit_flow
from permlab.analysis.flow.gauges import Gauges
from permlab.analysis.flow.record import FlowRecord
from permlab.analysis.flow.span import FLOWS, Span
from permlab.model.fact import Fact
from permlab.model.method import Method
from permlab.model.scan import Role
from permlab.standards.evidence import Judgement

DRIFT_BOUND = 0.05  # k must be shown, at 95 %, to be this near its final level.
BALANCE_SHIFT = 0.14  # Inflow less outflow may move by this share of the flow in a quarter of the step.
HYSTERESIS = 1.5  # A verdict is withdrawn only at this many times those limits, so that it does not flicker.
LONG_DRIFT = 7200.0  # A drift may take this many seconds to fade, however short the step has been.
LEAST_TIME = 1200.0  # No verdict stands before this many seconds of flow.
FINE_SOIL = 3e-8  # m/s. Above this k, those two times shrink in proportion.
# Where the flows cannot show that the start-up is over, it may cancel a drift for a while. The verdict must
# then last for a further share of the step: the first if one end is measured, the second if the head moves.
ONE_END, MOVING_HEAD = 0.7, 0.15
COARSE_SOIL = 1e-5  # m/s. Above this k the start-up is over within seconds, and can cancel nothing.


def time_scale(k: float | None) -> float:
    """Return the factor on every fixed duration, which is 1 for a fine soil and less for a coarser one."""
    return min(1.0, FINE_SOIL / k) if k else 1.0


@dataclass(frozen=True)
class Settling:
    """How near k is to its final level, and whether inflow and outflow still move against each other."""

    fit: DriftFit | None = None
    bound: float | None = None  # At 95 %, k is within this share of its final level.
    # These are inflow less outflow as a share of the flow, in the step's third quarter and in its last.
    imbalance: tuple[float, float] | None = None

    @classmethod
    def of(cls, record: FlowRecord, gauges: Gauges, used: Sequence[Span], k: float | None) -> "Settling":
        """Fit the record, and compare its final level with the spans that give k."""
        conductance = fmean(map(gauges.conductance, used)) if k else 0.0
        if conductance <= 0:
            return cls()
        curve = FlowCurve.of(record.points, gauges.weights)
        fit = fit_flow(curve, gauges.noise, conductance, LONG_DRIFT * time_scale(k))
        return cls(fit, fit.bound() if fit else None, _imbalance(record))

    def criteria(self, was_settled: bool) -> dict[str, Judgement]:
        """Judge the drift and the balance, against wider limits if both were met at the last review."""
        factor = HYSTERESIS if was_settled else 1.0
        return {"drift": self._drift(DRIFT_BOUND * factor), "balance": self._balance(BALANCE_SHIFT * factor)}

    def confirmed_at(self, settled_since: float, k: float | None, method: Method) -> float:
        """Return the seconds of flow after which a verdict first reached at `settled_since` stands."""
        further = ONE_END if self.imbalance is None else 0.0 if method.holds_head else MOVING_HEAD
        if k and k > COARSE_SOIL:
            further = 0.0
        return max(settled_since * (1 + further), LEAST_TIME * time_scale(k))

    def _drift(self, limit: float) -> Judgement:
        if self.fit is None or self.bound is None:
            return False, Fact("criterion.too-few-for-drift")
        to_come = float(self.fit.weight @ self.fit.to_come)
        course = None if abs(to_come) < limit / 2 else Fact("criterion.drift-course", falling=to_come > 0)
        distance = Fact("criterion.drift-distance", share=min(self.bound, 1.0), beyond=self.bound >= 1)
        return self.bound <= limit, Fact("criterion.drift", course=course, distance=distance, allowed=limit)

    def _balance(self, limit: float) -> Judgement:
        if self.imbalance is None:
            return None, Fact("criterion.no-balance")
        shift = abs(self.imbalance[1] - self.imbalance[0])
        return shift <= limit, Fact("criterion.balance", shift=shift, allowed=limit)


def _imbalance(record: FlowRecord) -> tuple[float, float] | None:
    """Return the imbalance in the step's third quarter and in its last.

    One quarter would not do. A start-up surge and consolidation pull the two flows opposite ways, so the
    flows balance for a while as they cross.
    """
    flows = [role for role in FLOWS if role in record.sensors]
    if Role.INFLOW not in flows or Role.OUTFLOW not in flows:
        return None
    excess = FlowCurve.of(record.points, {role: 1.0 if role is Role.INFLOW else -1.0 for role in flows})
    mean = FlowCurve.of(record.points, dict.fromkeys(flows, 0.5)).since(0.5).conductance()
    earlier, later = excess.since(0.5, 0.78).conductance(), excess.since(0.72).conductance()
    if not mean or mean < 0 or earlier is None or later is None:
        return None
    return earlier / mean, later / mean


def sensors_sound(record: FlowRecord, method: Method) -> Judgement:
    """Judge whether every sensor that k depends on is still being read, and still changes as it should."""
    faults = []
    for role in (*FLOWS, Role.HEAD):
        if (sensor := record.sensors.get(role)) is None:
            continue
        # A constant head may be written down just once. Under constant flow the head is the measurement.
        given = role is Role.HEAD and method.holds_head
        if record.is_silent(role) and (sensor.count or not given):
            faults.append(Fact("criterion.sensor-silent", role=role))
        elif has_frozen(sensor, role, method):
            faults.append(Fact("criterion.sensor-frozen", role=role))
        elif sensor.flat == sensor.count and not given:
            faults.append(Fact("criterion.sensor-unmoved", role=role))
    if faults:
        return False, Fact("criterion.sensor-faults", faults=faults)
    return True, Fact("criterion.no-sensor-faults")

"""What the settled rule asks beyond the standard's own criteria."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from permlab.analysis.flow.criteria import Finding, percent
from permlab.analysis.flow.curve import Track
from permlab.analysis.flow.determination import head_changes
from permlab.analysis.flow.fit import Fit, fit_flow
from permlab.analysis.flow.gauges import Gauges
from permlab.analysis.flow.record import Record
from permlab.analysis.flow.span import FLOWS, Span
from permlab.model.plan import Plan
from permlab.model.scan import Role

REACH = 0.05  # k is shown to be this near its final level
SHIFT = 0.14  # the most that inflow less outflow may move in a quarter of the run, as a share of the flow
LEEWAY = 1.5  # a verdict is withdrawn at this many times those limits, so that it does not flicker
LONG_DRIFT = 7200.0  # seconds that a drift may take to fade, however short the run
LEAST_TIME = 1200.0
FINE_SOIL = 3e-8  # m/s; above this, those two times shrink in proportion
# Where the flows cannot show that the start-up is over, it may cancel a drift for a while. The verdict
# must then last for this further share of the run.
ONE_END, MOVING_HEAD = 0.7, 0.15
COARSE_SOIL = 1e-5  # m/s; above this the start-up is over within seconds, and can cancel nothing


def slowness(k: float | None) -> float:
    """1 for a fine soil, and less for a coarser one: no duration is absolute."""
    return min(1.0, FINE_SOIL / k) if k else 1.0


@dataclass(frozen=True)
class Settling:
    fit: Fit | None = None
    reach: float | None = None
    imbalance: tuple[float, float] | None = None  # in the third quarter of the run, and in the last

    @classmethod
    def of(cls, record: Record, gauges: Gauges, used: Sequence[Span], k: float | None) -> "Settling":
        flux = fmean(map(gauges.flux, used)) if k else 0.0
        if flux <= 0:
            return cls()
        fit = fit_flow(Track.of(record.points, gauges.weights), gauges.noise, flux, LONG_DRIFT * slowness(k))
        return cls(fit, fit.reach() if fit else None, _imbalance(record))

    def criteria(self, was_calm: bool) -> dict[str, Finding]:
        leeway = LEEWAY if was_calm else 1.0
        return {"drift": self._drift(REACH * leeway), "balance": self._balance(SHIFT * leeway)}

    def proof(self, calm_since: float, k: float | None, plan: Plan) -> float:
        """The seconds of flow after which a verdict that was first reached at `calm_since` stands."""
        hold = ONE_END if self.imbalance is None else 0.0 if plan.method.holds_head else MOVING_HEAD
        if k and k > COARSE_SOIL:
            hold = 0.0
        return max(calm_since * (1 + hold), LEAST_TIME * slowness(k))

    def _drift(self, limit: float) -> Finding:
        if self.fit is None or self.reach is None:
            return False, "too few readings yet to show where k is heading"
        left = float(self.fit.weight @ self.fit.left)
        course = "" if abs(left) < limit / 2 else f"is still {'falling' if left > 0 else 'rising'}, and "
        far = percent(self.reach) if self.reach < 1 else "over 100 %"
        return (
            self.reach <= limit,
            f"k {course}may be {far} from its final level; {percent(limit)} is allowed",
        )

    def _balance(self, limit: float) -> Finding:
        if self.imbalance is None:
            return None, "inflow and outflow cannot be compared"
        shift = abs(self.imbalance[1] - self.imbalance[0])
        said = f"inflow less outflow has moved by {percent(shift)} of the flow; {percent(limit)} is allowed"
        return shift <= limit, said


def _imbalance(record: Record) -> tuple[float, float] | None:
    """A start-up surge and consolidation pull the two flows opposite ways, so they balance as they cross."""
    flows = [role for role in FLOWS if role in record.sensors]
    if Role.INFLOW not in flows or Role.OUTFLOW not in flows:
        return None
    excess = Track.of(record.points, {role: 1.0 if role is Role.INFLOW else -1.0 for role in flows})
    mean = Track.of(record.points, dict.fromkeys(flows, 0.5)).since(0.5).flux()
    earlier, later = excess.since(0.5, 0.78).flux(), excess.since(0.72).flux()
    return (
        None if not mean or mean < 0 or earlier is None or later is None else (earlier / mean, later / mean)
    )


def stuck_sensors(record: Record, plan: Plan) -> list[str]:
    """What is wrong with each sensor that k depends on, if anything."""
    faults = []
    for role in (*FLOWS, Role.HEAD):
        if (sensor := record.sensors.get(role)) is None:
            continue
        # A constant head may be written down once; under constant flow the head is the measurement.
        given = role is Role.HEAD and plan.method.holds_head
        if record.silent(role) and (sensor.count or not given):
            faults.append(f"the {role.label} is no longer being read")
        elif sensor.is_frozen(moves=role is not Role.HEAD or head_changes(plan)):
            faults.append(f"the {role.label} reading has stopped changing")
        elif sensor.flat == sensor.count and not given:
            faults.append(f"the {role.label} reading has not changed yet")
    return faults

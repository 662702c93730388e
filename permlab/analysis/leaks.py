"""The leak check: with the drains shut, a line under pressure should take no water."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from permlab.analysis.trace import Trace
from permlab.model.plan import Plan
from permlab.model.scan import Role
from permlab.model.units import Dimension, show
from permlab.standards import standard_of

LINES = {Role.INFLOW: ("inlet", 1.0), Role.OUTFLOW: ("outlet", -1.0)}  # the sign of water lost
HARMLESS = 0.05  # of the flow expected, which is a rough figure
TOLERABLE = 0.1  # of the flow that was measured
EXPANSION = 0.02e-6  # m³ per °C, of 100 mL of water in a line and its pump


@dataclass(slots=True)
class LeakCheck:
    started: float
    traces: dict[Role, Trace] = field(default_factory=dict)

    def feed(self, time: float, values: Mapping[Role, float]) -> bool:
        grown = False
        for role in (*LINES, Role.TEMPERATURE):
            if role in values:
                if role not in self.traces:
                    self.traces[role] = Trace(growth=1.1)
                grown |= self.traces[role].add(time - self.started + 1.0, values[role])
        return grown

    def found(self, plan: Plan, least: float, expansion: float = EXPANSION) -> tuple[str, ...] | None:
        """Each leak in plain words; None if no line was watched. A flow up to `least` is no leak."""
        watched = [role for role in LINES if role in self.traces and len(self.traces[role].times) >= 2]
        if not watched:
            return None
        rates = {LINES[role][0]: self._loss(role, plan, expansion) for role in watched}
        return tuple(
            f"the {line} line loses {show(rate, Dimension.FLOW)} with its drain shut"
            for line, rate in rates.items()
            if rate > least
        )

    def _loss(self, role: Role, plan: Plan, expansion: float) -> float:
        """The rate over the last two thirds, if it is clear of the noise and not fading as creep does."""
        trace = self.traces[role]
        curve = trace.curve(whole=True).scaled(LINES[role][1]).despiked()
        end = curve.times[-1]
        start = max(end / 3, curve.times[0])
        first, middle, last = (curve.between(time) for time in (start, (start + end) / 2, end))
        doubt = (
            2.5 * (plan.apparatus.volume_resolution or min(trace.grain or 0.0, 0.1e-6)) + 5 * curve.noise()
        )
        if Role.TEMPERATURE in self.traces:
            room = self.traces[Role.TEMPERATURE].curve(whole=True)
            doubt += expansion * max(0.0, room.between(start) - room.between(end))  # cooling takes water
        if last - first <= doubt or last - middle < 0.65 * (middle - first):
            return 0.0
        evaporation = plan.apparatus.evaporation if role is Role.OUTFLOW else None
        return (last - first) / (end - start) - (evaporation or 0.0)


def expected_flow(plan: Plan, k: float | None) -> float:
    """`k` is the best guess so far."""
    k = plan.permeation.expected_k or k
    if not k:
        return 0.0
    gradient = min(plan.permeation.gradient, default=standard_of(plan).largest_gradient(k) or 1.0)
    return k * gradient * (plan.specimen.cross_section or 0.0)

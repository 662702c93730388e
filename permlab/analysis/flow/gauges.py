"""Which readings k comes from, and how finely they are read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from permlab.analysis.flow.determination import fall, passed, standpipe
from permlab.analysis.flow.record import Record
from permlab.analysis.flow.sensor import Sensor
from permlab.analysis.flow.span import FLOWS, Span
from permlab.model.plan import Plan
from permlab.model.scan import Role


@dataclass(frozen=True)
class Gauges:
    plan: Plan
    weights: dict[Role, float]  # the sum of readings that gives the volume, or the fall
    graduation: float | None  # of that, stated or else estimated
    stated: bool
    noise: float  # the standard deviation of one such sum
    idle: Role | None = None  # a burette whose own level is read more finely as the head

    @classmethod
    def of(cls, record: Record, plan: Plan) -> "Gauges":
        flows = [
            role for role in FLOWS if role in record.sensors or any(role in s.sums for s in record.spans[-4:])
        ]
        ends = max(1, len({*flows} - {Role.OUTFLOW_OUTER}))
        weights, stated = dict.fromkeys(flows, 1 / ends), plan.apparatus.volume_resolution
        if area := standpipe(plan):
            weights = {Role.HEAD: -1.0}
            stated = plan.apparatus.head_resolution or (stated / area if stated else None)
        sensors = {role: record.sensors[role] for role in weights if role in record.sensors}
        graduation = stated or max((sensor.graduation for sensor in sensors.values()), default=0.0) or None
        rounding = (graduation or 0.0) / math.sqrt(12)
        noise = math.hypot(*(weights[role] * max(sensor.noise, rounding) for role, sensor in sensors.items()))
        return cls(plan, weights, graduation, bool(stated), noise or rounding)

    @property
    def by_level(self) -> bool:
        return Role.HEAD in self.weights

    def comparing(self, sensors: Mapping[Role, Sensor]) -> "Gauges":
        """For a logged level, which may be far finer than the burettes that give the ratio of the flows."""
        area, method = standpipe(self.plan), self.plan.method
        if not (area and self.graduation):
            return self
        steps = {role: sensors[role].graduation / area for role in FLOWS[:2] if role in sensors}
        idle = None
        if method.head_falls != method.tail_rises:
            moving, other = FLOWS[:2] if method.head_falls else FLOWS[1::-1]
            idle = moving if steps.get(moving, 0.0) > self.graduation else None
            steps = {other: steps[other]} if other in steps else {}
        return replace(self, graduation=max([self.graduation, *steps.values()]), idle=idle)

    def change(self, span: Span) -> float:
        return (fall(span) if self.by_level else passed(span, self.plan)) or 0.0

    def graduations(self, span: Span) -> float:
        change = self.change(span)
        if self.graduation is None:
            return math.inf if change > 0 else 0.0
        return round(change / self.graduation, 6)

    def flux(self, span: Span) -> float:
        """In the terms of the curve."""
        if span.drive <= 0:
            return 0.0
        drive = span.drive / span.seconds[Role.HEAD]
        if self.by_level:
            return (fall(span) or 0.0) / span.duration / drive
        return sum(weight * (span.mean(role) or 0.0) for role, weight in self.weights.items()) / drive


def by_finest_reading(record: Record, plan: Plan) -> Plan:
    """Without its standpipes, if the volumes show their fall far better than the head does.

    Either may be read (ISO 17313 7.5.4). Under back pressure the head is the difference of two large
    pressures, and a fall of ten graduations is lost in their noise.
    """
    area, sensors = standpipe(plan), record.sensors
    flows = [sensors[role] for role in FLOWS if role in sensors]
    if not (area and Role.INFLOW in sensors and Role.OUTFLOW in sensors and Role.HEAD in sensors):
        return plan

    def doubt(sensor: Sensor) -> float:
        return max(sensor.noise, sensor.graduation / math.sqrt(12))

    if 2 * max(map(doubt, flows)) >= area * doubt(sensors[Role.HEAD]):
        return plan
    sizes = dict.fromkeys(("inflow_area", "inflow_diameter", "outflow_area", "outflow_diameter"))
    return plan.model_copy(update={"apparatus": plan.apparatus.model_copy(update=sizes)})

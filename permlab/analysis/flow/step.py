"""One permeation step, from scans or rows to its conclusion."""

from dataclasses import dataclass, field
from statistics import fmean

from permlab.analysis.flow.criteria import cited, standard_criteria
from permlab.analysis.flow.determination import Geometry, determine
from permlab.analysis.flow.span import FLOWS, Span
from permlab.model.findings import Progress
from permlab.model.plan import Plan
from permlab.model.result import Check, Determination, Measurement
from permlab.model.scan import Interval, Role, Scan


@dataclass(frozen=True)
class Conclusion:
    measurement: Measurement
    determinations: list[Determination]
    checks: dict[str, Check]
    corrections: dict[str, str]
    inflow: float | None
    outflow: float | None
    duration: float
    temperature_range: tuple[float, float] | None


@dataclass
class FlowAnalysis:
    typed: bool = False
    lag: float | None = None
    spans: list[Span] = field(default_factory=list)
    last: tuple[float, int, dict[Role, float]] | None = None
    origin: float | None = None
    latest: Progress = field(default_factory=Progress)
    steady_at: float | None = None
    k_at_steady: float | None = None

    def feed(self, scan: Scan, stretch: int, plan: Plan, geometry: Geometry) -> None:
        values = dict(scan.values)
        if Role.HEAD not in values:
            return
        self.origin = scan.time if self.origin is None else self.origin
        now = scan.time - self.origin
        if self.last and self.last[1] == stretch:
            then, _, old = self.last
            if now <= then or (not self.typed and now - then < now / 30):
                return
            moved = [values[r] - old[r] if r in values and r in old else None for r in FLOWS]
            row = Interval(now - then, old[Role.HEAD], values[Role.HEAD], *moved, values.get(Role.TEMPERATURE))
            self._take(row, then, stretch, plan, geometry)
        self.last = (now, stretch, values)

    def add(self, interval: Interval, plan: Plan, geometry: Geometry) -> None:
        self._take(interval, self.spans[-1].end if self.spans else 0.0, 0, plan, geometry)

    def _take(self, row: Interval, start: float, stretch: int, plan: Plan, geometry: Geometry) -> None:
        span = Span.of(row, start, stretch)
        if row.temperature is not None and 0 <= row.temperature <= 49:
            span.count(Role.TEMPERATURE, row.temperature * row.duration, row.duration)
        self.spans = [*self.spans[-99:], span]
        found = self.conclude(plan, geometry)
        now = found.measurement
        if now.steady and self.steady_at is None:
            self.steady_at, self.k_at_steady = span.end, now.k_ref or now.k
        self.latest = Progress(**dict(now), criteria=found.checks, determinations=found.determinations[-4:])

    def progress(self) -> Progress:
        return self.latest

    def conclude(self, plan: Plan, geometry: Geometry) -> Conclusion:
        found = [d for span in self.spans if (d := determine(span, plan, geometry))]
        used = [d.model_copy(update={"used": True}) for d in found[-4:]]
        checks = cited(standard_criteria(used, literal=False), plan)
        refs = [d.k_ref for d in used if d.k_ref is not None]
        measurement = Measurement(
            k=fmean(d.k for d in used) if used else None,
            k_ref=fmean(refs) if refs else None,
            gradient=fmean(d.gradient for d in used) if used else None,
            steady=all(check.passed is not False for check in checks.values()),
            steady_at=self.steady_at,
            k_at_steady=self.k_at_steady,
        )
        inflow, outflow = sum(d.inflow or 0 for d in found), sum(d.outflow or 0 for d in found)
        duration = self.spans[-1].end if self.spans else 0.0
        return Conclusion(
            measurement, found[:-4] + used, checks, {}, inflow or None, outflow or None, duration, None
        )

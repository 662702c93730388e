"""One permeation step, from scans or rows to its conclusion."""

import math
from dataclasses import dataclass, field

from permlab.analysis.flow.conditions import conditions, corrections
from permlab.analysis.flow.criteria import cited
from permlab.analysis.flow.curve import GROWTH
from permlab.analysis.flow.determination import Geometry, head_changes, soft_soil_lag
from permlab.analysis.flow.gauges import Gauges, by_finest_reading
from permlab.analysis.flow.grouping import GRADUATIONS
from permlab.analysis.flow.record import Pace, Record
from permlab.analysis.flow.settling import slowness
from permlab.analysis.flow.span import LEAST_HEAD
from permlab.analysis.flow.verdict import LITERAL_SECONDS, Evidence, Rule, Verdict, totals
from permlab.model.fact import Fact
from permlab.model.findings import Progress
from permlab.model.plan import Plan
from permlab.model.result import Check, Determination, Measurement
from permlab.model.scan import Interval, Scan

SHOWN = 8  # determinations, live
IDLE = 50  # scans
# Firming k up may take as long again as settling did, up to a night; or this share of a longer test.
NIGHT, LONG_SHARE = 12 * 3600.0, 0.25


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
    """Bounded, plain state. The verdict is reviewed each time the run has grown by a few per cent."""

    typed: bool = False  # a short table, or readings typed by a person
    lag: float | None = None  # L²/(π² cv), if a consolidation stage gave it
    record: Record = field(default_factory=Record)
    pace: Pace | None = None
    due: float = 0.0  # for a review even if nothing has been read
    idle_until: int = 0  # scans; far from the end, reviews may be fewer
    calm_since: float | None = None
    spare: float | None = None  # seconds left for firming k up
    reviewed: float = 0.0
    latest: Progress = field(default_factory=Progress)

    def feed(self, scan: Scan, stretch: int, plan: Plan, geometry: Geometry) -> None:
        pace = self.pace or Pace(self.typed, head_changes(plan))
        record = self.record
        grown = record.feed(scan, stretch, pace) and record.scans >= self.idle_until
        if grown or record.clock > self.due or self.pace is None:
            self._review(plan, geometry)

    def add(self, interval: Interval, plan: Plan, geometry: Geometry) -> None:
        self.typed = True
        self.record.add(interval, head_changes(plan))
        self._review(plan, geometry)

    def progress(self) -> Progress:
        return self.latest

    def conclude(self, plan: Plan, geometry: Geometry) -> Conclusion:
        verdict, record = self._verdict(plan, geometry, listed=None), self.record
        made = corrections(record, verdict.spans, verdict.used, verdict.evidence.plan, geometry)
        if verdict.evidence.plan is not plan:
            made["standpipe"] = "its fall is taken from the volumes, which are read more finely than the head"
        return Conclusion(
            self._measurement(verdict),
            verdict.determinations,
            cited(verdict.criteria | conditions(verdict.spans, verdict.used, verdict.gauges), plan),
            made,
            *totals(record, plan),
            duration=record.elapsed,
            temperature_range=record.temperature_range,
        )

    def _verdict(self, plan: Plan, geometry: Geometry, listed: int | None) -> Verdict:
        rule: Rule = "short-table" if self.typed else plan.permeation.rule
        plan = plan if self.typed else by_finest_reading(self.record, plan)
        seconds = (self.pace and self.pace.least_seconds) or LITERAL_SECONDS
        return Verdict(
            Evidence(self.record, rule, plan, geometry, self.lag, self.calm_since, seconds), listed
        )

    def _measurement(self, verdict: Verdict) -> Measurement:
        now, at, k = verdict.measurement(), self.latest.steady_at, self.latest.k_at_steady
        if now.steady and at is None:
            at, k = self.record.elapsed, now.k_ref or now.k
        return now.model_copy(update={"steady_at": at, "k_at_steady": k})

    def _spent(self, gauges: Gauges) -> float | None:
        """A standpipe that has all but run out cannot fall by ten graduations in one determination."""
        if self.typed or not (gauges.by_level and gauges.graduation):
            return None
        highest = max((span.head_start or 0.0 for span in self.record.spans), default=0.0)
        return min(GRADUATIONS * gauges.graduation / (1 - LEAST_HEAD), highest / 10)

    def _spend(self, verdict: Verdict, clock: float) -> float:
        """Time in which the step could not have stopped anyway is not counted."""
        if verdict.calm_since is None:
            self.spare = None
        elif self.spare is None:
            self.spare = min(clock, max(NIGHT, LONG_SHARE * clock)) if verdict.settled else None
        elif self.latest.steady or verdict.settled:
            self.spare -= clock - self.reviewed
        self.reviewed = clock
        return self.spare or 0.0

    def _review(self, plan: Plan, geometry: Geometry) -> None:
        verdict, clock = self._verdict(plan, geometry, SHOWN), self.record.clock
        left = self._spend(verdict, clock)
        firming = verdict.firming() if left > 0 else None
        progress = Progress(
            **dict(self._measurement(verdict)),
            criteria=cited(verdict.criteria, plan),
            determinations=verdict.determinations,
            refining=Fact.text(firming) if firming else None,
            finish=(0.0, left) if firming else verdict.finish(),
        )
        if progress != self.latest:
            self.latest = progress
        self.calm_since = verdict.calm_since
        self.due = clock + min(3 * GROWTH * clock, left if firming else math.inf)
        far = verdict.evidence.rule == "settled" and (progress.finish or (math.inf,))[0] > 0.1 * clock
        self.idle_until = self.record.scans + IDLE * far
        literal = verdict.evidence.rule == "literal"
        self.pace = Pace(
            typed=self.typed,
            falling=head_changes(plan),
            # In powers of two, so that it does not move with every new k.
            least_seconds=LITERAL_SECONDS * 2 ** round(math.log2(slowness(verdict.k))) if literal else None,
            least_change=GRADUATIONS * (verdict.gauges.graduation or 0.0),
            spent=self._spent(verdict.gauges),
            lag=self.lag or (soft_soil_lag(verdict.k, geometry) if verdict.k else 0.0),
        )

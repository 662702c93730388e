"""Everything that follows from the record, as it stands."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from statistics import fmean
from typing import Literal

from permlab.analysis.flow import grouping
from permlab.analysis.flow.criteria import COUNT, Finding, percent, standard_criteria
from permlab.analysis.flow.determination import Geometry, determine, standpipe
from permlab.analysis.flow.diagnosis import diagnose
from permlab.analysis.flow.forecast import forecast
from permlab.analysis.flow.gauges import Gauges
from permlab.analysis.flow.record import SHORT_TABLE, Record
from permlab.analysis.flow.settling import Settling, stuck_sensors
from permlab.analysis.flow.span import FLOWS, MOST_SPANS, Span
from permlab.analysis.flow.uncertainty import budget
from permlab.analysis.specimen import pore_volume
from permlab.model.plan import Plan
from permlab.model.result import Determination, Measurement
from permlab.model.scan import Role
from permlab.model.units import Dimension, show

Rule = Literal["settled", "literal", "short-table"]
LITERAL_SECONDS = 600.0  # the least in a determination of a fine soil, under the literal rule


def totals(record: Record, plan: Plan) -> tuple[float | None, float | None]:
    """All that has gone in and come out."""
    sensors, spans = record.sensors, record.spans
    if sensors:
        volumes = {role: sensors[role].passed for role in FLOWS if role in sensors}
        fallen = -sensors[Role.HEAD].total if Role.HEAD in sensors else 0.0
    else:
        volumes = {
            r: sum(s.sums.get(r, 0.0) for s in spans) for r in FLOWS if any(r in s.sums for s in spans)
        }
        fallen = sum((span.head_start or 0.0) - (span.head_end or 0.0) for span in spans)
    inflow, outflow = volumes.get(Role.INFLOW), volumes.get(Role.OUTFLOW)
    if outflow is not None:
        outflow += volumes.get(Role.OUTFLOW_OUTER, 0.0) + (plan.apparatus.evaporation or 0.0) * record.clock
    if area := standpipe(plan):
        inflow = area * fallen if inflow is None and plan.method.head_falls else inflow
        outflow = area * fallen if outflow is None and plan.method.tail_rises else outflow
    return inflow, outflow


@dataclass(frozen=True)
class Evidence:
    record: Record
    rule: Rule
    plan: Plan
    geometry: Geometry
    lag: float | None
    calm_since: float | None  # the seconds of flow at which the settled rule was met, if it still is
    least_seconds: float  # in a determination under the literal rule

    def determinations(self, gauges: Gauges, whole: bool) -> Iterator[tuple[Span, Determination]]:
        """Latest first. Only a sheet can be too long to go through at every row."""
        record = self.record
        spans = record.spans[0 if whole else -MOST_SPANS :] or ([record.span] if record.span else [])
        if self.rule == "short-table":
            known = gauges.stated or record.scans > SHORT_TABLE  # a few rows cannot show their resolution
            groups = grouping.short_table(spans, gauges.graduations if known else lambda _: math.inf)
        elif self.rule == "literal":
            groups = grouping.long_log(spans, gauges.graduations, self.least_seconds, self.least_seconds)
        else:
            clock = record.point.start
            shares = grouping.SHARE * clock, grouping.EARLIER_SHARE * clock
            groups = grouping.long_log(spans, gauges.graduations, *shares)
        for group in groups:
            if found := determine(group.without(gauges.idle), self.plan, self.geometry):
                yield group, found


class Verdict:
    def __init__(self, evidence: Evidence, listed: int | None) -> None:
        """`listed`: how many of the latest determinations are wanted, if not all."""
        self.evidence, record, plan = evidence, evidence.record, evidence.plan
        self.gauges = Gauges.of(record, plan)
        if evidence.rule != "short-table":
            self.gauges = self.gauges.comparing(record.sensors)
        latest = list(islice(evidence.determinations(self.gauges, whole=listed is None), listed))
        self.spans = [span for span, _ in reversed(latest[:COUNT])]
        self.used = [found.model_copy(update={"used": True}) for _, found in reversed(latest[:COUNT])]
        self.determinations = [found for _, found in reversed(latest[COUNT:])] + self.used
        self.k = max(0.0, fmean(d.k for d in self.used)) or None if self.used else None
        self.criteria: dict[str, Finding] = standard_criteria(
            self.used, self.spans, literal=evidence.rule == "literal"
        )
        self.settling, self.wait = Settling(), 0.0
        self.calm_since: float | None = None
        if evidence.rule != "short-table":
            self.settling = Settling.of(record, self.gauges, self.spans, self.k)
            stuck = stuck_sensors(record, plan)
            self.criteria["readings"] = not stuck, "; ".join(stuck) or "every sensor is alive"
        if evidence.rule == "settled":
            self.criteria |= self._settled()
        self.settled = all(passed is not False for passed, _ in self.criteria.values())
        if plan.permeation.pore_volumes:
            self.criteria["pore_volumes"] = self._pore_volumes(plan.permeation.pore_volumes)
        self.steady = all(passed is not False for passed, _ in self.criteria.values())

    def _settled(self) -> dict[str, Finding]:
        since, clock = self.evidence.calm_since, self.evidence.record.clock
        criteria = self.settling.criteria(was_calm=since is not None)
        if all(passed is not False for passed, _ in criteria.values()):
            self.calm_since = clock if since is None else since
        self.wait = max(
            0.0, self.settling.proof(self.calm_since or clock, self.k, self.evidence.plan) - clock
        )
        if self.calm_since is None:
            return criteria | {"lasting": (None, "k has yet to settle")}
        said = f"must stay so for another {show(self.wait, Dimension.TIME)}" if self.wait else "has stayed so"
        return criteria | {"lasting": (not self.wait, f"k has settled, and {said}")}

    def _pore_volumes_passed(self) -> float | None:
        inflow, outflow = totals(self.evidence.record, self.evidence.plan)
        voids = pore_volume(self.evidence.plan)
        return (outflow or 0.0 if inflow is None else inflow) / voids if voids else None

    def _pore_volumes(self, least: float) -> Finding:
        if (done := self._pore_volumes_passed()) is None:
            return None, "the pore volume needs the specimen's size, mass and water content"
        return done >= least, f"{done:.3g} of {least:g} pore volumes have passed"

    def measurement(self) -> Measurement:
        evidence, used, k = self.evidence, self.used, self.k
        cause = diagnose(evidence.record, self.gauges, evidence.geometry, used, evidence.lag, self.steady)
        if k is None:
            return Measurement(rule=evidence.rule, diagnosis=cause)
        terms = budget(self.spans, used, self.gauges, evidence.geometry, self.settling.fit)
        # A determination with no temperature takes the others' correction.
        known = [d for d in used if d.k_ref is not None]
        measured = sum(d.k for d in known)
        return Measurement(
            k=k,
            k_ref=k * sum(d.k_ref or 0.0 for d in known) / measured if measured > 0 else None,
            k_uncertainty=math.hypot(*terms.values()),
            uncertainty_budget=terms,
            steady=self.steady,
            rule=evidence.rule,
            gradient=fmean(d.gradient for d in used),
            temperature=fmean(d.temperature or 0.0 for d in known) if known else None,
            diagnosis=cause,
        )

    def firming(self) -> str | None:
        """What more flow would gain, now that the step may stop."""
        reach, wanted = self.settling.reach, self.evidence.plan.permeation.precision
        if not (self.steady and self.evidence.rule == "settled" and reach and reach > wanted):
            return None
        return f"steady; going on to firm k up, from within {percent(reach)} to {wanted * 100:g} %"

    def finish(self) -> tuple[float, float] | None:
        """The range of seconds still expected."""
        if self.steady:
            return 0.0, 0.0
        evidence, clock = self.evidence, self.evidence.record.clock
        if self.k is None or (self.settling.fit is None and evidence.rule != "short-table"):
            return None
        last = self.spans[-1]
        each = last.duration
        if evidence.rule == "settled":
            each *= grouping.GRADUATIONS / max(self.gauges.graduations(last), 1e-9)
        needed = max(self.wait, each * max(COUNT - len(self.used), evidence.rule != "settled"))
        least, done = evidence.plan.permeation.pore_volumes, self._pore_volumes_passed()
        if least and done and done > 0:
            needed = max(needed, clock * (least / done - 1))
        return forecast(clock, self.settling, needed, evidence.lag)

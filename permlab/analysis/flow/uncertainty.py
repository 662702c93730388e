"""The 95 % interval of k and its budget, after the GUM (JCGM 100). Each term is a share of k."""

import math
import statistics
from collections.abc import Sequence

from permlab.analysis.flow.criteria import comparable
from permlab.analysis.flow.determination import Geometry
from permlab.analysis.flow.fit import Fit
from permlab.analysis.flow.gauges import Gauges
from permlab.model.result import Determination

COVERAGE = 1.96
LIMIT = COVERAGE / math.sqrt(3)  # from a ± limit, within which any error is as likely as another
STUDENT = {2: 12.706, 3: 4.303, 4: 3.182}  # for the mean of so many

# Limits where the apparatus states none.
LENGTH = 3e-4
VOLUME = 0.01
HEAD, LEAST_HEAD = 0.01, 1e-3  # a share of the head, and metres
TEMPERATURE, UNLOGGED_TEMPERATURE = 0.5, 2.0
PER_DEGREE = 0.024  # of the viscosity
LONE_READING = 0.10  # what one determination may be off by, having no other to be compared with


def budget(
    used: Sequence[Determination], gauges: Gauges, geometry: Geometry, fit: Fit | None, logged: bool
) -> dict[str, float]:
    """The root of the sum of their squares is the whole. `logged`: the temperature was."""
    apparatus, head = gauges.plan.apparatus, statistics.fmean(d.head for d in used)
    diameter = math.sqrt(4 * geometry.area / math.pi)
    head_limit = apparatus.head_accuracy or max(HEAD * head, apparatus.head_resolution or LEAST_HEAD)
    limits = {
        "dimensions": (apparatus.length_accuracy or LENGTH) * math.hypot(1 / geometry.length, 2 / diameter),
        "volume": (apparatus.volume_accuracy or VOLUME)
        * min(1.0, math.hypot(*gauges.weights.values()) or 1.0),
        "head": head_limit / head,
    }
    if any(d.k_ref is not None for d in used):
        stated = apparatus.temperature_accuracy or TEMPERATURE
        limits["temperature"] = PER_DEGREE * abs(stated if logged else UNLOGGED_TEMPERATURE)
    if excess := [d for d in used if d.flow_ratio is not None]:
        # What passed through the specimen lies somewhere between the inflow and the outflow.
        inflow, outflow = sum(d.inflow or 0.0 for d in excess), sum(d.outflow or 0.0 for d in excess)
        limits["imbalance"] = abs(inflow - outflow) / (abs(inflow) + abs(outflow))
    terms = {name: LIMIT * limit for name, limit in limits.items()}
    return terms | (_fitted(fit, math.hypot(*terms.values())) if fit else _unfitted(used, gauges))


def _fitted(fit: Fit, instruments: float) -> dict[str, float]:
    """Drift that is known is a bias, not a scatter: the interval is made just wide enough to take it in."""
    scatter = COVERAGE * fit.scatter
    whole = fit.reach(instruments / COVERAGE)
    return {"scatter": scatter, "drift": math.sqrt(max(0.0, whole**2 - instruments**2 - scatter**2))}


def _unfitted(used: Sequence[Determination], gauges: Gauges) -> dict[str, float]:
    ks = comparable(used)
    if len(ks) == 1:
        return {"scatter": LIMIT * LONE_READING}
    mean = statistics.fmean(ks)
    slope = statistics.linear_regression(range(len(ks)), ks).slope
    scatter = STUDENT[len(ks)] * statistics.stdev(ks) / math.sqrt(len(ks)) / mean
    # Equal determinations may hide a rounding; and a trend may go on for as long again.
    rounding = 0.0
    if gauges.stated and gauges.graduation:
        changes = [
            (d.head_start or 0) - (d.head_end or 0) if gauges.by_level else d.inflow or d.outflow
            for d in used
        ]
        rounding = (
            LIMIT * gauges.graduation / math.sqrt(2) / (sum(abs(c or 0.0) for c in changes) or math.inf)
        )
    return {"scatter": max(scatter, rounding), "drift": LIMIT * abs(slope) * len(ks) / mean}

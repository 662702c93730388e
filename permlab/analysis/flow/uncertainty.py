"""The 95 % interval of k and its budget, after the GUM (JCGM 100). Each term is a share of k."""

import math
import statistics
from collections.abc import Sequence

from permlab.analysis.flow.criteria import TREND_LIMIT, comparable
from permlab.analysis.flow.determination import Geometry
from permlab.analysis.flow.fit import Fit
from permlab.analysis.flow.gauges import Gauges
from permlab.analysis.flow.settling import LEEWAY, REACH
from permlab.analysis.flow.span import Span
from permlab.model.result import Determination
from permlab.model.scan import Role

COVERAGE = 1.96
LIMIT = COVERAGE / math.sqrt(3)  # from a ± limit, within which any error is as likely as another

# Limits where the apparatus states none.
LENGTH = 3e-4
VOLUME = 0.01
HEAD, LEAST_HEAD = 0.01, 1e-3  # a share of the head, and metres
TEMPERATURE, UNLOGGED_TEMPERATURE = 0.5, 2.0
PER_DEGREE = 0.024  # of the viscosity
LONE_READING = 0.10  # what one determination may be off by, having no other to be compared with


def budget(
    spans: Sequence[Span], used: Sequence[Determination], gauges: Gauges, geometry: Geometry, fit: Fit | None
) -> dict[str, float]:
    """The root of the sum of their squares is the whole."""
    apparatus, head = gauges.plan.apparatus, statistics.fmean(d.head for d in used)
    diameter, volume = math.sqrt(4 * geometry.area / math.pi), apparatus.volume_accuracy or VOLUME
    limits = {
        "dimensions": (apparatus.length_accuracy or LENGTH) * math.hypot(1 / geometry.length, 2 / diameter),
        "volume": volume * math.hypot(*gauges.weights.values()),
        "head": (apparatus.head_accuracy or max(HEAD * head, apparatus.head_resolution or LEAST_HEAD)) / head,
    }
    if any(d.k_ref is not None for d in used):
        logged = any(Role.TEMPERATURE in span.sums for span in spans)
        degrees = (apparatus.temperature_accuracy or TEMPERATURE) if logged else UNLOGGED_TEMPERATURE
        limits["temperature"] = PER_DEGREE * abs(degrees)
    if ends := [(d.inflow, d.outflow) for d in used if d.inflow and d.outflow]:
        # The flow through the specimen lies between the two, by more than the burettes can explain.
        half = abs(sum(a - b for a, b in ends)) / sum(abs(a) + abs(b) for a, b in ends)
        limits["imbalance"] = max(0.0, half - volume)
    terms = {name: LIMIT * limit for name, limit in limits.items()}
    instruments = math.hypot(*terms.values())
    if fit:
        ends_read = 2 * len({span.stretch for span in spans})
        misread = gauges.noise * math.sqrt(ends_read) / (sum(map(gauges.change, spans)) or math.inf)
        return terms | _fitted(fit, instruments, misread)
    return terms | _unfitted(
        comparable(used), sum(map(gauges.graduations, spans)) if gauges.stated else 0.0, instruments
    )


def _beyond(whole: float, *parts: float) -> float:
    return math.sqrt(max(0.0, whole**2 - sum(part**2 for part in parts)))


def _fitted(fit: Fit, instruments: float, misread: float) -> dict[str, float]:
    """The interval is made just wide enough to take in the fitted final level.

    As much of that as the determinations' first and last readings can explain, `misread`, is scatter.
    """
    # The verdict errs on the safe side. Once it is in, the interval needs the best estimate instead.
    account = fit.median() if fit.reach() <= REACH * LEEWAY else fit
    whole = max(_beyond(account.reach(instruments / COVERAGE), instruments), COVERAGE * fit.scatter)
    scatter = min(whole, COVERAGE * math.hypot(fit.scatter, misread))
    return {"scatter": scatter, "drift": _beyond(whole, scatter)}


def _unfitted(ks: Sequence[float], graduations: float, instruments: float) -> dict[str, float]:
    count, mean = len(ks), statistics.fmean(ks)
    if count == 1 or mean <= 0:
        return {"scatter": LIMIT * LONE_READING}
    error = statistics.stdev(ks) / math.sqrt(count) / mean
    whole = math.hypot(error, instruments / COVERAGE)
    whole *= _student((error / whole) ** 4 / (count - 1))  # Welch-Satterthwaite (GUM G.4)
    # Equal determinations may hide a rounding; and a real trend may go on for as long again.
    rounding = LIMIT / math.sqrt(2) / graduations if graduations > 0 else 0.0
    change = abs(statistics.linear_regression(range(count), ks).slope) * (count - 1) / mean
    return {
        "scatter": max(_beyond(whole, instruments), rounding),
        "drift": LIMIT * max(0.0, change - TREND_LIMIT),
    }


def _student(reciprocal: float) -> float:
    """Student's t for 95 %, to 0.3 %, as a series in the reciprocal of the degrees of freedom."""
    return sum(
        term * reciprocal**power for power, term in enumerate((COVERAGE, 2.372, 2.823, 2.556, 1.589, 1.4))
    )

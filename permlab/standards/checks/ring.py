"""Checks on a ring infiltrometer. The clauses are those of ISO 22282-5."""

from permlab.model.fact import Fact
from permlab.model.plan import Permeameter
from permlab.model.scan import Role
from permlab.model.units import Dimension
from permlab.standards.checks.permeation import NO_K, k_between
from permlab.standards.evidence import Evidence, Judgement

LEAST_OPEN_K, MOST_OPEN_K = 1e-8, 1e-5  # m/s. A closed ring is for what is tighter (clause 1).
LEAST_DIAMETER, LEAST_OUTER_RATIO, LEAST_PENETRATION = 0.2, 2, 0.05  # Clauses 4.2 and 5.2 set these.
MOST_HEAD = 1.0  # m. The head is normally under this (5.3.2).
HEAD_WANDER = 0.005  # m. However shallow the pond, its level may wander by this. It is a judgement.
CLOSED_HEAD_RESOLUTION, CLOSED_VOLUME_RESOLUTION = 1e-3, 0.1e-6  # Clause 4.3.2 sets these, in m and m³.
OPEN_GRADUATIONS = 100  # An open ring is read to 1 % of what it measures.
DURATION_MARGIN = 0.98  # The hours of annex C are only indicative, so a test may fall 2 % short of them.


def _closed(evidence: Evidence) -> bool:
    return evidence.plan.apparatus.permeameter is Permeameter.CLOSED_RING


def ring_size(evidence: Evidence) -> Judgement:
    """Check the diameter of the ring, and of the outer ring if there is one."""
    inner, outer = evidence.plan.infiltration.ring_diameter, evidence.plan.infiltration.outer_ring_diameter
    if not inner:
        return None, Fact("check.no-ring-size")
    ratio = outer / inner if outer else None
    fact = Fact(
        "check.ring-size", diameter=inner, least=LEAST_DIAMETER, ratio=ratio, least_ratio=LEAST_OUTER_RATIO
    )
    return round(inner, 5) >= LEAST_DIAMETER and (not ratio or round(ratio, 6) >= LEAST_OUTER_RATIO), fact


def penetration(evidence: Evidence) -> Judgement:
    """Check that the ring is deep enough in the ground."""
    depth = evidence.plan.infiltration.penetration
    if depth is None:
        return None, Fact("check.no-penetration")
    return round(depth, 5) >= LEAST_PENETRATION, Fact(
        "check.penetration", depth=depth, least=LEAST_PENETRATION
    )


def suits_k(evidence: Evidence) -> Judgement:
    """Check that the kind of ring, open or closed, suits the k that it found."""
    if evidence.plan.apparatus.permeameter is None:
        return None, Fact("check.no-ring-kind")
    if _closed(evidence):
        return k_between(evidence, 0.0, LEAST_OPEN_K)
    return k_between(evidence, LEAST_OPEN_K, MOST_OPEN_K)


def head(evidence: Evidence) -> Judgement:
    """Check the highest head, to the nearest centimetre."""
    heads = [d.head_start or d.head for d in evidence.result.determinations]
    if not heads:
        return NO_K
    return round(max(heads), 2) <= MOST_HEAD, Fact("check.ring-head", head=max(heads), most=MOST_HEAD)


def head_held(evidence: Evidence) -> Judgement | None:
    """Check that a constant head was held."""
    if not evidence.plan.method.holds_head or Role.HEAD not in evidence.pressures:
        return None
    mean, wander = evidence.pressures[Role.HEAD]
    allowed = max(evidence.stop_limits.held * mean, HEAD_WANDER)
    return wander <= allowed, Fact("check.ring-head-held", wander=round(wander, 4), allowed=round(allowed, 4))


def lift(evidence: Evidence) -> Judgement | None:
    """Check that the ring stayed put. A closed ring that lifts takes water, which passes for infiltration."""
    moved, limit = evidence.result.infiltration.lift, evidence.plan.infiltration.lift_limit
    if moved is None:
        return (False, Fact("check.no-lift")) if _closed(evidence) else None
    return moved <= limit, Fact("check.lift", lift=round(moved, 6), allowed=limit)


def resolution(evidence: Evidence) -> Judgement:
    """Check that the falling level, or else the volume, was read finely enough."""
    apparatus, volume = evidence.plan.apparatus, evidence.result.infiltration.volume
    if evidence.plan.method.levels_move:
        stated, dimension = apparatus.head_resolution, Dimension.LENGTH
        falls = [(d.head_start or 0.0) - (d.head_end or 0.0) for d in evidence.result.determinations]
        fallen = sum(fall for fall in falls if fall > 0)
        needed = CLOSED_HEAD_RESOLUTION if _closed(evidence) else fallen / OPEN_GRADUATIONS
    else:
        stated, dimension = apparatus.volume_resolution, Dimension.VOLUME
        needed = CLOSED_VOLUME_RESOLUTION if _closed(evidence) else (volume or 0.0) / OPEN_GRADUATIONS
    if not stated or not needed:
        return None, Fact("check.no-resolution")
    fact = Fact("check.resolution", resolution=stated, needed=needed, dimension=dimension)
    return stated <= needed * 1.001, fact  # The 0.1 % allows for rounding in a change of units.


def duration(evidence: Evidence) -> Judgement | None:
    """Check the saturation and measuring phases together against the hours of annex C."""
    k, lasted = evidence.k, evidence.result.duration
    if not evidence.plan.method.holds_head or not k or not lasted:
        return None
    closed = _closed(evidence) or (evidence.plan.apparatus.permeameter is None and k < LEAST_OPEN_K)
    least = sum(evidence.least_durations(k, closed))
    return lasted >= DURATION_MARGIN * least, Fact("check.duration", lasted=lasted, least=least)


def sampled(evidence: Evidence) -> Judgement:
    """Check that the depth of the wetting front was found by sampling."""
    plan = evidence.plan
    if depth := plan.final.wetted_depth or plan.infiltration.wetted_depth:
        return True, Fact("check.sampled", depth=depth)
    return False, Fact("check.not-sampled")

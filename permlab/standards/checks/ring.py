"""Checks on a ring infiltrometer."""

from permlab.model.method import Method
from permlab.model.plan import Permeameter
from permlab.model.scan import Role
from permlab.model.units import Dimension, show
from permlab.standards.checks.permeation import k_range
from permlab.standards.checks.specimen import mm
from permlab.standards.evidence import Evidence, Verdict


def _closed(evidence: Evidence) -> bool:
    return evidence.plan.apparatus.permeameter is Permeameter.CLOSED_RING


def ring_size(evidence: Evidence) -> Verdict:
    inner, outer = evidence.plan.infiltration.ring_diameter, evidence.plan.infiltration.outer_ring_diameter
    if not inner:
        return None, "the ring's diameter was not recorded"
    said = f"the ring is {mm(inner)} wide; the least is 200 mm"
    if outer:
        said += f"; the outer ring is {outer / inner:.2f} times that, and the least is 2"
    return round(inner, 5) >= 0.2 and round((outer or 2 * inner) / inner, 6) >= 2, said


def penetration(evidence: Evidence) -> Verdict:
    depth = evidence.plan.infiltration.penetration
    if depth is None:
        return None, "the ring's depth in the ground was not recorded"
    return round(
        depth, 5
    ) >= 0.05, f"the ring is {mm(depth)} in the ground; the least is 50 mm, unless sealed in a slot"


def system(evidence: Evidence) -> Verdict:
    """An open ring suits 1e-5 to 1e-8 m/s, and a closed one what is tighter."""
    if evidence.plan.apparatus.permeameter is None:
        return None, "whether the ring was open or closed was not recorded"
    return (k_range(0.0, 1e-8) if _closed(evidence) else k_range(1e-8, 1e-5))(evidence)


def head(evidence: Evidence) -> Verdict:
    used = [d.head_start or d.head for d in evidence.result.determinations]
    if not used:
        return None, "there is no k"
    return round(max(used), 2) <= 1.0, f"the head reached {mm(max(used))}; it is normally under 1 m"


def head_held(evidence: Evidence) -> Verdict:
    if not evidence.plan.method.holds_head or Role.HEAD not in evidence.pressures:
        return None
    mean, wander = evidence.pressures[Role.HEAD]
    allowed = max(0.05 * mean, 0.005)
    return (
        wander <= allowed,
        f"the head wandered by ±{mm(round(wander, 4))}; ±{mm(round(allowed, 4))} is allowed",
    )


def lift(evidence: Evidence) -> Verdict:
    moved, limit = evidence.result.infiltration.lift, evidence.plan.infiltration.lift_limit
    if moved is None:
        return (False, "the closed ring's movement was not watched") if _closed(evidence) else None
    return moved <= limit, f"the ring moved by {mm(round(moved, 6))}; {mm(limit)} is allowed"


def resolution(evidence: Evidence) -> Verdict:
    apparatus, volume = evidence.plan.apparatus, evidence.result.infiltration.volume
    if evidence.plan.method is Method.VARIABLE_HEAD:
        stated, dimension = apparatus.head_resolution, Dimension.LENGTH
        falls = [(d.head_start or 0.0) - (d.head_end or 0.0) for d in evidence.result.determinations]
        allowed = 1e-3 if _closed(evidence) else sum(fall for fall in falls if fall > 0) / 100
    else:
        stated, dimension = apparatus.volume_resolution, Dimension.VOLUME
        allowed = 0.1e-6 if _closed(evidence) else (volume or 0.0) / 100
    if not stated or not allowed:
        return None, "the resolution was not stated, or nothing was measured"
    return (
        stated <= allowed * 1.001,
        f"it is read to {show(stated, dimension)}; {show(allowed, dimension)} is needed",
    )


def duration(evidence: Evidence) -> Verdict:
    k, result = evidence.k, evidence.result
    if not evidence.plan.method.holds_head or not k or not result.duration:
        return None
    closed = _closed(evidence) or (evidence.plan.apparatus.permeameter is None and k < 1e-8)
    wetting, measuring = evidence.least_durations(k, closed)
    lasted, least = (show(time, Dimension.TIME) for time in (result.duration, wetting + measuring))
    return result.duration >= 0.98 * (
        wetting + measuring
    ), f"both phases lasted {lasted}; at this k {least} is advised"


def sampled(evidence: Evidence) -> Verdict:
    plan = evidence.plan
    if depth := plan.final.wetted_depth or plan.infiltration.wetted_depth:
        return True, f"the wetting front was found at {mm(depth)}"
    return False, "the depth of the wetting front has not been found by sampling"

"""Checks on the specimen and what holds it.

Values are rounded before they are compared, so that one typed exactly at its limit passes in any unit.
"""

from permlab.model.fact import Fact
from permlab.standards.checks.permeation import MARGIN
from permlab.standards.evidence import Evidence, Judge, Judgement

MOST_SWELL = 1.15  # A specimen that grows to more times its length is trimmed (ASTM D5856 8.3).
LEAST_PARTICLES = 6  # Each dimension is this many times the largest particle (ISO 17313 6.1 and others).
MOST_FINES = 0.10  # At most this share of a granular soil is under 75 µm (ISO 17312 5).
# With a larger share of coarse particles, the wider cylinder is needed (ISO 17312 table 1).
MOST_COARSE = 0.35
FINEST_SIEVE = 0.002  # m. That table counts nothing finer as coarse.
SINGLE_RING_GRADIENT = 20  # Above this gradient a double ring is advised (ASTM D5856 8.2.1).


def size(diameter: float, length: float) -> Judge:
    """Return a check that the specimen is at least this wide and this high."""

    def judge(evidence: Evidence) -> Judgement:
        first = evidence.result.specimen.initial
        if not first.diameter or not first.length:
            return None, Fact("check.no-dimensions")
        passed = round(first.diameter, 5) >= diameter and round(first.length, 5) >= length
        return passed, Fact(
            "check.specimen-size",
            diameter=first.diameter,
            length=first.length,
            least_diameter=diameter,
            least_length=length,
        )

    return judge


def particle_size(evidence: Evidence) -> Judgement:
    """Check that the specimen is large beside its largest particle."""
    first, largest = evidence.result.specimen.initial, evidence.plan.specimen.largest_particle
    if not largest or not first.diameter or not first.length:
        return None, Fact("check.no-particle-size")
    times = min(first.diameter, first.length) / largest
    return round(times, 6) >= LEAST_PARTICLES, Fact("check.particle-size", times=times, least=LEAST_PARTICLES)


def cylinder_size(table: tuple[tuple[float, float, float], ...]) -> Judge:
    """Return a check that the cylinder is wide enough for the soil.

    Each row of the table gives a largest particle, the diameter that it needs, and the diameter that it
    needs in a coarse soil. The first row counts what is retained on 2 mm as coarse, and the second on 9.5 mm.
    """

    def judge(evidence: Evidence) -> Judgement:
        specimen, diameter = evidence.plan.specimen, evidence.result.specimen.initial.diameter
        largest = specimen.largest_particle
        if not largest or not diameter:
            return None, Fact("check.no-particle-size")
        for (particle, usual, coarse), retained in zip(
            table, (specimen.retained_2mm, specimen.retained_9_5mm), strict=True
        ):
            if round(largest, 6) <= particle:
                least = coarse if retained is not None and round(retained, 6) > MOST_COARSE else usual
                fact = Fact("check.cylinder-size", diameter=diameter, particle=largest, least=least)
                if retained is None and largest > FINEST_SIEVE and usual <= round(diameter, 5) < coarse:
                    return None, Fact("check.no-grading", size=fact, least=coarse, coarse=MOST_COARSE)
                return round(diameter, 5) >= least, fact
        return False, Fact("check.oversize", particle=largest, most=table[-1][0])

    return judge


def fines(evidence: Evidence) -> Judgement:
    """Check that the soil is granular."""
    share = evidence.plan.specimen.fines
    if share is None:
        return None, Fact("check.no-fines")
    return round(share, 6) <= MOST_FINES, Fact("check.fines", share=share, most=MOST_FINES)


def manometer_spacing(evidence: Evidence) -> Judgement:
    """Check that the manometers are at least one diameter apart."""
    spacing, diameter = evidence.plan.apparatus.manometer_spacing, evidence.result.specimen.initial.diameter
    if not spacing or not diameter:
        return (None if spacing else False), Fact("check.no-spacing")
    return round(spacing - diameter, 5) >= 0, Fact("check.spacing", spacing=spacing, diameter=diameter)


def swell(evidence: Evidence) -> Judgement:
    """Check that the specimen did not swell too far since it was made, or last trimmed."""
    plan, now = evidence.plan, evidence.result.specimen.tested.length
    first = plan.specimen.trimmed_length or plan.specimen.length
    remeasured = plan.final.length or plan.final.swollen_length == now
    if not first or not now or (now == first and not remeasured):
        return None, Fact("check.no-swell")
    ratio = max(now, plan.final.length or 0.0) / first
    return round(ratio, 6) <= MOST_SWELL, Fact("check.swell", ratio=ratio, most=MOST_SWELL)


def direction(evidence: Evidence) -> Judgement:
    """Check that water went up through a mould only if a plate held the top."""
    plan = evidence.plan
    upward = plan.permeation.direction == "upward" or any(step.reversed for step in evidence.result.series)
    if not upward:
        return True, Fact("check.downward")
    if plan.apparatus.top is None:
        return None, Fact("check.no-top")
    return plan.apparatus.top != "free", Fact("check.upward", top=plan.apparatus.top)


def upward_flow(evidence: Evidence) -> Judgement:
    """Check that the water went from the base to the top."""
    way = evidence.plan.permeation.direction or "upward"
    return way == "upward", Fact("check.direction", direction=way)


def double_ring(evidence: Evidence) -> Judgement:
    """Check a mould's base. A single ring is the requester's choice, and fails only at a steep gradient."""
    if evidence.plan.apparatus.inner_ring_diameter:
        return True, Fact("check.double-ring")
    gradient = max((d.gradient for d in evidence.used), default=0.0)
    if gradient > MARGIN * SINGLE_RING_GRADIENT:
        return False, Fact("check.single-ring-steep", gradient=gradient, most=SINGLE_RING_GRADIENT)
    return None, Fact("check.single-ring")


def final_measurements(evidence: Evidence) -> Judgement:
    """Check that enough was measured after the test to give the final saturation."""
    saturation = evidence.result.specimen.final.saturation
    if saturation is None:
        return None, Fact("check.no-final-measurements")
    return True, Fact("check.saturation", when="final", saturation=saturation)

"""Checks on the specimen and what holds it."""

from permlab.model.units import Dimension, show
from permlab.standards.evidence import Evidence, Judge, Verdict

MOST_SWELL = 1.15  # A specimen that grows to more times its length is trimmed (ASTM D5856 8.3).


def mm(length: float) -> str:
    return show(length, Dimension.LENGTH)


def size(diameter: float, length: float) -> Judge:
    def judge(evidence: Evidence) -> Verdict:
        first = evidence.result.specimen.initial
        if not first.diameter or not first.length:
            return None, "the dimensions were not recorded"
        passed = round(first.diameter, 5) >= diameter and round(first.length, 5) >= length
        least = f"the least is {mm(diameter)} by {mm(length)}"
        return passed, f"the specimen is {mm(first.diameter)} wide and {mm(first.length)} high; {least}"

    return judge


def particle_size(evidence: Evidence) -> Verdict:
    first, largest = evidence.result.specimen.initial, evidence.plan.specimen.largest_particle
    if not largest or not first.diameter or not first.length:
        return None, "the largest particle was not recorded"
    times = min(first.diameter, first.length) / largest
    return round(
        times, 6
    ) >= 6, f"the smaller dimension is {times:.1f} times the largest particle; the least is 6"


def cylinder_size(table: tuple[tuple[float, float, float], ...]) -> Judge:
    """Rows of: up to this particle, this diameter, or this one if over 35 % is coarse."""

    def judge(evidence: Evidence) -> Verdict:
        specimen, diameter = evidence.plan.specimen, evidence.result.specimen.initial.diameter
        largest = specimen.largest_particle
        if not largest or not diameter:
            return None, "the largest particle was not recorded"
        for (particle, usual, coarse), retained in zip(
            table, (specimen.retained_2mm, specimen.retained_9_5mm), strict=True
        ):
            if round(largest, 6) <= particle:
                least = coarse if retained is not None and round(retained, 6) > 0.35 else usual
                said = f"the cylinder is {mm(diameter)} wide; particles of {mm(largest)} need {mm(least)}"
                if retained is None and largest > 0.002 and usual <= round(diameter, 5) < coarse:
                    return None, f"{said}, or {mm(coarse)} if over 35 % is coarse, which was not recorded"
                return round(diameter, 5) >= least, said
        return (
            False,
            f"particles of {mm(largest)} were left in; those over {mm(table[-1][0])} are to be removed",
        )

    return judge


def fines(evidence: Evidence) -> Verdict:
    share = evidence.plan.specimen.fines
    if share is None:
        return None, "the share under 75 µm was not recorded"
    return round(share, 6) <= 0.1, f"{show(share, Dimension.FRACTION)} is under 75 µm; the most is 10 %"


def manometer_spacing(evidence: Evidence) -> Verdict:
    spacing, diameter = evidence.plan.apparatus.manometer_spacing, evidence.result.specimen.initial.diameter
    if not spacing or not diameter:
        return None, "no manometer spacing was given"
    said = f"the manometers are {mm(spacing)} apart; the least is the diameter, {mm(diameter)}"
    return round(spacing - diameter, 5) >= 0, said


def swell(evidence: Evidence) -> Verdict:
    plan, now = evidence.plan, evidence.result.specimen.tested.length
    first = plan.specimen.trimmed_length or plan.specimen.length
    remeasured = plan.final.length or plan.final.swollen_length == now
    if not first or not now or (now == first and not remeasured):
        return None, "the length after permeation was not recorded"
    ratio = max(now, plan.final.length or 0.0) / first
    return round(
        ratio, 6
    ) <= MOST_SWELL, f"the length is {ratio:.3f} times the first; past 1.15, trim and measure again"


def direction(evidence: Evidence) -> Verdict:
    """Flow may go up through a mould only against a rigid plate."""
    plan = evidence.plan
    upward = plan.permeation.direction == "upward" or any(step.reversed for step in evidence.result.series)
    if not upward:
        return True, "the flow was downward"
    if plan.apparatus.top is None:
        return None, "the flow was upward, and how the top was held was not recorded"
    return plan.apparatus.top != "free", f"the flow was upward, with the top {plan.apparatus.top}"


def upward_flow(evidence: Evidence) -> Verdict:
    way = evidence.plan.permeation.direction or "upward"
    return way == "upward", f"the flow was {way}; it is to run from the base to the top"


def double_ring(evidence: Evidence) -> Verdict:
    """A single ring is the requester's choice, so only a steep gradient through one fails."""
    if evidence.plan.apparatus.inner_ring_diameter:
        return True, "the base has a double ring"
    gradient = max((d.gradient for d in evidence.used), default=0.0)
    if gradient > 21:
        return (
            False,
            f"a single ring cannot show flow along the wall, and the gradient was {gradient:.0f}, over 20",
        )
    return None, "a single ring is allowed only at the requester's wish"


def final_measurements(evidence: Evidence) -> Verdict:
    final = evidence.result.specimen.final
    if final.saturation is None:
        return None, "the final dimensions, mass and water content are not all recorded"
    return True, f"the final saturation is {final.saturation * 100:.0f} %"

"""Checks on the flow as a whole: its gradients, and how its steps agree."""

from statistics import fmean

from permlab.model.result import SeriesStep
from permlab.model.scan import Role
from permlab.standards.evidence import Evidence, Judge, Verdict

SLACK = 1.05  # a gradient set at the limit is held only so well
# From a gradient over the first, heads must span the second as a factor: turbulent k changes slowly too.
GENTLE, WIDE = 0.5, 1.4


def k_range(least: float, most: float) -> Judge:
    def judge(evidence: Evidence) -> Verdict:
        if not evidence.k or evidence.k <= 0:
            return None, "there is no k"
        covered = f"{least:.0e} to {most:.0e}" if least else f"up to {most:.0e}"
        rounded = float(f"{evidence.k:.1e}")
        return least <= rounded <= most, f"k is {rounded:.1e} m/s; the standard covers {covered} m/s"

    return judge


def gradient(free_below: float = 0.0) -> Judge:
    """Against the standard's table, which sets no limit for a k under `free_below`."""

    def judge(evidence: Evidence) -> Verdict:
        k, used = evidence.k, evidence.used
        if not k or k <= 0 or not used:
            return None, "there is no k"
        steepest, largest = max(d.gradient for d in used), evidence.largest_gradient(k / SLACK)
        if largest is None or k < free_below:
            passed = None if largest is None else True
            return passed, f"the gradient reached {steepest:.3g}; the standard sets no limit at this k"
        said = f"the gradient reached {steepest:.3g}; at this k the most recommended is {largest:g}"
        return steepest <= SLACK * largest, said

    return judge


def low_gradient(suggested: float) -> Judge:
    """A steeper one passes only within a range shown to be laminar."""

    def judge(evidence: Evidence) -> Verdict:
        if not evidence.used:
            return None, "there is no k"
        gradients = [d.gradient for d in evidence.used]
        said = f"k is from gradients of {min(gradients):.2g} to {max(gradients):.2g}"
        shown = bool((laminar(evidence) or (None,))[0])
        return max(gradients) <= SLACK * suggested or shown, f"{said}; up to {suggested:g} is suggested"

    return judge


def laminar(evidence: Evidence) -> Verdict:
    steps = [step for step in evidence.result.series if step.laminar is not None]
    if not steps:
        return (
            (False, "one head cannot show the flow to be laminar") if evidence.k else (None, "there is no k")
        )
    gradients = [step.gradient or 0.0 for step in steps if step.laminar]
    said = f"velocity is proportional to gradient over {len(gradients)} of {len(steps)} heads"
    if min(gradients) > SLACK * GENTLE and max(gradients) < WIDE * min(gradients):
        narrow = f"gradients of only {min(gradients):.3g} to {max(gradients):.3g}"
        return False, f"k rests on {narrow}, too steep and too close to show the flow to be laminar"
    return len(gradients) >= 3, f"{said}, up to a gradient of {max(gradients):.2g}; 3 heads are wanted"


def both_flows(evidence: Evidence) -> Verdict:
    """A standpipe's level counts as a reading of its flow. Other proof is the operator's to give."""
    method = evidence.plan.method
    if evidence.result.k is None:
        return None
    if {Role.INFLOW, Role.OUTFLOW} <= evidence.seen or any(d.flow_ratio is not None for d in evidence.used):
        return True, "inflow and outflow were both measured"
    if method.head_falls and method.tail_rises:
        return None, "the head alone cannot tell the inflow from the outflow"
    return False, "only one flow was measured, so a leak or a change in volume would not show"


def _counted(evidence: Evidence) -> list[SeriesStep]:
    return [step for step in evidence.result.series if not step.abandoned and step.k is not None]


def _k(step: SeriesStep) -> float:
    return step.k_ref or step.k or 0.0


def darcy(evidence: Evidence) -> Verdict:
    """k at three gradients under one stress agrees within 25 %."""
    forward = [step for step in _counted(evidence) if not step.reversed and _k(step) > 0]
    loads = [
        [step for step in forward if step.load == load] for load in sorted({step.load for step in forward})
    ]
    tried = [steps for steps in loads if len({f"{step.gradient:.2g}" for step in steps}) >= 3]
    if not tried:
        return (
            (None, "fewer than three gradients gave a k")
            if len(evidence.plan.permeation.gradient) > 1
            else None
        )
    worst = max(abs(_k(step) / fmean(map(_k, steps)) - 1) for steps in tried for step in steps)
    return round(
        worst, 9
    ) <= 0.25, f"between gradients k is up to {worst * 100:.0f} % from its mean; 25 % is allowed"


def reversal(evidence: Evidence) -> Verdict:
    """A k that depends on the direction points to migrating particles."""
    back = [step for step in _counted(evidence) if step.reversed]
    forward = [
        step for step in _counted(evidence) if back and not step.reversed and step.load == back[-1].load
    ]
    if not forward or _k(forward[-1]) <= 0:
        return None
    ratio = _k(back[-1]) / _k(forward[-1])
    return abs(
        ratio - 1
    ) <= 0.25, f"k with the flow reversed is {ratio:.2f} times k before; 0.75 to 1.25 is expected"


def every_step_steady(evidence: Evidence) -> Verdict:
    steps = _counted(evidence)
    if len(steps) < 2:
        return None
    unsteady = sum(not step.steady for step in steps)
    return not unsteady, f"{len(steps) - unsteady} of {len(steps)} steps reached steady state"

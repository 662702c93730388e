"""Checks on the flow as a whole: its gradients, and how well its steps agree."""

from statistics import fmean

from permlab.model.fact import Fact
from permlab.model.result import SeriesStep
from permlab.model.scan import Role
from permlab.standards.evidence import Evidence, Judge, Judgement

MARGIN = 1.05  # A gradient that is set at its limit is held only to 5 %, so that much more is allowed.
# If the lowest gradient exceeds 0.5, the highest must be at least 1.4 times it. Over a narrower range,
# k changes too little in turbulent flow for that to be seen.
GENTLE_GRADIENT, LEAST_GRADIENT_RANGE = 0.5, 1.4
LAMINAR_HEADS = 3  # The first two heads always count as laminar, so it takes a third to show anything.
# Darcy's law holds if k at three gradients agrees within 25 % (ISO 17313 3, ASTM D5856 4.4).
DARCY_GRADIENTS, DARCY_BAND = 3, 0.25
REVERSAL_BAND = 0.25  # ASTM D5856 note 11 gives no number, so the band of the Darcy check is used.

NO_K: Judgement = None, Fact("check.no-k")


def k_range(least: float, most: float) -> Judge:
    """Return a check that k is within the standard's scope."""
    return lambda evidence: k_between(evidence, least, most)


def k_between(evidence: Evidence, least: float, most: float) -> Judgement:
    """Check that k, to the two figures that are reported, is within these limits. `least` may be 0."""
    k = evidence.k
    if not k or k <= 0:
        return NO_K
    passed = least <= float(f"{k:.1e}") <= most
    if least:
        return passed, Fact("check.k-range", k=k, least=least, most=most)
    return passed, Fact("check.k-ceiling", k=k, most=most)


def gradient(free_below: float = 0.0) -> Judge:
    """Return a check of the gradient against the standard's table. A k under `free_below` has no limit."""

    def judge(evidence: Evidence) -> Judgement:
        k, used = evidence.k, evidence.used
        if not k or k <= 0 or not used:
            return NO_K
        steepest, largest = max(d.gradient for d in used), evidence.largest_gradient(k / MARGIN)
        if largest is None or k < free_below:
            return None if largest is None else True, Fact("check.gradient-unlimited", gradient=steepest)
        return steepest <= MARGIN * largest, Fact("check.gradient", gradient=steepest, most=largest)

    return judge


def low_gradient(suggested: float) -> Judge:
    """Return a check that passes a steeper gradient than this only if the flow is shown to be laminar."""

    def judge(evidence: Evidence) -> Judgement:
        if not evidence.used:
            return NO_K
        gradients = [d.gradient for d in evidence.used]
        fact = Fact("check.low-gradient", low=min(gradients), high=max(gradients), most=suggested)
        return max(gradients) <= MARGIN * suggested or bool(laminar(evidence)[0]), fact

    return judge


def laminar(evidence: Evidence) -> Judgement:
    """Check that velocity is proportional to gradient over enough heads, and over a wide enough range."""
    steps = [step for step in evidence.result.series if step.laminar is not None]
    if not steps:
        return (False, Fact("check.one-head")) if evidence.k else NO_K
    gradients = [step.gradient or 0.0 for step in steps if step.laminar]
    low, high, count = min(gradients), max(gradients), len(gradients)
    if low > MARGIN * GENTLE_GRADIENT and high < LEAST_GRADIENT_RANGE * low:
        return False, Fact("check.heads-too-close", low=low, high=high)
    fact = Fact("check.laminar", count=count, heads=len(steps), gradient=high, wanted=LAMINAR_HEADS)
    return count >= LAMINAR_HEADS, fact


def both_flows(evidence: Evidence) -> Judgement | None:
    """Check that inflow and outflow were both measured. A standpipe's level counts as a reading of its flow.

    The standards also allow other proof that nothing leaked, but that is the operator's to give.
    """
    method = evidence.plan.method
    if evidence.result.k is None:
        return None
    if {Role.INFLOW, Role.OUTFLOW} <= evidence.seen or any(d.flow_ratio is not None for d in evidence.used):
        return True, Fact("check.both-flows")
    if method.head_falls and method.tail_rises:
        return None, Fact("check.head-alone")
    return False, Fact("check.one-flow")


def _counted(evidence: Evidence) -> list[SeriesStep]:
    return [step for step in evidence.result.series if not step.abandoned and step.k is not None]


def _k(step: SeriesStep) -> float:
    return step.reported_k or 0.0


def darcy(evidence: Evidence) -> Judgement | None:
    """Check that k agrees between gradients, under each load at which enough of them were tried."""
    forward = [step for step in _counted(evidence) if not step.reversed and _k(step) > 0]
    loads = [
        [step for step in forward if step.load == load] for load in sorted({step.load for step in forward})
    ]
    tried = [steps for steps in loads if len({f"{step.gradient:.2g}" for step in steps}) >= DARCY_GRADIENTS]
    if not tried:
        return (None, Fact("check.few-gradients")) if len(evidence.plan.permeation.gradient) > 1 else None
    worst = max(abs(_k(step) / fmean(map(_k, steps)) - 1) for steps in tried for step in steps)
    return round(worst, 9) <= DARCY_BAND, Fact("check.darcy", worst=worst, allowed=DARCY_BAND)


def reversal(evidence: Evidence) -> Judgement | None:
    """Check that k is the same in both directions. If it is not, particles may be migrating."""
    back = [step for step in _counted(evidence) if step.reversed]
    forward = [
        step for step in _counted(evidence) if back and not step.reversed and step.load == back[-1].load
    ]
    if not forward or _k(forward[-1]) <= 0:
        return None
    ratio = _k(back[-1]) / _k(forward[-1])
    fact = Fact("check.reversal", ratio=ratio, low=1 - REVERSAL_BAND, high=1 + REVERSAL_BAND)
    return abs(ratio - 1) <= REVERSAL_BAND, fact


def every_step_steady(evidence: Evidence) -> Judgement | None:
    """Check that each step of a series reached steady state."""
    steps = _counted(evidence)
    if len(steps) < 2:
        return None
    steady = sum(step.steady for step in steps)
    return steady == len(steps), Fact("check.series", steady=steady, steps=len(steps))

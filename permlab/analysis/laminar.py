"""Stepped heads on a granular soil: where laminar flow ends, and k from below that (ISO 17312 3 and 7)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, median, stdev

from permlab.analysis.series import Outcome, measurement_of
from permlab.model.plan import Plan
from permlab.model.result import Check, Determination, Measurement, SeriesStep
from permlab.standards import standard_of

SAME_HEAD = 0.03
DEPARTURE = (0.03, 0.10)  # the least fall in k that counts, and the most that scatter can ask for
STUDENT = (12.7, 4.3, 3.2, 2.8, 2.6, 2.4, 2.4, 2.3)  # 95 %, by degrees of freedom from 1


def laminar_count(ks: Sequence[float]) -> int:
    """Of ks in order of gradient, how many come before k falls away for good."""
    bends = [abs(a - 2 * b + c) / b for a, b, c in zip(ks, ks[1:], ks[2:], strict=False) if b > 0]
    # A bend's median is 1.65 standard deviations. Under five, most bends may be the knee itself.
    departure = min(max(1.5 * median(bends) if len(bends) >= 5 else 0.0, DEPARTURE[0]), DEPARTURE[1])
    for count in range(2, len(ks)):
        level = median(ks[: min(count, max(3, count // 2))])
        if max(ks[count:]) < (1 - departure) * level:
            return count
    return len(ks)


def turbulent(steps: Sequence[Measurement]) -> set[int]:
    """The places of the steps that lie past the laminar range."""
    corrected = all(step.k_ref is not None for step in steps)
    order = sorted(range(len(steps)), key=lambda i: steps[i].gradient or 0.0)
    return set(order[laminar_count([(steps[i].k_ref if corrected else steps[i].k) or 0.0 for i in order]) :])


def conclude_heads(outcome: Outcome, plan: Plan, typed: bool) -> Outcome:
    """The outcome with k from the laminar range. With a single head it stands as it is."""
    one_table = typed and len(outcome.series) == 1
    if one_table:
        outcome = _split(outcome)
    measured = [i for i, step in enumerate(outcome.series) if step.k is not None and step.k > 0]
    if not typed:
        measured = [i for i in measured if outcome.series[i].steady] or measured
    if len(measured) < 2:
        return outcome
    past = {measured[place] for place in turbulent([outcome.series[i] for i in measured])}
    laminar = [i for i in measured if i not in past]
    determinations = [
        d.model_copy(update={"used": d.used and d.step in laminar}) for d in outcome.determinations
    ]
    steps = [outcome.series[i] for i in laminar]
    checks = outcome.checks | _criteria([d for d in determinations if d.used], steps, plan)
    stop = ("count", "k_band", "flow_ratio")
    steady = all(checks[name].passed is not False for name in stop if name in checks)
    steady &= typed or all(step.steady for step in steps)
    series = [
        step.model_copy(update={"laminar": i in laminar, "abandoned": False, "steady": typed or step.steady})
        if i in measured
        else step
        for i, step in enumerate(outcome.series)
    ]
    pooled = _pooled(steps, steady, max(d.end for d in determinations if d.step in laminar))
    return replace(
        outcome,
        measurement=pooled,
        determinations=determinations,
        series=series,
        checks=checks,
        headline=laminar[-1],
    )


def _split(outcome: Outcome) -> Outcome:
    """A table that runs through the heads, as a step for each."""
    groups: list[list[Determination]] = []
    for d in outcome.determinations:
        if groups and abs(d.head - groups[-1][0].head) <= SAME_HEAD * d.head:
            groups[-1].append(d)
        else:
            groups.append([d])
    if len(groups) < 2:
        return outcome
    whole = outcome.series[0]
    series = [
        whole.model_copy(update={**_means(group), "steady": True, "steady_at": None, "k_at_steady": None})
        for group in groups
    ]
    rows = [d.model_copy(update={"step": i, "used": True}) for i, group in enumerate(groups) for d in group]
    return replace(outcome, series=series, determinations=rows)


def _means(parts: Sequence[Determination | SeriesStep]) -> dict[str, float | None]:
    columns = {
        name: [getattr(part, name) for part in parts] for name in ("k", "k_ref", "gradient", "temperature")
    }
    known = {name: [value for value in column if value is not None] for name, column in columns.items()}
    return {name: fmean(values) if values else None for name, values in known.items()}


def _pooled(steps: list[SeriesStep], steady: bool, end: float) -> Measurement:
    """The instruments' uncertainty is a middling step's; the scatter is that between the heads."""
    means, ks = _means(steps), [step.k or 0.0 for step in steps]
    middle = steps[len(steps) // 2]
    budget = {name: share for name, share in middle.uncertainty_budget.items() if "drift" not in name}
    budget["scatter"] = (
        STUDENT[min(len(ks) - 2, len(STUDENT) - 1)] * stdev(ks) / fmean(ks) / math.sqrt(len(ks))
    )
    return measurement_of(middle).model_copy(
        update={
            **means,
            "uncertainty_budget": budget,
            "k_uncertainty": math.hypot(*budget.values()),
            "steady": steady,
            "steady_at": end if steady else None,
            "k_at_steady": (means["k_ref"] or means["k"]) if steady else None,
        }
    )


def _criteria(used: list[Determination], steps: list[SeriesStep], plan: Plan) -> dict[str, Check]:
    """In place of the last step's: a series is judged over its laminar range."""
    ks = [step.k or 0.0 for step in steps]
    worst = max(abs(k / fmean(ks) - 1) for k in ks)
    ratios = [d.flow_ratio for d in used if d.flow_ratio is not None]
    ratio = max(ratios, key=lambda ratio: abs(ratio - 1), default=None)
    found: dict[str, tuple[bool | None, str]] = {
        "count": (len(used) >= 4, f"{len(used)} determinations in the laminar range; 4 are wanted"),
        "k_band": (worst <= 0.25, f"k is up to {worst * 100:.1f} % from its laminar mean; 25 % is allowed"),
        "trend": (None, "k is compared between heads, not against time"),
        "head_held": (None, "the head is raised in steps"),
        "flow_ratio": (None, "only one flow was measured")
        if ratio is None
        else (
            abs(ratio - 1) <= 0.25,
            f"the ratio of the flows is {ratio:.2f} at worst; 0.75 to 1.25 is allowed",
        ),
    }
    clauses = standard_of(plan).stop_clauses
    return {
        name: Check(passed=passed, clause=clauses[name], detail=said)
        for name, (passed, said) in found.items()
    }

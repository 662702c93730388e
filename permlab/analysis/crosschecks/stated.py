"""Cross-checks of what a file of readings states of itself, against the test file and the result."""

import math
from collections.abc import Iterable
from statistics import median

from permlab.analysis.crosschecks.observations import Observations, judged
from permlab.model.fact import Fact
from permlab.model.file_evidence import Stated
from permlab.model.units import Dimension
from permlab.standards.catalogue import stop_limits_of
from permlab.standards.evidence import Judgement

# Each figure has its dimension, and the share by which two honest values of it may differ.
_FIGURES: dict[str, tuple[str, float]] = {
    "specimen.diameter": (Dimension.LENGTH, 0.025),
    "specimen.area": (Dimension.AREA, 0.05),
    "specimen.length": (Dimension.LENGTH, 0.05),
    "specimen.mass": (Dimension.MASS, 0.03),
    "apparatus.inflow_area": (Dimension.AREA, 0.06),
    "apparatus.outflow_area": (Dimension.AREA, 0.06),
    "apparatus.manometer_spacing": (Dimension.LENGTH, 0.03),
    "infiltration.ring_diameter": (Dimension.LENGTH, 0.025),
    "final.length": (Dimension.LENGTH, 0.05),
    "final.diameter": (Dimension.LENGTH, 0.025),
    "specimen_volume": (Dimension.VOLUME, 0.08),
    "effective_stress": (Dimension.PRESSURE, 0.3),
    "gradient": (".3g", 0.08),
    "k": (Dimension.VELOCITY, 0.08),
}


def stated(seen: Observations) -> Judgement | None:
    """Check each figure that the file states, and pass on the doubts that its reader could not settle."""
    findings = [*seen.file.doubts, *(_compared(figure, seen) for figure in seen.file.stated if figure.values)]
    return judged(findings, Fact("crosscheck.file-agrees"))


def _compared(figure: Stated, seen: Observations) -> Fact | None:
    form, share = _FIGURES[figure.name]
    ours, allowed = _ours(figure.name, seen), 1 + share + figure.rounding
    theirs = median(figure.values[-stop_limits_of(seen.plan).count :])
    if not ours:
        unused = figure.name == "apparatus.manometer_spacing"
        return Fact("crosscheck.spacing-unused", label=figure.label, stated=theirs) if unused else None
    if any(min(values) / allowed <= theirs <= max(values) * allowed for values in ours):
        return None
    # A long log's determinations are cut more coarsely than its rows, so the medians are compared too.
    every = [d.gradient if figure.name == "gradient" else d.k for d in seen.result.determinations]
    if figure.name in ("k", "gradient") and len(figure.values) > 1 and every:
        low, high = sorted((median(figure.values), median(every)))
        if high <= allowed * low:
            return None
    own = median(ours[0])
    if "." not in figure.name:
        return Fact("crosscheck.other-result", label=figure.label, stated=theirs, ours=own, form=form)
    return Fact(
        "crosscheck.other-size", label=figure.label, stated=theirs, key=figure.name, ours=own, form=form
    )


def _ours(name: str, seen: Observations) -> list[list[float]]:
    """Return each range of values that the figure could honestly stand for, with the likeliest first."""
    plan, result, used = seen.plan, seen.result, seen.used
    table, _, key = name.partition(".")
    ranges: Iterable[Iterable[float | None]]
    states = (result.specimen.initial, result.specimen.tested, result.specimen.final)
    if name == "specimen_volume":
        ranges = [[state.length * state.area] for state in states if state.length and state.area]
    elif name == "effective_stress":
        ends = result.effective_stress
        ranges = [plan.consolidation.effective_stress or (), (ends.inlet, ends.outlet) if ends else ()]
    elif table == "specimen":  # A sheet may give the size before, during or after the test.
        ranges = [[getattr(state, key)] for state in states]
        if key == "length":  # Beside manometers, L is as often the distance between them.
            ranges += [[plan.apparatus.manometer_spacing]]
        if key == "mass":
            ranges += [[s.mass / (1 + s.water_content)] for s in states if s.mass and s.water_content]
    elif key in ("inflow_area", "outflow_area"):  # A sheet with one standpipe does not say which end it is.
        inlet, outlet = plan.apparatus.inflow_standpipe, plan.apparatus.outflow_standpipe
        both = plan.method.head_falls and plan.method.tail_rises
        ranges = [[inlet if key == "inflow_area" else outlet]] + ([] if both else [[inlet], [outlet]])
        ranges = ranges if plan.method.levels_move else []
    elif name == "gradient":
        extremes = [
            d.gradient * (head or d.head) / d.head for d in used for head in (d.head_start, d.head_end)
        ]
        ranges = [[d.gradient for d in used], extremes, _gradients(seen)]
    elif name == "k":  # It may be at the test's temperature or corrected, and a ring's may be its velocity.
        ranges = [[result.k, *(d.k for d in used)], [result.k_ref, *(d.k_ref for d in used)]]
        ranges += [[result.infiltration.velocity], [result.infiltration.k_with_suction]]
    else:
        ranges = [[getattr(getattr(plan, table), key)]]
    return [known for values in ranges if (known := [v for v in values if v and math.isfinite(v)])]


def _gradients(seen: Observations) -> list[float]:
    """Return every gradient of a test in which it changes, since a sheet may give the first or the mean."""
    return [d.gradient * (d.head_start or d.head) / d.head for d in seen.result.determinations]

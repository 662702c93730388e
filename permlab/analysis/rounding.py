"""How finely some readings were written down, as their figures show."""

from collections.abc import Iterable

# Scales are graduated in steps like these, here from 10 mL down to 0.001 mL and from 10 mm to 0.01 mm.
VOLUME_STEPS = [step * 10.0**power for power in range(-6, -10, -1) for step in (10, 5, 2)] + [1e-9]
_METRIC_LEVELS = [step * 10.0**power for power in range(-3, -6, -1) for step in (10, 5, 2)]
LEVEL_STEPS = sorted([*_METRIC_LEVELS, 1e-5, *(0.0254 / parts for parts in (4, 8, 10, 16))], reverse=True)


def rounding(values: Iterable[float], steps: Iterable[float]) -> float:
    """Return the largest of the steps of which every value is a multiple, or zero if there is none."""
    known = set(values)
    return next((step for step in steps if all(abs(v / step - round(v / step)) < 1e-4 for v in known)), 0.0)

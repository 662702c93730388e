"""Fitting a calibration curve to reference points, and refusing points that cannot be right."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from permlab.model.errors import InputError
from permlab.model.units import Dimension, show
from permlab.rig.calibration.points import Point

MOST_GAIN = 2.0  # A sensor that is out by more than this factor is wired or described wrongly.
MOST_RESIDUAL = 0.05  # This is a share of the span. The standards allow no more in a head or a volume.


def fit(points: Sequence[Point], degree: int, dimension: Dimension) -> tuple[float, ...]:
    """Return the coefficients of true = c0 + c1 · raw + ..., by least squares. Raises InputError."""
    levels = min(len({point[side] for point in points}) for side in (0, 1))
    if levels < degree + 2:
        raise InputError(
            f"a fit of degree {degree} needs {degree + 2} points that differ in both values, "
            f"so that a bad one can show; there are {levels}"
        )
    raw, true = np.array(points).T
    curve, (_, rank, *_) = Polynomial.fit(raw, true, degree, full=True)
    if not np.asarray(rank) > degree:
        raise InputError("the points are too close together to fit")
    # Readings go beyond the points, so the curve must behave there too.
    margin = np.ptp(raw) / 2
    slopes = curve.deriv()(np.linspace(raw.min() - margin, raw.max() + margin, 201))
    if slopes.max() < 0:
        raise InputError("the true value falls as the reading rises; change `reverse` in the role's wiring")
    if slopes.min() <= 0:
        raise InputError("the fit turns back on itself; check the points, or use a lower degree")
    residuals = np.abs(true - curve(raw))
    if residuals.max() > MOST_RESIDUAL * np.ptp(true):
        worst = int(residuals.argmax())
        raise InputError(
            f"point {worst + 1} ({show(true[worst], dimension)}) lies {show(residuals[worst], dimension)} "
            f"off the fit, over {MOST_RESIDUAL:.0%} of the span; check the points"
        )
    if not 1 / MOST_GAIN <= (gain := np.ptp(true) / np.ptp(raw)) <= MOST_GAIN:
        raise InputError(
            f"the true values span {gain:.3g} times the readings; check the units and the wiring"
        )
    return tuple(map(float, curve.convert().coef))

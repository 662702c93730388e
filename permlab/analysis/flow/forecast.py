"""When the step is likely to end: the time that each open criterion needs, and a range about the longest."""

import math

import numpy as np

from permlab.analysis.flow.settling import REACH, SHIFT, Settling

LAGS = 4.5  # start-up time constants before the flows balance
# The time left is within these factors of its estimate in about nine cases of ten.
SOONER, LATER, SLACK = 0.3, 2.4, 0.4
ENDLESS = 30  # times the run so far


def forecast(
    clock: float, settling: Settling, needed: float, lag: float | None
) -> tuple[float, float] | None:
    """`needed` is the time that must pass in any case. None if there is no end in sight."""
    waits = (needed / clock, _drift(settling), _balance(settling), LAGS * (lag or 0.0) / clock - 1)
    wait = max(waits)
    if max(waits[1:3]) > ENDLESS or math.isinf(needed):
        return None
    return max(SOONER * wait * clock, 0.8 * needed), (LATER * wait + SLACK) * clock


def _drift(settling: Settling) -> float:
    """As a share of the run so far."""
    fit = settling.fit
    if fit is None or settling.reach is None or settling.reach <= REACH:
        return 0.0
    # The determinations lag behind the run by a sixth of it.
    fades = fit.constant * np.log(np.maximum(abs(fit.left) / np.maximum(fit.final, 0.2) / (0.8 * REACH), 1))
    order = np.argsort(fades)
    fade = float(fades[order][np.searchsorted(np.cumsum(fit.weight[order]), 0.5)])
    return (1 + fade) * 1.2 - 1 if fade else min(1.0, 0.3 * math.sqrt(settling.reach / REACH))


def _balance(settling: Settling) -> float:
    if settling.imbalance is None:
        return 0.0
    earlier, later = settling.imbalance
    if abs(later) < 0.2:
        return 0.3 if abs(later - earlier) > SHIFT else 0.0
    if abs(later) > 1.5 or earlier * later <= 0:  # the surge has yet to reach the outlet
        return 4.0
    if abs(later) >= abs(earlier):
        return math.inf if abs(later) > 0.3 else 0.5
    return 0.25 * math.log(abs(later) / 0.14) / math.log(earlier / later)

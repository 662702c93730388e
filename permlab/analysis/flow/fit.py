"""Where the flow is heading: a final level plus a drift that fades at an unknown rate.

Each time constant on a grid is one candidate model, and "no drift" is one more. Each is weighed by how well
it explains the readings (Bayes' rule), so noise widens the answer and can never pass for steadiness.
"""

from dataclasses import dataclass, replace

import numpy as np

from permlab.analysis.flow.curve import GROWTH, Floats, FlowCurve

# These are judgements, tuned with the rest of the settled rule on simulated logs.
# The fit skips the first 20 % of the step as start-up, or the first 50 % if that fits much better.
WINDOWS = (0.2, 0.5)
POOR_FIT = 3  # The later window is tried from this misfit on, and taken if its own is this many times less.
LEAST_POINTS = 10  # Fewer points cannot tell a drift from noise.
WANDER = 0.002  # The flow wanders by this share from one point to the next, beyond the reading errors.
DRIFT = 0.7  # A drift of this share of the flow is to be expected.
FASTEST, SLOWEST = 0.06, 5  # The time constants that are tried span these shares of the step.
_GRID = np.linspace(0, 1, 16)
# Beforehand, "no drift" is as likely as all the drifts together, and one drift in four has the longer tail.
_PRIOR = np.log(np.append(np.repeat((0.75, 0.25), len(_GRID)) / len(_GRID), 1.0))
_WIDTHS = np.geomspace(1e-3, 10, 56)  # The 95 % bound is interpolated between these.


@dataclass(frozen=True)
class DriftFit:
    """The candidate models of a step's flow, with an entry for each in every array.

    Flows are shares of the mean flow in the determinations that give k.
    """

    weight: Floats  # This is the probability of each model.
    constant: Floats  # This is its time constant, as a share of the step.
    final: Floats  # This is its final flow.
    error: Floats  # This is the standard deviation of `final`.
    to_come: Floats  # This much of its drift is still to come.
    scatter: float  # This is the standard deviation of a plain mean of the flows.

    def median(self) -> "DriftFit":
        """Keep only the candidate model with the median final flow."""
        order = np.argsort(self.final)
        middle = order[np.searchsorted(np.cumsum(self.weight[order]), 0.5)]
        return replace(self, weight=np.where(np.arange(len(order)) == middle, 1.0, 0.0))

    def bound(self, other: float = 0.0) -> float:
        """Return the 95 % bound on the relative difference between the measured k and its final level.

        `other` is the standard deviation of any other errors that are to be included.
        """
        error = np.hypot(self.error, other)
        widths, off = _WIDTHS[:, None], self.final - 1
        inside = (_normal((widths - off) / error) - _normal((-widths - off) / error)) @ self.weight
        return float(np.interp(0.95, inside, _WIDTHS))


def _normal(z: Floats) -> Floats:
    """Return the normal distribution function, to 2e-4 (Page 1977)."""
    return 0.5 + 0.5 * np.tanh(0.7978846 * z * (1 + 0.044715 * z * z))


def fit_flow(curve: FlowCurve, noise: float, conductance: float, slowest: float) -> DriftFit | None:
    """Fit the later part of the curve, or return None if it has too few points.

    `noise` is the standard deviation of a reading, and `conductance` is the mean of the determinations that
    give k. A drift may take `slowest` seconds to fade, however short the step.
    """
    fits = []
    for share in WINDOWS:
        window = curve.since(share)
        if (
            len(window.seconds) >= LEAST_POINTS
            and min(np.diff(window.head_integral).min(), np.diff(window.age).min()) > 0
        ):
            fits.append(_fit(window, noise, conductance, slowest))
            if fits[0][0] < POOR_FIT:
                break
    if not fits:
        return None
    return fits[-1][1] if fits[-1][0] < fits[0][0] / POOR_FIT else fits[0][1]


def _fit(curve: FlowCurve, noise: float, conductance: float, slowest: float) -> tuple[float, DriftFit]:
    """Return the misfit and the fit. The misfit is 1 if the readings scatter no more than they should."""
    time, expected = curve.age / curve.age[-1], np.diff(curve.head_integral) * conductance
    steps = np.diff(time)
    # A point's reading error is in the flows on both sides of it, with opposite signs.
    variance = noise**2 / curve.readings
    shared = -variance[1:-1] / expected[1:] / expected[:-1]
    # Each break in the flow adds the errors of the single readings on either side of it.
    own = (variance[1:] + variance[:-1] + 2 * noise**2 * np.diff(curve.breaks)) / expected**2
    own += WANDER**2 * GROWTH * curve.seconds[-1] / np.maximum(np.diff(curve.seconds), 1e-9)
    constants = FASTEST * (max(SLOWEST, slowest / curve.age[-1]) / FASTEST) ** _GRID
    # Each drift fades either exponentially, or with a longer tail, as 1 / (1 + t / 2τ)².
    gone = (time[:, None] - time[0]) / constants
    integrals = np.hstack((np.exp(-gone), 2 / (1 + gone / 2)))
    to_come = np.append(np.exp(-gone[-1]), (1 + gone[-1] / 2) ** -2)
    constants = np.tile(constants, 2)
    columns = np.column_stack(
        (
            np.ones_like(steps),
            np.diff(curve.total) / expected,
            -np.diff(integrals, axis=0) * constants / steps[:, None],
        )
    )
    # Whitening makes the errors independent and equal, so that each model is an ordinary least-squares fit.
    white = np.linalg.solve(np.linalg.cholesky(np.diag(own) + np.diag(shared, -1)), columns)
    level, rest = white[:, 0], white[:, 1:]
    means = level @ rest / (level @ level)
    rest = rest - np.outer(level, means)
    flows, shapes = rest[:, 0], rest[:, 1:]
    power, match = (shapes * shapes).sum(axis=0), flows @ shapes
    misfit = float((flows @ flows - match**2 / (power + DRIFT**-2)).min()) / (len(steps) - 2)
    scale = max(1.0, misfit)
    precision = power / scale + DRIFT**-2
    size = match / scale / precision
    evidence = np.append((size**2 * precision - np.log(precision * DRIFT**2)) / 2, 0.0) + _PRIOR
    weight = np.exp(evidence - evidence.max())
    scatter = scale / (level @ level)
    return misfit, DriftFit(
        weight=weight / weight.sum(),
        constant=np.append(constants, FASTEST),
        final=means[0] - np.append(size * means[1:], 0.0),
        error=np.sqrt(scatter + np.append(means[1:] ** 2 / precision, 0.0)),
        to_come=np.append(size * to_come, 0.0),
        scatter=float(np.sqrt(scatter)),
    )

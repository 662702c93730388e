"""Where the flow is heading: a final level plus a drift that fades at a rate we do not know.

Each time constant on a grid is one linear fit, and "no drift" is one more. Each is weighed by how well it
explains the readings (Bayes' rule), so noise widens the answer and can never pass for steadiness.
"""

from dataclasses import dataclass, replace

import numpy as np

from permlab.analysis.flow.curve import GROWTH, Series, Track

WINDOWS = (0.2, 0.5)  # the share of the run left out as start-up; the second, if k has changed its course
LEAST_POINTS = 10
WANDER = 0.002  # of the flow from one point to the next, beyond the reading errors
DRIFT = 0.7  # the size of drift to be expected, as a share of the flow
FASTEST, SLOWEST = 0.06, 5  # time constants, as shares of the run
_GRID = np.linspace(0, 1, 16)
# Beforehand, "no drift" is as likely as all the drifts together, and one drift in four has the longer tail.
_PRIOR = np.log(np.append(np.repeat((0.75, 0.25), len(_GRID)) / len(_GRID), 1.0))
_WIDTHS = np.geomspace(1e-3, 10, 56)


@dataclass(frozen=True)
class Fit:
    """One entry for each account of the readings. Flows are shares of the determinations' mean."""

    weight: Series
    constant: Series  # as a share of the run
    final: Series
    error: Series  # the standard deviation of `final`
    left: Series  # the drift still to come
    scatter: float  # the standard deviation of a plain mean

    def median(self) -> "Fit":
        """Only the account whose final level is in the middle."""
        order = np.argsort(self.final)
        middle = order[np.searchsorted(np.cumsum(self.weight[order]), 0.5)]
        return replace(self, weight=np.where(np.arange(len(order)) == middle, 1.0, 0.0))

    def reach(self, other: float = 0.0) -> float:
        """The final level is this near, at 95 %. `other` is the standard deviation of all else."""
        error = np.hypot(self.error, other)
        widths, off = _WIDTHS[:, None], self.final - 1
        inside = (_normal((widths - off) / error) - _normal((-widths - off) / error)) @ self.weight
        return float(np.interp(0.95, inside, _WIDTHS))


def _normal(z: Series) -> Series:
    """The normal distribution function, to 2e-4 (Page 1977)."""
    return 0.5 + 0.5 * np.tanh(0.7978846 * z * (1 + 0.044715 * z * z))


def fit_flow(track: Track, noise: float, flux: float, slowest: float) -> Fit | None:
    """`flux` is the determinations' mean flow per unit of drive. A drift may take `slowest` seconds."""
    fits = []
    for share in WINDOWS:
        window = track.since(share)
        if (
            len(window.seconds) >= LEAST_POINTS
            and min(np.diff(window.drive).min(), np.diff(window.age).min()) > 0
        ):
            fits.append(_fit(window, noise, flux, slowest))
            if fits[0][0] < 3:
                break
    if not fits:
        return None
    return fits[-1][1] if fits[-1][0] < fits[0][0] / 3 else fits[0][1]


def _fit(track: Track, noise: float, flux: float, slowest: float) -> tuple[float, Fit]:
    """With its misfit, which is 1 if the readings scatter no more than they should."""
    time, expected = track.age / track.age[-1], np.diff(track.drive) * flux
    steps = np.diff(time)
    # A point's reading error is in the flows on both sides of it, with opposite signs.
    variance = noise**2 / track.readings
    shared = -variance[1:-1] / expected[1:] / expected[:-1]
    # A break is closed up between two single readings, whose errors stay in the total.
    own = (variance[1:] + variance[:-1] + 2 * noise**2 * np.diff(track.breaks)) / expected**2
    own += WANDER**2 * GROWTH * track.seconds[-1] / np.maximum(np.diff(track.seconds), 1e-9)
    constants = FASTEST * (max(SLOWEST, slowest / track.age[-1]) / FASTEST) ** _GRID
    # Each drift fades either exponentially, or with a longer tail, as 1 / (1 + t / 2τ)².
    gone = (time[:, None] - time[0]) / constants
    to_come = np.hstack((np.exp(-gone), 2 / (1 + gone / 2)))
    left = np.append(np.exp(-gone[-1]), (1 + gone[-1] / 2) ** -2)
    constants = np.tile(constants, 2)
    columns = np.column_stack(
        (
            np.ones_like(steps),
            np.diff(track.total) / expected,
            -np.diff(to_come, axis=0) * constants / steps[:, None],
        )
    )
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
    return misfit, Fit(
        weight=weight / weight.sum(),
        constant=np.append(constants, FASTEST),
        final=means[0] - np.append(size * means[1:], 0.0),
        error=np.sqrt(scatter + np.append(means[1:] ** 2 / precision, 0.0)),
        left=np.append(size * left, 0.0),
        scatter=float(np.sqrt(scatter)),
    )

"""Where the flow is heading: a final level plus a drift that fades at a rate we do not know.

Each time constant on a grid is one linear fit, and "no drift" is one more. Each is weighed by how well it
explains the readings (Bayes' rule), so noise widens the answer and can never pass for steadiness.
"""

from dataclasses import dataclass

import numpy as np

from permlab.analysis.flow.curve import GROWTH, Series, Track

WINDOWS = (0.22, 0.5)  # the share of the run left out as start-up; the second, if k has changed its course
LEAST_POINTS = 10
WANDER = 0.003  # of the flow from one point to the next, beyond the reading errors
DRIFT = 0.7  # the size of drift to be expected, as a share of the flow
FASTEST, CONSTANTS = 0.06, 20  # the shortest time constant as a share of the run, and how many are tried
_WIDTHS = np.geomspace(1e-4, 10, 81)


@dataclass(frozen=True)
class Fit:
    """One entry for each account of the readings. Flows are shares of the determinations' mean."""

    weight: Series
    constant: Series  # as a share of the run
    final: Series
    error: Series  # the standard deviation of `final`
    left: Series  # the drift still to come
    scatter: float  # the standard deviation of a plain mean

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
    """`flux` is the determinations' mean flow per unit of drive; `slowest` the longest time constant."""
    fits = []
    for share in WINDOWS:
        window = track.since(share)
        if len(window.seconds) >= LEAST_POINTS and min(np.diff(window.drive).min(), window.seconds[-1]) > 0:
            fits.append(_fit(window, noise, flux, slowest))
            if fits[0][0] < 3:
                break
    if not fits:
        return None
    return fits[-1][1] if fits[-1][0] < fits[0][0] / 3 else fits[0][1]


def _fit(track: Track, noise: float, flux: float, slowest: float) -> tuple[float, Fit]:
    """With its misfit, which is 1 if the readings scatter no more than they should."""
    time, expected = track.seconds / track.seconds[-1], np.diff(track.drive) * flux
    steps = np.maximum(np.diff(time), 1e-9)
    # A point's reading error is in the flows on both sides of it, with opposite signs.
    variance = noise**2 / track.readings
    shared = -variance[1:-1] / expected[1:] / expected[:-1]
    own = (variance[1:] + variance[:-1]) / expected**2 + WANDER**2 * GROWTH / steps
    constants = np.geomspace(FASTEST, slowest / track.seconds[-1], CONSTANTS)
    faded = np.exp((time[0] - time[:, None]) / constants)
    columns = np.column_stack(
        (
            np.ones_like(steps),
            np.diff(track.total) / expected,
            -np.diff(faded, axis=0) * constants / steps[:, None],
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
    # Beforehand, "no drift" is as likely as all the drifts together.
    evidence = np.append((size**2 * precision - np.log(precision * DRIFT**2)) / 2 - np.log(CONSTANTS), 0.0)
    weight = np.exp(evidence - evidence.max())
    scatter = scale / (level @ level)
    return misfit, Fit(
        weight=weight / weight.sum(),
        constant=np.append(constants, FASTEST),
        final=means[0] - np.append(size * means[1:], 0.0),
        error=np.sqrt(scatter + np.append(means[1:] ** 2 / precision, 0.0)),
        left=np.append(size * faded[-1], 0.0),
        scatter=float(np.sqrt(scatter)),
    )

"""The whole step in a few dozen points, each the mean of many readings, with the breaks closed up."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from permlab.model.scan import Role

Series = NDArray[np.float64]
GROWTH = 0.04  # a new point is this share of the run so far
MOST_POINTS = 48


@dataclass(slots=True)
class Point:
    start: float  # seconds of flow
    end: float
    sums: dict[Role, list[float]] = field(default_factory=dict)  # a count; then the fields of Track

    def absorb(self, later: "Point") -> None:
        self.end = later.end
        for role, sums in later.sums.items():
            self.sums[role] = [a + b for a, b in zip(self.sums.get(role, [0.0] * 6), sums, strict=True)]


def thin_points(points: list[Point]) -> None:
    """Once there are too many, joins the shortest two neighbours."""
    if len(points) > MOST_POINTS:
        first = min(range(len(points) - 2), key=lambda i: points[i + 1].end - points[i].start)
        points[first].absorb(points.pop(first + 1))


@dataclass(frozen=True)
class Track:
    """A volume along the curve. Against the drive, ∫ head / viscosity dt, its slope goes with k at 20 °C."""

    readings: Series
    seconds: Series  # of flow
    age: Series  # the same, with the breaks: the soil does not wait
    drive: Series
    total: Series
    breaks: Series  # so far

    @classmethod
    def of(cls, points: list[Point], weights: Mapping[Role, float]) -> "Track":
        """The weighted sum of some roles, at the points that hold all of them."""
        rows = [[p.sums[role] for role in weights] for p in points if weights.keys() <= p.sums.keys()]
        sums = np.array(rows).reshape(-1, len(weights), 6).T
        seconds, age, drive, total, breaks = sums[1:] / sums[0]
        if len(rows) > 1 and (drive != drive[0]).any():  # not read together: bring each to the first's drive
            total += (
                (drive[0] - drive)
                * np.gradient(total, axis=1)
                / np.maximum(np.gradient(drive, axis=1), 1e-30)
            )
        total = np.array([*weights.values()]) @ total
        return cls(sums[0].min(axis=0), seconds[0], age[0], drive[0], total, breaks[0])

    def since(self, share: float, until: float = 1.0) -> "Track":
        """The part between two shares of the run."""
        end = self.seconds[-1] if len(self.seconds) else 0.0
        part = slice(self.seconds.searchsorted(share * end), self.seconds.searchsorted(until * end, "right"))
        return Track(*(column[part] for column in vars(self).values()))

    def flux(self) -> float | None:
        """The slope against the drive, by least squares."""
        centred = self.drive - self.drive.sum() / max(len(self.drive), 1)
        return float(centred @ self.total / (centred @ centred)) if centred.any() else None

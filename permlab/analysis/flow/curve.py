"""The whole step in a few dozen points, each the mean of many readings, with the breaks closed up."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from permlab.model.scan import Role

Series = NDArray[np.float64]
GROWTH = 0.035  # a new point is this share of the run so far
MOST_POINTS = 48


@dataclass(slots=True)
class Point:
    start: float  # seconds of flow
    end: float
    sums: dict[Role, list[float]] = field(default_factory=dict)  # readings; their seconds, drive and total

    def absorb(self, later: "Point") -> None:
        self.end = later.end
        for role, sums in later.sums.items():
            self.sums[role] = [a + b for a, b in zip(self.sums.get(role, [0.0] * 4), sums, strict=True)]


def thin_points(points: list[Point]) -> None:
    """Once there are too many, joins the shortest two neighbours."""
    if len(points) > MOST_POINTS:
        first = min(range(len(points) - 2), key=lambda i: points[i + 1].end - points[i].start)
        points[first].absorb(points.pop(first + 1))


@dataclass(frozen=True)
class Track:
    """A volume along the curve. Against the drive, ∫ head / viscosity dt, its slope goes with k at 20 °C."""

    readings: Series
    seconds: Series
    drive: Series
    total: Series

    @classmethod
    def of(cls, points: list[Point], weights: Mapping[Role, float]) -> "Track":
        """The weighted sum of some roles, at the points that hold all of them."""
        rows = [[p.sums[role] for role in weights] for p in points if weights.keys() <= p.sums.keys()]
        readings, *sums = np.array(rows).reshape(-1, len(weights), 4).T
        seconds, drive, total = (column / readings for column in sums)
        # Roles that were not read together have drives of their own: bring each to their mean.
        common = drive.mean(axis=0)
        if len(common) > 1:
            total = total + (common - drive) * np.gradient(total, axis=1) / np.maximum(
                np.gradient(drive, axis=1), 1e-30
            )
        return cls(readings.min(axis=0), seconds.mean(axis=0), common, np.array([*weights.values()]) @ total)

    def since(self, share: float, until: float = 1.0) -> "Track":
        """The part between two shares of the run."""
        end = self.seconds.max(initial=0.0)
        part = (self.seconds >= share * end) & (self.seconds <= until * end)
        return Track(self.readings[part], self.seconds[part], self.drive[part], self.total[part])

    def flux(self) -> float | None:
        """The slope against the drive, by least squares."""
        if len(self.drive) < 2:
            return None
        centred = self.drive - self.drive.mean()
        return float(centred @ self.total / (centred @ centred)) if centred.any() else None

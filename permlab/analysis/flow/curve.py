"""A permeation step in a few dozen points, each the mean of many readings, with the breaks closed up."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from permlab.model.scan import Role

Floats = NDArray[np.float64]
GROWTH = 0.04  # Each new point lasts this share of the step so far.
MOST_POINTS = 48  # This bounds the state and the cost of a fit.


@dataclass(slots=True)
class FlowPoint:
    """The sums of the readings over one interval of flow, whose means make a point of the curve."""

    start: float  # These are seconds of flow.
    end: float
    # Each role has a count of its readings, and then their sums in the order of the fields of `FlowCurve`.
    sums: dict[Role, list[float]] = field(default_factory=dict)

    def absorb(self, later: "FlowPoint") -> None:
        """Extend this point to take in the next one."""
        self.end = later.end
        for role, sums in later.sums.items():
            self.sums[role] = [a + b for a, b in zip(self.sums.get(role, [0.0] * 6), sums, strict=True)]


def thin_points(points: list[FlowPoint]) -> None:
    """Join the shortest two neighbours, once there are too many points."""
    if len(points) > MOST_POINTS:
        first = min(range(len(points) - 2), key=lambda i: points[i + 1].end - points[i].start)
        points[first].absorb(points.pop(first + 1))


@dataclass(frozen=True)
class FlowCurve:
    """A volume at each point of a step. Its slope against the head integral goes with k at 20 °C."""

    readings: Floats  # Each point is the mean of this many.
    seconds: Floats  # Only flow counts, and not the breaks.
    age: Floats  # This counts the breaks too, because the soil goes on changing through them.
    head_integral: Floats  # This is ∫ head / viscosity dt.
    total: Floats  # This is the volume, or the fall.
    breaks: Floats  # There have been this many so far.

    @classmethod
    def of(cls, points: list[FlowPoint], weights: Mapping[Role, float]) -> "FlowCurve":
        """Return the weighted sum of some roles, at the points that hold all of them."""
        rows = [[p.sums[role] for role in weights] for p in points if weights.keys() <= p.sums.keys()]
        sums = np.array(rows).reshape(-1, len(weights), 6).T
        seconds, age, head_integral, total, breaks = sums[1:] / sums[0]
        # If the roles were not read together, each is brought to the head integral of the first.
        if len(rows) > 1 and (head_integral != head_integral[0]).any():
            total += (
                (head_integral[0] - head_integral)
                * np.gradient(total, axis=1)
                / np.maximum(np.gradient(head_integral, axis=1), 1e-30)
            )
        total = np.array([*weights.values()]) @ total
        return cls(sums[0].min(axis=0), seconds[0], age[0], head_integral[0], total, breaks[0])

    def since(self, share: float, until: float = 1.0) -> "FlowCurve":
        """Return the part of the curve between two shares of the step."""
        end = self.seconds[-1] if len(self.seconds) else 0.0
        part = slice(self.seconds.searchsorted(share * end), self.seconds.searchsorted(until * end, "right"))
        return FlowCurve(*(column[part] for column in vars(self).values()))

    def conductance(self) -> float | None:
        """Return the slope against the head integral, by least squares."""
        centred = self.head_integral - self.head_integral.sum() / max(len(self.head_integral), 1)
        return float(centred @ self.total / (centred @ centred)) if centred.any() else None

"""A reading against time, in a bounded number of points."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from statistics import fmean, median

MOST_POINTS = 320
NEAR = 1.15  # points within this factor of a time speak for it


@dataclass(slots=True)
class Trace:
    """Each point is the mean of the readings since the last, and `growth` times as late. Time is above 0."""

    growth: float = 1.06
    times: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    due: float = 0.0
    count: int = 0  # this and the two sums are of the point being gathered
    time_sum: float = 0.0
    value_sum: float = 0.0
    reading: float | None = None  # the sensor's own, last
    change: float = 0.0  # its last
    changed_at: float = 0.0
    grain: float | None = None  # the resolution, as far as the changes show it

    def add(self, time: float, value: float, reading: float | None = None) -> bool:
        """Whether that completed a point. `reading` is the sensor's, if the value is derived from it."""
        reading = value if reading is None else reading
        if reading != self.reading:
            if self.reading is not None:
                before, self.change = self.change, abs(reading - self.reading)
                for step in (self.change, abs(self.change - before)):
                    if 1e-9 * abs(reading) < step < (self.grain or math.inf):
                        self.grain = step
            self.reading, self.changed_at = reading, time
        self.count += 1
        self.time_sum += time
        self.value_sum += value
        if time <= self.due:
            return False
        self.times.append(self.time_sum / self.count)
        self.values.append(self.value_sum / self.count)
        self.due, self.count, self.time_sum, self.value_sum = time * self.growth, 0, 0.0, 0.0
        if len(self.times) > MOST_POINTS:
            closest = min(range(1, MOST_POINTS - 8), key=lambda i: self.times[i + 1] / self.times[i - 1])
            del self.times[closest], self.values[closest]
        return True

    def curve(self, *, whole: bool = False) -> "Curve":
        """With `whole`, the point still being gathered is included."""
        if whole and self.count:
            return Curve(
                [*self.times, self.time_sum / self.count], [*self.values, self.value_sum / self.count]
            )
        return Curve(self.times, self.values)


@dataclass(frozen=True)
class Curve:
    times: list[float]
    values: list[float]

    def scaled(self, factor: float) -> "Curve":
        return Curve(self.times, [factor * value for value in self.values])

    def until(self, time: float) -> "Curve":
        count = bisect_right(self.times, time)
        return Curve(self.times[:count], self.values[:count])

    def despiked(self) -> "Curve":
        """Leaves a curve that runs one way as it is."""
        y = self.values
        if len(y) < 3:
            return self
        return Curve(
            self.times, [y[0], *(sorted(three)[1] for three in zip(y, y[1:], y[2:], strict=False)), y[-1]]
        )

    def between(self, time: float) -> float:
        """Interpolated, and level beyond the ends."""
        after = bisect_left(self.times, time)
        if after in (0, len(self.times)):
            return self.values[min(after, len(self.times) - 1)]
        (t0, t1), (y0, y1) = self.times[after - 1 : after + 1], self.values[after - 1 : after + 1]
        return y0 + (y1 - y0) * (time - t0) / (t1 - t0)

    def at(self, time: float) -> float:
        """On the scale of log time: smoothed where points are close, interpolated where they are not."""
        first, last = bisect_left(self.times, time / NEAR), bisect_right(self.times, time * NEAR)
        if last - first >= 3 and self.times[first] <= time <= self.times[last - 1]:
            return fmean(self.values[first:last])
        after = bisect_left(self.times, time)
        if after in (0, len(self.times)):
            return self.between(time)
        (t0, t1), (y0, y1) = self.times[after - 1 : after + 1], self.values[after - 1 : after + 1]
        return y0 + (y1 - y0) * math.log(time / t0) / math.log(t1 / t0)

    def doublings(self) -> tuple[float, float]:
        """The change over the last doubling of time, and over the one before."""
        close = len(self.times) > 3 and self.times[-3] * NEAR >= self.times[-1]
        end = self.times[-2 if close else -1]  # one point short of the end can be smoothed
        now, half, quarter = (self.at(end / share) for share in (1, 2, 4))
        return now - half, half - quarter

    def reaches(self, level: float) -> float | None:
        """When a rising curve passes this level for good; None if it began above it, or ends below."""
        below = [i for i, value in enumerate(self.values) if value < level]
        if not below or below[-1] == len(self.values) - 1:
            return None
        (t0, t1), (y0, y1) = self.times[below[-1] :][:2], self.values[below[-1] :][:2]
        return float(t0 * (t1 / t0) ** ((level - y0) / (y1 - y0)))

    def noise(self) -> float:
        """The standard deviation of a recent point, from how far each lies off the line of its neighbours."""
        t, y = self.times[-26:], self.values[-26:]
        misses = [
            abs(y[i] - y[i - 1] - (y[i + 1] - y[i - 1]) * (t[i] - t[i - 1]) / (t[i + 1] - t[i - 1]))
            for i in range(1, len(t) - 1)
            if t[i - 1] < t[i + 1] < 1.5 * t[i - 1]
        ]
        return 1.2 * median(misses) if len(misses) >= 3 else 0.0

    def stuck(self, since: float, grain: float) -> bool:
        """Whether a sensor that last changed at `since` stopped too abruptly for the soil to have done it."""
        if bisect_right(self.times, since) < 3 or self.times[-1] < 1.1 * since:
            return False
        level = self.values[-1]
        return abs(level - self.between(0.8 * since)) > 2 * grain + 0.04 * abs(level)


@dataclass(slots=True)
class Spread:
    """The mean of some readings, and how far they wander."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        change = value - self.mean
        self.mean += change / self.count
        self.squares += change * (value - self.mean)

    @property
    def wander(self) -> float:
        """Two standard deviations."""
        return 2 * math.sqrt(max(self.squares, 0.0) / max(self.count, 1))

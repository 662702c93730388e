"""A reading against time, kept in a bounded number of points that are evenly spaced in log time."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from statistics import fmean, median

MOST_POINTS = 320  # This bounds the state. At the usual growth it spans eight decades of time.
NEAR = 1.15  # The value at a time is smoothed over the points within this factor of it.


@dataclass(slots=True)
class CondensedLog:
    """Condenses readings into points. Each is the mean since the last, and at least `growth` times as late.

    Every time must be above 0.
    """

    growth: float = 1.06
    times: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    due: float = 0.0  # The first reading after this time completes a point.
    count: int = 0  # This and the two sums are of the point that is being gathered.
    time_sum: float = 0.0
    value_sum: float = 0.0
    reading: float | None = None  # This is the sensor's own last reading.
    change: float = 0.0  # It last changed by this much, at the time below.
    changed_at: float = 0.0
    resolution: float | None = None  # It is estimated from the changes.

    def add(self, time: float, value: float, reading: float | None = None) -> bool:
        """Take in a value, and return whether it completed a point. `reading` is the sensor's own."""
        reading = value if reading is None else reading
        if reading != self.reading:
            if self.reading is not None:
                before, self.change = self.change, abs(reading - self.reading)
                for step in (self.change, abs(self.change - before)):
                    if 1e-9 * abs(reading) < step < (self.resolution or math.inf):
                        self.resolution = step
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
        """Return the points. With `whole`, the one that is still being gathered is included."""
        if whole and self.count:
            return Curve(
                [*self.times, self.time_sum / self.count], [*self.values, self.value_sum / self.count]
            )
        return Curve(self.times, self.values)


@dataclass(frozen=True)
class Curve:
    """Values against time, with the ways of reading them that the constructions need."""

    times: list[float]
    values: list[float]

    def scaled(self, factor: float) -> "Curve":
        return Curve(self.times, [factor * value for value in self.values])

    def until(self, time: float) -> "Curve":
        count = bisect_right(self.times, time)
        return Curve(self.times[:count], self.values[:count])

    def despiked(self) -> "Curve":
        """Return the running median of three, which leaves a curve that runs one way as it is."""
        y = self.values
        if len(y) < 3:
            return self
        return Curve(
            self.times, [y[0], *(sorted(three)[1] for three in zip(y, y[1:], y[2:], strict=False)), y[-1]]
        )

    def between(self, time: float) -> float:
        """Return the value at a time by linear interpolation. Beyond its ends the curve is level."""
        after = bisect_left(self.times, time)
        if after in (0, len(self.times)):
            return self.values[min(after, len(self.times) - 1)]
        (t0, t1), (y0, y1) = self.times[after - 1 : after + 1], self.values[after - 1 : after + 1]
        return y0 + (y1 - y0) * (time - t0) / (t1 - t0)

    def at(self, time: float) -> float:
        """Return the value at a time: smoothed where points are close, and else interpolated in log time."""
        first, last = bisect_left(self.times, time / NEAR), bisect_right(self.times, time * NEAR)
        if last - first >= 3 and self.times[first] <= time <= self.times[last - 1]:
            return fmean(self.values[first:last])
        after = bisect_left(self.times, time)
        if after in (0, len(self.times)):
            return self.between(time)
        (t0, t1), (y0, y1) = self.times[after - 1 : after + 1], self.values[after - 1 : after + 1]
        return y0 + (y1 - y0) * math.log(time / t0) / math.log(t1 / t0)

    def doublings(self) -> tuple[float, float]:
        """Return the change over the last doubling of time, and over the one before."""
        close = len(self.times) > 3 and self.times[-3] * NEAR >= self.times[-1]
        end = self.times[-2 if close else -1]  # One point short of the end, it can be smoothed.
        now, half, quarter = (self.at(end / share) for share in (1, 2, 4))
        return now - half, half - quarter

    def reaches(self, level: float) -> float | None:
        """Return when a rising curve passes a level for good, or None if it began above it or ends below."""
        below = [i for i, value in enumerate(self.values) if value < level]
        if not below or below[-1] == len(self.values) - 1:
            return None
        (t0, t1), (y0, y1) = self.times[below[-1] :][:2], self.values[below[-1] :][:2]
        return float(t0 * (t1 / t0) ** ((level - y0) / (y1 - y0)))

    def noise(self) -> float:
        """Return the standard deviation of a recent point, from how far each is off its neighbours' line."""
        t, y = self.times[-26:], self.values[-26:]
        misses = [
            abs(y[i] - y[i - 1] - (y[i + 1] - y[i - 1]) * (t[i] - t[i - 1]) / (t[i + 1] - t[i - 1]))
            for i in range(1, len(t) - 1)
            if t[i - 1] < t[i + 1] < 1.5 * t[i - 1]
        ]
        # Under normal noise, the standard deviation of a point is 1.2 times the median miss.
        return 1.2 * median(misses) if len(misses) >= 3 else 0.0


@dataclass(slots=True)
class Spread:
    """The running mean of some readings, and how far they wander."""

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
        """Return two standard deviations."""
        return 2 * math.sqrt(max(self.squares, 0.0) / max(self.count, 1))

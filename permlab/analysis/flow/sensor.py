"""What one sensor's readings say of the sensor: its step, its noise, its spikes and whether it is alive."""

import math
from dataclasses import dataclass

SPIKE = 8.0  # times the usual surprise
LEARNING = 8  # readings before a spike can be told
MEMORY = 32  # readings over which the noise is averaged
FROZEN = 30  # equal readings in a row


@dataclass(slots=True)
class Sensor:
    value: float
    time: float  # of that reading, in seconds of flow
    drive: float  # ∫ head / viscosity dt until then
    run: int = 1  # readings since the last break
    passed: float = 0.0  # the whole change, also while the flow settled after a break
    total: float = 0.0  # the change within stretches, and the drive behind it
    total_drive: float = 0.0
    count: int = 0
    step: float = 0.0
    rate: float = 0.0
    surprise: float = 0.0  # the mean miss of each reading, foretold from those before it
    grain: float = 0.0  # the finest change in step: the resolution, as far as it shows
    wait: float = 0.0  # between readings: the last, and the longest
    longest: float = 0.0
    doubts: int = 0
    flat: int = 0
    jitter: float = 0.0  # the share of recent readings that moved by more than the grain
    flicker: float = 0.0  # and of those that did so against the last move, as only noise does
    rising: bool = True

    def doubt(self, value: float, time: float) -> bool:
        """Whether to leave a reading out as a spike. One that persists is believed."""
        expected = self.rate * (time - self.time)
        allowed = SPIKE * (self.surprise + self.grain) + abs(expected)
        if abs(value - self.value - expected) <= allowed or self.count < LEARNING or not self.run:
            self.doubts = 0
            return False
        self.doubts += 1
        if self.doubts > 2 and self.run == 1:
            self.run = 0  # the spike was the first reading after the break
        return self.doubts <= 2

    def restart(self, value: float, time: float, drive: float, flowed: float) -> None:
        """Begins afresh from this reading. `flowed` is the longest that water can have run since the last."""
        if abs(value - self.value - 2 * self.rate * flowed) <= 2 * self.rate * flowed + SPIKE * self.surprise:
            self.passed += value - self.value
        self.value, self.time, self.drive, self.run, self.doubts = value, time, drive, 1, 0

    def move(self, value: float, time: float, drive: float) -> None:
        """Run for every reading, so it compares where min and max would be a third of its time."""
        step, seconds = value - self.value, time - self.time
        count = self.count = self.count + 1
        self.run += 1
        self.passed += step
        self.total += step
        self.total_drive += drive - self.drive
        if count > 1:
            miss = step - self.rate * seconds
            self.surprise += (abs(miss) - self.surprise) / (MEMORY if count > MEMORY else count - 1)
            change = abs(step - self.step)
            if (change < self.grain or not self.grain) and change > 1e-10 * abs(value):
                self.grain = change
        # Two readings that come close together say little of the rate.
        span = seconds if 4 * seconds > self.wait else self.wait / 4
        self.rate += (step - self.rate * seconds) / span / (3.0 if count > 3 else count)
        if step:
            self.jitter *= 0.9 ** (self.flat + 1) if self.flat else 0.9
            self.flicker *= 0.97 ** (self.flat + 1) if self.flat else 0.97
            if abs(step) > 1.5 * self.grain:
                self.jitter += 0.1
                if (step > 0) is not self.rising:
                    self.flicker += 0.03
            self.flat, self.rising = 0, step > 0
        else:
            self.flat += 1
        if seconds > self.longest:
            self.longest = seconds
        self.value, self.time, self.drive = value, time, drive
        self.step, self.wait, self.doubts = step, seconds, 0

    @property
    def noise(self) -> float:
        """The standard deviation of one reading. A miss holds the errors of two, and some of the rate's."""
        return self.surprise * math.sqrt(math.pi / 2) / 1.7

    @property
    def graduation(self) -> float:
        """The step of the readings, or their noise if that is larger."""
        return max(self.grain, self.noise) if self.count >= LEARNING else self.grain

    def is_frozen(self, moves: bool) -> bool:
        """`moves`: it ought to go on changing. Any other may come to rest, and only its noise may not."""
        return self.flat >= FROZEN and (self.flicker > 0.08 or (moves and self.jitter > 0.3))

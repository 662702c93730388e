"""What one sensor's readings show about the sensor itself: its resolution, its noise and its spikes."""

import math
from dataclasses import dataclass

# These are judgements.
SPIKE = 8.0  # A reading is a spike if it is this many times further out than readings usually are.
LEARNING = 8  # It takes this many readings to tell the noise, and so a spike.
MEMORY = 32  # The noise is averaged over this many readings.
MOST_SPIKES = 2  # After this many in a row, the next is believed.


@dataclass(slots=True)
class SensorStatistics:
    """Running statistics of one sensor's readings, kept in constant space."""

    value: float  # This is the last reading that was believed.
    time: float  # It was read after this many seconds of flow.
    head_integral: float  # This was ∫ head / viscosity dt at that time.
    unbroken: int = 1  # There have been this many readings since the last break.
    passed: float = 0.0  # This is the whole change, including the surge after each break.
    total: float = 0.0  # This is the change within stretches, and the next is the head integral behind it.
    total_head_integral: float = 0.0
    count: int = 0  # This many steps from one reading to the next have been seen.
    step: float = 0.0  # This was the last of them.
    rate: float = 0.0
    mean_residual: float = 0.0  # On average, a reading is this far from where the rate had put it.
    resolution: float = 0.0  # It is estimated as the least difference between one step and the next.
    interval: float = 0.0  # These are the last and the longest time between two readings.
    longest_interval: float = 0.0
    spikes: int = 0  # This many readings in a row have been spikes.
    # `flat_readings` judges from these whether the sensor has frozen.
    flat: int = 0  # This many readings in a row have been equal.
    jitter: float = 0.0  # This share of recent readings moved by more than the resolution.
    flicker: float = 0.0  # This share did so against the last move, as only noise does.
    rising: bool = True

    def is_spike(self, value: float, time: float) -> bool:
        """Return whether to leave a reading out as a spike, and count it. One that persists is believed."""
        expected = self.rate * (time - self.time)
        allowed = SPIKE * (self.mean_residual + self.resolution) + abs(expected)
        if abs(value - self.value - expected) <= allowed or self.count < LEARNING or not self.unbroken:
            self.spikes = 0
            return False
        self.spikes += 1
        if self.spikes > MOST_SPIKES and self.unbroken == 1:
            self.unbroken = 0  # The spike was the first reading after the break, so begin again.
        return self.spikes <= MOST_SPIKES

    def restart(self, value: float, time: float, head_integral: float, flowed: float) -> None:
        """Begin afresh from this reading. Water can have run for at most `flowed` seconds since the last."""
        expected = 2 * self.rate * flowed
        if abs(value - self.value - expected) <= expected + SPIKE * self.mean_residual:
            self.passed += value - self.value  # It is too small to be a refill, so it is water that passed.
        self.value, self.time, self.head_integral = value, time, head_integral
        self.unbroken, self.spikes = 1, 0

    def move(self, value: float, time: float, head_integral: float) -> None:
        """Take in a reading. This runs for every one, so it avoids min and max, which would cost a third."""
        step, seconds = value - self.value, time - self.time
        count = self.count = self.count + 1
        self.unbroken += 1
        self.passed += step
        self.total += step
        self.total_head_integral += head_integral - self.head_integral
        if count > 1:
            residual = abs(step - self.rate * seconds)
            self.mean_residual += (residual - self.mean_residual) / (MEMORY if count > MEMORY else count - 1)
            change = abs(step - self.step)
            if (change < self.resolution or not self.resolution) and change > 1e-10 * abs(value):
                self.resolution = change
        # Two readings that come close together say little about the rate.
        span = seconds if 4 * seconds > self.interval else self.interval / 4
        self.rate += (step - self.rate * seconds) / span / (3.0 if count > 3 else count)
        if step:
            # Jitter remembers about ten readings, and flicker about thirty. Neither fades while it is flat.
            self.jitter *= 0.9 ** (self.flat + 1) if self.flat else 0.9
            self.flicker *= 0.97 ** (self.flat + 1) if self.flat else 0.97
            if abs(step) > 1.5 * self.resolution:
                self.jitter += 0.1
                if (step > 0) is not self.rising:
                    self.flicker += 0.03
            self.flat, self.rising = 0, step > 0
        else:
            self.flat += 1
        if seconds > self.longest_interval:
            self.longest_interval = seconds
        self.value, self.time, self.head_integral = value, time, head_integral
        self.step, self.interval, self.spikes = step, seconds, 0

    @property
    def noise(self) -> float:
        """Return the standard deviation of one reading.

        A residual holds the errors of two readings and some of the rate's, and so is 1.7 times as large.
        """
        return self.mean_residual * math.sqrt(math.pi / 2) / 1.7

    @property
    def effective_resolution(self) -> float:
        """Return the resolution, or the noise if that is larger."""
        return max(self.resolution, self.noise) if self.count >= LEARNING else self.resolution

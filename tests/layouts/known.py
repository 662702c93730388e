"""Tests whose k is known, worked out in closed form with nothing from permlab. Everything is in SI."""

import math
from dataclasses import dataclass
from itertools import accumulate

# People wait for one of these numbers of seconds between readings.
WAITS = (10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 28800, 43200, 86400)
# Each soil has a range of k, a range of gradient, a volume worth collecting and a standpipe's diameter.
SOILS = {
    "sand": ((2e-5, 4e-4), (0.5, 3), 150e-6, 0.030),
    "silt": ((1e-7, 3e-6), (4, 12), 30e-6, 0.010),
    "clay": ((2e-10, 5e-9), (12, 25), 4e-6, 0.004),
}
STANDPIPES = ("falling-head", "rising-tail", "falling-head-rising-tail")
HEAD_RESOLUTION = 1e-3


@dataclass(frozen=True)
class Interval:
    """One determination: how long it took, the water that passed, and the head at its start and end."""

    seconds: int
    volume: float
    head_start: float
    head_end: float


@dataclass(frozen=True)
class Known:
    """A test with its true k, its test file and its unrounded readings."""

    k: float
    method: str
    test_file: str
    intervals: list[Interval]
    area: float
    length: float = 0.0  # The head is lost over this.
    inlet_area: float = math.inf  # A level that is held constant is like one in an endless tank.
    outlet_area: float = math.inf
    bias: float = 0.005  # The standard's own arithmetic may be this far from the truth.

    @property
    def times(self):
        return [0, *accumulate(each.seconds for each in self.intervals)]

    @property
    def totals(self):
        return [0.0, *accumulate(each.volume for each in self.intervals)]

    @property
    def heads(self):
        return [self.intervals[0].head_start, *(each.head_end for each in self.intervals)]

    @property
    def head_falls(self):
        return self.heads[1] < self.heads[0]

    @property
    def volume_resolution(self):
        """The vessel is chosen so that the least volume is at least 100 of its graduations."""
        return 10 ** math.floor(math.log10(min(each.volume for each in self.intervals) / 100))

    @property
    def tolerance(self):
        """Rounding the readings can move k by no more than this share. The times are exact."""
        if self.head_falls:  # Two levels may be read at each end of an interval.
            errors = [2 * HEAD_RESOLUTION / (each.head_start - each.head_end) for each in self.intervals]
        else:
            errors = [self.volume_resolution / each.volume for each in self.intervals]
        return self.bias + max(sum(errors) / len(errors), sum(errors[-4:]) / 4)


def circle(diameter):
    return math.pi * diameter**2 / 4


def between(draw, low, high):
    """Return a number whose logarithm is uniformly distributed."""
    return low * (high / low) ** draw.random()


def waits(draw, ideal, count):
    """Return the seconds between readings: equal, nearly equal, lengthening or irregular."""
    wait = min(WAITS, key=lambda each: abs(math.log(each / ideal)))
    tick = 1 if wait < 1200 else 60
    return draw.choice(
        [
            [wait] * count,
            [wait + tick * round(draw.uniform(-0.08, 0.08) * wait / tick) for _ in range(count)],
            [wait * (2 + place) // 2 for place in range(count)],
            [wait * draw.choice([1, 2, 3, 4]) // 2 for _ in range(count)],
        ]
    )


def specimen(draw, method, soils=tuple(SOILS), *, trials=False, manometers=False):
    """Return a test on a specimen. With `trials`, each determination starts afresh from a head of its own."""
    ks, gradients, volume, pipe = SOILS[soil := draw.choice(soils)]
    k, count = between(draw, *ks), draw.randint(4, 7)
    diameter, length = draw.choice([0.05, 0.0635, 0.07, 0.1, 0.1016]), draw.randint(70, 150) / 1000
    area = circle(diameter)
    standard = "ISO 17313" if soil == "clay" and not manometers and draw.random() < 0.5 else "ISO 17892-11"
    if method == "rising-tail":
        standard = "ASTM D5856"
    text = f'standard = "{standard}"\nmethod = "{method}"\n[specimen]\n'
    text += f'diameter = "{diameter * 1e3:g} mm"\nlength = "{length * 1e3:g} mm"\n[apparatus]\n'
    if manometers:
        length = 0.05
        text += 'manometer_spacing = "50 mm"\n'
    if method not in STANDPIPES:
        head = round(draw.uniform(*gradients) * length, 2)
        rise = draw.choice([0, round(head / 4, 2)]) if trials and method == "constant-head" else 0
        heads = [head + rise * place for place in range(count)]
        seconds = waits(draw, volume * length / (k * area * head), count)
        rows = [Interval(t, k * area * h / length * t, h, h) for t, h in zip(seconds, heads, strict=True)]
        return Known(k, method, text, rows, area, length)
    inlet = outlet = math.inf
    if method != "rising-tail":
        inlet, text = circle(pipe), text + f'inflow_diameter = "{pipe * 1e3:g} mm"\n'
    if method != "falling-head":
        outlet, text = circle(pipe), text + f'outflow_diameter = "{pipe * 1e3:g} mm"\n'
    storage = 1 / (1 / inlet + 1 / outlet)
    rate = k * area / (storage * length)
    full = head = draw.randint(120, 190) / 100
    rows = []
    for seconds in waits(draw, 0.14 / rate, count):
        start = full if trials else head
        head = start * math.exp(-rate * seconds)
        rows.append(Interval(seconds, storage * (start - head), start, head))
    return Known(k, method, text, rows, area, length, inlet, outlet)


def ring(draw, method, *, double=False):
    """Return a ring test on ground that follows Green and Ampt, with no suction at the front."""
    diameter, gain = draw.choice([0.2, 0.3, 0.4]), draw.randint(8, 20) / 100
    area, count = circle(diameter), draw.randint(8, 11)
    text = f'standard = "ISO 22282-5"\nmethod = "{method}"\n[infiltration]\n'
    text += f'ring_diameter = "{diameter * 1e3:g} mm"\nwater_content_gain = {gain}\n'
    text += f'outer_ring_diameter = "{diameter * 2e3:g} mm"\n' * double
    if method == "constant-head":
        k, head, tube, most = between(draw, 1e-6, 3e-5), draw.randint(5, 10) / 100, math.inf, 0.25
    else:
        k, head, tube = between(draw, 5e-10, 5e-9), 1.0, circle(0.02)
        most = 0.4 * head * tube / area
        text += 'tube_diameter = "20 mm"\n'
    text += f'head = "{head * 100:g} cm"\n'
    # The depth of water that has gone in, I, follows dI/dt = k (a I + b) / I.
    a, b = 1 - gain * area / tube, gain * head

    def time_to(depth):
        return (depth / a - b / a**2 * math.log1p(a * depth / b)) / k

    def depth_at(time):
        low, high = 0.0, min(10.0, head * tube / area)
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if time_to(middle) < time else (low, middle)
        return low

    seconds = waits(draw, time_to(most) / count, count)
    totals = [0.0, *(area * depth_at(time) for time in accumulate(seconds))]
    rows = [
        Interval(t, after - before, head - before / tube, head - after / tube)
        for t, before, after in zip(seconds, totals, totals[1:], strict=False)
    ]
    # The standard divides a mean of the last velocities by the last gradient, and so reads a little high.
    return Known(k, method, text, rows, area, inlet_area=tube, bias=0.04 if tube == math.inf else 0.005)

"""How the water moves, in cm and s. Nothing here comes from permlab, so the two can check each other."""

from math import exp, pi, sin

import numpy as np

from benchmarks.slips.setups import DAY, Setup

CM_PER_KPA = 10.216  # This is for water at 20 °C.


def fluidity(celsius: float) -> float:
    """Return water's viscosity at 20 °C over that at this temperature, by Vogel's equation."""
    return exp(507.88 / (293.15 - 149.3) - 507.88 / (celsius + 273.15 - 149.3))


def temperature(s: Setup, time: float) -> float:
    return s.temperature + s.swing * sin(2 * pi * time / DAY + s.seed % 7)


def open_time(s: Setup, start: float, end: float) -> float:
    return end - start - sum(max(min(end, last) - max(start, first), 0) for first, last in s.shut)


def time_at_20(s: Setup, start: float, end: float) -> float:
    """Return the time in which as much water would pass at 20 °C with the valves open."""
    moments = [start + (end - start) * (part + 0.5) / 8 for part in range(8)]
    return open_time(s, start, end) * sum(fluidity(temperature(s, moment)) for moment in moments) / 8


def soaked(s: Setup) -> list[float]:
    """Return the depth of water that has entered the soil at each time, by integrating Green and Ampt."""
    clock = np.cumsum([0, *(time_at_20(s, a, b) for a, b in zip(s.times, s.times[1:], strict=False))])
    depth = np.geomspace(1e-6, min(100, s.head * s.inlet_area / s.area), 3000)
    driving = s.head - depth * s.area / s.inlet_area + s.suction
    slowness = 1 / (s.k * (1 + driving * s.gain / depth))
    reached = np.cumsum([0, *(np.diff(depth) * (slowness[1:] + slowness[:-1]) / 2)])
    return [float(value) for value in np.interp(clock, reached, depth)]

"""Made-up readings from closed forms, for the tests of the analysis."""

import math
import random

import pytest

from permlab.analysis import Analysis
from permlab.model.scan import Activity, Phase, Role, Scan
from permlab.standards import parse_plan

ML, KPA, HOUR = 1e-6, 1e3, 3600.0
LENGTH, AREA = 0.07, math.pi * 0.07**2 / 4
SPECIMEN = {"diameter": "70 mm", "length": "70 mm"}


def approx(value, rel=None, abs=0):
    """Compare as pytest does, but without its default of abs=1e-12, which is a large share of a clay's k."""
    return pytest.approx(value, rel=rel or (0 if abs else 1e-6), abs=abs)


def plan(standard="ISO 17313", method="constant-head", **sections):
    return parse_plan({"standard": standard, "method": method, "specimen": SPECIMEN, **sections})


def live_times(end):
    """Yield the times at which a rig scans: every second at first, and every ten minutes at last."""
    time = 0.0
    while time < end:
        time += min(max(1.0, time / 50), 600.0)
        yield time


def degree(time_factor):
    """Return the degree of consolidation, by Terzaghi's series."""
    if time_factor < 0.02:
        return math.sqrt(4 * time_factor / math.pi)
    modes = (math.pi * (m + 0.5) for m in range(12))
    return 1 - sum(2 / mode**2 * math.exp(-(mode**2) * time_factor) for mode in modes)


def instrument(step=0.0, noise=0.0, seed=0):
    dice = random.Random(seed)

    def read(value):
        value += dice.gauss(0, noise)
        return round(value / step) * step if step else value

    return read


def until(analysis, activity, readings, times, done):
    """Feed a step from time 0, and return the time at which its findings were `done`, if ever."""
    for time in (0.0, *times):
        analysis.feed(Scan(time, readings(time)), Phase(activity))
        if done(analysis.findings):
            return time
    return None


def table(test, roles, rows, activity=Activity.PERMEATION):
    """Return the result of a short log. Each row is a time and a value of each role."""
    analysis = Analysis(test, typed=True)
    for time, *values in rows:
        analysis.feed(Scan(time, dict(zip(roles, values, strict=True))), Phase(activity))
    return analysis.result()


def flow_scans(k, gradient, start=0.0, seconds=600.0, length=LENGTH, area=AREA, **others):
    """Yield a steady flow, in 120 intervals."""
    for n in range(121):
        time = seconds * n / 120
        volume = k * gradient * area * time
        values = {
            Role.INFLOW: volume,
            Role.OUTFLOW: volume,
            Role.HEAD: gradient * length,
            Role.TEMPERATURE: 20.0,
        }
        yield Scan(start + time, values | {Role(name): value for name, value in others.items()})


def permeate(analysis, step, k, gradient, reverse=False, **others):
    for scan in flow_scans(k, gradient, start=1e6 + 1e3 * step, **others):
        analysis.feed(scan, Phase(Activity.PERMEATION, step, step, reverse))

"""Plans and readings for a specimen of 0.1 m by 0.01 m²: under 1 m of head, 1 mL in 1,000 s is 1e-8 m/s."""

from random import Random

import pytest

from permlab.analysis.flow import FlowAnalysis, Geometry
from permlab.model.scan import Interval, Role, Scan
from permlab.standards import parse_plan

GEOMETRY = Geometry(0.1, 0.01)
ML = 1e-6


def near(value, within=1e-6):
    return pytest.approx(value, rel=within, abs=0)


def make_plan(method="constant-head", standard="ASTM D5856", **sections):
    return parse_plan({"standard": standard, "method": method, **sections})


def sheet(plan, rows, geometry=GEOMETRY):
    analysis = FlowAnalysis()
    for row in rows:
        analysis.add(row, plan, geometry)
    return analysis.conclude(plan, geometry)


def rows(*volumes, ratio=1.0, **others):
    """Return rows of 1,000 s each, with these inflows in mL."""
    return [Interval(1000, 1, 1, volume * ML, ratio * volume * ML, **others) for volume in volumes]


def feed(plan, scans, typed=False, analysis=None, geometry=GEOMETRY):
    analysis = analysis or FlowAnalysis(typed)
    for scan, stretch in scans:
        analysis.feed(scan, stretch, plan, geometry)
    return analysis


def logged(
    count=600,
    every=100.0,
    k=lambda time: 1e-8,
    change=lambda time, values: None,
    stretch=lambda time: 0,
    seed=1,
):
    """Yield a noisy constant-head log that is read to 0.01 mL. `change` may spoil each scan."""
    random, volume = Random(seed), 0.0
    for index in range(count):
        time = index * every
        volume += k(time) * 0.1 * every
        values = {role: round(random.gauss(volume, 5e-9), 8) for role in (Role.INFLOW, Role.OUTFLOW)}
        values |= {Role.HEAD: round(random.gauss(1, 0.002), 4), Role.TEMPERATURE: 20.0}
        change(time, values)
        yield Scan(time, values), stretch(time)


def failed(conclusion):
    return {name for name, check in conclusion.checks.items() if check.passed is False}

"""Records of a known soil, worked out by Darcy's law and fed straight to the analysis."""

import math
import random

from permlab.analysis import Analysis
from permlab.model.scan import Activity, Interval, Phase, Role, Scan
from permlab.standards import parse_plan

DIAMETER, LENGTH = 0.1016, 0.1
AREA = math.pi * DIAMETER**2 / 4
HOUR, ML = 3600.0, 1e-6
FLOWING = Phase(Activity.PERMEATION)
PIPES = {"inflow_area": "1 cm2", "outflow_area": "1 cm2"}


def plan(standard="ISO 17313", method="constant-head", **tables):
    usual = {"specimen": {"diameter": "101.6 mm", "length": "100 mm"}, "permeation": {"limit": "1e-9 m/s"}}
    merged = {name: usual.get(name, {}) | tables.get(name, {}) for name in {*usual, *tables}}
    return parse_plan({"standard": standard, "method": method, **merged})


def logged(test, rows, typed=True, file=None):
    """`rows` are pairs of seconds and readings. The water is at 20 °C."""
    analysis = Analysis(test, typed=typed)
    if file:
        analysis.consider(file)
    for time, values in rows:
        analysis.feed(Scan(time, {Role.TEMPERATURE: 20.0} | {Role(r): v for r, v in values.items()}), FLOWING)
    return analysis.result()


def sheet(test, rows, **others):
    """`rows` are of seconds, a constant head and a volume."""
    analysis = Analysis(test, typed=True)
    for seconds, head, volume in rows:
        analysis.add(Interval(seconds, head, head, volume, volume, temperature=20.0, **others))
    return analysis.result()


def constant_head(k, head=1.5, hours=24, count=6, **others):
    volumes = [k * head / LENGTH * AREA * hours * HOUR * n for n in range(count)]
    return [
        (hours * HOUR * n, {"inflow": v, "outflow": v, "head": head, **others}) for n, v in enumerate(volumes)
    ]


def falling_head(k, area, hours=4.0, count=6, start=1.6, ends=("inflow", "outflow")):
    """`area` is the volume that passes for each metre of fall."""
    heads = [start * math.exp(-k * AREA * hours * HOUR * n / (area * LENGTH)) for n in range(count)]
    return [
        (hours * HOUR * n, {"head": head} | dict.fromkeys(ends, area * (start - head)))
        for n, head in enumerate(heads)
    ]


def shut_for(k, shut, hours, every, noise=0.001 * ML, ends=("inflow", "outflow"), seed=1):
    """A log under a constant head, with no flow in the hours for which `shut` is true."""
    chance, volume, rows = random.Random(seed), 0.0, []
    for n in range(round(hours * HOUR / every) + 1):
        volume += 0.0 if not n or shut((n - 0.5) * every / HOUR) else k * 15 * AREA * every
        read = {end: round(volume + chance.gauss(0, noise), 9) for end in ends}
        rows.append((n * every, read | {"head": 1.5 + chance.gauss(0, 1e-3)}))
    return rows


def doubted(result):
    """The names of the checks that put k in doubt. Such a result must have no verdict."""
    assert not (result.doubts and result.specification) and set(result.doubts) <= set(result.deviations)
    return [fact.quantities["name"] for fact in result.doubt_facts]

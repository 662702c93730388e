"""Injects faults into the physical simulator, and sees which causes the diagnosis names."""

import math
from collections import Counter
from random import Random
from typing import Any

from permlab.analysis.flow import FlowAnalysis, Geometry
from permlab.model.plan import DAY, Permeameter
from permlab.model.scan import Control, Role, Scan
from permlab.standards import parse_plan
from permlab_simulators.bench import Bench

CAUSES = (
    "inlet leak", "outlet leak", "membrane leak", "still consolidating", "swelling", "gas", "clogging",
    "wall flow", "temperature swing", "flow too small",
)  # fmt: skip
SPECIMEN_GAUGES = (Role.CELL_VOLUME, Role.DISPLACEMENT)
LENGTH, DIAMETER, UNIT_WEIGHT, STRESS = 0.07, 0.0711, 9789.0, 100e3
AREA = math.pi * DIAMETER**2 / 4


def diagnosed(cause: str | None, seed: int, unread: tuple[Role, ...] = ()) -> tuple[str, ...]:
    """Return the causes that were shown for longest. With `cause` None the run is sound, and any counts."""
    random = Random(f"{cause} {seed}")
    k, mv = (math.exp(random.uniform(math.log(a), math.log(b))) for a, b in ((3e-11, 3e-8), (5e-8, 3e-7)))
    gradient, resolution = random.choice((10, 20, 30)), random.choice((1e-9, 1e-8))
    if cause == "flow too small":
        k, gradient, resolution = random.uniform(5e-12, 2e-11), 10, 1e-7
    flow, lag = k * gradient * AREA, LENGTH**2 * mv * UNIT_WEIGHT / (math.pi**2 * k)
    duration = max(40 * lag, 400 * resolution / flow, DAY / 4)
    duration = {"flow too small": 4 * DAY, "temperature swing": max(duration, 2 * DAY)}.get(
        cause or "", duration
    )
    mould = cause == "wall flow" or (cause in (None, "swelling", "clogging") and seed % 4 == 0)
    simulation: dict[str, Any] = {
        "seed": seed, "k": f"{k} m/s", "mv": f"{mv} 1/Pa", "saturation": "100 %", "zero_error": 0,
        "stroke": "5 L", "creep": random.uniform(0, 0.02), "temperature_swing": random.uniform(0, 1.5),
    }  # fmt: skip
    fading = duration * random.uniform(0.3, 1)
    if cause == "swelling":
        strain = random.uniform(0.8, 1.5) * flow * fading / (AREA * LENGTH)
        simulation |= {"swelling": min(strain, 0.1), "swelling_time": f"{fading * min(1, 0.1 / strain)} s"}
    rings = {"inner_ring_diameter": "50 mm"} if mould else {}
    plan = parse_plan({
        "standard": "ASTM D5856" if mould else "ISO 17313",
        "method": "constant-head",
        "specimen": {"diameter": f"{DIAMETER} m", "length": f"{LENGTH} m"},
        "apparatus": {"volume_resolution": f"{resolution} m3", **rings},
        "permeation": {"gradient": gradient},
        "simulation": simulation,
    })  # fmt: skip
    now = 0.0
    bench = Bench(Permeameter.MOULD if mould else Permeameter.FLEXIBLE_WALL, lambda: now)
    bench.mount(plan)
    back = 0.0 if mould else 200e3
    bench.set_pressure(Control.LOAD if mould else Control.CELL, back + STRESS)
    for line in (Control.INLET,) if mould else (Control.INLET, Control.OUTLET):
        bench.set_pressure(line, back)
    now = 60.0
    bench.set_valve(Control.INLET_VALVE, True)
    bench.set_valve(Control.OUTLET_VALVE, True)
    began = now = now + lag * (random.uniform(0.2, 1) if cause == "still consolidating" else 12)
    bench.set_pressure(Control.INLET, back + gradient * LENGTH * UNIT_WEIGHT)

    rate, time = {"rate": flow * random.uniform(0.4, 0.9)}, {"time": fading}
    details: dict[str | None, dict[str, float]] = {
        "inlet leak": rate,
        "outlet leak": {"rate": rate["rate"] * 0.7},
        "membrane leak": rate,
        "gas": time | {"size": min(0.4, random.uniform(0.8, 1.5) * flow * fading / (0.39 * AREA * LENGTH))},
        "clogging": time | {"size": random.uniform(0.05, 0.4)},
        "wall flow": {"size": random.uniform(0.3, 1.5)},
        "temperature swing": {"size": random.uniform(4, 8)},
    }
    onset: float | None = began + duration * random.choice((0, random.uniform(0.2, 0.35)))
    analysis, geometry = FlowAnalysis(lag=lag if seed % 2 else None), Geometry(LENGTH, AREA)
    shown: dict[tuple[str, ...], float] = Counter()
    while now < began + duration:
        step = min(max(1.0, (now - began) / 50), duration / 300)
        now += step
        if cause and cause in details and onset is not None and now >= onset:
            bench.inject(cause, **details[cause])
            onset = None
        values = {role: value for role, value in bench.read().items() if role not in unread}
        if not mould:
            values[Role.HEAD] = (values[Role.INLET_PRESSURE] - values[Role.OUTLET_PRESSURE]) / UNIT_WEIGHT
        analysis.feed(Scan(now, values), 0, plan, geometry)
        if diagnosis := analysis.progress().diagnosis:
            shown[tuple(diagnosis.causes)] += step
    return max(shown, key=lambda causes: shown[causes], default=())

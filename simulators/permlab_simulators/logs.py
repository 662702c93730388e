"""Seeded permeation logs from Terzaghi's series, each with its true k and the earliest fair time to stop."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from permlab.model.scan import Role, Scan

Series = NDArray[np.float64]
SOUND = ("clean", "consolidating", "swelling", "falling k", "rising k")
LEAKING = ("inlet leak", "membrane leak")
MODES = np.arange(1.0, 41.0)[:, None]


@dataclass
class Log:
    test: dict[str, Any]  # as in a test file
    k: float  # at 20 °C, at the end
    ideal: float  # from when the flow is within 5 % of its last and balanced, plus forty graduations
    time: Series
    stretch: NDArray[np.int64]
    values: dict[Role, Series]  # NaN where there is no reading

    def scans(self) -> Iterator[tuple[Scan, int]]:
        rows = zip(*(column.tolist() for column in self.values.values()), strict=True)
        for time, stretch, row in zip(self.time.tolist(), self.stretch.tolist(), rows, strict=True):
            if values := {role: x for role, x in zip(self.values, row, strict=True) if not math.isnan(x)}:
                yield Scan(time, values), stretch


@dataclass
class _Run:
    """The truth, which a family then bends. Flows are shares of the final through-flow."""

    random: np.random.Generator
    time: Series
    lag: float
    fading: float  # the time constant of whatever is still going on
    flow: float
    head: Series
    warmth: Series  # °C
    resolution: float
    inflow: Series
    outflow: Series
    method: str = "constant-head"
    apparatus: dict[str, str] = field(default_factory=dict)
    noise: float = 0.5  # graduations
    head_noise: float = 3e-3
    stretch: NDArray[np.int64] = field(init=False)
    kept: NDArray[np.bool_] = field(init=False)
    errors: dict[Role, Series] = field(default_factory=dict)  # added to the readings

    def __post_init__(self) -> None:
        self.stretch = np.zeros(len(self.time), dtype=np.int64)
        self.kept = np.ones(len(self.time), dtype=np.bool_)

    def fade(self, low: float, high: float) -> Series:
        return self.random.uniform(low, high) * np.exp(-self.time / self.fading)

    def scale(self, factor: Series) -> None:
        self.inflow, self.outflow = self.inflow * factor, self.outflow * factor

    def drain(self, flow: Series) -> None:
        at_outlet = self.random.uniform(0.5, 0.8)
        self.inflow, self.outflow = self.inflow - (1 - at_outlet) * flow, self.outflow + at_outlet * flow

    def volume(self, share: Series) -> Series:
        fluidity = np.exp(0.0244 * (self.warmth - 20) - 1.8e-4 * (self.warmth - 20) ** 2)
        return np.cumsum(share * fluidity * np.diff(self.time, prepend=0.0)) * self.flow


def _terzaghi(time: Series, lag: float, signs: Series | float, modes: Series = MODES) -> Series:
    """The mean over each interval of 1 + 2 Σ ± exp(-n² t / lag)."""
    passed = time + 2 * lag * np.sum(signs * -np.expm1(-(modes**2) * time / lag) / modes**2, axis=0)
    return np.append(0.0, np.diff(passed) / np.diff(time))


def _inlet_leak(run: _Run) -> None:
    run.inflow = run.inflow + run.random.uniform(0.5, 1.5)


def _membrane_leak(run: _Run) -> None:
    run.drain(np.full(len(run.time), run.random.uniform(0.5, 1.5)))


def _outliers(run: _Run) -> None:
    for role, size in (
        (Role.INFLOW, 200 * run.resolution),
        (Role.OUTFLOW, 200 * run.resolution),
        (Role.HEAD, 0.5),
    ):
        count = len(run.time)
        run.errors[role] = (run.random.random(count) < 0.01) * run.random.normal(0, size, count)


def _gaps(run: _Run) -> None:
    for start in run.random.integers(1, len(run.time), 8):
        run.kept[start : start + run.random.integers(5, 80)] = False
        run.stretch[start:] += 1
    for role in (Role.INFLOW, Role.OUTFLOW, Role.HEAD, Role.TEMPERATURE):
        run.errors[role] = np.where(run.random.random(len(run.time)) < 0.1, np.nan, 0.0)


def _refills(run: _Run) -> None:
    """The drains are shut, the pore pressure evens out, and both ends surge when they open."""
    every, shut = run.random.integers(60, 300), run.random.integers(2, 20)
    for start in range(every, len(run.time) - shut, every):
        opened = start + shut - 1
        since, held = run.time[opened:] - run.time[opened], run.time[shut]
        evened = -np.expm1(-4 * MODES**2 * held / run.lag)
        surge = _terzaghi(since, run.lag, evened, 2 * MODES) - 1
        for flow in (run.inflow, run.outflow):
            flow[start : opened + 1] = 0
            flow[opened + 1 :] += surge[1:]
        run.kept[start:opened] = False
        run.stretch[start:] += 1


def _hand_read(run: _Run) -> None:
    run.kept = run.random.random(len(run.time)) < 100 / len(run.time)
    run.kept[0], run.noise = True, 0.3


def _noiseless(run: _Run) -> None:
    run.noise = run.head_noise = 0.0


def _thermal(run: _Run) -> None:
    """Each end holds 10 to 100 mL of water, which expands."""
    for role, sign in ((Role.INFLOW, -1), (Role.OUTFLOW, 1)):
        run.errors[role] = sign * run.random.uniform(1e-5, 1e-4) * 2.1e-4 * (run.warmth - run.warmth[0])


def _gas(run: _Run) -> None:
    """Gas dissolves, so water stays in the specimen and k rises; now and then a bubble leaves."""
    gas = run.fade(0.2, 0.5)
    run.scale(1 - gas)
    run.inflow = run.inflow + gas
    run.outflow = run.outflow + 10 * (run.random.random(len(run.time)) < gas / 50)


def _falling_head(run: _Run) -> None:
    """Only the standpipe is read, to 1 mm. It is refilled at 60 %."""
    passed = run.volume(run.inflow) / run.head[0]
    area = max(run.resolution / 1e-3, passed[-1] / run.random.uniform(1, 10))
    cycles, fallen = np.divmod(passed / area, -math.log(0.6))
    run.head, run.stretch = run.head * np.exp(-fallen), cycles.astype(np.int64)
    run.method, run.head_noise, run.resolution = "falling-head", 5e-4, area * 1e-3
    run.apparatus = {"inflow_area": f"{area} m2", "head_resolution": "1 mm"}
    _without(Role.INFLOW, Role.OUTFLOW)(run)


def _without(*roles: Role) -> Callable[[_Run], None]:
    return lambda run: run.errors.update({role: np.full(len(run.time), np.nan) for role in roles})


def _constant_flow(run: _Run) -> None:
    """The head builds up four times as slowly as a flow settles, and then follows k."""
    odd = 2 * MODES - 1
    decay = np.exp(-(odd**2) * run.time / (4 * run.lag))
    drift = 1 + run.fade(-0.6, 2.0) * (run.random.random() < 0.5)
    pumped = 1 / (np.diff(run.volume(np.ones(len(run.time))), prepend=-1) / run.flow / run.time[1])
    pumped[0] = pumped[1]
    run.head = run.head * pumped * (1 - np.sum(8 / (math.pi * odd) ** 2 * decay, axis=0)) / drift
    run.inflow = pumped
    run.outflow = pumped * np.clip(
        1 - np.sum(4 / (math.pi * odd) * (-1) ** (MODES - 1) * decay, axis=0), 0, 1
    )
    run.method = "constant-flow"


SOILS: dict[str, Callable[[_Run], None]] = {
    "clean": lambda run: None,
    "consolidating": lambda run: run.drain(run.fade(0.3, 1.5)),
    "swelling": lambda run: run.drain(-run.fade(0.3, 1.5)),
    "falling k": lambda run: run.scale(1 + run.fade(0.5, 2.0)),
    "rising k": lambda run: run.scale(1 - run.fade(0.3, 0.6)),
    "inlet leak": _inlet_leak,
    "membrane leak": _membrane_leak,
    "gas": _gas,
    "slow tail": lambda run: run.scale(1 + run.random.uniform(0.5, 2) / (1 + run.time / run.fading) ** 2),
    "clogging": lambda run: run.scale(1 / np.sqrt(1 + run.random.uniform(0.3, 2) * run.time / run.fading)),
    "constant flow": _constant_flow,
}
# Each of these is laid over one of the sound soils.
RIGS: dict[str, Callable[[_Run], None]] = {
    "outliers": _outliers,
    "gaps": _gaps,
    "refills": _refills,
    "hand-read": _hand_read,
    "no noise": _noiseless,
    "thermal": _thermal,
    "inflow only": _without(Role.OUTFLOW),
    "outflow only": _without(Role.INFLOW),
    "falling head": _falling_head,
}
FAMILIES = (*SOILS, *RIGS)


def make_log(family: str, seed: int, readings: int = 3000) -> Log:
    random = np.random.default_rng([seed, *family.encode()])
    k, compressibility = (math.exp(random.uniform(*np.log(ends))) for ends in ((2e-11, 3e-8), (5e-8, 5e-7)))
    diameter, length = random.choice((0.0711, 0.1016)), random.uniform(0.04, 0.12)
    gradient, resolution = random.choice((10, 20, 30)), random.choice((1e-9, 1e-8, 5e-8))
    flow = k * gradient * math.pi * diameter**2 / 4
    lag = length**2 * compressibility * 9790 / (math.pi**2 * k)
    fading = random.uniform(2, 8) * max(lag, 10 * resolution / flow, 600)
    time = np.linspace(0, 12 * fading, readings)
    swing = random.uniform(0, 1.5) * np.sin(2 * math.pi * (time / 86400 + random.random()))
    head, warmth = np.full(readings, gradient * length), random.uniform(17, 25) + swing
    ends = _terzaghi(time, lag, 1.0), _terzaghi(time, lag, (-1.0) ** MODES)
    run = _Run(random, time, lag, fading, flow, head, warmth, resolution, *ends)
    SOILS[family if family in SOILS else SOUND[seed % len(SOUND)]](run)
    through = (run.inflow + run.outflow) / 2 * gradient * length / run.head
    balanced = abs(run.outflow - run.inflow) <= 0.25 * run.inflow
    unsettled = ~balanced | (abs(through / through[-1] - 1) > 0.05)
    if family == "gas":  # a passing bubble does not unsettle it
        unsettled &= run.outflow < 5
    RIGS.get(family, SOILS["clean"])(run)
    ideal = time[unsettled].max(initial=0) + 40 * run.resolution / flow
    test = {
        "standard": "ISO 17313",
        "method": run.method,
        "specimen": {"diameter": f"{diameter} m", "length": f"{length} m"},
        "apparatus": run.apparatus or {"volume_resolution": f"{resolution} m3"},
    }
    final = through[-1] if family == "clogging" else 1.0
    return Log(test, float(k * final), float(ideal), time[run.kept], run.stretch[run.kept], _read(run))


def _read(run: _Run) -> dict[Role, Series]:
    volume = (run.noise * run.resolution, run.resolution)
    sensors = {
        Role.INFLOW: (run.volume(run.inflow), *volume),
        Role.OUTFLOW: (run.volume(run.outflow), *volume),
        Role.HEAD: (run.head, run.head_noise, 1e-3 if run.apparatus else 1e-4),
        Role.TEMPERATURE: (run.warmth, 0.05, 0.01),
    }
    return {
        role: (np.round(run.random.normal(true + run.errors.get(role, 0.0), noise) / step) * step)[run.kept]
        for role, (true, noise, step) in sensors.items()
    }

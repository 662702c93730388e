"""Draws the truth of a sound test. Units are cm, s, g and °C, and the ranges are judgements of the usual."""

from dataclasses import dataclass, replace
from math import exp, inf, log, pi
from random import Random

HOUR, DAY = 3600.0, 86400.0
HEAD, FALLING, RISING = "constant-head", "falling-head", "rising-tail"
BOTH, FLOW, VARIABLE = "falling-head-rising-tail", "constant-flow", "variable-head"
FLEXIBLE = "flexible-wall"
LETTERS = {
    "ISO 17313": {HEAD: "A", FALLING: "B", BOTH: "C", FLOW: "D"},
    "ASTM D5856": {HEAD: "A", FALLING: "B", RISING: "C", BOTH: "D", FLOW: "E"},
}
FAMILIES = (
    *(("ISO 17313", method, FLEXIBLE) for method in 2 * [*LETTERS["ISO 17313"]]),
    *(("ASTM D5856", method, "mould") for method in 2 * [*LETTERS["ASTM D5856"]]),
    *(
        ("ISO 17892-11", method, permeameter)
        for method in (HEAD, FALLING, BOTH, FLOW)
        for permeameter in (FLEXIBLE, "cylinder", "oedometer")
    ),
    *2 * [("ISO 17892-11", HEAD, "cylinder"), ("ISO 17312", HEAD, "cylinder")],
    *(("ISO 22282-5", method, ring) for method in (HEAD, VARIABLE) for ring in ("open-ring", "closed-ring")),
)
# Each of these is in a record with this probability, where it makes sense.
EXTRAS = {
    "volumes": 0.5,
    "levels": 0.4,
    "pressures": 0.5,
    "only pressures": 0.3,
    "date": 0.5,
    "two clocks": 0.5,
    "title": 0.4,
    "gradient": 0.35,
    "k": 0.4,
    "k at 20": 0.5,
    "mass": 0.6,
    "final size": 0.45,
    "final mass": 0.5,
    "limit": 0.7,
    "temperature": 0.9,
    "refill": 0.25,
    "double ring": 0.5,
    "blank": 0.5,
    "resolution": 0.4,
    "sampled": 0.6,
}


@dataclass(frozen=True)
class Setup:
    """What really happened in a test, and which extras were written down. `k` is at 20 °C."""

    seed: int
    standard: str
    method: str
    permeameter: str
    form: str  # This is "log", "sheet" or "logger".
    extras: frozenset[str]
    k: float
    diameter: float
    length: float
    head: float
    temperature: float
    swing: float
    void_ratio: float
    saturation: float
    times: tuple[float, ...] = ()
    resolution: float = 0.1  # This is the volumes'.
    inlet_area: float = inf  # A level that does not move has an infinite area.
    outlet_area: float = inf
    spacing: float = 0.0  # It is 0 where there are no manometers.
    lengthening: float = 1.0
    widening: float = 1.0
    gain: float = 0.0  # This is a ring's gain in volumetric water content.
    suction: float = 0.0
    # Only slips set the rest.
    shut: tuple[tuple[float, float], ...] = ()
    bias: float = 0.0
    sag: float = 0.0
    head_zero: float = 0.0
    wall_flow: float = 0.0  # This and the leak are multiples of the flow through the soil.
    leak: float = 0.0
    hindrance: float = 1.0  # Air or a clogged disc divides the flow by this.
    final_saturation: float = 0.985

    @property
    def family(self) -> str:
        return f"{self.standard} {self.method} {self.permeameter}"

    @property
    def ring(self) -> bool:
        return self.standard == "ISO 22282-5"

    @property
    def standpipes(self) -> bool:
        return self.method in (FALLING, RISING, BOTH)

    @property
    def area(self) -> float:
        return pi / 4 * (self.diameter * self.widening) ** 2

    @property
    def conductance(self) -> float:
        """Return the flow for each centimetre of the head that is read, at 20 °C."""
        return self.k * self.area / (self.spacing or self.length * self.lengthening) / self.hindrance

    @property
    def fall_per_volume(self) -> float:
        return 1 / self.inlet_area + 1 / self.outlet_area


def spread(rng: Random, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return exp(rng.uniform(log(low), log(high)))


def draw(rng: Random) -> Setup:
    standard, method, permeameter = rng.choice(FAMILIES)
    sand = permeameter == "cylinder" and method == HEAD
    diameter, length = rng.choice(
        {
            "mould": [(10.16, 11.64), (15.24, 11.64), (10.16, 5.0)],
            "cylinder": [(7.6, 18.0), (11.4, 22.0), (15.2, 30.0)],
            "oedometer": [(7.5, 2.0), (6.35, 2.54), (5.0, 2.0)],
        }.get(permeameter, [(7.11, 7.6), (10.16, 11.6), (7.11, 14.2), (10.0, 5.0)])
    )
    k = spread(rng, 1e-3, 1e-1) if sand else spread(rng, 1e-8, 1e-5)
    k *= 30 if permeameter == "cylinder" and not sand else 1
    gradient = rng.uniform(0.2, 0.5) if sand else rng.uniform(0.6, 1) * (10 if k > 1e-6 else 25)
    manometers = standard == "ISO 17312" or (sand and rng.random() < 0.5)
    spacing = round(diameter * 1.05, 1) if manometers else 0.0
    strain = {FLEXIBLE: rng.uniform(-0.02, 0.01), "mould": rng.uniform(0, 0.04)}.get(permeameter, 0.0)
    setup = Setup(
        seed=rng.getrandbits(32),
        standard=standard,
        method=method,
        permeameter=permeameter,
        form="sheet" if standard == "ISO 17312" else rng.choice(["log", "log", "sheet", "logger"]),
        extras=frozenset(name for name, share in EXTRAS.items() if rng.random() < share),
        k=k,
        diameter=diameter,
        length=length * rng.uniform(0.97, 1.03),
        head=gradient * (spacing or length),
        temperature=rng.uniform(16, 26),
        swing=rng.uniform(0.2, 2),
        void_ratio=rng.uniform(0.5, 1.0),
        saturation=0.03 if sand else rng.uniform(0.7, 1),
        spacing=spacing,
        lengthening=1 + strain,
        widening=1 + strain * (permeameter == FLEXIBLE),
        final_saturation=rng.uniform(0.96, 1),
    )
    return _ring(setup, rng) if setup.ring else _scheduled(setup, rng)


def _scheduled(s: Setup, rng: Random) -> Setup:
    """Choose standpipes, times and a burette that suit the flow."""
    if s.standpipes:
        fall, area = rng.uniform(0.015, 0.06), spread(rng, 0.2, 5)
        interval = min(max(fall * area / s.conductance, 60), DAY)
        area = max(interval * s.conductance / fall, 0.1) * (2 if s.method == BOTH else 1)
        s = replace(
            s,
            head=max(s.head, rng.uniform(60, 150)),
            inlet_area=inf if s.method == RISING else area,
            outlet_area={FALLING: inf, RISING: area, BOTH: area * rng.choice([1, 1, 0.5, 3])}[s.method],
        )
    else:
        volume = spread(rng, 50, 500) if s.k >= 1e-3 else spread(rng, 0.4, 30)
        interval = min(max(volume / (s.conductance * s.head), 60), DAY)
    volume, count = interval * s.conductance * s.head, rng.randint(6, 11)
    times = [0.0]
    if s.form == "logger":
        rows = rng.randint(150, 350)
        step = max(round(interval * count / rows), 2)
        times = [float(step * row) for row in range(rows)]
    elif interval > 8 * HOUR:
        # The clock starts on a Monday morning, and nobody reads at night or at the weekend.
        hours = (0, 8) if interval < 16 * HOUR else (0,)
        visits = [day * DAY + hour * HOUR for day in range(21) if day % 7 < 5 for hour in hours]
        times += [visit + rng.uniform(-1800, 1800) for visit in visits[1 : count + 1]]
    else:
        even = rng.random() < 0.5
        for _ in range(count):
            times.append(times[-1] + interval * (1 if even else rng.uniform(0.7, 1.5)))
    coarsest = 1.0 if volume > 50 else 0.1 if volume > 0.39 else 0.01
    return replace(s, times=tuple(times), resolution=coarsest / (10 if s.form == "logger" else 1))


def _ring(s: Setup, rng: Random) -> Setup:
    closed, variable = s.permeameter == "closed-ring", s.method == VARIABLE
    k = spread(rng, 2e-8, 1e-6) if closed else spread(rng, 2e-6, 1e-3)
    diameter, gain = rng.choice([20.0, 30.0, 50.0]), rng.uniform(0.08, 0.25)
    head = rng.uniform(50, 100) if closed else rng.uniform(10, 25)
    tube = pi / 4 * (diameter * (rng.uniform(0.04, 0.08) if closed else 1)) ** 2 if variable else inf
    suction = rng.uniform(5, 40) if variable else 0.0
    # The test lasts about as long as this depth of water takes to soak in.
    soaked = 0.5 * head * tube / (pi / 4 * diameter**2) if variable else gain * rng.uniform(2, 5)
    soaked *= 1 if closed or variable else 5
    duration = soaked**2 / (k * (soaked + 2 * gain * (0.75 * head + suction)))
    form = "logger" if s.form == "logger" else "log"
    rows = rng.randint(150, 300) if form == "logger" else rng.randint(12, 20)
    duration = max(duration, rows)
    times = tuple(
        duration * (row / rows) ** (1.5 if variable and form == "log" else 1) for row in range(rows)
    )
    return replace(
        s,
        form=form,
        k=k,
        diameter=diameter,
        head=head,
        gain=gain,
        suction=suction,
        inlet_area=tube,
        times=times,
        resolution=0.1 if closed else 1.0,
        swing=s.swing / 2,
    )

"""Writes a test down as a careful technician would, with honest errors of ordinary size."""

from datetime import datetime, timedelta
from itertools import accumulate, pairwise
from math import exp, inf, log, pi, sqrt
from random import Random

from benchmarks.slips.physics import CM_PER_KPA, fluidity, open_time, soaked, temperature, time_at_20
from benchmarks.slips.record import Record
from benchmarks.slips.setups import FLEXIBLE, FLOW, HOUR, LETTERS, VARIABLE, Setup, spread

MONDAY = datetime(2026, 3, 2, 8, 30)


def observe(s: Setup) -> Record:
    rng, record = Random(s.seed), Record()
    record.keys["standard"] = s.standard
    record.keys["method"] = LETTERS.get(s.standard, {}).get(s.method, s.method)
    record.keys["apparatus.permeameter"] = s.permeameter
    if "limit" in s.extras:
        record.keys["permeation.limit"] = (float(f"{s.k / 100 * spread(rng, 0.4, 2.5):.1g}"), "m/s")
    _clocks(s, record, rng)
    if s.ring:
        _ring(s, record, rng)
    else:
        _specimen(s, record, rng)
        _permeation(s, record, rng)
    if "temperature" in s.extras:
        times = [(a + b) / 2 for a, b in pairwise(s.times)] if s.form == "sheet" else s.times
        zero = rng.uniform(-0.3, 0.3)
        record.add("temperature", "Temp", "°C", _read([temperature(s, t) + zero for t in times], 0.1, rng))
    return record


def _read(values: list[float], resolution: float, rng: Random) -> list[float]:
    return [round(value / resolution + rng.gauss(0, 0.3)) * resolution for value in values]


def _about(value: float, share: float, rng: Random) -> float:
    return value * (1 + rng.uniform(-share, share))


def _clocks(s: Setup, record: Record, rng: Random) -> None:
    shortest = min(b - a for a, b in pairwise(s.times))
    tick = 60.0 if shortest > HOUR / 2 and s.form != "logger" else 1.0
    unit, seconds = ("h", HOUR) if shortest > 2 * HOUR else ("min", 60.0) if shortest > 120 else ("s", 1.0)
    times = [round(time / tick) * tick for time in s.times]
    if s.form == "sheet":
        record.add("time", "Duration", unit, [(b - a) / seconds for a, b in pairwise(times)], ".5g")
        return
    if "date" in s.extras:
        drift = rng.uniform(-5e-5, 5e-5)
        form = "%Y-%m-%d %H:%M" + (":%S" if tick == 1 else "")
        moments = (MONDAY + timedelta(seconds=round(time * (1 + drift) / tick) * tick) for time in s.times)
        record.add("date", "Date", "", [moment.strftime(form) for moment in moments])
    if "date" not in s.extras or "two clocks" in s.extras:
        record.add("time", "Elapsed time", unit, [time / seconds for time in times], ".2f")


def _specimen(s: Setup, record: Record, rng: Random) -> None:
    keys = record.keys

    def calliper(size: float) -> tuple[float, str]:
        return round(size * 10 + rng.gauss(0, 0.15), 1), "mm"

    def balance(mass: float) -> tuple[float, str]:
        return round(_about(mass, 0.002, rng), 1), "g"

    keys["specimen.diameter"], keys["specimen.length"] = calliper(s.diameter), calliper(s.length)
    if "title" in s.extras:
        record.title = {"Diameter (mm)": calliper(s.diameter)[0], "Length (mm)": calliper(s.length)[0]}
    assumed = rng.choice([2.65, 2.7])
    solids = pi / 4 * s.diameter**2 * s.length / (1 + s.void_ratio)
    dry = solids * (assumed + rng.uniform(-0.05, 0.05))
    water = solids * s.void_ratio * s.saturation
    if "mass" in s.extras:
        keys["specimen.mass"] = balance(dry + water)
        keys["specimen.water_content"] = (round(_about(100 * water / dry, 0.03, rng), 1), "%")
        keys["specimen.particle_density"] = (assumed, "Mg/m3")
    if "final size" in s.extras:
        keys["final.length"] = calliper(s.length * s.lengthening)
        keys["final.diameter"] = calliper(s.diameter * s.widening)
    if "final mass" in s.extras and s.k < 1e-3:
        voids = s.area * s.length * s.lengthening - solids
        keys["final.mass"], keys["final.dry_mass"] = balance(dry + voids * s.final_saturation), balance(dry)
    for end, area in (("inflow", s.inlet_area), ("outflow", s.outlet_area)):
        if area < inf:
            keys[f"apparatus.{end}_area"] = (float(f"{_about(area, 0.025, rng):.3g}"), "cm2")
    if s.spacing:
        keys["apparatus.manometer_spacing"] = calliper(s.spacing)
    elif s.k >= 1e-3 and "blank" in s.extras:
        keys["apparatus.blank_head"] = (round(0.2 * s.head, 1), "mm")
        keys["apparatus.blank_flow"] = (s.conductance * s.head, "mL/s")
    if "resolution" in s.extras:
        keys["apparatus.volume_resolution"] = (s.resolution, "mL")


def _intervals(s: Setup, refill: int | None, rng: Random) -> tuple[list[float], list[float], list[float]]:
    """Return the head at the start and the end of each interval, and the volume that passed in it."""
    starts, ends, volumes = list[float](), list[float](), list[float]()
    total = s.times[-1]
    surge = rng.uniform(0, 0.03) * total * (s.standard != "ISO 17312")
    for index, (a, b) in enumerate(pairwise(s.times)):
        time = time_at_20(s, a, b)
        time += surge * (exp(-25 * a / total) - exp(-25 * b / total)) * (time > 0)
        if s.standpipes:
            start = ends[-1] if ends and s.form != "sheet" else _about(s.head, 0.01, rng)
            end = (start + s.bias) * exp(-s.conductance * s.fall_per_volume * time) - s.bias
            volume = (start - end) / s.fall_per_volume
            end = s.head if index == refill else end
        elif s.method == FLOW:
            volume = s.conductance * s.head * open_time(s, a, b)
            middle = (a + b) / 2 if s.form == "sheet" else b
            start = end = s.head / fluidity(temperature(s, middle)) * (volume > 0)
        else:
            head = s.head + 0.5 * index * (s.standard == "ISO 17312")
            head *= _about(1, 0.005, rng)
            start, end = head * (1 - s.sag * a / total), head * (1 - s.sag * b / total)
            volume = s.conductance * (start + end) / 2 * time
        starts.append(start)
        ends.append(end)
        volumes.append(volume)
    return starts, ends, volumes


def _permeation(s: Setup, record: Record, rng: Random) -> None:
    sheet = s.form == "sheet"
    refill = len(s.times) // 3 if "refill" in s.extras and s.form == "log" else None
    starts, ends, volumes = _intervals(s, refill, rng)
    heads = starts if sheet else [starts[0], *ends]
    if not s.standpipes or "volumes" in s.extras:
        _volumes(s, record, volumes, refill, rng)
    if sheet and s.standpipes:
        record.add("head", "Initial head", "cm", _read([h + s.head_zero for h in starts], 0.1, rng))
        record.add("head end", "Final head", "cm", _read([h + s.head_zero for h in ends], 0.1, rng))
    else:
        _heads(s, record, heads, rng)
    length = s.spacing or s.length
    if "gradient" in s.extras:
        record.add(
            "gradient", "Gradient", "", [(head + s.bias + s.head_zero) / length for head in heads], ".3g"
        )
    if "k" in s.extras and s.form != "logger":
        # The sheet's k takes the first dimensions and the whole time, and has the readings' scatter.
        at_20 = {"k at 20", "temperature"} <= s.extras
        cells: list[float | None] = [] if sheet else [None]
        for index, ((a, b), volume) in enumerate(zip(pairwise(s.times), volumes, strict=True)):
            start, end = starts[index] + s.bias + s.head_zero, ends[index] + s.bias + s.head_zero
            if not volume or index == refill or min(start, end) <= 0:
                cells.append(None)
                continue
            head = (start - end) / log(start / end) if start != end else start
            step = 0.1 / s.fall_per_volume if s.standpipes else s.resolution
            volume = abs(volume * (1 + s.wall_flow + s.leak / 2) + rng.gauss(0, 0.5 * step))
            k = volume * length / (pi / 4 * s.diameter**2 * head * (b - a))
            cells.append(k / 100 / (fluidity(temperature(s, (a + b) / 2)) if at_20 else 1))
        record.add("k", "k20" if at_20 else "k", "m/s", cells, rng.choice([".1e", ".2e"]))
    if refill is not None:
        remarks = ["refilled" if row == refill + 1 else None for row in range(len(s.times))]
        record.add("remarks", "Remarks", "", remarks)


def _volumes(s: Setup, record: Record, volumes: list[float], refill: int | None, rng: Random) -> None:
    uptake = rng.uniform(-0.01, 0.03)
    shares = {"inflow": 1 + uptake + s.wall_flow + s.leak, "outflow": 1 - uptake + s.wall_flow}
    if s.k >= 1e-3:
        shares = {"outflow": 1.0 + s.wall_flow}
    elif s.permeameter == "mould" and "double ring" in s.extras:
        record.keys["apparatus.inner_ring_diameter"] = (round(s.diameter * 7.07, 1), "mm")
        inner = _about(0.5, 0.04, rng) * (1 - uptake)
        shares |= {"outflow": inner, "outer ring": shares["outflow"] - inner}
    for name, share in shares.items():
        cells = [volume * share for volume in volumes]
        if s.form != "sheet":
            cells = [0.0, *accumulate(cells)]
        if name == "inflow" and refill is not None and not s.standpipes:
            full = round(1.2 * cells[-1] + 1)
            cells = [full - cell + cells[refill + 1] * (row > refill) for row, cell in enumerate(cells)]
        read = _read(cells, s.resolution, rng)
        if s.form == "log":
            # Nobody writes down a new figure for a level that has not moved.
            for row in range(1, len(read)):
                read[row] = read[row - 1] if cells[row] == cells[row - 1] else read[row]
        record.add(name, name.capitalize(), "mL", [max(cell, 0.0) for cell in read])


def _heads(s: Setup, record: Record, heads: list[float], rng: Random) -> None:
    pressures = s.permeameter == FLEXIBLE and "pressures" in s.extras
    if s.spacing:
        record.add("h1", "Manometer 1", "cm", _read([30 + head for head in heads], 0.05, rng))
        record.add("h2", "Manometer 2", "cm", _read([30.0] * len(heads), 0.05, rng))
    elif s.standpipes and "levels" in s.extras:
        share = 1 / s.outlet_area / s.fall_per_volume
        tails = [10 + (s.head - head) * share for head in heads]
        levels = [tail + head + s.head_zero for tail, head in zip(tails, heads, strict=True)]
        record.add("inlet level", "Headwater", "cm", _read(levels, 0.1, rng))
        record.add("outlet level", "Tailwater", "cm", _read(tails, 0.1, rng) if share else tails)
    elif not (pressures and "only pressures" in s.extras and not s.standpipes and s.head > 100):
        loss = 1.02 if record.has("apparatus.blank_head") else 1
        record.add("head", "Head", "cm", _read([head * loss + s.head_zero for head in heads], 0.1, rng))
    if pressures:
        back, stress = rng.choice([200.0, 300.0, 400.0]), rng.choice([50.0, 100.0, 200.0])
        record.keys["consolidation.effective_stress"] = (stress, "kPa")
        # Regulators act on the water in the standpipes, so they do not see the levels.
        rises = [(s.bias if s.standpipes else head) / CM_PER_KPA for head in heads]
        lines = {"inlet": rises, "outlet": [0.0] * len(heads), "cell": [stress] * len(heads)}
        for name, values in lines.items():
            zero = back + rng.uniform(-0.2, 0.2)
            record.add(
                name, f"{name.capitalize()} pressure", "kPa", _read([zero + v for v in values], 0.1, rng)
            )


def _ring(s: Setup, record: Record, rng: Random) -> None:
    keys, depths = record.keys, soaked(s)
    keys["infiltration.ring_diameter"] = (round(_about(s.diameter * 10, 0.004, rng)), "mm")
    keys["infiltration.head"] = (round(s.head, 1), "cm")
    keys["infiltration.water_content_gain"] = round(_about(s.gain, 0.03, rng), 3)
    if "title" in s.extras:
        record.title = {"Ring diameter (mm)": s.diameter * 10}
    if "sampled" in s.extras:
        keys["infiltration.wetted_depth"] = (_about(depths[-1] / s.gain, 0.05, rng), "cm")
    if s.method == VARIABLE:
        ring = record.number("infiltration.ring_diameter")
        tube = _about(20 * sqrt(s.inlet_area / pi), 0.008, rng) if s.permeameter == "closed-ring" else ring
        keys["infiltration.tube_diameter"] = (round(tube, 1), "mm")
        keys["infiltration.suction"] = (round(s.suction), "cm")
        heads = [s.head - depth * s.area / s.inlet_area for depth in depths]
        record.add("head", "Head", "cm", _read(heads, 0.1, rng))
    elif "levels" in s.extras:
        record.add("head", "Head", "cm", _read([s.head] * len(depths), 0.1, rng))
    if s.method != VARIABLE or "volumes" in s.extras:
        volumes = _read([depth * s.area for depth in depths], s.resolution, rng)
        record.add("inflow", "Inflow", "mL", [0.0, *volumes[1:]])

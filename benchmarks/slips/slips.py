"""The slips. Each takes a sound test and returns its record with the slip made, or None if it cannot apply.

With the record it says whether the evidence there shows the slip. The margins for that are judgements: they
lie well outside the honest errors, so that a careful checker would be sure.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import inf, pi, sqrt
from random import Random

from benchmarks.slips.observe import observe
from benchmarks.slips.physics import CM_PER_KPA
from benchmarks.slips.record import Record
from benchmarks.slips.setups import BOTH, FALLING, FLEXIBLE, HEAD, RISING, VARIABLE, Setup, spread

Slipped = tuple[Record, bool] | None
Slip = Callable[[Setup, Random], Slipped]
SLIPS: dict[str, Slip] = {}
VOLUMES = ("inflow", "outflow", "outer ring")
HEADS = ("head", "head end", "h1", "h2", "inlet level", "outlet level")


def slip(function: Slip) -> Slip:
    SLIPS[function.__name__.replace("_", "-")] = function
    return function


def _either(rng: Random, factor: float) -> float:
    return rng.choice([factor, 1 / factor])


def _off(factor: float, margin: float) -> bool:
    return not 1 / margin < factor < margin


def _own_k(record: Record, factor: float) -> bool:
    """Tell whether the sheet's own k shows that the result is out by this factor."""
    return record.has("k") and _off(factor, 1.3)


def _with(s: Setup, *extras: str) -> Setup:
    return replace(s, extras=s.extras | set(extras))


def _without(s: Setup, *extras: str) -> Setup:
    return replace(s, extras=s.extras - set(extras))


def _clear_flow(s: Setup) -> bool:
    """Tell whether an average interval passes ten graduations, so that a still one stands out."""
    step = 0.1 / s.fall_per_volume if s.standpipes else s.resolution
    return s.conductance * s.head * s.times[-1] / min(len(s.times), 12) > 10 * step


# The specimen's size


def _resized(s: Setup, wider: float, longer: float, *, whole_file: bool = False) -> Slipped:
    if s.ring:
        return None
    record, bulk = observe(s), wider**2 * longer
    for section in ("specimen", "final") if whole_file else ("specimen",):
        record.scale(f"{section}.diameter", wider)
        record.scale(f"{section}.length", longer)
    differs = _off(wider, 1.08) or _off(longer, 1.08)
    shown = (
        (bool(record.title) and differs)
        or _own_k(record, (1 if s.spacing else longer) / wider**2)
        or (record.has("gradient") and not s.spacing and _off(longer, 1.15))
    )
    if whole_file:
        for key in ("specimen.mass", "final.mass", "final.dry_mass"):
            record.scale(key, bulk)
        record.scale("apparatus.inner_ring_diameter", wider)
        return record, shown
    voids = (1 + s.void_ratio) * bulk - 1
    impossible = not max(0.1, s.void_ratio * s.saturation / 1.3) < voids < 20
    remeasured = record.has("final.length") and (_off(wider, 1.12) or _off(longer, 1.3))
    return record, shown or remeasured or (record.has("specimen.mass") and impossible)


def _size_slip(
    wider: Callable[[Random], float] | None, longer: Callable[[Random], float] | None, s: Setup, rng: Random
) -> Slipped:
    return _resized(s, wider(rng) if wider else 1, longer(rng) if longer else 1)


FACTORS: dict[str, Callable[[Random], float]] = {
    "cm-for-mm": lambda rng: _either(rng, 10),
    "inches-for-cm": lambda rng: _either(rng, 2.54),
    "misread": lambda rng: _either(rng, rng.uniform(1.15, 1.6)),
}
for _name, _factor in FACTORS.items():
    SLIPS[f"diameter-{_name}"] = partial(_size_slip, _factor, None)
    SLIPS[f"length-{_name}"] = partial(_size_slip, None, _factor)


@slip
def radius_for_diameter(s: Setup, rng: Random) -> Slipped:
    return _resized(s, _either(rng, 2), 1)


@slip
def both_sizes_in_wrong_unit(s: Setup, rng: Random) -> Slipped:
    factor = _either(rng, rng.choice([2.54, 10]))
    return _resized(s, factor, factor)


@slip
def diameter_and_length_swapped(s: Setup, rng: Random) -> Slipped:
    return _resized(s, s.length / s.diameter, s.diameter / s.length)


@slip
def area_typed_as_diameter(s: Setup, rng: Random) -> Slipped:
    return _resized(s, s.area / s.diameter / rng.choice([1, 10]), 1)


@slip
def another_specimens_file(s: Setup, rng: Random) -> Slipped:
    return _resized(s, _either(rng, rng.choice([1.43, 1.5])), rng.uniform(0.6, 1.6), whole_file=True)


@slip
def swelling_only_in_final_length(s: Setup, rng: Random) -> Slipped:
    if s.permeameter != "mould":
        return None
    return observe(replace(_with(s, "final size"), lengthening=rng.uniform(1.12, 1.25))), True


@slip
def shrinking_only_in_final_size(s: Setup, rng: Random) -> Slipped:
    if s.permeameter != "oedometer":
        return None
    s = replace(_with(s, "final size"), lengthening=rng.uniform(0.8, 0.88), void_ratio=1.0)
    return observe(s), True


@slip
def height_swells_but_not_diameter(s: Setup, rng: Random) -> Slipped:
    if s.permeameter != FLEXIBLE or s.form != "log" or s.standpipes:
        return None
    s = _without(_with(s, "final size"), "date", "refill")
    s = replace(s, lengthening=rng.uniform(1.07, 1.14), widening=1.0)
    record, rise = observe(s), -10 * s.length * (s.lengthening - 1)
    clock, rows = record.columns["time"], len(s.times)
    day = {"h": 24.0, "min": 1440.0, "s": 86400.0}[clock.unit]
    for name, column in record.columns.items():
        column.cells[:0] = [0.0 if name in VOLUMES else None] * 4
    clock.cells = [0.0, day, 2 * day, 3 * day, *(float(cell or 0) + 4 * day for cell in clock.cells[4:])]
    record.add("dial", "Displacement", "mm", [0.0, 0.7 * rise, *[rise] * (rows + 2)], ".2f")
    record.add("stage", "Stage", "", ["saturation"] * 4 + ["permeation"] * rows)
    return record, True


# Standpipes and methods


def _standpipes_scaled(s: Setup, factor: Callable[[float], float]) -> Slipped:
    if not s.standpipes:
        return None
    record = observe(s)
    ratio = factor(min(s.inlet_area, s.outlet_area))
    for end, area in (("inflow", s.inlet_area), ("outflow", s.outlet_area)):
        record.scale(f"apparatus.{end}_area", factor(area))
    return record, (record.has("inflow", "outflow") and _off(ratio, 1.2)) or _own_k(record, ratio)


@slip
def standpipe_area(s: Setup, rng: Random) -> Slipped:
    factor = _either(rng, spread(rng, 1.25, 6))
    return _standpipes_scaled(s, lambda _: factor)


@slip
def standpipe_bore_typed_as_area(s: Setup, rng: Random) -> Slipped:
    return _standpipes_scaled(s, lambda area: sqrt(4 / pi / area))


@slip
def one_standpipe_area(s: Setup, rng: Random) -> Slipped:
    if s.method != BOTH:
        return None
    record = observe(s)
    record.scale(f"apparatus.{rng.choice(['inflow', 'outflow'])}_area", _either(rng, rng.uniform(2, 6)))
    return record, record.has("inflow", "inlet level")


@slip
def standpipe_areas_swapped(s: Setup, rng: Random) -> Slipped:
    if s.method != BOTH or s.inlet_area == s.outlet_area:
        return None
    record, inlet, outlet = observe(s), "apparatus.inflow_area", "apparatus.outflow_area"
    record.keys[inlet], record.keys[outlet] = record.keys[outlet], record.keys[inlet]
    return record, record.has("inflow", "inlet level")


@slip
def two_levels_typed_one_moved(s: Setup, rng: Random) -> Slipped:
    if s.method not in (FALLING, RISING):
        return None
    record = observe(s)
    area = record.keys.get("apparatus.inflow_area") or record.keys["apparatus.outflow_area"]
    record.keys |= {"method": BOTH, "apparatus.inflow_area": area, "apparatus.outflow_area": area}
    return record, record.has("inflow", "outflow", "inlet level", "k")


@slip
def one_level_typed_two_moved(s: Setup, rng: Random) -> Slipped:
    if s.method != BOTH:
        return None
    record = observe(s)
    record.keys["method"] = rng.choice(["B", "C"]) if s.standard == "ASTM D5856" else FALLING
    if record.keys["method"] != "C" and rng.random() < 0.5:
        del record.keys["apparatus.outflow_area"]
    return record, record.has("inflow", "outflow", "inlet level") or _own_k(
        record, s.inlet_area * s.fall_per_volume
    )


@slip
def constant_typed_for_falling(s: Setup, rng: Random) -> Slipped:
    if not s.standpipes:
        return None
    record = observe(s)
    record.keys["method"] = rng.choice([HEAD, "constant-flow"])
    return record, True


@slip
def falling_typed_for_constant(s: Setup, rng: Random) -> Slipped:
    if s.standpipes or s.ring or s.standard == "ISO 17312":
        return None
    record, area = observe(s), (spread(rng, 0.2, 5), "cm2")
    record.keys |= {"method": rng.choice([FALLING, BOTH]), "apparatus.inflow_area": area}
    record.keys["apparatus.outflow_area"] = area
    return record, True


# Heads and pressures


def _biased(s: Setup, rng: Random) -> Setup:
    """Put a pressure difference over the levels, and shorten the times so that the levels move as far."""
    head, bias = rng.uniform(20, 40), rng.uniform(1, 3) * 70.4
    times = tuple(time * head / (head + bias) for time in s.times)
    return replace(s, head=head, bias=bias, times=times)


@slip
def bias_column_beside_levels(s: Setup, rng: Random) -> Slipped:
    if not s.standpipes or s.permeameter != FLEXIBLE or s.form != "log":
        return None
    s = _biased(_without(s, "pressures"), rng)
    record = observe(s)
    unit, size = rng.choice([("psi", 6.895), ("kPa", 1.0)])
    record.add("bias", "Bias pressure", unit, [s.bias / CM_PER_KPA / size] * len(s.times), ".2f")
    return record, True


@slip
def head_leaves_out_the_pressures(s: Setup, rng: Random) -> Slipped:
    if not s.standpipes or s.permeameter != FLEXIBLE or s.form != "log":
        return None
    return observe(_biased(_without(_with(s, "pressures"), "levels"), rng)), True


@slip
def head_zero(s: Setup, rng: Random) -> Slipped:
    """Offset a constant head, which only a second record of the head can show."""
    if s.ring or s.standpipes or s.spacing:
        return None
    record = observe(replace(s, head_zero=rng.choice([-1, 1]) * rng.uniform(0.2, 0.5) * s.head))
    if not record.has("head"):
        return None
    return record, record.has("inlet") and s.head > 100


@slip
def falling_head_zero(s: Setup, rng: Random) -> Slipped:
    """Offset a head that is logged through most of its fall, so that its logarithm curves."""
    if not s.standpipes or s.form != "logger":
        return None
    stretch = rng.uniform(1.2, 1.6) / (s.conductance * s.fall_per_volume * s.times[-1])
    times = tuple(round(s.times[1] * stretch + 1.0) * float(row) for row in range(len(s.times)))
    zero = rng.choice([-1, 1]) * rng.uniform(0.06, 0.15) * s.head
    return observe(replace(s, times=times, head_zero=zero)), True


@slip
def head_sags(s: Setup, rng: Random) -> Slipped:
    if s.method != HEAD or s.ring or s.form == "sheet":
        return None
    return observe(replace(s, sag=rng.uniform(0.2, 0.5))), True


@slip
def head_sags_but_one_figure_is_copied(s: Setup, rng: Random) -> Slipped:
    if s.method != HEAD or s.ring or s.form == "sheet" or s.head < 100 or s.permeameter != FLEXIBLE:
        return None
    record = observe(replace(_without(_with(s, "pressures"), "only pressures"), sag=rng.uniform(0.3, 0.5)))
    record.columns["head"].cells = [round(s.head, 1)] * len(s.times)
    return record, True


@slip
def blank_with_manometers(s: Setup, rng: Random) -> Slipped:
    if not s.spacing:
        return None
    record = observe(s)
    record.keys["apparatus.blank_head"] = (s.head * rng.uniform(0.15, 0.6), "cm")
    record.keys["apparatus.blank_flow"] = (s.conductance * s.head, "mL/s")
    return record, True


@slip
def no_manometer_spacing(s: Setup, rng: Random) -> Slipped:
    if not s.spacing:
        return None
    record = observe(s)
    del record.keys["apparatus.manometer_spacing"]
    return record, True


@slip
def manometer_spacing(s: Setup, rng: Random) -> Slipped:
    if not s.spacing:
        return None
    record, factor = observe(s), _either(rng, rng.choice([1.5, 2, 2.54, 10]))
    record.scale("apparatus.manometer_spacing", factor)
    return record, record.has("gradient", "k") or s.spacing * factor > 1.05 * s.length


@slip
def flow_downward_and_stress_not_as_planned(s: Setup, rng: Random) -> Slipped:
    if s.standard != "ISO 17313" or s.standpipes:
        return None
    record = observe(_with(s, "pressures"))
    record.columns["inlet"].heading, record.columns["outlet"].heading = "Top", "Base"
    record.scale("consolidation.effective_stress", _either(rng, 1.5))
    return record, True


@slip
def cell_below_the_inlet(s: Setup, rng: Random) -> Slipped:
    """Let the membrane lift, so that water passes beside the specimen."""
    if s.permeameter != FLEXIBLE or s.method != HEAD or s.head < 100:
        return None
    record = observe(replace(_with(s, "pressures"), wall_flow=spread(rng, 0.5, 10)))
    record.columns["cell"].cells = [float(cell or 0) - 4 for cell in record.columns["inlet"].cells]
    return record, True


# Headings, clocks and cells


def _reheaded(record: Record, names: tuple[str, ...], unit: str) -> bool:
    for name in names:
        if name in record.columns:
            record.columns[name].unit = unit
    return record.has(*names)


@slip
def head_unit(s: Setup, rng: Random) -> Slipped:
    record = observe(s)
    if not _reheaded(record, HEADS, rng.choice(["mm", "m", "in"])):
        return None
    if s.ring:
        return record, True
    twice = record.has("inflow", "outflow") if s.standpipes else record.has("k", "inlet")
    return record, twice or record.has("gradient")


@slip
def pressure_unit(s: Setup, rng: Random) -> Slipped:
    record = observe(s)
    return (record, True) if _reheaded(record, ("inlet", "outlet", "cell"), "psi") else None


@slip
def volume_unit(s: Setup, rng: Random) -> Slipped:
    record = observe(s)
    if not _reheaded(record, VOLUMES, rng.choice(["L", "mm3", "in3"])):
        return None
    return record, s.standpipes or s.method == VARIABLE or record.has("k", "infiltration.wetted_depth")


@slip
def minutes_for_hours(s: Setup, rng: Random) -> Slipped:
    record = observe(s)
    if not record.has("time"):
        return None
    clock = record.columns["time"]
    clock.unit = rng.choice(["h", "s"]) if clock.unit == "min" else "min"
    return record, record.has("date", "k")


@slip
def one_clock_runs_wrong(s: Setup, rng: Random) -> Slipped:
    if s.form == "sheet":
        return None
    record = observe(_with(s, "date", "two clocks"))
    record.columns["time"].scale(_either(rng, rng.uniform(1.2, 2)))
    return record, True


@slip
def fahrenheit_for_celsius(s: Setup, rng: Random) -> Slipped:
    record = observe(_with(s, "temperature"))
    column = record.columns["temperature"]
    if rng.random() < 0.5:
        column.unit = "°F"
    else:
        column.cells = [float(cell or 0) * 1.8 + 32 for cell in column.cells]
    return record, True


@slip
def decimal_point_in_one_reading(s: Setup, rng: Random) -> Slipped:
    if s.form == "logger":
        return None
    record = observe(s)
    cells = record.columns[rng.choice([name for name in (*VOLUMES, *HEADS) if record.has(name)])].cells
    row = -rng.randint(1, 4)
    cells[row] = float(cells[row] or 0) * _either(rng, 10)
    return record, True


@slip
def reference_temperature(s: Setup, rng: Random) -> Slipped:
    if s.standard not in ("ISO 17313", "ASTM D5856"):
        return None
    record = observe(s)
    record.keys["permeation.reference_temperature"] = (rng.choice([10, 27]), "°C")
    return record, True


# Time without flow


def _shut(s: Setup, spans: list[tuple[float, float]]) -> Slipped:
    if s.ring or s.standard == "ISO 17312":
        return None
    return observe(replace(_without(s, "refill"), shut=tuple(spans))), _clear_flow(s)


@slip
def valves_shut_every_night(s: Setup, rng: Random) -> Slipped:
    marks = s.times[:: len(s.times) // 8] if s.form == "logger" else s.times
    return _shut(s, list(pairwise(marks))[1::2])


@slip
def valves_shut_for_a_while(s: Setup, rng: Random) -> Slipped:
    rows = len(s.times)
    first = int(rows * rng.uniform(0.55, 0.7))
    return _shut(s, [(s.times[first], s.times[first + max(int(rows * rng.uniform(0.08, 0.2)), 1)])])


@slip
def valves_shut_at_the_end(s: Setup, rng: Random) -> Slipped:
    return _shut(s, [(s.times[-1 - max(int(len(s.times) * rng.uniform(0.05, 0.35)), 1)], inf)])


# Leaks, masses and the specimen's state


@slip
def wall_leak_with_no_ring_diameter(s: Setup, rng: Random) -> Slipped:
    if s.permeameter != "mould" or s.method != HEAD:
        return None
    record = observe(replace(_with(s, "double ring"), wall_flow=spread(rng, 0.5, 10)))
    del record.keys["apparatus.inner_ring_diameter"]
    return record, True


@slip
def wall_leak_in_a_double_ring(s: Setup, rng: Random) -> Slipped:
    if s.permeameter != "mould" or s.method != HEAD:
        return None
    return observe(replace(_with(s, "double ring"), wall_flow=spread(rng, 0.5, 10))), True


@slip
def inlet_leaks(s: Setup, rng: Random) -> Slipped:
    if s.method != HEAD or s.ring or s.k >= 1e-3:
        return None
    return observe(replace(s, leak=spread(rng, 0.6, 4))), _clear_flow(s)


@slip
def ends_unsaturated(s: Setup, rng: Random) -> Slipped:
    if s.ring or s.k >= 1e-3:
        return None
    final = rng.uniform(0.55, 0.78)
    s = replace(_with(s, "mass", "final mass", "final size"), saturation=final - 0.05, final_saturation=final)
    return observe(replace(s, hindrance=final**-3)), True


@slip
def tare_left_in_a_mass(s: Setup, rng: Random) -> Slipped:
    if s.ring or s.k >= 1e-3:
        return None
    record = observe(_with(s, "mass", "final mass"))
    record.scale(rng.choice(["specimen.mass", "final.mass", "final.dry_mass"]), rng.uniform(1.15, 2))
    return record, True


@slip
def decimal_point_in_a_mass(s: Setup, rng: Random) -> Slipped:
    if s.ring:
        return None
    record = observe(_with(s, "mass"))
    record.scale(rng.choice(["specimen.mass", "specimen.water_content"]), _either(rng, 10))
    return record, record.has("final.dry_mass")


@slip
def pore_volumes_with_no_mass(s: Setup, rng: Random) -> Slipped:
    if s.ring:
        return None
    record = observe(_without(s, "mass", "final mass"))
    record.keys["permeation.pore_volumes"] = 2.0
    return record, True


# Rings


@slip
def ring_diameter(s: Setup, rng: Random) -> Slipped:
    if not s.ring:
        return None
    record, factor = observe(s), _either(rng, rng.choice([1.5, 2, 2.54, 10]))
    record.scale("infiltration.ring_diameter", factor)
    return record, bool(record.title) or (record.has("infiltration.wetted_depth") and _off(factor, 1.9))


@slip
def ring_tube_diameter(s: Setup, rng: Random) -> Slipped:
    if s.method != VARIABLE:
        return None
    record = observe(s)
    record.scale("infiltration.tube_diameter", _either(rng, rng.choice([2, 2.54, 10])))
    return record, record.has("inflow", "infiltration.wetted_depth")


@slip
def ring_head(s: Setup, rng: Random) -> Slipped:
    if not s.ring:
        return None
    record = observe(s)
    record.scale("infiltration.head", _either(rng, rng.choice([2.54, 10])))
    return record, record.has("head")


@slip
def ring_wetted_depth(s: Setup, rng: Random) -> Slipped:
    if not s.ring:
        return None
    record = observe(_with(s, "sampled"))
    record.scale("infiltration.wetted_depth", _either(rng, 10))
    return record, True


@slip
def ring_water_content_gain(s: Setup, rng: Random) -> Slipped:
    if not s.ring:
        return None
    record = observe(s)
    record.scale("infiltration.water_content_gain", rng.choice([0.1, 0.01]))
    return record, record.has("infiltration.wetted_depth")


# Slips that no data can show, however much is written down


@slip
def wall_leak_in_a_single_ring(s: Setup, rng: Random) -> Slipped:
    if s.permeameter not in ("mould", "oedometer") or s.method != HEAD:
        return None
    return observe(replace(_without(s, "double ring"), wall_flow=spread(rng, 0.3, 10))), False


@slip
def clogged_disc(s: Setup, rng: Random) -> Slipped:
    return None if s.ring or s.spacing else (observe(replace(s, hindrance=rng.uniform(1.2, 2))), False)


@slip
def valves_shut_for_part_of_every_interval(s: Setup, rng: Random) -> Slipped:
    if s.ring or s.form == "logger" or s.method == "constant-flow":
        return None
    share = rng.uniform(0.2, 0.6)
    return observe(replace(s, shut=tuple((a, a + share * (b - a)) for a, b in pairwise(s.times)))), False


@slip
def thermometer_reads_wrong(s: Setup, rng: Random) -> Slipped:
    record = observe(_without(_with(s, "temperature"), "k at 20"))
    column, error = record.columns["temperature"], rng.choice([-1, 1]) * rng.uniform(5, 8)
    column.cells = [float(cell or 0) + error for cell in column.cells]
    return record, False

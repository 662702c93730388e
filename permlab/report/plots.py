"""Which charts a report has, and what is on them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from permlab.model.record import Record
from permlab.model.result import ConsolidationResult, Determination, Result
from permlab.model.scan import Role
from permlab.report.charts import DASHES, DOTS, GREY, HOLLOW_DOTS, LINE, NAVY, RUST, TEAL, Chart
from permlab.report.item_values import known_ends
from permlab.report.labels import with_end
from permlab.report.limits import PlotLimits, plot_limits
from permlab.report.notation import power_of_ten, size_of, time_unit
from permlab.report.thinning import FLOW_ROLES, ThinnedSeries
from permlab.report.verdict import is_used
from permlab.standards import permeameter_of, standard_of

_VOLUMES = {Role.INFLOW: "inflow", Role.OUTFLOW: "outflow", Role.OUTFLOW_OUTER: "outer ring"}
_PRESSURES = {
    Role.CELL_PRESSURE: "cell", Role.VERTICAL_STRESS: "vertical", Role.INLET_PRESSURE: "inlet",
    Role.OUTLET_PRESSURE: "outlet", Role.PORE_PRESSURE: "pore",
}  # fmt: skip
_LOG_SCALE_RATIO = 20  # Where k varies by more than this factor, a linear axis would flatten its final level.
_LEAST_TEMPERATURE_SPAN = 3.0  # °C. On a shorter axis a steady room would look unsteady.
_MOST_MARKERS = 40  # A curve of more readings than this is drawn as a plain line.


def charts(record: Record, readings: dict[Role, ThinnedSeries]) -> list[Chart]:
    """Return the charts that have something to show, with the wide ones first."""
    result, limits = record.result, plot_limits(record.plan, record.result)
    every = [
        *_determinations(record, limits),
        _against_stress(result),
        _saturation(result, limits.b_target),
        _consolidation(result.consolidation),
        *_readings(record, readings),
    ]
    return sorted((chart for chart in every if chart.curves), key=lambda chart: not chart.wide)


def _scale(values: Sequence[float]) -> tuple[float, str]:
    """Return a power of ten that suits these velocities, and its name with the unit."""
    typical = float(np.median([abs(value) for value in values if value] or [1.0]))
    scale = 10.0 ** math.floor(math.log10(typical))
    return scale, str(power_of_ten(scale)).removeprefix("1.0 × ")


def _k_name(result: Result) -> str:
    return "k" if result.k_ref is None else f"k at {result.reference_temperature:g} °C"


def _determinations(record: Record, limits: PlotLimits) -> Iterator[Chart]:
    """Yield the charts that have a point for each determination."""
    result, every = record.result, record.result.determinations
    if not every:
        return
    ring, stepped = permeameter_of(record.plan).is_ring, standard_of(record.plan).stepped_heads
    if stepped or (len(result.series) > 1 and len({step.load for step in result.series}) == 1):
        yield _against_gradient(record, wide=stepped)
    clock = time_unit(every[-1].end)
    x_label = f"Time of {'measuring' if ring else 'flow'}, {clock}"

    def scatter(chart: Chart, values: Sequence[float | None], scale: float = 1.0) -> Chart:
        for used, label, style in ((False, "not used", HOLLOW_DOTS), (True, "used for k", DOTS)):
            pairs = zip(every, values, strict=True)
            points = [(d.end, v) for d, v in pairs if v is not None and is_used(d, record) == used]
            x, y = np.reshape(points, (-1, 2)).T
            chart.draw(
                x / size_of(clock), y / scale, label if chart.wide else "", NAVY if used else GREY, style
            )
        return chart

    ks = [d.k if result.k_ref is None else d.k_ref for d in every]  # One axis never mixes the two kinds.
    known = [k for k in ks if k is not None]
    scale, unit = _scale(known)
    chart = Chart("k against time", x_label, f"{_k_name(result)}, {unit}", wide=True, from_zero="xy")
    if known and max(known) > _LOG_SCALE_RATIO * min(known) > 0:
        chart.logarithmic = "y"
    if k := result.reported_k:
        chart.draw([0, every[-1].end / size_of(clock)], [k / scale] * 2, "result", TEAL, DASHES)
        if share := limits.k_band:
            chart.band = k / scale * (1 - share), k / scale * (1 + share), f"± {share * 100:g} %"
    yield scatter(chart, ks, scale)
    flows = "Inflow / outflow" if record.plan.method.holds_flow else "Outflow / inflow"
    low, high = limits.flow_ratio
    for title, y_label, ratios in (
        ("Flow ratio against time", flows, [d.flow_ratio for d in every]),
        ("Ring ratio against time", "Outer flux / inner flux", [d.ring_ratio for d in every]),
    ):
        yield scatter(
            Chart(title, x_label, y_label, from_zero="xy", band=(low, high, f"{low:g} to {high:g}")), ratios
        )


def _against_gradient(record: Record, wide: bool) -> Chart:
    """Plot velocity against gradient, which is a straight line where Darcy's law holds."""
    result = record.result
    used = [d for d in result.determinations if not result.series or not result.series[d.step].abandoned]
    scale, unit = _scale([d.k * d.gradient for d in used])
    chart = Chart("Velocity against gradient", "Gradient h/L", f"V/(A t), {unit}", wide, from_zero="xy")

    def turbulent(d: Determination) -> bool:
        return bool(result.series) and result.series[d.step].laminar is False

    for past, label, colour, style in (
        (False, "measured", NAVY, DOTS),
        (True, "turbulent", RUST, HOLLOW_DOTS),
    ):
        group = [d for d in used if turbulent(d) == past and (d.used or past)]
        chart.draw(
            [d.gradient for d in group], [d.k * d.gradient / scale for d in group], label, colour, style
        )
    if result.k and used:
        steepest = max(d.gradient for d in used)
        chart.draw([0, steepest], [0, result.k * steepest / scale], "Darcy's law", TEAL, DASHES)
    return chart


def _against_stress(result: Result) -> Chart:
    steps = [step for step in result.series if not step.abandoned]
    points = [
        (step.effective_stress.mean / 1e3, k)
        for step in steps
        if step.effective_stress and (k := step.reported_k)
    ]
    scale, unit = _scale([k for _, k in points])
    x_label, y_label = "Mean effective stress, kPa", f"{_k_name(result)}, {unit}"
    chart = Chart("k against effective stress", x_label, y_label, from_zero="xy")
    if len({step.load for step in steps}) > 1:
        chart.draw([stress for stress, _ in points], [k / scale for _, k in points], "", NAVY, DOTS)
    return chart


def _saturation(result: Result, target: float) -> Chart:
    chart = Chart("Saturation", "Back pressure, kPa", "B-value", from_zero="xy")
    chart.band = target, 1.0, f"target: {target:g} or more"
    checks = result.saturation.b_checks
    points = [(c.back_pressure / 1e3, c.b_value) for c in checks if c.back_pressure is not None and c.b_value]
    x, y = np.reshape(points, (-1, 2)).T
    chart.draw(x, y, "", NAVY, DOTS | LINE | {"linestyle": "-"})
    return chart


def _consolidation(load: ConsolidationResult) -> Chart:
    """Plot the last load against log time, with the levels and times of Casagrande's construction."""
    name, unit = ("Water drained", "mL") if load.measure == "volume" else ("Settlement", "mm")
    chart = Chart("Consolidation, last load", "Time, min", f"{name}, {unit}", logarithmic="x", downward=True)
    seconds, change = np.reshape([point for point in load.curve if point[0] > 0], (-1, 2)).T
    chart.draw(seconds / 60, change / size_of(unit), "", NAVY, DOTS | {"markersize": 1.6})
    if len(seconds) and load.d0 is not None and load.d100 is not None and load.t50 and load.t100:
        ends, d0, d100 = seconds[[0, -1]] / 60, load.d0 / size_of(unit), load.d100 / size_of(unit)
        chart.draw([*ends, np.nan, *ends], [d0, d0, np.nan, d100, d100], "0 and 100 %", GREY, DASHES)
        chart.draw([load.t50 / 60], [(d0 + d100) / 2], "t50", RUST, DOTS | {"markersize": 4.5})
        chart.draw([load.t100 / 60], [d100], "t100", TEAL, DOTS | {"marker": "s", "markersize": 4.2})
    return chart


def _readings(record: Record, readings: dict[Role, ThinnedSeries]) -> Iterator[Chart]:
    """Yield the charts of raw readings against time."""
    gaps = [
        (e.time, e.time + e.data["seconds"])
        for e in record.events
        if e.kind == "gap" and e.data.get("seconds")
    ]
    ring, ends = permeameter_of(record.plan).is_ring, known_ends(record)
    for title, y_label, unit, roles in (
        ("Volume against time", "Volume", "mL", _VOLUMES),
        ("Head against time", "Head", "mm", {Role.HEAD: "head"}),
        ("Pressures over the whole test", "Pressure", "kPa", _PRESSURES),
        ("Temperature", "Temperature", "°C", {Role.TEMPERATURE: "temperature"}),
    ):
        points = {role: readings[role].points() for role in roles if role in readings}
        if not points:
            continue
        whole = FLOW_ROLES.isdisjoint(roles)  # These readings span the whole test, and not only the flow.
        start = 0.0 if whole else min(times[0] for times, _ in points.values())
        end = max(times[-1] for times, _ in points.values())
        clock = time_unit(end - start)
        x_label = f"{'Time' if whole or ring else 'Time of flow'}, {clock}"
        chart = Chart(title, x_label, f"{y_label}, {unit}", from_zero="xy")
        if Role.TEMPERATURE in roles:
            chart.from_zero, chart.least_span = "x", _LEAST_TEMPERATURE_SPAN
        chart.gaps = [
            ((a - start) / size_of(clock), (b - start) / size_of(clock)) for a, b in gaps if start <= a < end
        ]
        for (role, (times, values)), colour in zip(
            points.items(), (NAVY, RUST, TEAL, GREY, "black"), strict=False
        ):
            style = (
                DOTS | LINE | {"linestyle": "-", "markersize": 2.4} if len(times) <= _MOST_MARKERS else LINE
            )
            name = with_end(roles[role], ends.get(role)) if len(roles) > 1 else ""
            chart.draw((times - start) / size_of(clock), values / size_of(unit), name, colour, style)
        if Role.HEAD in points:
            seconds, heads = np.reshape(record.result.infiltration.fitted_heads, (-1, 2)).T
            chart.draw(seconds / size_of(clock), heads / size_of(unit), "fitted", RUST, DASHES)
        yield chart

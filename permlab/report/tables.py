"""The tables of the result: the specimen, the determinations and the steps, with how to work out k."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from permlab.analysis.flow.determination import standpipe
from permlab.model.plan import Plan, circle
from permlab.model.record import Record
from permlab.model.result import Determination, Result, SeriesStep
from permlab.report.notation import MISSING, ReportUnits, figure, joined, label, percent, size_of, time_unit
from permlab.report.verdict import headline_step, is_used
from permlab.standards import permeameter_of, standard_of

MOST_DETERMINATIONS = 300  # This many rows fill about five pages. Beyond it only a selection is listed.
Cells = Sequence[str | None]  # These are the cells of one column, with None for an empty one.

_STATE = {
    "length": (".2f", "mm"), "diameter": (".2f", "mm"), "mass": (".1f", "g"), "water_content": (".1f", "%"),
    "bulk_density": (".2f", "Mg/m³"), "dry_density": (".2f", "Mg/m³"), "void_ratio": (".3f", ""),
    "saturation": (".0f", "%"),
}  # fmt: skip
_UNSEEN_DURING_FLOW = ("mass", "water_content", "bulk_density", "saturation")


@dataclass(frozen=True)
class ReportTable:
    """A titled table of the PDF, with every cell already written as text. Its notes go above it."""

    title: str
    headings: Sequence[str] = ()  # A line break separates a name from its unit.
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    marked: Sequence[int] = ()  # These rows are shaded.
    widths: Sequence[float] = ()  # A table of text gives each column's share, or 0 to fit its contents.


def from_columns(
    title: str, columns: Mapping[str, Cells], notes: list[str], marked: Sequence[int] = ()
) -> ReportTable:
    """Make a table of numbers from its columns, leaving out those that are empty."""
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    rows = [[cell or "–" for cell in row] for row in zip(*filled.values(), strict=True)]
    return ReportTable(title, list(filled), rows, notes, marked)


def specimen(result: Result, units: ReportUnits) -> ReportTable:
    states, rows = (result.specimen.initial, result.specimen.tested, result.specimen.final), []
    for name, si in _STATE.items():
        for form, unit in (si, *units.others(si[1])):
            cells = [figure(getattr(state, name), form, unit) or MISSING for state in states]
            if name in _UNSEEN_DURING_FLOW:
                cells[1] = "–"
            rows.append([f"{label(name)}, {unit}" if unit else label(name), *cells])
    return ReportTable("Specimen", ["", "Initial", "During flow", "Final"], rows)


def _volume(d: Determination, plan: Plan) -> float | None:
    """Return the volume from which the determination's k was worked out."""
    area = None if permeameter_of(plan).is_ring else standpipe(plan)
    if area and d.head_start is not None and d.head_end is not None:
        return area * (d.head_start - d.head_end)
    measured = [volume for volume in (d.inflow, d.outflow) if volume is not None]
    return fmean(measured) if measured else None


def determinations(record: Record) -> ReportTable:
    plan, result = record.plan, record.result
    every = result.determinations
    stride = 1 + (len(every) - 1) // MOST_DETERMINATIONS
    numbers = [n for n, d in enumerate(every) if d.used or n % stride == 0]
    shown = [every[n] for n in numbers]
    if not shown:
        return ReportTable("Determinations", notes=["There are none."])

    def column(read: Callable[[Determination], float | None], form: str, unit: str = "") -> Cells:
        return [figure(read(d), form, unit) for d in shown]

    def fixed(read: Callable[[Determination], float | None], unit: str) -> Cells:
        """Write a column with enough decimals to give its smallest value four figures."""
        least = min((abs(value) / size_of(unit) for d in shown if (value := read(d))), default=1.0)
        return column(read, f".{min(max(3 - int(f'{least:e}'.split('e')[1]), 0), 5)}f", unit)

    clock = time_unit(every[-1].end)
    velocities = standard_of(plan).stepped_heads or permeameter_of(plan).is_ring
    columns = {
        "No.": [str(n + 1) for n in numbers],
        "Step": [str(d.step + 1) for d in shown] if len(result.series) > 1 else [],
        f"End\n{clock}": column(lambda d: d.end, ".2f", clock),
        "t\ns": fixed(lambda d: d.end - d.start, "s"),
        "Inflow\nmL": fixed(lambda d: d.inflow, "mL"),
        "Outflow\nmL": fixed(lambda d: d.outflow, "mL"),
        "h₁\nmm": column(lambda d: d.head_start, ".2f", "mm"),
        "h₂\nmm": column(lambda d: d.head_end, ".2f", "mm"),
        "h\nmm": fixed(lambda d: d.head, "mm"),
        "Gradient\ni": fixed(lambda d: d.gradient, ""),
        "V/(A t)\nm/s": column(lambda d: d.k * d.gradient, ".2E") if velocities else [],
        "Flow\nratio": column(lambda d: d.flow_ratio, ".2f"),
        "Ring\nratio": column(lambda d: d.ring_ratio, ".2f"),
        "T\n°C": column(lambda d: d.temperature, ".1f"),
        "R": column(lambda d: d.k_ref / d.k if d.k_ref and d.k else None, ".3f"),
        "k\nm/s": column(lambda d: d.k, ".2E"),
        f"k at {result.reference_temperature:g} °C\nm/s": column(lambda d: d.k_ref, ".2E"),
    }
    notes = [_ring_working(record) if permeameter_of(plan).is_ring else _working(record)]
    notes.append(
        f"{'The corrected k is R k, where R is the ratio of the viscosities. ' if result.k_ref else ''}"
        "The shaded rows give the result."
    )
    if len(shown) < len(every):
        notes.append(f"{len(shown)} of {len(every)} are listed; the xlsx and JSON exports hold them all.")
    marked = [row for row, d in enumerate(shown) if is_used(d, record)]
    return from_columns("Determinations", columns, notes, marked)


def _working(record: Record) -> str:
    """Give the formula and the dimensions with which a reader can check each k by hand."""
    plan, result = record.plan, record.result
    spacing, tested, area = plan.apparatus.manometer_spacing, result.specimen.tested, standpipe(plan)
    length = (
        f"L = {figure(spacing or tested.length, '.2f', 'mm')} mm{' between the manometers' * bool(spacing)}"
    )
    sizes = f"{length} and A = {figure(tested.area, '.2f', 'cm²')} cm²"
    if len({step.load for step in result.series}) > 1:
        sizes = "L and A as listed for each step"
    volume = "V is the mean of the inflow and the outflow, or the one that was measured"
    if area and "standpipe" not in result.corrections:
        volume = f"V = a (h₁ − h₂), where the standpipes give a = {figure(area, '.4g', 'cm²')} cm²"
    head = "h is the mean head"
    if any(d.head_start is not None for d in result.determinations):
        head = "h = (h₁ − h₂) / ln(h₁/h₂)"
    less = ", less the loss in the apparatus" if plan.apparatus.blank_head else ""
    return f"k = V L / (A t h) and i = h / L, with {sizes}. {volume}; {head}{less}."


def _ring_working(record: Record) -> str:
    """Give the formula and the dimensions with which a reader can check a ring's k by hand."""
    ring, found = record.plan.infiltration, record.result.infiltration
    area = f"V is the inflow and A = {figure(circle(ring.ring_diameter), '.1f', 'cm²') or MISSING} cm²"
    if record.plan.method.head_falls:
        return (
            f"In each row k = V / (A t i), where {area}; i is the mean gradient that equation C.8 of "
            "ISO 22282-5 gives for that fall. The result is that equation fitted to all the readings."
        )
    depth = figure(found.wetted_depth, ".1f", "mm")
    return (
        f"k = V / (A t i), where {area}. i = (Zw + h) / Zw, and the wetted depth Zw grows with the volume to "
        f"{depth} mm. The result is the velocity over the shaded rows, divided by the final gradient."
    )


def series(record: Record) -> ReportTable | None:
    """Return the table of gradients or stresses, if k was measured at more than one."""
    result, steps = record.result, record.result.series
    if len(steps) < 2:
        return None
    stresses = [step.effective_stress for step in steps]
    last = {d.step: d for d in result.determinations if d.k > 0}
    sized = [last.get(n) for n in range(len(steps))] if len({step.load for step in steps}) > 1 else []
    columns: dict[str, Cells] = {
        "Step": [str(n + 1) for n in range(len(steps))],
        "Mean effective\nstress, kPa": [figure(s.mean if s else None, ".0f", "kPa") for s in stresses],
        "L\nmm": [figure(d.head / d.gradient, ".2f", "mm") if d else None for d in sized],
        "A\ncm²": [figure(_area(d, record.plan), ".2f", "cm²") if d else None for d in sized],
        "Gradient\ni": [figure(s.gradient, "#.3g") for s in steps],
        "T\n°C": [figure(s.temperature, ".1f") for s in steps],
        "k\nm/s": [figure(s.k, ".2E") for s in steps],
        f"k at {result.reference_temperature:g} °C\nm/s": [figure(s.k_ref, ".2E") for s in steps],
        "Uncertainty\n95 %": [f"± {percent(s.k_uncertainty)}" if s.k_uncertainty else None for s in steps],
        "State": [_state_of(step) for step in steps],
    }
    marked = [n for n, step in enumerate(steps) if step.laminar] or [headline_step(result)]
    return from_columns("Steps of the series", columns, ["The shaded rows give the result."], marked)


def _area(d: Determination, plan: Plan) -> float | None:
    """Work the specimen's area back out of a determination, as the result does not keep it for each step."""
    volume = _volume(d, plan)
    return volume and volume / (d.k * d.gradient * (d.end - d.start))


def _state_of(step: SeriesStep) -> str | None:
    return joined(
        "superseded: gradient changed" if step.abandoned else "steady" if step.steady else "not steady",
        {True: "laminar", False: "turbulent", None: None}[step.laminar],
        "reversed" if step.reversed else None,
        by=", ",
    )

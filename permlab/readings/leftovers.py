"""Accounts for every column that k was not worked out from.

A laboratory's sheet holds many columns that are worked out from the others, such as a fall, a mean or a rate.
Each leftover column is therefore compared with all that the used ones give. One that bears on k and matches
nothing puts k in doubt. Every threshold in this file is a judgement.
"""

import re
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from permlab.model.fact import Fact
from permlab.model.plan import Plan, circle
from permlab.model.scan import Role
from permlab.model.units import Dimension
from permlab.readings.arrays import Indices, Numbers
from permlab.readings.files.grid import TOP_ROWS
from permlab.readings.formats.scan_log import ScanLog
from permlab.readings.formats.sheet import DataSheet
from permlab.readings.table.headings import Heading, dimension_of, is_figure, read_heading, unit_of
from permlab.readings.table.sample import ColumnSample, first_cells, read_sample, with_unit_of_cells
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.vocabulary import AMBIENT, names_for
from permlab.soil.water import DENSITY, UNIT_WEIGHT

_D = Dimension
_BEARING = (_D.LENGTH, _D.PRESSURE, _D.VOLUME, _D.MASS, _D.FLOW, _D.TIME)  # These may bear on k.
_BEARING_WORDS = re.compile(r"(?i)\b(?:pressure|head|level|volume|burette|standpipe|regulator)\b")
# A heading with one of these words is about something else, or is worked out by a fit.
_HARMLESS = re.compile(
    r"(?i)room|ambient|atmos|baro|\blab|fit|model|predict|calc|theor|error|resid|deviat|uncert|toler"
    r"|target|effective|stress|σ|(?<!water )depth|front|swell|heave|settle|strain|load|force|cell|confin|pore"
    r"|conductiv|\bec\b|dry|wet|moist|soil|specimen|sample|mou?ld|diam|length|thick|rain|ratio|\bln|\blog|sqrt|√"
    r"|set ?point|remark|comment|note|\bno\b|number|supply|vacuum|correction|factor"
)
_NO_BEARING = {
    "displacement",
    "vertical_stress",
    "pore_pressure",
    "cell_pressure",
    "cell_gauge",
    "cell_volume",
}
_ATMOSPHERE = (80e3, 108e3)  # An "air pressure" within these Pa is the room's.
_AGREE = 0.03  # A column agrees with a figure within this share, besides the rounding of its last digit.
_RATES_AGREE = 0.1  # A flow meter shows one moment's flow, and volumes show the mean of an interval.
_THERMOMETERS_AGREE = 3.0  # This many degrees move k by about 7 %.


def account_for_leftovers(table: ReadingsTable, plan: Plan, readings: ScanLog | DataSheet) -> None:
    """Tell the import report of each unused column that agrees with the readings, or puts k in doubt."""
    at = np.flatnonzero(readings.rows <= TOP_ROWS)
    rows, report = readings.rows[at], table.report
    taken = table.taken | report.compared
    known: dict[Dimension, list[Numbers]] = {}
    for index, heading in enumerate(table.layout.headings):
        if index in taken or not heading.text or table.settings.ignores(heading.text):
            continue
        cells = first_cells(table, index, rows if len(rows) else np.arange(table.layout.first, TOP_ROWS) + 1)
        text = with_unit_of_cells(heading, cells)
        own = read_heading(text)
        if own.name in table.settings.headings or own.name in _NO_BEARING or not any(map(is_figure, cells)):
            continue
        if own.name == "temperature" and len(rows):
            _compare_thermometers(table, index, own, cells, rows)
            continue
        unit = own.unit if own.name else unit_of(text)
        dimension = own.dimension or dimension_of(unit, _BEARING)
        if own.name == "gross" and "tare" in table:  # The table holds it less its tare.
            cells, unit = list(map(str, table.values["gross"][_places(table, rows)])), "kg"
        if not own.name and _HARMLESS.search(heading.text):
            continue
        if not dimension or (dimension not in _BEARING and own.name != "infiltration_rate"):
            if not own.name and not unit and _BEARING_WORDS.search(heading.text):
                report.doubt(Fact("readings.unplaced", heading=heading.text, names=[]))
            continue
        sample = read_sample(table, cells, unit, dimension)
        size = np.nanmax(abs(np.nan_to_num(sample.values)))
        if not size or (re.search(r"(?i)\bair\b", text) and _ATMOSPHERE[0] < size < _ATMOSPHERE[1]):
            continue
        known = known or _known(table, plan, readings, at)
        if len(rows) and _compare(table, own, dimension, sample, known):
            report.compared.add(index)
        else:
            report.doubt(Fact("readings.unplaced", heading=heading.text, names=names_for(dimension)))


def _compare(
    table: ReadingsTable,
    heading: Heading,
    dimension: Dimension,
    sample: ColumnSample,
    known: dict[Dimension, list[Numbers]],
) -> bool:
    """Return whether a column was compared: it agrees with the readings, or it is known and has a doubt."""
    kind, size = _common(dimension)
    values = abs(sample.values) / size
    tolerance = values * (sample.rounding + (_RATES_AGREE if kind in (_D.FLOW, _D.VELOCITY) else _AGREE))
    plain = [form for series in known[kind] for form in _forms(series)]
    mixed = (form for series in _mixtures(known[kind]) for form in _forms(series))
    for form in (*plain, *mixed):
        both = (values > 0) & np.isfinite(form)
        if (abs(form - values) <= tolerance)[both].sum() > both.sum() / 2:
            return True
    # The figure that it should have matched is the one that it follows most closely.
    pairs = [(values[both], form[both]) for form in plain if (both := (values > 0) & (form > 0)).any()]
    if not heading.name or not pairs:
        return False
    ours, theirs = min(
        pairs, key=lambda pair: round(float(np.std(np.log(pair[0] / pair[1]))), 2) - len(pair[0]) / 20
    )
    table.report.doubt(
        Fact(
            "readings.column-differs",
            heading=heading.text,
            own=float(np.median(ours)) * size,
            expected=float(np.median(theirs)) * size,
            dimension=dimension,
        )
    )
    return True


def _common(dimension: Dimension) -> tuple[Dimension, float]:
    """Return the dimension in which columns of this one are compared, and how many of its units make one."""
    return {_D.PRESSURE: (_D.LENGTH, UNIT_WEIGHT), _D.MASS: (_D.VOLUME, DENSITY)}.get(
        dimension, (dimension, 1)
    )


def _forms(series: Numbers) -> Iterator[Numbers]:
    """Yield a series as it is, from its start, as steps written in either row, as a total and as means."""
    steps = np.diff(series)
    yield abs(series)
    yield abs(series - series[0])
    yield abs(np.append(np.nan, steps))
    yield abs(np.append(steps, np.nan))
    yield abs(np.nancumsum(series))
    yield abs(np.append(np.nan, series[:-1] + steps / 2))


def _mixtures(known: list[Numbers]) -> Iterator[Numbers]:
    """Yield the difference, the mean and the sum of each pair, but never a series added to its own copy."""
    for one, other in combinations(known, 2):
        yield from (one - other, (one + other) / 2)
        if not np.isclose(one, other, _AGREE, 0)[1:].any():
            yield one + other


def _known(
    table: ReadingsTable, plan: Plan, readings: ScanLog | DataSheet, at: Indices
) -> dict[Dimension, list[Numbers]]:
    """Return what the readings and the used columns give at these places in the readings, by dimension."""
    known: dict[Dimension, list[Numbers]] = {_D.LENGTH: [], _D.VOLUME: [], _D.TIME: [], _D.FLOW: []}
    if not len(at):
        return known
    if isinstance(readings, ScanLog):
        seconds = readings.seconds[at]
        series = {role: values[at] for role, values in readings.values.items()}
    else:
        intervals = [readings.intervals[index] for index in at]
        seconds = np.cumsum([each.duration for each in intervals])
        series = {Role.HEAD: np.array([each.head_start for each in intervals])}
        for role in (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER):
            series[role] = np.cumsum([getattr(each, role) or 0.0 for each in intervals])
        known[_D.TIME].append(np.diff(seconds, prepend=0))
        known[_D.LENGTH].append(np.array([each.head_start - each.head_end for each in intervals]))
    known[_D.TIME].append(seconds)
    volumes = [values for role, values in series.items() if role.dimension is _D.VOLUME and values.any()]
    apparatus, ring = plan.apparatus, plan.infiltration
    areas = [apparatus.inflow_standpipe, apparatus.outflow_standpipe, circle(ring.ring_diameter)]
    if Role.HEAD in series:
        known[_D.LENGTH].append(series[Role.HEAD])
    known[_D.LENGTH] += [volume / area for volume, area in product(volumes, set(areas)) if area]
    if not volumes and known[_D.LENGTH]:
        fall = known[_D.LENGTH][0]
        fall = fall[0] - fall if isinstance(readings, ScanLog) else np.cumsum(fall)
        volumes = [fall * area * share for area, share in product(set(areas), (1, 0.5)) if area]
    with np.errstate(all="ignore"):
        for volume in volumes:
            known[_D.VOLUME] += [volume, np.diff(volume, prepend=0)]
            rates = (np.diff(volume, prepend=0) / np.diff(seconds, prepend=0), volume / seconds)
            known[_D.FLOW] += [np.where(np.isfinite(rate), rate, np.nan) for rate in rates]
    known[_D.VELOCITY] = [flow / areas[-1] for flow in known[_D.FLOW] if areas[-1]]
    places = _places(table, readings.rows[at])
    for name in [name for name in table.values if name in table.used]:
        kind, size = _common(table.columns[name].dimension or _D.FRACTION)
        if kind in known and table.values[name].ndim == 1:
            known[kind].append(table.values[name][places] / size)
    return known


def _places(table: ReadingsTable, rows: Indices) -> Indices:
    """Return where in the table the rows with these numbers are."""
    near = np.flatnonzero(table.rows <= TOP_ROWS)
    places = dict(zip(table.rows[near].tolist(), near.tolist(), strict=True))
    return np.array([places[row] for row in rows.tolist()], np.intp)


def _compare_thermometers(
    table: ReadingsTable, index: int, heading: Heading, cells: list[str], rows: Indices
) -> None:
    """Put k in doubt if a second thermometer in the water differs from the one that was used."""
    if "temperature" not in table or AMBIENT.search(heading.text):
        return
    used = table.values["temperature"][_places(table, rows)]
    other = read_sample(table, cells, heading.unit or "°C", _D.TEMPERATURE).values
    both = np.isfinite(used + other) & (other != 0)
    if both.any():
        table.report.compared.add(index)
        if abs(np.median(used[both] - other[both])) > _THERMOMETERS_AGREE:
            table.report.doubt(
                Fact(
                    "readings.thermometers-differ",
                    used=table.heading("temperature"),
                    temperature=float(np.median(used[both])),
                    other=heading.text,
                    other_temperature=float(np.median(other[both])),
                )
            )

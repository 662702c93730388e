"""Accounts for every column that k was not worked out from.

A laboratory's sheet holds many columns that are worked out from the others, such as a fall, a mean or a rate.
Each leftover column is therefore compared with all that the used ones give. One that bears on k and matches
nothing puts k in doubt. Every threshold in this file is a judgement.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, combinations, permutations, product

import numpy as np

from permlab.model.fact import Fact
from permlab.model.plan import Plan, circle
from permlab.model.scan import Role
from permlab.model.units import Dimension
from permlab.readings.arrays import Indices, Numbers
from permlab.readings.files.grid import TOP_ROWS
from permlab.readings.formats.scan_log import ScanLog
from permlab.readings.formats.sheet import DataSheet
from permlab.readings.import_report import name_rows
from permlab.readings.table.headings import Heading, dimension_of, is_figure, read_heading, unit_of
from permlab.readings.table.sample import ColumnSample, first_cells, read_sample, with_unit_of_cells
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.vocabulary import AMBIENT, TIMES, names_for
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
    "outer_depth",
}
_ATMOSPHERE = (80e3, 108e3)  # An "air pressure" within these Pa is the room's.
_AGREE = 0.03  # A column agrees with a figure within this share, besides the rounding of its last digit.
_FAR = 0.2  # One row of a column that otherwise agrees is a slip if it is out by this share.
_RATES_AGREE = 0.1  # A flow meter shows one moment's flow, and volumes show the mean of an interval.
_MOST_PAIRED = 8  # Only this many columns are tried in pairs, which keeps a wide table quick.
_THERMOMETERS_AGREE = 3.0  # This many degrees move k by about 7 %.


@dataclass(frozen=True)
class Leftover:
    """A column that k was not worked out from, and that may bear on it."""

    index: int
    heading: Heading
    dimension: Dimension
    sample: ColumnSample


def account_for_leftovers(table: ReadingsTable, plan: Plan, readings: ScanLog | DataSheet) -> None:
    """Tell the import report of each unused column that agrees with the readings, or puts k in doubt."""
    at = np.flatnonzero(readings.rows <= TOP_ROWS)
    report, taken = table.report, table.taken | table.report.compared
    unused = [index for index, each in enumerate(table.layout.headings) if each.text and index not in taken]
    leftovers = [each for index in unused if (each := _leftover(table, index, readings.rows[at]))]
    known = _known(table, plan, readings, at) if leftovers and len(at) else defaultdict(list)
    odd = [each for each in leftovers if not _agrees(each.dimension, each.sample, known)]
    for each in leftovers if isinstance(readings, DataSheet) else ():
        if each.heading.name and all(each is not other for other in odd):
            _report_odd_rows(table, each, known, readings.rows[at])
    # Two columns may give a known one between them, as the readings before and after a filling do.
    paired = set()
    for one, other in permutations(odd[:_MOST_PAIRED], 2):
        ours, theirs = one.sample.values, other.sample.values
        for gap in (ours - theirs, ours - np.append(np.nan, theirs[:-1])):
            difference = ColumnSample(gap, np.zeros(len(gap)))
            if one.dimension is other.dimension and _agrees(one.dimension, difference, known):
                paired |= {one.index, other.index}
    report.compared |= {each.index for each in leftovers}
    for each in odd:
        if each.index not in paired and not (each.heading.name and _report_difference(table, each, known)):
            report.compared.remove(each.index)
            report.doubt(
                Fact("readings.unplaced", heading=each.heading.text, names=names_for(each.dimension))
            )


def _leftover(table: ReadingsTable, index: int, rows: Indices) -> Leftover | None:
    """Return an unused column if it may bear on k and can be compared. Report any other that matters."""
    heading, report = table.layout.headings[index], table.report
    cells = first_cells(table, index, rows if len(rows) else np.arange(table.layout.first, TOP_ROWS) + 1)
    text = with_unit_of_cells(heading, cells)
    own = replace(read_heading(text), text=heading.text)
    passed_over = own.name in table.settings.headings.keys() - table.settings.constants.keys()
    on_purpose = table.settings.ignores(heading.text) or passed_over
    is_harmless = own.name in _NO_BEARING if own.name else _HARMLESS.search(heading.text)
    if on_purpose or is_harmless or not any(map(is_figure, cells)):
        return None
    if own.name == "temperature" and len(rows):
        _compare_thermometers(table, index, own, cells, rows)
        return None
    unit = own.unit if own.name else unit_of(text)
    dimension = own.dimension or dimension_of(unit, _BEARING)
    if not dimension or (dimension not in _BEARING and own.name != "infiltration_rate"):
        # Without its clock times, a table that has only dates would be timed in whole days.
        is_clock = ":" in "".join(cells) and table.used & set(TIMES) == {"date"}
        if not own.name and not unit and (is_clock or _BEARING_WORDS.search(heading.text)):
            report.doubt(Fact("readings.unplaced", heading=heading.text, names=["time"] * is_clock))
        return None
    sample = read_sample(table, cells, unit, dimension)
    if own.name == "gross" and "tare" in table and len(rows):  # The table holds it less its tare.
        sample = replace(sample, values=table.values["gross"][_places(table, rows)])
    size = np.nanmax(abs(np.nan_to_num(sample.values)))
    is_atmosphere = re.search(r"(?i)\bair\b", text) and _ATMOSPHERE[0] < size < _ATMOSPHERE[1]
    return Leftover(index, own, dimension, sample) if size and not is_atmosphere else None


def _agrees(dimension: Dimension, sample: ColumnSample, known: dict[Dimension, list[Numbers]]) -> bool:
    """Return whether most of a column matches something that the readings give."""
    kind, size = _common(dimension)
    values = abs(sample.values) / size
    tolerance = values * (sample.rounding + (_RATES_AGREE if kind in (_D.FLOW, _D.VELOCITY) else _AGREE))
    for form in (form for series in chain(known[kind], _mixtures(known[kind])) for form in _forms(series)):
        both = (values > 0) & np.isfinite(form)
        if (abs(form - values) <= tolerance)[both].sum() > both.sum() / 2:
            return True
    return False


def _report_odd_rows(
    table: ReadingsTable, column: Leftover, known: dict[Dimension, list[Numbers]], rows: Indices
) -> None:
    """Put k in doubt at the few rows of a sheet in which a column is far from what it otherwise matches."""
    kind, size = _common(column.dimension)
    values = abs(column.sample.values) / size
    limit = values * (column.sample.rounding + _FAR)
    forms = [form for series in chain(known[kind], _mixtures(known[kind])) for form in _forms(series)]
    form = max(forms, key=lambda form: int((abs(form - values) <= limit).sum()))
    if (odd := (abs(form - values) > limit) & (values > 0) & (form > 0)).any():
        table.report.doubt(
            Fact(
                "readings.rows-differ",
                rows=name_rows(rows[odd]),
                heading=column.heading.text,
                own=float(values[odd][0]) * size,
                expected=float(form[odd][0]) * size,
                dimension=column.dimension,
            )
        )


def _report_difference(table: ReadingsTable, column: Leftover, known: dict[Dimension, list[Numbers]]) -> bool:
    """Put k in doubt, naming the figure that a column follows most closely. Return whether there is one."""
    kind, size = _common(column.dimension)
    values = abs(column.sample.values) / size
    forms = (form for series in known[kind] for form in _forms(series))
    pairs = [(values[both], form[both]) for form in forms if (both := (values > 0) & (form > 0)).any()]
    most = max((len(ours) for ours, _ in pairs), default=0)
    pairs = [pair for pair in pairs if len(pair[0]) >= most - 1]
    if not pairs:
        return False
    ours, theirs = min(pairs, key=lambda pair: round(float(np.std(np.log(pair[0] / pair[1]))), 2))
    table.report.doubt(
        Fact(
            "readings.column-differs",
            heading=column.heading.text,
            own=float(np.median(ours)) * size,
            expected=float(np.median(theirs)) * size,
            dimension=column.dimension,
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

"""The kinds of table that laboratories keep, and the files that a seed makes of each."""

import csv
import io
import random
from dataclasses import dataclass, replace

from tests.layouts import known as tests
from tests.layouts.columns import KPA, PSI, Column, Writer, panel
from tests.layouts.known import STANDPIPES

HELD = ("constant-head", "constant-head", "constant-flow")
EVERY = (*HELD, *STANDPIPES)
QUICK = ("sand", "silt")
LOG_TIMES = ("running", "stamp", "date, clock")
SHEET_TIMES = ("each", "start, end")
TITLES = (
    [["Permeability test"], ["Project", "Ring road, cutting 4"], ["Tested", "2025-03-14"], []],
    [
        ["SOILS LABORATORY"],
        [],
        ["Job no.", 2417],
        ["Depth (m)", 1.5],
        ["Specimen length (mm)", "see test file"],
    ],
    [["Hydraulic conductivity, worksheet 7"]],
)


@dataclass(frozen=True)
class Kind:
    """A family of layouts. A seed draws one choice from each tuple, and the headings and units at random."""

    is_log: bool
    time: tuple[str, ...] = ()  # With none, it is any plain way for a log or a sheet. So is `water`.
    water: tuple[str, ...] = ()
    head: tuple[str, ...] = ("column",)
    methods: tuple[str, ...] = HELD
    soils: tuple[str, ...] = tuple(tests.SOILS)
    apparatus: str = "specimen"
    trials: tuple[bool, ...] = (False,)  # Each row is a numbered trial that starts afresh.
    twists: tuple[str, ...] = ("",)
    share: float = 0.8  # At least this share must give k without a question.


def log(**choices):
    return Kind(True, **choices)


def sheet(**choices):
    return Kind(False, **choices)


RUNNING, EACH = ("running", "both running"), ("each", "both each")
HEAD_ONLY = ("constant-head",)
ANY_HEAD = ("column", "column", "pressures", "fixed length", "fixed pressure")
ANY_TWIST = ("", "", "missed", "blank heading")
KINDS = {
    "log": log(head=("column", "pressures", "fixed length")),
    "log of standpipes": log(methods=STANDPIPES, head=("column", "levels")),
    "log of a pump": log(methods=("constant-flow",), water=("flow",)),
    "sheet": sheet(trials=(False, True)),
    "sheet of standpipes": sheet(methods=STANDPIPES, trials=(False, True)),
    "log, running time, volume of each": log(time=LOG_TIMES, water=EACH),
    "log, time of each, running volume": log(time=("each",), water=(*RUNNING, "burettes")),
    "log, time of each, volume of each": log(time=("each",), water=EACH),
    "sheet, running time, running volume": sheet(time=("running",), water=RUNNING),
    "sheet, running time, volume of each": sheet(time=("running",), water=EACH),
    "sheet, time of each, running volume": sheet(time=("each",), water=RUNNING),
    "sheet of standpipes, running time": sheet(methods=STANDPIPES, time=("running",)),
    "start and end dates": sheet(methods=EVERY, time=("start and end dates",), soils=("clay",)),
    "minutes and seconds, log": log(methods=EVERY, time=("minutes, seconds",), soils=QUICK),
    "minutes and seconds, sheet": sheet(methods=EVERY, time=("minutes, seconds",), soils=QUICK),
    "trials with two levels": sheet(
        methods=HEAD_ONLY,
        time=("each",),
        water=("each",),
        head=("manometers",),
        soils=("sand",),
        trials=(True,),
    ),
    "trials across": sheet(methods=EVERY, time=("each",), water=EACH, trials=(True,), twists=("across",)),
    "tare and gross": sheet(water=("tare, gross",), trials=(False, True)),
    "fixed head as a pressure": log(methods=HEAD_ONLY, head=("fixed pressure",)),
    "missed reading, log": log(methods=EVERY, twists=("missed",)),
    "missed reading, sheet": sheet(methods=EVERY, twists=("missed",)),
    "blank heading": log(methods=EVERY, twists=("blank heading",)),
    "unheaded milliseconds": log(methods=EVERY, time=("stamp",), twists=("milliseconds",)),
    "ring, volume": log(apparatus="ring", methods=HEAD_ONLY, water=("ring running", "two rings")),
    "ring, volume of each": log(apparatus="ring", methods=HEAD_ONLY, water=("ring each",)),
    "ring, depth": log(apparatus="ring", methods=HEAD_ONLY, water=("depth running", "depth each")),
    "ring, variable head": log(apparatus="ring", methods=("variable-head",)),
    "reversed flow": log(apparatus="panel", methods=HEAD_ONLY, soils=("clay",), twists=("reversed",)),
    "any log": log(
        methods=EVERY,
        time=(*LOG_TIMES, "each", "minutes, seconds"),
        water=(*RUNNING, *EACH, "burettes", "balance"),
        head=ANY_HEAD,
        twists=ANY_TWIST,
    ),
    "any sheet": sheet(
        methods=EVERY,
        time=(*SHEET_TIMES, "running", "start and end dates", "minutes, seconds"),
        water=(*RUNNING, *EACH, "start, end", "tare, gross"),
        head=ANY_HEAD,
        twists=(*ANY_TWIST, "across"),
    ),
    # A question is a fair answer to the rest. The table does not say which specimen is wanted, at what height
    # the burettes' zeros are, or which field it is that has no heading.
    "several specimens": sheet(methods=EVERY, trials=(False, True), twists=("specimens", "sets"), share=0),
    "several specimens, log": log(methods=EVERY, twists=("specimens", "sets"), share=0),
    "twin burettes": log(
        apparatus="panel", methods=STANDPIPES[2:], soils=("clay",), twists=("", "reversed"), share=0
    ),
    "unheaded field": log(methods=EVERY, twists=("unheaded",), share=0),
}


def write(name, seed):
    """Return the known test, the text of its test file and the text of its readings."""
    kind, draw = KINDS[name], random.Random(f"{name} {seed}")
    method, twist, trials, head = map(draw.choice, (kind.methods, kind.twists, kind.trials, kind.head))
    time = draw.choice(kind.time or (LOG_TIMES if kind.is_log else SHEET_TIMES))
    plain = (*RUNNING, "burettes", "balance") if kind.is_log else (*EACH, "start, end")
    water = draw.choice(kind.water or plain)
    if (method != "constant-head" and head.startswith("fixed")) or (
        method in STANDPIPES and head == "pressures"
    ):
        head = "column"
    if kind.apparatus == "ring":
        known = tests.ring(draw, method, double=water == "two rings")
    else:
        known = tests.specimen(draw, method, kind.soils, trials=trials, manometers=head == "manometers")
    style_seed = draw.random()

    def columns_of(test):
        writer = Writer(random.Random(style_seed), test, kind.is_log)
        if kind.apparatus == "panel":
            return panel(writer, reverses=twist == "reversed")
        has_head = test.head_falls or not (head.startswith("fixed") or kind.apparatus == "ring")
        measured = [[] if test.head_falls else writer.water(water), writer.head(head) if has_head else []]
        writer.draw.shuffle(measured)
        columns = [*writer.time(time), *measured[0], *measured[1]]
        count = len(columns[0].cells)
        if trials or twist == "across" or (not kind.is_log and writer.draw.random() < 0.3):
            columns.insert(0, Column(writer.name("Trial|Test no.|Run|No."), "", [*range(1, count + 1)]))
        return columns

    columns = columns_of(known)
    if twist in ("specimens", "sets"):
        columns = _with_another(draw, columns, columns_of(_tighter(draw, known)), twist)
    columns += _extras(draw, len(columns[0].cells))
    _spoil(draw, columns, twist)
    return known, known.test_file + _fixed_head(draw, known, head), _text(draw, columns, twist == "across")


def _fixed_head(draw, known, style):
    if not style.startswith("fixed"):
        return ""
    units = [("kPa", KPA), ("psi", PSI)] if style == "fixed pressure" else [("cm", 0.01), ("m", 1)]
    unit, size = draw.choice(units)
    return f'[columns]\nhead = "{known.heads[0] / size:.4g} {unit}"\n'


def _tighter(draw, known):
    """Return a test on a specimen of the same size, whose k is lower by a factor of 1.5 to 3."""
    factor = draw.uniform(1.5, 3)
    rows = []
    for each in known.intervals:
        chained = rows and known.intervals[0].head_end == known.intervals[1].head_start
        start = rows[-1].head_end if chained else each.head_start
        end = start * (each.head_end / each.head_start) ** (1 / factor)
        share = (start - end) / (each.head_start - each.head_end) if known.head_falls else 1 / factor
        rows.append(tests.Interval(each.seconds, each.volume * share, start, end))
    return replace(known, k=known.k / factor, intervals=rows)


def _with_another(draw, first, second, twist):
    """Return one table of two specimens, with a label on every row or only on the first of each."""
    count = len(first[0].cells)
    if twist == "specimens":
        name, labels = draw.choice(["Sample", "Specimen", "Sample ID", "Core"]), ("BH1-A", "BH2-C")
    else:
        name, labels = draw.choice(["Set", "Series", "Specimen no."]), (1, 2)
    repeated = draw.random() < 0.7
    cells = [label if repeated or not row else None for label in labels for row in range(count)]
    joined = [replace(a, cells=a.cells + b.cells) for a, b in zip(first, second, strict=True)]
    return [Column(name, "", cells), *joined]


def _extras(draw, count):
    temperature = Column(draw.choice(["Temperature", "Temp", "Water temp."]), "°C", [20.0] * count)
    remarks = Column("Remarks", "", [draw.choice([None, None, "ok", "clear"]) for _ in range(count)])
    return [temperature] * (draw.random() < 0.7) + [remarks] * (draw.random() < 0.3)


def _spoil(draw, columns, twist):
    """Leave out a reading, or add a field that has an empty heading or none at all."""
    count = len(columns[0].cells)
    if twist == "missed":
        moving = [each for each in columns if each.measured]
        row = draw.choice([0, draw.randrange(count)])
        draw.choice(moving).cells[row] = draw.choice([None, "-", "n/a"])
    elif twist in ("blank heading", "unheaded", "milliseconds"):
        field = Column(
            "" if twist == "blank heading" else None, "", [draw.randrange(1000) for _ in range(count)]
        )
        columns.insert(1 if twist == "milliseconds" else draw.randint(1, len(columns)), field)


def _text(draw, columns, across):
    separator, mark = draw.choice([(",", "."), (",", "."), (";", ","), ("\t", ".")])
    form = draw.choice(["{} ({})", "{} ({})", "{} [{}]", "{}, {}", "units apart"])
    headed = [each for each in columns if each.name is not None]
    if form == "units apart":
        rows = [[each.name for each in headed], [each.unit for each in headed]]
    else:
        rows = [[form.format(each.name, each.unit) if each.unit else each.name for each in headed]]
    rows += zip(*(each.cells for each in columns), strict=True)
    if across:
        rows = list(zip(*rows, strict=True))
    if draw.random() < 0.4:
        rows = [*draw.choice(TITLES), *rows]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(
        [f"{cell:.10g}".replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
    return text.getvalue()

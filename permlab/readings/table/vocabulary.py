"""The words that laboratories put in the headings of their columns."""

import re
from typing import NamedTuple

from permlab.model.units import Dimension

_D = Dimension
_WATER = (_D.VOLUME, _D.MASS, _D.FLOW)  # Water may be measured in any of these.
_HEAD = (_D.LENGTH, _D.PRESSURE)
_NO_UNIT = (_D.FRACTION,)
# Any heading of an amount of water may hold the first words, and any heading of a water level the second.
_WATER_WORDS = "volume flow burette rate mass pump collected change added"
_LEVEL_WORDS = "level head height burette standpipe manometer elevation"
_LINE_WORDS = "pressure p u head air line regulator burette applied"


class ColumnKind(NamedTuple):
    """How to recognise the heading of a column that holds one quantity, such as the head or the inflow.

    The heading must hold all the words of one of the `phrases`, in any order. Any other word in it must be
    among `also` or `FILLERS`.
    """

    dimensions: tuple[Dimension, ...]  # Its unit may be of any of these. A column of words has none.
    phrases: str  # These are separated by "|".
    also: str = ""


# The keys are the names that permlab and the test file's [columns] use for columns.
# Where a heading fits several, its unit decides, and failing that the first is taken.
COLUMN_KINDS = {
    "time": ColumnKind((_D.TIME,), "time | t | clock | hour", "day clock t"),
    "elapsed": ColumnKind(
        (_D.TIME,), "elapsed | time since start | time from start | runtime", "time t since start run"
    ),
    "date": ColumnKind((_D.TIME,), "date | datetime | timestamp | time stamp | day", "time"),
    "duration": ColumnKind(
        (_D.TIME,),
        "duration | increment | dt | period | taken | collection | since last | since previous",
        "time t flow elapsed",
    ),
    "volume": ColumnKind(
        (_D.VOLUME,),
        "volume | v | q | σq | σv | quantity | burette | cylinder | collected | flow | added",
        _WATER_WORDS + " v q graduated measuring cylinder since last previous",
    ),
    "mass": ColumnKind((_D.MASS,), "mass | collected | balance | net", "collected m mass"),
    "gross": ColumnKind(
        (_D.MASS,),
        "gross | full | vessel water | tare water | vessel incl | vessel including",
        "mass vessel out with plus m",
    ),
    "tare": ColumnKind((_D.MASS,), "tare | vessel | empty", "mass vessel empty dry m"),
    "flow": ColumnKind((_D.FLOW,), "flow | q | flowrate | pump", "rate volume q pump"),
    "inflow": ColumnKind(
        _WATER, "in | infiltration | mariotte | reservoir | base", _WATER_WORDS + " in v q inner ring"
    ),
    "outflow": ColumnKind(
        _WATER, "out | inner | discharge | permeate | top", _WATER_WORDS + " out inner ring v q"
    ),
    "outflow_outer": ColumnKind(_WATER, "outer", _WATER_WORDS + " out ring v q"),
    "infiltration": ColumnKind(
        (_D.LENGTH,),
        "infiltration | intake | inner | cumulative depth | cum depth | i | fall | loss"
        " | fall in level | loss in level",
        "depth i f inner ring added",
    ),
    "outer_depth": ColumnKind((_D.LENGTH,), "outer", "ring depth infiltration level"),
    "infiltration_rate": ColumnKind((_D.VELOCITY,), "infiltration | intake", "rate velocity capacity i f"),
    "head": ColumnKind(
        _HEAD,
        "head | h | dh | level | standpipe | burette | height | pressure difference | pressure increment"
        " | driving pressure | pressure loss | dp | p increment | manometer difference",
        "h dh pressure difference loss increment hydraulic applied constant net across " + _LEVEL_WORDS,
    ),
    "inlet_level": ColumnKind((_D.LENGTH,), "in | upper", _LEVEL_WORDS + " h"),
    "outlet_level": ColumnKind((_D.LENGTH,), "out | lower", _LEVEL_WORDS + " h"),
    "h1": ColumnKind(
        (_D.LENGTH,),
        "h 1 | manometer 1 | manometer a | manometer top | level 1 | head 1",
        _LEVEL_WORDS + " h",
    ),
    "h2": ColumnKind(
        (_D.LENGTH,),
        "h 2 | manometer 2 | manometer b | manometer base | level 2 | head 2",
        _LEVEL_WORDS + " h",
    ),
    "time_start": ColumnKind(
        (_D.TIME,), "start | from | t 1 | time in | date in | time on | date on", "time date"
    ),
    "time_end": ColumnKind(
        (_D.TIME,), "end | to | t 2 | time out | date out | time off | date off", "time date"
    ),
    "head_start": ColumnKind(_HEAD, "h 0", "head start"),
    "inlet_pressure": ColumnKind((_D.PRESSURE,), "in | base", _LINE_WORDS),
    "outlet_pressure": ColumnKind((_D.PRESSURE,), "out | top | back | backpressure", _LINE_WORDS),
    "bias": ColumnKind(
        (_D.PRESSURE, _D.LENGTH),
        "bias | applied pressure | added pressure | excess pressure | overpressure",
        "pressure p air head difference applied",
    ),
    "cell_pressure": ColumnKind((_D.PRESSURE,), "cell | confining | chamber", "pressure p stress"),
    "cell_gauge": ColumnKind((_D.PRESSURE,), "cell gauge"),
    "cell_volume": ColumnKind((_D.VOLUME,), "cell volume", "change"),
    "pore_pressure": ColumnKind((_D.PRESSURE,), "pore | pwp", "pressure u"),
    "vertical_stress": ColumnKind((_D.PRESSURE,), "vertical stress | vertical pressure"),
    "temperature": ColumnKind(
        (_D.TEMPERATURE,), "temperature | t", "t room ambient air lab cell bath permeant out in"
    ),
    "displacement": ColumnKind(
        (_D.LENGTH,),
        "displacement | settlement | dial | deformation | compression | lvdt | specimen height",
        "axial vertical dial",
    ),
    "stage": ColumnKind((), "stage | phase", "number no name"),
    "specimen_id": ColumnKind(
        (),
        "sample | specimen | core | borehole | soil | material | site | location | plot | test | set | series"
        " | experiment",
        "no nr number id name ref code label type soil",
    ),
    "step": ColumnKind(_NO_UNIT, "step"),
    "stretch": ColumnKind(_NO_UNIT, "stretch"),
    "reversed": ColumnKind(_NO_UNIT, "reversed"),
}

# The columns with these names hold times.
TIMES = ("time", "elapsed", "date", "duration", "time_start", "time_end")
# The columns with these names hold words.
LABELS = ("stage", "specimen_id")
# The columns with these names hold amounts of water.
WATERS = ("inflow", "outflow", "outflow_outer", "volume", "mass", "flow")
# Each of these words makes a new name from those beside it, as in head_start and inflow_increment.
ENDINGS = {
    "start": ("head", "infiltration", "inlet_level", "outlet_level", "temperature", *WATERS[:-1]),
    "end": ("head", "infiltration", "inlet_level", "outlet_level", "temperature", *WATERS[:-1]),
    "increment": (*WATERS[:-1], "infiltration"),
}
# This has every name that a column can have, with the dimensions that its unit may be of.
DIMENSIONS = {name: kind.dimensions for name, kind in COLUMN_KINDS.items()} | {
    f"{name}_{ending}": COLUMN_KINDS[name].dimensions for ending, names in ENDINGS.items() for name in names
}

_SIZE_WORDS = "start soil mold mould core cylinder permeameter inside internal inner 0 o"
_AREA_WORDS = "area a cross section sectional"
_PIPE_WORDS = f"{_AREA_WORDS} diameter d bore inside internal inner standpipe burette tube"
# These are the figures that a file may state for itself, by their keys in the test file. A "standpipe" is
# that of whichever level moves. Its size may be an area or a diameter.
STATED_KINDS = {
    "specimen.diameter": ColumnKind((_D.LENGTH,), "diameter | d | do", f"{_SIZE_WORDS} d"),
    "specimen.area": ColumnKind((_D.AREA,), "area | cross section", f"{_SIZE_WORDS} {_AREA_WORDS}"),
    "specimen.length": ColumnKind(
        (_D.LENGTH,), "length | height | thickness | l | lo", "start soil column l h 0 o"
    ),
    "specimen.mass": ColumnKind((_D.MASS,), "mass", "start soil wet moist m 0"),
    "specimen_volume": ColumnKind((_D.VOLUME,), "specimen volume | sample volume | soil volume", "start v 0"),
    "final.length": ColumnKind(
        (_D.LENGTH,), "end length | end specimen height | end sample height", "soil l f"
    ),
    "final.diameter": ColumnKind((_D.LENGTH,), "end diameter", "soil d f"),
    "effective_stress": ColumnKind(
        (_D.PRESSURE,), "effective stress | effective pressure", "confining consolidation"
    ),
    "apparatus.inflow_area": ColumnKind((_D.AREA, _D.LENGTH), "in area | in diameter", _PIPE_WORDS),
    "apparatus.outflow_area": ColumnKind((_D.AREA, _D.LENGTH), "out area | out diameter", _PIPE_WORDS),
    "standpipe": ColumnKind(
        (_D.AREA, _D.LENGTH),
        " | ".join(
            f"{pipe} {size}"
            for pipe in ("standpipe", "burette", "tube")
            for size in ("area", "section", "diameter", "bore")
        ),
        _PIPE_WORDS,
    ),
    "apparatus.manometer_spacing": ColumnKind(
        (_D.LENGTH,),
        "spacing | manometer distance | manometer length",
        "manometer between distance l tappings",
    ),
    "infiltration.ring_diameter": ColumnKind((_D.LENGTH,), "ring diameter", "inner inside internal d"),
    "gradient": ColumnKind(_NO_UNIT, "gradient | i", "hydraulic i h l"),
    "k": ColumnKind(
        (_D.VELOCITY,),
        "k | ks | ksat | kt | kf | permeability | conductivity",
        "k ks kt t 20 c hydraulic saturated sat coefficient corrected soil",
    ),
}

REMARKS = re.compile(r"(?i)remark|comment|note|observ|operator|initials|by$")  # This finds a column of words.
AMBIENT = re.compile(r"(?i)room|ambient|\bair|\blab")  # This finds a temperature that is not the water's.


def names_for(dimension: Dimension) -> list[str]:
    """Return the plain names that a column in this dimension could be given."""
    return [name for name, kind in COLUMN_KINDS.items() if dimension in kind.dimensions]


# With no unit, a column with one of these headings is as likely to number the test cells or the rows.
VAGUE = {
    "cell",
    "chamber",
    "top",
    "base",
    "bottom",
    "back",
    "interval",
    "period",
    "increment",
    "added",
    "pump",
    "net",
    "full",
}

# These words may stand in any heading without changing what it means.
FILLERS = {
    "of", "the", "and", "at", "reading", "readings", "water", "cumulative", "cum", "accumulated", "total",
    "measured", "value", "gauge", "specimen", "sample", "test", "utc", "gmt", "local",
    "mean", "avg", "average", "running", "cumul",
}  # fmt: skip

# Each word of a heading is replaced by its meaning here before it is compared with the phrases.
SYNONYMS = {
    word: meaning
    for meaning, words in {
        "in": "inlet inflow influent input upstream headwater vin qin hin pin",
        "out": "outlet outflow effluent output downstream tail tailwater vout qout hout pout",
        "start": "initial begin beginning before started starting",
        "end": "final finish stop after finished ended ending stopped",
        "increment": "incremental delta δ interval",
        "temperature": "temp temperatur θ",
        "burette": "buret burettes pipette pipet",
        "volume": "vol volumen",
        "mass": "weight wt",
        "vessel": "beaker container flask jar cup bottle can tin",
        "pressure": "press pres",
        "difference": "diff differential",
        "loss": "lost drop",
        "manometer": "piezometer manometers piezometers",
        "diameter": "dia diam ø durchmesser",
        "height": "ht hgt",
        "length": "len",
        "effective": "eff",
        "standpipe": "standpipes",
        "base": "bottom",
        "infiltration": "infiltrated",
        "displacement": "disp displ",
        "time": "zeit tijd temps tiempo",
        "date": "datum fecha",
    }.items()
    for word in words.split()
}

# These are the channels of a GDS log that permlab uses, by their headings without spaces or case.
# A log holds dozens more, which are worked out from these.
GDS_CHANNELS = {
    "stagenumber": ("stage", ()),
    "timesincestartoftest": ("elapsed", (_D.TIME,)),
    "timesincestartofstage": ("stage_time", (_D.TIME,)),
    "radialpressure": ("cell_pressure", (_D.PRESSURE,)),
    "cellpressure": ("cell_pressure", (_D.PRESSURE,)),
    "backpressure": ("back_pressure", (_D.PRESSURE,)),
    "backvolume": ("back_volume", (_D.VOLUME,)),
    "basepressure": ("base_pressure", (_D.PRESSURE,)),
    "basevolume": ("base_volume", (_D.VOLUME,)),
    "porepressure": ("pore_pressure", (_D.PRESSURE,)),
    "axialdisplacement": ("displacement", (_D.LENGTH,)),
    "temperature": ("temperature", (_D.TEMPERATURE,)),
}

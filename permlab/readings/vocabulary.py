"""What laboratories call their columns."""

from typing import NamedTuple

from permlab.model.units import Dimension

_D = Dimension
_WATER = (_D.VOLUME, _D.MASS, _D.FLOW)
_HEAD = (_D.LENGTH, _D.PRESSURE)
_VESSEL = "volume flow burette rate mass pump collected change"
_TUBE = "level head height burette standpipe manometer elevation"
PLAIN = (_D.FRACTION,)  # a bare number


class Quantity(NamedTuple):
    dimensions: tuple[Dimension, ...]  # none for words
    phrases: str  # a heading holds all the words of one of these, in any order ...
    also: str = ""  # ... and besides them only these, or FILLERS


# Where a heading fits several, its unit decides; failing that, the first.
QUANTITIES = {
    "time": Quantity((_D.TIME,), "time | t | clock | hour", "day clock t"),
    "elapsed": Quantity(
        (_D.TIME,), "elapsed | time since start | time from start | runtime", "time t since start"
    ),
    "date": Quantity((_D.TIME,), "date | datetime | timestamp | time stamp | day", "time"),
    "duration": Quantity(
        (_D.TIME,), "duration | increment | dt | period | taken | collection", "time t flow"
    ),
    "volume": Quantity(
        (_D.VOLUME,), "volume | v | q | quantity | burette | collected | flow", _VESSEL + " v q"
    ),
    "mass": Quantity((_D.MASS,), "mass | collected | balance", "collected m"),
    "flow": Quantity((_D.FLOW,), "flow | q | flowrate", "rate volume q"),
    "inflow": Quantity(_WATER, "in | infiltration | mariotte | reservoir", _VESSEL + " in v q inner ring"),
    "outflow": Quantity(_WATER, "out | inner | discharge | permeate", _VESSEL + " out inner ring v q"),
    "outflow_outer": Quantity(_WATER, "outer", _VESSEL + " out ring v q"),
    "head": Quantity(
        _HEAD,
        "head | h | dh | level | standpipe | burette | height | pressure difference | pressure increment"
        " | driving pressure | pressure loss | dp | p increment | manometer difference",
        "h dh pressure difference loss increment hydraulic applied constant net across " + _TUBE,
    ),
    "inlet_level": Quantity((_D.LENGTH,), "in | upper", _TUBE + " h"),
    "outlet_level": Quantity((_D.LENGTH,), "out | lower", _TUBE + " h"),
    "h1": Quantity((_D.LENGTH,), "h 1 | manometer 1 | manometer a | level 1 | head 1", _TUBE + " h"),
    "h2": Quantity((_D.LENGTH,), "h 2 | manometer 2 | manometer b | level 2 | head 2", _TUBE + " h"),
    "time_start": Quantity((_D.TIME,), "start | from | t 1", "time date"),
    "time_end": Quantity((_D.TIME,), "end | to | t 2", "time date"),
    "head_start": Quantity(_HEAD, "h 0", "head start"),
    "inlet_pressure": Quantity((_D.PRESSURE,), "in | base", "pressure p u head"),
    "outlet_pressure": Quantity((_D.PRESSURE,), "out | top | back | backpressure", "pressure p u head"),
    "cell_pressure": Quantity((_D.PRESSURE,), "cell | confining | chamber", "pressure p stress"),
    "cell_gauge": Quantity((_D.PRESSURE,), "cell gauge"),
    "cell_volume": Quantity((_D.VOLUME,), "cell volume", "change"),
    "pore_pressure": Quantity((_D.PRESSURE,), "pore | pwp", "pressure u"),
    "vertical_stress": Quantity((_D.PRESSURE,), "vertical stress | vertical pressure"),
    "temperature": Quantity(
        (_D.TEMPERATURE,), "temperature | t", "t room ambient air lab cell bath permeant out in"
    ),
    "displacement": Quantity(
        (_D.LENGTH,),
        "displacement | settlement | dial | deformation | compression | lvdt | specimen height",
        "axial vertical dial",
    ),
    "stage": Quantity((), "stage | phase", "number no name"),
    "step": Quantity(PLAIN, "step"),
    "stretch": Quantity(PLAIN, "stretch"),
    "reversed": Quantity(PLAIN, "reversed"),
}

WATERS = ("inflow", "outflow", "outflow_outer", "volume", "mass", "flow")
# A word that turns one quantity into another: head_start, inflow_increment.
ENDINGS = {
    "start": ("head", "temperature", *WATERS[:-1]),
    "end": ("head", "temperature", *WATERS[:-1]),
    "increment": WATERS[:-1],
}
DIMENSIONS = {name: quantity.dimensions for name, quantity in QUANTITIES.items()} | {
    f"{name}_{ending}": QUANTITIES[name].dimensions for ending, names in ENDINGS.items() for name in names
}

# With no unit, these are as likely to number a cell or a row.
VAGUE = {"cell", "chamber", "top", "base", "bottom", "back", "interval", "period", "increment"}

FILLERS = {
    "of", "the", "and", "at", "reading", "readings", "water", "cumulative", "cum", "accumulated", "total",
    "measured", "value", "gauge", "specimen", "sample", "test", "utc", "gmt", "local",
    "mean", "avg", "average",
}  # fmt: skip

SYNONYMS = {
    word: meaning
    for meaning, words in {
        "in": "inlet inflow influent input upstream headwater vin qin hin pin",
        "out": "outlet outflow effluent output downstream tail tailwater vout qout hout pout",
        "start": "initial begin beginning before",
        "end": "final finish stop after",
        "increment": "incremental delta δ interval",
        "temperature": "temp temperatur θ",
        "burette": "buret burettes pipette pipet",
        "volume": "vol volumen",
        "mass": "weight",
        "pressure": "press pres",
        "difference": "diff differential",
        "loss": "lost drop",
        "manometer": "piezometer",
        "base": "bottom",
        "infiltration": "infiltrated",
        "displacement": "disp displ",
        "time": "zeit tijd temps tiempo",
        "date": "datum fecha",
    }.items()
    for word in words.split()
}

# The channels of a GDS log that are used; it holds dozens more that are worked out from these.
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

"""Writes the readings of a known test as the columns of a table, in the ways that laboratories do.

A log has a row for each moment, and a sheet has one for each interval. A heading such as "Time" or "Volume"
often does not say whether its numbers run on or start afresh, so those headings are used for both.
"""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from tests.layouts.known import HEAD_RESOLUTION

KPA = 1000 / (998.2 * 9.80665)  # This many metres of water at 20 °C make one kilopascal.
PSI = 6.894757 * KPA
DENSITY = 998.2


@dataclass
class Column:
    """A heading, its unit, and cells that are numbers, text or empty."""

    name: str
    unit: str
    cells: list
    measured: bool = False  # One of its readings may be missed.


def figures(values, resolution, size):
    """Return values that were read to this resolution, in a unit of this size."""
    return [None if v is None else round(round(v / resolution) * resolution / size, 9) for v in values]


class Writer:
    """Makes the columns of one table, drawing their headings and units at random."""

    def __init__(self, draw, known, is_log):
        self.draw, self.known, self.is_log = draw, known, is_log
        self.volume_unit = draw.choice(["mL", "ml", "cm³", "cc", "cm3"])
        self.length_unit = draw.choice([("cm", 0.01), ("cm", 0.01), ("mm", 0.001), ("m", 1)])

    def name(self, names):
        return self.draw.choice(names.split("|"))

    def running(self, values):
        """Return a cell for each row, from a value at each moment."""
        return values if self.is_log else values[1:]

    def each(self, values):
        """Return a cell for each row, from a value for each interval."""
        return [self.draw.choice([None, 0]), *values] if self.is_log else values

    def span(self, names, seconds):
        longest = max(each.seconds for each in self.known.intervals)
        units = [("s", 1), ("sec", 1)] * (longest < 7200) + [("min", 60)] * (longest > 60)
        unit, size = self.draw.choice(units + [("h", 3600), ("hr", 3600)] * (longest > 7200))
        return Column(self.name(names), unit, [t and round(t / size, 3) for t in seconds])

    def volume(self, names, values):
        cells = figures(values, self.known.volume_resolution, 1e-6)
        return Column(self.name(names), self.volume_unit, cells, measured=True)

    def mass(self, names, volumes, tare):
        grams = [tare + DENSITY * 1e3 * volume for volume in volumes]
        return Column(self.name(names), "g", figures(grams, self.known.volume_resolution * 1e6, 1), True)

    def height(self, names, values):
        unit, size = self.length_unit
        return Column(self.name(names), unit, figures(values, HEAD_RESOLUTION, size), self.known.head_falls)

    def dates_and_clocks(self):
        draw, times = self.draw, self.known.times
        start = datetime(2025, draw.randint(1, 12), draw.randint(13, 28), draw.randint(7, 16), 15)
        moments = [start + timedelta(seconds=time) for time in times]
        date = draw.choice(["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"])
        clock = "%H:%M:%S" if any(time % 60 for time in times) else "%H:%M"
        return [f"{each:{date}}" for each in moments], [f"{each:{clock}}" for each in moments]

    def time(self, style):
        known = self.known
        seconds = [each.seconds for each in known.intervals]
        dates, clocks = self.dates_and_clocks()
        stamps = [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)]
        match style:
            case "running":
                return [
                    self.span("Elapsed time|Time|Cumulative time|t|Total time", self.running(known.times))
                ]
            case "each":
                names = "Time interval|Δt|Interval|Duration" + "|Time|t|Collection time" * (not self.is_log)
                return [self.span(names, self.each(seconds))]
            case "stamp":
                return [Column(self.name("Date and time|Timestamp|Date/Time"), "", stamps)]
            case "date, clock":
                return [Column("Date", "", dates), Column(self.name("Time|Time of day|Clock"), "", clocks)]
            case "start, end":
                cells = clocks if known.times[-1] < 8 * 3600 else stamps
                start, end = self.name("Start,End|Start time,End time|From,To").split(",")
                return [Column(start, "", cells[:-1]), Column(end, "", cells[1:])]
            case "start and end dates":
                forms = "Start {},End {}|{} started,{} finished|Initial {},Final {}"
                start, end = self.name(forms).split(",")
                return [
                    Column(form.format(word).capitalize(), "", cells[rows])
                    for form, rows in ((start, slice(-1)), (end, slice(1, None)))
                    for word, cells in (("date", dates), ("time", clocks))
                ]
            case "minutes, seconds":
                values = known.times if self.is_log else seconds
                name = self.name("Time|Elapsed time" if self.is_log else "Time|Duration")
                minutes, rest = zip(*(divmod(value, 60) for value in values), strict=True)
                return [Column(name, "min", [*minutes]), Column(name, self.name("s|sec"), [*rest])]
        raise ValueError(style)

    def water(self, style):
        known, draw = self.known, self.draw
        totals, volumes = known.totals, [each.volume for each in known.intervals]
        zero = draw.randint(5, 40) * 10 * known.volume_resolution
        full = 10 * zero + totals[-1]
        match style:
            case "running":
                names = "Volume|Cumulative volume|Total outflow|Volume collected|Outflow"
                return [self.volume(names, self.running(totals))]
            case "each":
                names = "Volume|Volume collected|Outflow|ΔV|Incremental volume|Quantity of water"
                return [self.volume(names, self.each(volumes))]
            case "both running":
                word = self.name("|Cumulative |Total ")
                return [self.volume(word + end, self.running(totals)) for end in ("Inflow", "Outflow")]
            case "both each":
                return [self.volume(end, self.each(volumes)) for end in ("Inflow", "Outflow")]
            case "burettes":
                inlet, outlet = self.name("Burette in,Burette out|Inflow burette,Outflow burette").split(",")
                up, down = [zero + v for v in totals], [full - v for v in totals]
                first, second = draw.sample([up, down], 2)
                return [self.volume(inlet, first), self.volume(outlet, second)]
            case "start, end":
                readings = [zero + v for v in totals]
                return [
                    self.volume("Initial volume|Burette start", readings[:-1]),
                    self.volume("Final volume|Burette end", readings[1:]),
                ]
            case "balance":
                return [self.mass("Balance|Mass|Balance reading", totals, draw.uniform(0, 200))]
            case "tare, gross":
                tare = round(draw.uniform(30, 250))
                names = "Tare,Gross|Tare mass,Gross mass|Mass of beaker,Mass of beaker + water"
                empty, filled = self.name(names + "|Container,Container and water").split(",")
                return [Column(empty, "g", [tare] * len(volumes)), self.mass(filled, volumes, tare)]
            case "flow":
                rate = float(f"{volumes[0] / known.intervals[0].seconds * 6e7:.4g}")
                return [
                    Column(self.name("Flow rate|Pump rate|Q"), "mL/min", self.running([rate] * len(totals)))
                ]
        return self.infiltration(style)

    def infiltration(self, style):
        known, draw = self.known, self.draw
        totals, volumes = known.totals, [each.volume for each in known.intervals]
        match style:
            case "ring running":
                return [self.volume("Volume|Cumulative volume|Infiltrated volume", self.running(totals))]
            case "ring each":
                return [self.volume("Volume|Volume added|Water added", self.each(volumes))]
            case "two rings":
                outer = [3.4 * v for v in totals]
                return [self.volume("Inner ring", totals), self.volume("Outer ring", outer)]
            case "depth running" | "depth each":
                runs = style == "depth running"
                names = "Cumulative infiltration|Infiltration" if runs else "Infiltration|Depth infiltrated"
                depths = [
                    v and v / known.area for v in (self.running(totals) if runs else self.each(volumes))
                ]
                resolution = 10 ** math.floor(math.log10(known.volume_resolution / known.area))
                unit, size = draw.choice([("mm", 0.001), ("cm", 0.01)])
                return [Column(self.name(names), unit, figures(depths, resolution, size))]
        raise ValueError(style)

    def head(self, style):
        known = self.known
        heads, datum = self.running(known.heads), self.draw.randint(10, 40) / 100
        match style:
            case "column" if known.head_falls and not self.is_log:
                names = "Initial head,Final head|h1,h2|Head at start,Head at end|h0,Final head"
                start, end = self.name(names).split(",")
                return [
                    self.height(start, [each.head_start for each in known.intervals]),
                    self.height(end, [each.head_end for each in known.intervals]),
                ]
            case "column":
                return [self.height("Head|h|Head difference" + "|Head loss" * (not known.head_falls), heads)]
            case "manometers":
                upper, lower = self.name("h1,h2|Manometer 1,Manometer 2|Manometer A,Manometer B").split(",")
                return [
                    self.height(upper, [datum + h for h in heads]),
                    self.height(lower, [datum] * len(heads)),
                ]
            case "levels":
                inlet, outlet = self.name("Inlet level,Outlet level|Headwater,Tailwater").split(",")
                tail = [datum + v / known.outlet_area for v in self.running(known.totals)]
                upper = [level + h for level, h in zip(tail, heads, strict=True)]
                return [self.height(inlet, upper), self.height(outlet, tail)]
            case "pressures":
                inlet, outlet = self.name("Base,Top|Inlet pressure,Outlet pressure").split(",")
                return [
                    Column(inlet, "kPa", [round(300 + h / KPA, 3) for h in heads]),
                    Column(outlet, "kPa", [300] * len(heads)),
                ]
        raise ValueError(style)


def panel(writer, *, reverses):
    """Return the columns of twin burettes under air pressure, graduated downward from zeros at one height.

    If the test's method holds the head, the burettes are the kind whose levels do not add to it.
    """
    known, draw = writer.known, writer.draw
    bore = known.inlet_area
    conductance = known.k * known.area / known.length
    unit, size, back = draw.choice([("kPa", KPA, 300), ("psi", PSI, 60)])
    drive = round(known.heads[0] / size, 2)
    time, inlet, outlet = 0, 1e-6, 1e-6 * math.ceil(2e6 * known.totals[-1] + 1)
    rows = []
    for pressures in [(back + drive, back), (back, back + drive)][: 1 + reverses]:
        rows.append((time, inlet, outlet, *pressures))
        for interval in known.intervals:
            head = (pressures[0] - pressures[1]) * size + (outlet - inlet) / bore
            if bore == math.inf:
                passed = conductance * head * interval.seconds
            else:
                passed = -head * bore / 2 * math.expm1(-2 * conductance * interval.seconds / bore)
            time, inlet, outlet = time + interval.seconds, inlet + passed, outlet - passed
            rows.append((time, inlet, outlet, *pressures))
        time += 360
    lift = max(0.0, 1e-6 - min(row[1] for row in rows))  # The same water in both changes no head.
    times, inlets, outlets, bases, tops = map(list, zip(*rows, strict=True))
    names = writer.name(
        "Burette in,Burette out,Base,Top|Inflow burette,Outflow burette,Inflow pressure,Outflow pressure"
        "|Inlet burette,Outlet burette,Base pressure,Top pressure"
    ).split(",")
    return [
        writer.span("Elapsed time|Time", times),
        writer.volume(names[0], [lift + reading for reading in inlets]),
        writer.volume(names[1], [lift + reading for reading in outlets]),
        Column(names[2], unit, [round(pressure, 2) for pressure in bases]),
        Column(names[3], unit, [round(pressure, 2) for pressure in tops]),
    ]

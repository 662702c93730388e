"""A file of readings, taken through the analysis."""

import csv
from dataclasses import dataclass
from pathlib import Path

from permlab.analysis import Analysis
from permlab.model.errors import InputError
from permlab.model.plan import Plan
from permlab.model.record import Record
from permlab.model.scan import Activity, Interval, Phase, Role, Scan
from permlab.model.units import parse_any


@dataclass(frozen=True)
class Reduction:
    record: Record
    account: list[str]


def reduce(plan: Plan, path: Path) -> Reduction:
    headings, *rows = csv.reader(path.read_text().splitlines())
    if not all("[" in heading for heading in headings):
        raise InputError("every heading needs a unit", source=str(path))
    columns = [heading.rstrip("]").split(" [") for heading in headings]
    analysis = Analysis(plan, typed=len(rows) <= 30)
    for row in rows:
        v = {name: parse_any(f"{cell} {unit}")[0] for (name, unit), cell in zip(columns, row, strict=True)}
        if "duration" in v:
            volume = v["volume"] if "volume" in v else v["flow"] * v["duration"]
            analysis.add(Interval(v["duration"], v["head"], v["head"], outflow=volume))
        else:
            activity = Activity.CONSOLIDATION if set(v) == {"time", "displacement"} else Activity.PERMEATION
            analysis.feed(Scan(v.pop("time"), {Role(k): x for k, x in v.items()}), Phase(activity))
    return Reduction(Record(plan=plan, result=analysis.result(), source=path.name), [])

"""The PDF report. Its contents are gathered here as data, and the Typst templates lay them out."""

import json
import shutil
from dataclasses import asdict, is_dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
import typst

from permlab.model.errors import InputError
from permlab.model.lab import Laboratory
from permlab.model.record import Record
from permlab.report import evidence, tables, verdict
from permlab.report.item_values import item_groups
from permlab.report.labels import deviation_lines, doubt_lines, method_title
from permlab.report.notation import MISSING, ReportUnits, capitalised, joined, one_line, printable
from permlab.report.plots import charts
from permlab.report.thinning import thin
from permlab.standards import permeameter_of, standard_of
from permlab.version import __version__

TEMPLATES = Path(__file__).with_name("templates")
# matplotlib ships DejaVu Sans, so every machine sets the same page.
FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")

# The first page has room for this many characters and deviations. The next page gives any more in full.
LONGEST_ITEM, LONGEST_DEVIATION, MOST_DEVIATIONS = 110, 220, 5


def typeset(record: Record, laboratory: Laboratory) -> bytes:
    """Return the bytes of a test's PDF report."""
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for template in TEMPLATES.iterdir():
            shutil.copyfile(template, folder / template.name)
        if laboratory.logo:
            _copy_logo(laboratory.logo, folder)
        report = json.dumps(_as_json(_contents(record, laboratory)))
        return typst.compile(
            str(folder / "report.typ"),
            font_paths=[str(FONTS)],
            sys_inputs={"report": report, "missing": MISSING},
        )


def _copy_logo(logo: Path, folder: Path) -> None:
    """Copy the logo beside the templates, and check that Typst can draw it."""
    try:
        shutil.copyfile(logo, folder / "logo")
        typst.compile(str(folder / "logo.typ"), ignore_system_fonts=True)
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or "it is not a PNG, JPEG or SVG picture"
        raise InputError(f"laboratory.logo: {logo} cannot be used: {cause}") from None


def _as_json(value: object) -> object:
    """Turn the contents into what JSON can hold, with every string made printable."""
    if isinstance(value, str):
        return printable(value)
    if is_dataclass(value) and not isinstance(value, type):
        return _as_json(asdict(value))
    if isinstance(value, dict):
        return {key: _as_json(part) for key, part in value.items()}
    return [_as_json(part) for part in value] if isinstance(value, list | tuple) else value


def _clipped(text: str, longest: int, mark: str = "… (continued overleaf)") -> str:
    """Put the text on one line, cut to `longest` characters with the mark at its end."""
    line = one_line(text)
    return line if len(line) <= longest else line[: longest - len(mark)].rstrip() + mark


def _contents(record: Record, laboratory: Laboratory) -> dict[str, object]:
    """Return everything that the templates print, under the keys that they use."""
    plan, result, units = record.plan, record.result, ReportUnits(laboratory.units)
    ring, items = permeameter_of(plan).is_ring, item_groups(record, laboratory)
    readings, sampler = thin(record)
    first_page = items.identification | items.conditions
    overflow = {label: text for label, text in first_page.items() if len(one_line(text)) > LONGEST_ITEM}
    deviations, doubts = deviation_lines(result), doubt_lines(result)
    # The first page has so much room in all, and gives it to the doubts about k before the rest.
    first = sorted(deviations, key=lambda line: line not in doubts)[:MOST_DEVIATIONS]
    listed = [_clipped(line, LONGEST_DEVIATION * MOST_DEVIATIONS // len(first)) for line in first]
    if more := len(deviations) - len(listed):
        listed.append(f"And {more} more: all are listed overleaf.")
    number = None if result.run is None else f"Run {result.run}"
    audit = [
        evidence.uncertainty(result),
        evidence.corrections(result),
        evidence.checks(result),
        evidence.instruments(record),
        *evidence.logs(record),
    ]
    return {
        "paper": "us-letter" if laboratory.units == "us" else "a4",
        "laboratory": _clipped(laboratory.name or f"Laboratory: {MISSING}", 200, "…"),
        "address": (laboratory.address or "").strip(),
        "logo": bool(laboratory.logo),
        "title": standard_of(plan).title,
        "method": method_title(plan),
        "subject": _clipped(joined(plan.sample.id, plan.sample.location, by=" · ") or "", 50, "…"),
        "reference": joined(number, f"Revision {record.revision}", by=" · "),
        "issued": datetime.now().astimezone().date().isoformat(),
        "software": f"permlab {__version__}",
        "warnings": verdict.warnings(record),
        "identification": {label: _clipped(t, LONGEST_ITEM) for label, t in items.identification.items()},
        "conditions": {label: _clipped(text, LONGEST_ITEM) for label, text in items.conditions.items()},
        "headline": verdict.headline(record, units),
        "diagnosis": result.diagnosis and capitalised(result.diagnosis.detail),
        "specimen": None if ring or plan.permeation.blank_run else tables.specimen(result, units),
        "conformity": verdict.conformity(record),
        "deviations": listed,
        "all_deviations": [] if listed == [one_line(each) for each in deviations] else deviations,
        "statements": verdict.STATEMENTS,
        "signatures": {
            "Test operator": _clipped(plan.sample.operator or "", 60, "…"),
            "Checked by": "",
            "Approved by": _clipped(plan.sample.engineer or "", 60, "…"),
        },
        "particulars": overflow | items.particulars,
        "charts": [{"title": c.title, "wide": c.wide, "svg": c.svg()} for c in charts(record, readings)],
        "tables": [
            table for table in (tables.series(record), tables.determinations(record), *audit) if table
        ],
        "readings": evidence.raw_readings(sampler) if ring else None,
    }

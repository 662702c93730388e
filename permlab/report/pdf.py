"""The report: its contents gathered as data, and set by the typst template."""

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
from permlab.report.items import sections
from permlab.report.notation import MISSING, Units, joined, one_line, printable, sentence
from permlab.report.plots import charts
from permlab.report.thinning import thin
from permlab.standards import permeameter_of, standard_of
from permlab.version import __version__

TEMPLATES = Path(__file__).with_name("templates")
FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")  # DejaVu Sans, so every machine sets the same page

# What the first page has room for. Anything more is given in full on the next.
LONGEST_ITEM, LONGEST_DEVIATION, MOST_DEVIATIONS = 110, 220, 5


def typeset(record: Record, laboratory: Laboratory) -> bytes:
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for template in TEMPLATES.iterdir():
            shutil.copyfile(template, folder / template.name)
        if laboratory.logo:
            _fetch_logo(laboratory.logo, folder)
        report = json.dumps(_plain(_contents(record, laboratory)))
        return typst.compile(
            str(folder / "report.typ"), font_paths=[str(FONTS)], sys_inputs={"report": report}
        )


def _fetch_logo(logo: Path, folder: Path) -> None:
    try:
        shutil.copyfile(logo, folder / "logo")
        typst.compile(str(folder / "logo.typ"), ignore_system_fonts=True)
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or "it is not a PNG, JPEG or SVG picture"
        raise InputError(f"laboratory.logo: {logo} cannot be used: {cause}") from None


def _plain(value: object) -> object:
    if isinstance(value, str):
        return printable(value)
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    return [_plain(part) for part in value] if isinstance(value, list | tuple) else value


def _clipped(text: str, longest: int, mark: str = "… (continued overleaf)") -> str:
    line = one_line(text)
    return line if len(line) <= longest else line[: longest - len(mark)].rstrip() + mark


def _contents(record: Record, laboratory: Laboratory) -> dict[str, object]:
    plan, result, units = record.plan, record.result, Units(laboratory.units)
    ring, items = permeameter_of(plan).is_ring, sections(record, laboratory)
    traces, sampler = thin(record)
    first_page = items.identification | items.conditions
    overflow = {label: text for label, text in first_page.items() if len(one_line(text)) > LONGEST_ITEM}
    deviations = verdict.deviations(result)
    listed = [_clipped(deviation, LONGEST_DEVIATION) for deviation in deviations[:MOST_DEVIATIONS]]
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
        "method": verdict.method(plan),
        "subject": _clipped(joined(plan.sample.id, plan.sample.location, by=" · ") or "", 50, "…"),
        "reference": joined(number, f"Revision {record.revision}", by=" · "),
        "issued": datetime.now().astimezone().date().isoformat(),
        "software": f"permlab {__version__}",
        "warnings": verdict.warnings(record),
        "identification": {label: _clipped(t, LONGEST_ITEM) for label, t in items.identification.items()},
        "conditions": {label: _clipped(text, LONGEST_ITEM) for label, text in items.conditions.items()},
        "headline": verdict.headline(record, units),
        "diagnosis": result.diagnosis and sentence(result.diagnosis.detail),
        "specimen": None if ring or plan.permeation.blank_run else tables.specimen(result, units),
        "conformity": verdict.conformity(record),
        "deviations": listed,
        "all_deviations": [] if listed == [one_line(each) for each in deviations] else deviations,
        "statements": verdict.STATEMENTS,
        "signatures": {
            "Test operator": _clipped(plan.sample.operator or "", 60, "…"),
            "Checked by": "",
            "Responsible expert": _clipped(plan.sample.engineer or "", 60, "…"),
        },
        "particulars": overflow | items.particulars,
        "charts": [{"title": c.title, "wide": c.wide, "svg": c.svg()} for c in charts(record, traces)],
        "tables": [
            table for table in (tables.series(record), tables.determinations(record), *audit) if table
        ],
        "readings": evidence.raw_readings(sampler) if ring else None,
    }

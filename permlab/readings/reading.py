"""Takes the bytes of a file through every step of reading, to the scans or intervals of the analysis."""

import numpy as np

from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.readings.channels.requirements import check_has_readings
from permlab.readings.channels.stated import add_constants, compare_constants, complete_plan, read_stated
from permlab.readings.channels.water import check_has_tare, derive_water
from permlab.readings.formats.export import read_export
from permlab.readings.formats.gds import read_gds
from permlab.readings.formats.log import read_log
from permlab.readings.formats.scan_log import ScanLog
from permlab.readings.formats.sheet import DataSheet, read_sheet
from permlab.readings.import_report import ImportReport
from permlab.readings.leftovers import account_for_leftovers
from permlab.readings.meaning.choice import choose_meaning, describe
from permlab.readings.meaning.recast import recast
from permlab.readings.table.body import Progress
from permlab.readings.table.columns import check_named_columns
from permlab.readings.table.layout import find_layout
from permlab.readings.table.reader import read_table
from permlab.readings.table.settings import read_settings
from permlab.readings.table.table import ReadingsTable
from permlab.readings.table.title_block import CONSTANTS


def read_content(
    plan: Plan, name: str, raw: bytes, report: ImportReport, progress: Progress
) -> tuple[Plan, ScanLog | DataSheet]:
    """Return the plan as the file completes it and the readings, and tell the report how they were read."""
    settings = read_settings(plan.columns)
    layout = find_layout(raw, settings)
    check_named_columns(layout, settings)
    check_has_readings(layout, settings, plan)
    table = read_table(layout, settings, report, progress)
    readings: ScanLog | DataSheet
    if layout.is_export:
        kind, readings = Fact("readings.as-export"), read_export(table)
    else:
        plan = complete_plan(table, plan)
        if layout.is_gds:
            kind, readings = Fact("readings.as-gds"), read_gds(table, plan)
        else:
            kind, readings = _read_by_meaning(table, plan)
        flowing = readings.flowing_rows
        report.stated = read_stated(table, plan, flowing)
        if labels := [each.heading.text for each in table.title if each.heading.name not in CONSTANTS]:
            report.note(Fact("readings.title-figures", labels=list(dict.fromkeys(labels))))
        if len(flowing) and not layout.is_gds:
            account_for_leftovers(table, plan, readings)
            compare_constants(table, plan)
    count = int(np.count_nonzero(np.diff(readings.rows))) + 1  # A log's first row may give two scans.
    report.form_fact = Fact(
        "readings.form", file=name, format=layout.grid.description, count=count, several=count > 1, kind=kind
    )
    table.report_columns()
    return plan, readings


def _read_by_meaning(table: ReadingsTable, plan: Plan) -> tuple[Fact, ScanLog | DataSheet]:
    add_constants(table, plan)
    derive_water(table, plan)
    meaning, series = choose_meaning(table, plan)
    table.report.table = meaning.value
    if not meaning.readings_run:
        check_has_tare(table)
    is_sheet = recast(table, plan, meaning, series)
    return describe(meaning), read_sheet(table, plan) if is_sheet else read_log(table, plan)

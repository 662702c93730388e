"""Takes a file of readings through the same analysis as a live test."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from permlab.analysis import Analysis
from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.record import Record
from permlab.model.result import Result
from permlab.model.scan import Activity
from permlab.readings.channels.stages import ACTIVITY_CODES
from permlab.readings.channels.stated import add_constants, complete_plan, read_stated
from permlab.readings.files.grid import read_bytes
from permlab.readings.formats.export import read_export
from permlab.readings.formats.gds import read_gds
from permlab.readings.formats.log import read_log
from permlab.readings.formats.scan_log import ScanLog
from permlab.readings.formats.sheet import DataSheet, read_sheet
from permlab.readings.formats.sheet_or_log import is_sheet
from permlab.readings.implausible import is_listed_already, report_implausible_rows
from permlab.readings.import_report import ImportReport
from permlab.readings.leftovers import account_for_leftovers
from permlab.readings.table.body import Progress
from permlab.readings.table.layout import find_layout
from permlab.readings.table.reader import read_table
from permlab.readings.table.settings import read_settings

# The progress bar gives this share to reading the file, and the rest to the analysis. It is a judgement.
_READING_SHARE = 0.25


@dataclass(frozen=True)
class Reduction:
    """What `reduce` makes of a file of readings: the test's record with its result, and how it was read."""

    record: Record
    account: ImportReport  # Release 0.1 gave the import report this name, and programs use it.


def reduce(plan: Plan, path: Path, progress: Progress = lambda share: None) -> Reduction:
    """Work out the result of a test from a file of readings, calling `progress` with the share done.

    Raises InputError if the file cannot be read, or could be read in two ways.
    """
    report = ImportReport()
    plan, readings = read_file(plan, path, report, lambda share: progress(_READING_SHARE * share))
    if isinstance(readings, DataSheet):
        result = _reduce_sheet(plan, readings, report)
    else:
        rest = 1 - _READING_SHARE
        result = _reduce_log(plan, readings, report, lambda share: progress(_READING_SHARE + rest * share))
    if isinstance(readings, ScanLog) and readings.exported:
        # An export must give exactly its run's result, so the warnings stay in the import report.
        result = result.model_copy(update={"simulated": readings.simulated})
    else:
        # The analysis lists the doubts itself.
        warnings = [each for each in report.warning_facts if each not in report.doubt_facts]
        result = result.with_deviations(w for w in warnings if not is_listed_already(w, result))
    scans = readings.scans if isinstance(readings, ScanLog) else tuple
    return Reduction(Record(plan=plan, result=result, scans=scans, source=path.name), report)


def read_file(
    plan: Plan, path: Path, report: ImportReport, progress: Progress
) -> tuple[Plan, ScanLog | DataSheet]:
    """Return the plan as the file completes it and the readings, and tell the report how they were read."""
    settings = read_settings(plan.columns)
    readings: ScanLog | DataSheet
    try:
        layout = find_layout(read_bytes(path), settings)
        table = read_table(layout, settings, report, progress)
        if not layout.is_export:
            plan = complete_plan(table, plan)
        if not (layout.is_export or layout.is_gds):
            add_constants(table, plan)
        if layout.is_export:
            kind, readings = Fact("readings.as-export"), read_export(table)
        elif layout.is_gds:
            kind, readings = Fact("readings.as-gds"), read_gds(table, plan)
        elif is_sheet(table, plan):
            kind, readings = Fact("readings.as-sheet"), read_sheet(table, plan)
        else:
            kind, readings = Fact("readings.as-log"), read_log(table, plan)
    except InputError as error:
        raise error.within(path) from None
    flowing = readings.flowing_rows
    if not layout.is_export:
        report.stated = read_stated(table, plan, flowing)
    if len(flowing) and not (layout.is_export or layout.is_gds):
        account_for_leftovers(table, plan, readings)
    count = int(np.count_nonzero(np.diff(readings.rows))) + 1  # A log's first row may give two scans.
    report.form_fact = Fact(
        "readings.form",
        file=path.name,
        format=layout.grid.description,
        count=count,
        several=count > 1,
        kind=kind,
    )
    table.report_columns()
    return plan, readings


def _reduce_sheet(plan: Plan, sheet: DataSheet, report: ImportReport) -> Result:
    analysis = Analysis(plan, typed=True)
    analysis.consider(report.evidence())
    for interval in sheet.intervals:
        analysis.add(interval)
    result = analysis.result()
    report_implausible_rows(
        result, sheet.rows, np.cumsum([each.duration for each in sheet.intervals]), report
    )
    return result


def _reduce_log(plan: Plan, log: ScanLog, report: ImportReport, progress: Progress) -> Result:
    analysis = Analysis(plan, typed=log.manual)
    analysis.consider(report.evidence())
    feed = analysis.feed
    for scans, phase, done in log.batches():
        for scan in scans:
            feed(scan, phase)
        progress(done / len(log.rows))
    result = analysis.result()
    flowing = log.activity == ACTIVITY_CODES[Activity.PERMEATION]
    seconds = log.seconds[flowing]
    report_implausible_rows(result, log.rows[flowing], seconds - seconds[:1].sum(), report)
    return result

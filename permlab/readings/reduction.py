"""Takes a file of readings through the same analysis as a live test."""

from collections.abc import Iterator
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
from permlab.readings.answers import AnswerSearch
from permlab.readings.channels.stages import ACTIVITY_CODES
from permlab.readings.files.grid import read_bytes
from permlab.readings.files.workbook import is_workbook
from permlab.readings.formats.scan_log import ScanLog
from permlab.readings.formats.sheet import DataSheet
from permlab.readings.implausible import is_listed_already, report_implausible_rows
from permlab.readings.import_report import ImportReport
from permlab.readings.question import Asking, Lines, OpenQuestion
from permlab.readings.reading import read_content
from permlab.readings.table.body import Progress

_READING_SHARE = 0.25  # Reading the file takes roughly this share of the time, and the analysis the rest.
_TRIED_BYTES = 2**17  # An answer is tried on this much of a text file, so that a long one takes no longer.


@dataclass(frozen=True)
class Reduction:
    """What `reduce` makes of a file of readings: the test's record with its result, and how it was read."""

    record: Record
    account: ImportReport  # Release 0.1 gave the import report this name, and programs use it.


def reduce(plan: Plan, path: Path, progress: Progress = lambda share: None) -> Reduction:
    """Work out the result of a test from a file of readings, calling `progress` with the share done.

    Raises InputError if the file cannot be read, or could be read in two ways.
    """
    try:
        return _reduce(plan, path.name, read_bytes(path), progress, pool=True)
    except InputError as error:
        raise error.within(path) from None


def reduce_each(plan: Plan, path: Path) -> Iterator[tuple[str, Reduction | InputError]]:
    """Yield the name of each specimen in a file, with its reduction or with the reason why it has none.

    Each set of a table and each sheet of a workbook counts as a specimen. A lone specimen has no name.
    """
    try:
        yield "", _reduce(plan, path.name, read_bytes(path), lambda share: None, pool=False)
    except OpenQuestion as question:
        for lines in question.answers:
            [name] = lines.values()
            for inner, outcome in reduce_each(with_columns(plan, question.settled | lines), path):
                yield f"{name} {inner}".strip(), outcome
    except InputError as error:
        yield "", error.within(path)


def with_columns(plan: Plan, lines: Lines) -> Plan:
    """Return the plan with these lines added to its [columns]."""
    return plan.model_copy(update={"columns": plan.columns | lines})


def _reduce(plan: Plan, name: str, raw: bytes, progress: Progress, *, pool: bool) -> Reduction:
    """Reduce a file, settling each question that its numbers answer. Only a choice is left as a question."""
    settled: Lines = {}
    notes: list[Fact] = []
    start = raw if is_workbook(raw) else raw[:_TRIED_BYTES]

    def attempt(lines: Lines) -> tuple[Result, ImportReport]:
        reduction = _reduce_as_told(with_columns(plan, settled | lines), name, start, lambda share: None)
        return reduction.record.result, reduction.account

    while True:
        try:
            reduction = _reduce_as_told(with_columns(plan, settled), name, raw, progress)
        except OpenQuestion as question:
            question.settled = dict(settled)
            if question.asking is Asking.CHOOSE_OR_POOL and not pool:
                raise
            lines = AnswerSearch(attempt).settle(question)
            settled |= lines
            if question.asking is Asking.SETTLE:
                notes += [Fact("readings.settled", key=key, value=value) for key, value in lines.items()]
        else:
            reduction.account.note_facts += notes
            return reduction


def _reduce_as_told(plan: Plan, name: str, raw: bytes, progress: Progress) -> Reduction:
    report = ImportReport()
    plan, readings = read_content(plan, name, raw, report, lambda share: progress(_READING_SHARE * share))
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
        result = result.with_deviations(each for each in warnings if not is_listed_already(each, result))
    scans = readings.scans if isinstance(readings, ScanLog) else tuple
    return Reduction(Record(plan=plan, result=result, scans=scans, source=name), report)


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

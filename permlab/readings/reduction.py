"""A file of readings, taken through the same analysis as a live test."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from permlab.analysis import Analysis
from permlab.model.errors import InputError
from permlab.model.plan import Plan
from permlab.model.record import Record
from permlab.model.result import Result
from permlab.model.scan import Activity
from permlab.readings.account import Account
from permlab.readings.body import Progress
from permlab.readings.doubts import doubt_result
from permlab.readings.export import read_export, stated
from permlab.readings.gds import read_gds
from permlab.readings.grid import read_bytes
from permlab.readings.layout import find_layout, read_hints
from permlab.readings.log import CODES, Log
from permlab.readings.logbook import read_log
from permlab.readings.sheet import Sheet, is_sheet, read_sheet
from permlab.readings.table import Table, read_table

_READING = 0.25  # of the whole work


@dataclass(frozen=True)
class Reduction:
    record: Record
    account: Account


def reduce(plan: Plan, path: Path, progress: Progress = lambda share: None) -> Reduction:
    """Raises InputError where the file cannot be read beyond doubt. `progress` is told the share done."""
    account = Account()
    readings, export = read(plan, path, account, lambda share: progress(_READING * share))
    if isinstance(readings, Sheet):
        result = _reduce_sheet(plan, readings, account)
    else:
        result = _reduce_log(
            plan, readings, account, lambda share: progress(_READING + (1 - _READING) * share)
        )
    if export:  # it gives its run's result, to the letter
        result = result.model_copy(update={"simulated": bool(stated(export, "simulated"))})
    else:
        result = result.model_copy(update={"deviations": [*result.deviations, *account.doubts]})
    scans = readings.scans if isinstance(readings, Log) else tuple
    return Reduction(Record(plan=plan, result=result, scans=scans, source=path.name), account)


def read(plan: Plan, path: Path, account: Account, progress: Progress) -> tuple[Log | Sheet, Table | None]:
    """The readings, and their table if it is permlab's own export."""
    hints = read_hints(plan.columns)
    readings: Log | Sheet
    try:
        table = read_table(find_layout(read_bytes(path), hints), hints, account, progress)
        layout = table.layout
        if layout.is_export:
            shape, readings = "a permlab export", read_export(table)
        elif layout.gds:
            shape, readings = "a GDS log", read_gds(table, plan)
        elif is_sheet(table, plan):
            shape, readings = "a sheet, each a determination", read_sheet(table, plan)
        else:
            shape, readings = "a log, each an instant", read_log(table, plan)
    except InputError as error:
        raise error.within(path) from None
    count = np.count_nonzero(np.diff(readings.rows)) + 1
    account.form = f"{path.name}: {layout.grid.form}; {count:,} row{'s' * int(count > 1)} of {shape}"
    account.columns = list(table.describe_columns())
    if layout.heading_rows and layout.heading_rows[0]:
        account.notes.insert(
            0, f"the heading is on row {layout.heading_rows[0] + 1}; what is above it is skipped"
        )
    return readings, table if layout.is_export else None


def _reduce_sheet(plan: Plan, sheet: Sheet, account: Account) -> Result:
    analysis = Analysis(plan, typed=True)
    for interval in sheet.intervals:
        analysis.add(interval)
    result = analysis.result()
    doubt_result(result, sheet.rows, np.cumsum([each.duration for each in sheet.intervals]), account)
    return result


def _reduce_log(plan: Plan, log: Log, account: Account, progress: Progress) -> Result:
    analysis = Analysis(plan, typed=log.typed)
    feed = analysis.feed
    for scans, phase, done in log.batches():
        for scan in scans:
            feed(scan, phase)
        progress(done / len(log.rows))
    result = analysis.result()
    flowing = log.activity == CODES[Activity.PERMEATION]
    seconds = log.seconds[flowing]
    doubt_result(result, log.rows[flowing], seconds - seconds[:1].sum(), account)
    return result

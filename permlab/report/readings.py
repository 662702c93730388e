"""Every scan as a row, for the CSV and the workbook. `permlab reduce` reads the CSV back."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

from permlab.model.record import Record
from permlab.model.scan import Role
from permlab.model.units import si_unit
from permlab.report.notation import one_line
from permlab.version import __version__

Cell = float | str | None

_BATCH = 1000  # Rows are written this many at a time, so that a long run needs little memory.


def rows(record: Record) -> Iterator[list[Cell]]:
    """Yield the headings, and then each scan as the analysis saw it."""
    roles = _roles(record)
    headings = [f"{role} [{si_unit(role.dimension)}]" for role in roles]
    yield ["time [s]", "stage", "step", "stretch", "reversed", *headings, "faults"]
    for scan, phase in record.scans():
        faults = scan.faults and one_line("; ".join(f"{role}: {why}" for role, why in scan.faults.items()))
        place = (scan.time, phase.activity.value, phase.step, phase.stretch, int(phase.reversed))
        yield [*place, *map(scan.values.get, roles), faults or None]


def _roles(record: Record) -> list[Role]:
    if record.setup:
        present = set(record.setup.sensors)
        present |= {Role.HEAD} if Role.INLET_PRESSURE in present else set()
    else:
        present = {role for scan, _ in record.scans() for role in scan.values}
    return [role for role in Role if role in present]


def _is_manual(record: Record) -> bool | None:
    """Return whether the operator read the volumes or the head, or None for a file that gave no k."""
    if not record.setup:
        return record.result.rule and record.result.rule == "short-table"
    return record.setup.has_manual_readings


def write_csv(record: Record, file: BinaryIO) -> None:
    """Write comment lines that describe the run, and then its scans."""
    result, answers = record.result, {True: "yes", False: "no", None: None}
    about = {
        "permlab": __version__,
        "run": result.run,
        "sample": record.plan.sample.id,
        "standard": result.standard,
        "method": result.method,
        "started": record.started and record.started.isoformat(timespec="seconds"),
        "status": record.status,
        "simulated": answers[result.simulated],
        "typed": answers[_is_manual(record)],
    }
    for key, value in about.items():
        if value is not None:
            # A spreadsheet splits this line too, and no piece of it may begin a formula or a quotation.
            text = re.sub(r'([,;])(?=[-=+@"])', r"\1 ", one_line(str(value)))
            file.write(f"# {key}: {text}\n".encode())
    every = rows(record)
    while batch := list(islice(every, _BATCH)):
        lines = io.StringIO()
        csv.writer(lines, lineterminator="\n").writerows(batch)
        file.write(lines.getvalue().encode())

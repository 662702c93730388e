"""`permlab reduce`: the analysis of a live test, on a file of readings."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from permlab.cli.options import AsJson, LabOption, TestFile
from permlab.cli.summary import print_result

if TYPE_CHECKING:
    from permlab.model.lab import Laboratory

Readings = Annotated[Path, Argument(metavar="READINGS", help="A CSV, text, xlsx or GDS file.")]
Report = Annotated[Path | None, Option("--report", metavar="FILE", help="Also write the PDF report.")]

LONG_FILE = 2**21  # bytes; about a second's work


def reduce(
    test: TestFile, readings: Readings, as_json: AsJson = False, report: Report = None, lab: LabOption = None
) -> None:
    """Work out k from a file of readings."""
    import permlab.readings
    from permlab.model.errors import InputError
    from permlab.standards import read_plan

    if report and report.resolve() in (test.resolve(), readings.resolve()):
        raise InputError(
            "the report would overwrite this file; give --report another name", source=str(report)
        )
    plan = read_plan(test)
    laboratory = _laboratory(lab) if report else None
    with _progress_bar(readings) as progress:
        reduction = permlab.readings.reduce(plan, readings, progress)
    print(*reduction.account.lines(), "", sep="\n", file=sys.stderr)
    if report and laboratory:
        from permlab.report import write_report

        write_report(reduction.record, report, laboratory)
        print(f"Wrote {report}\n", file=sys.stderr)
    print_result(reduction.record.result, as_json)


def _laboratory(lab: Path | None) -> "Laboratory":
    from permlab.model.lab import Laboratory, read_lab

    path = lab or Path("lab.toml")
    return read_lab(path).laboratory if lab or path.is_file() else Laboratory()


@contextmanager
def _progress_bar(readings: Path) -> Iterator[Callable[[float], None]]:
    if not (sys.stderr.isatty() and readings.is_file() and readings.stat().st_size > LONG_FILE):
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reducing", total=1)
        yield lambda share: bar.update(task, completed=share)

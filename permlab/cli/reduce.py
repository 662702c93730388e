"""The `permlab reduce` command, which runs the analysis of a live test on a file of readings."""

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

LONG_FILE = 2**21  # A file of this many bytes takes about a second, so a larger one gets a progress bar.


def reduce(
    test: TestFile, readings: Readings, as_json: AsJson = False, report: Report = None, lab: LabOption = None
) -> None:
    """Work out k from a file of readings."""
    import permlab.readings
    from permlab.model.errors import InputError
    from permlab.model.fact import Fact
    from permlab.standards import read_plan

    if report and report.resolve() in (test.resolve(), readings.resolve()):
        raise InputError(Fact("readings.report-overwrites"), source=str(report))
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
    """Return the laboratory that heads the report: that of --lab, or else of any lab.toml in this folder."""
    from permlab.model.lab import Laboratory, read_lab

    path = lab or Path("lab.toml")
    return read_lab(path).laboratory if lab or path.is_file() else Laboratory()


@contextmanager
def _progress_bar(readings: Path) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done, and shows it on a terminal if the file is long."""
    if not (sys.stderr.isatty() and readings.is_file() and readings.stat().st_size > LONG_FILE):
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reducing", total=1)
        yield lambda share: bar.update(task, completed=share)

"""The `permlab reduce` command, which runs the analysis of a live test on a file of readings."""

import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from permlab.cli.options import AsJson, LabOption, TestFile
from permlab.cli.summary import print_result

if TYPE_CHECKING:
    from permlab.model.lab import Laboratory
    from permlab.model.plan import Plan
    from permlab.readings import Reduction

Readings = Annotated[Path, Argument(metavar="READINGS", help="A CSV, text, xlsx or GDS file.")]
Report = Annotated[Path | None, Option("--report", metavar="FILE", help="Also write the PDF report.")]
SpecimenName = Annotated[
    str | None, Option("--specimen", metavar="NAME", help="Read only this specimen or set of the table.")
]
RowRanges = Annotated[
    str | None, Option("--rows", metavar="ROWS", help="Read only these rows, as in 2-9,12.")
]
EverySpecimen = Annotated[bool, Option("--all", help="Reduce each specimen, set or sheet of the file.")]
Explain = Annotated[bool, Option("--explain", help="Print how the file was read, as JSON, and no result.")]

LONG_FILE = 2**21  # A file of this many bytes takes about a second, so a larger one gets a progress bar.


def reduce(
    test: TestFile,
    readings: Readings,
    as_json: AsJson = False,
    report: Report = None,
    lab: LabOption = None,
    specimen: SpecimenName = None,
    rows: RowRanges = None,
    every: EverySpecimen = False,
    explain: Explain = False,
) -> None:
    """Work out k from a file of readings."""
    import permlab.readings
    from permlab.readings.reduction import with_columns
    from permlab.standards import read_plan

    _check_overwrites(report, test, readings)
    chosen = {key: value for key, value in (("specimen", specimen), ("rows", rows)) if value is not None}
    plan = with_columns(read_plan(test), chosen)
    laboratory = _laboratory(lab) if report else None
    if every:
        _reduce_each(plan, test, readings, report, laboratory, as_json=as_json, explain=explain)
        return
    with _progress_bar(readings) as progress:
        reduction = permlab.readings.reduce(plan, readings, progress)
    _account_for(reduction, report, laboratory)
    if explain:
        print(json.dumps(reduction.account.as_document(), indent=2))
    else:
        print_result(reduction.record.result, as_json)


def _reduce_each(
    plan: "Plan",
    test: Path,
    readings: Path,
    report: Path | None,
    laboratory: "Laboratory | None",
    *,
    as_json: bool,
    explain: bool,
) -> None:
    """Print the result of every specimen that has one. Then raise InputError for those that have none."""
    from permlab.model.errors import InputError, Mistake
    from permlab.readings.reduction import reduce_each

    documents: list[dict[str, Any]] = []
    mistakes, reports = [], set()
    for number, (name, outcome) in enumerate(reduce_each(plan, readings), 1):
        if isinstance(outcome, InputError):
            if not name:
                raise outcome
            mistakes += [Mistake(name, each.cause) for each in outcome.details]
            documents.append({"specimen": name, "mistakes": [each.as_document() for each in outcome.details]})
            continue
        own = report
        if report and name:
            own = report.with_stem(report.stem + "-" + re.sub(r"[^\w.-]+", "-", name))
            own = own.with_stem(f"{own.stem}-{number}") if own in reports else own
            reports.add(own)
            _check_overwrites(own, test, readings)
        _account_for(outcome, own, laboratory)
        if explain:
            documents.append({"specimen": name or None, "import_report": outcome.account.as_document()})
        elif as_json:
            result = json.loads(outcome.record.result.model_dump_json())
            documents.append({"specimen": name or None, "result": result})
        else:
            print(f"Specimen {name}\n" * bool(name), end="", flush=True)
            print_result(outcome.record.result, as_json=False)
            print(flush=True)
    if as_json or explain:
        print(json.dumps({"specimens": documents}, indent=2))
    if mistakes:
        raise InputError(*mistakes, source=str(readings))


def _check_overwrites(report: Path | None, *inputs: Path) -> None:
    from permlab.model.errors import InputError
    from permlab.model.fact import Fact

    if report and report.resolve() in [each.resolve() for each in inputs]:
        raise InputError(Fact("readings.report-overwrites"), source=str(report))


def _account_for(reduction: "Reduction", report: Path | None, laboratory: "Laboratory | None") -> None:
    """Print the import report on standard error, and write the PDF report if one is wanted."""
    print(*reduction.account.lines(), "", sep="\n", file=sys.stderr)
    if report and laboratory:
        from permlab.report import write_report

        write_report(reduction.record, report, laboratory)
        print(f"Wrote {report}\n", file=sys.stderr)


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

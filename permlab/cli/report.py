"""`permlab report` and `permlab export`: files from the database, whether or not the daemon is running."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import permlab.report
from permlab.cli.options import AsJson, DatabaseOption, LabOption

Run = Annotated[int, Argument(metavar="RUN", help="Its number, as `permlab runs` lists it.")]
Runs = Annotated[list[int], Argument(metavar="RUN...", help="One run, or several for an AGS file.")]
Out = Annotated[
    Path | None,
    Option("--out", metavar="FILE", help="By default run-RUN in this folder; - is standard output."),
]
Format = Annotated[
    str | None,
    Option("--format", metavar="F", help="csv, xlsx, json or ags. By default the suffix of FILE, or csv."),
]


def report(
    run: Run, out: Out = None, lab: LabOption = None, database: DatabaseOption = None, as_json: AsJson = False
) -> None:
    """Write a run's PDF report."""
    _write([run], None, out or Path(f"run-{run}.pdf"), lab, database, as_json)


def export(
    runs: Runs,
    format: Format = None,
    out: Out = None,
    lab: LabOption = None,
    database: DatabaseOption = None,
    as_json: AsJson = False,
) -> None:
    """Write a run's readings or its result for another program."""
    runs = list(dict.fromkeys(runs))
    format = (format or (out and out.suffix[1:]) or ("csv" if len(runs) == 1 else "ags")).lower()
    name = f"run-{runs[0]}" if len(runs) == 1 else f"runs-{min(runs)}-{max(runs)}"
    _write(runs, format, out or Path(f"{name}.{format}"), lab, database, as_json)


def _write(
    runs: list[int],
    format: str | None,
    out: Path,
    lab_file: Path | None,
    database: Path | None,
    as_json: bool,
) -> None:
    """With no format, the report."""
    from permlab.cli.common import USUAL_LAB_FILE, find_lab, open_store, print_json, say
    from permlab.history.runs import RunHistory
    from permlab.model.errors import InputError

    lab, piped = find_lab(lab_file), str(out) == "-"
    if piped and format in (None, "xlsx") and sys.stdout.isatty():
        raise InputError("--out: a terminal cannot show this format; name a file")
    if piped and as_json and format != "json":
        raise InputError("--json: standard output is already taken by --out -")
    stored = (database or lab.database).resolve()
    kept = [f"{stored}{ending}" for ending in ("", "-wal", "-shm", ".lock")]
    if str(out.resolve()) in (*kept, str((lab_file or USUAL_LAB_FILE).resolve())):
        raise InputError(
            "that would overwrite the database or the lab file; give --out another name", source=str(out)
        )
    with open_store(lab, database) as store:
        records = [RunHistory(store, run).record() for run in runs]
        if format is None:
            permlab.report.write_report(records[0], out, lab.laboratory)
        else:
            permlab.report.export(records, format, out, lab.laboratory)
    if not piped:
        say(f"Wrote {out}")
        if as_json:
            print_json({"runs": runs, "file": str(out)})

"""The commands that work on the database, whether or not the daemon is running."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from permlab.cli.common import (
    find_lab,
    open_store,
    operator,
    parse_pairs,
    parse_settings,
    print_json,
    print_stderr,
)
from permlab.cli.options import AsJson, DatabaseOption, LabOption, RunNumber

MOST_DIFFERENCES = 20  # `verify` prints no more than fit a screen. With --json it gives them all.


def runs(lab: LabOption = None, database: DatabaseOption = None, as_json: AsJson = False) -> None:
    """List the runs."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from permlab.history.runs import RunHistory
    from permlab.model.result import reported_k

    with open_store(find_lab(lab), database) as store:
        listed = [RunHistory(store, run.id).summary() for run in reversed(store.runs())]
    if as_json:
        return print_json(listed)
    table = Table(
        "Run", "Station", "Started", "Sample", "Standard", "Status", "k", box=None, header_style="bold"
    )
    for run in listed:
        k = reported_k(run["k"], run["k_ref"])
        flags = ([] if run["steady"] else ["not steady"]) + (["simulated"] if run["simulated"] else [])
        flags += ["in doubt"] if run["doubts"] else []
        cells = [
            run["run"],
            run["station"],
            run["started"][:10],
            run["sample"] or "",
            run["standard"],
            run["status"],
        ]
        table.add_row(*(Text(str(cell)) for cell in cells), ", ".join([f"{k:.1e} m/s", *flags]) if k else "")
    return Console().print(table)


def verify(
    run: RunNumber, lab: LabOption = None, database: DatabaseOption = None, as_json: AsJson = False
) -> None:
    """Recalculate a run's result from its raw readings, and exit with 1 if it differs."""
    from permlab.history.runs import RunHistory
    from permlab.history.verify import differences
    from permlab.model.errors import InputError

    with open_store(find_lab(lab), database) as store:
        history = RunHistory(store, run)
        if not (stored := store.result(run)):
            raise InputError(f"run {run} is still on the rig, so it has no result to verify")
        derived = history.result(history.replay())
    was, now = stored[1].analysis_version, derived.analysis_version
    found = differences(stored[1], derived)
    cause = None if not found else "data" if was == now else "method"
    if as_json:
        versions = {"stored_analysis": was, "present_analysis": now}
        print_json({"run": run, "verified": not found, "cause": cause, **versions, "differences": found})
    elif not found:
        print(f"Run {run}, revision {stored[0]}: the raw readings give the stored result.")
    else:
        why = "The analysis is the same, so the record has been altered"
        if cause == "method":
            why = f"It was stored by version {was} of the analysis, and this is version {now}"
            if (k := stored[1].k) and derived.k:
                why += f", by which k changes by {round(derived.k / k - 1, 4) + 0.0:+.2%}"
        print(f"Run {run} differs from its stored result. {why}.", *found[:MOST_DIFFERENCES], sep="\n  ")
    if found:
        raise typer.Exit(1)


def amend(
    run: RunNumber,
    reason: Annotated[str, Option(help="The reason, which is printed in the report.")],
    settings: Annotated[
        list[str] | None,
        Argument(metavar="[TABLE.KEY=VALUE]...", help="Corrections, such as specimen.length=71.2mm."),
    ] = None,
    calibration: Annotated[
        list[str] | None, Option(metavar="ROLE=FILE", help="A file that `permlab calibrate` wrote.")
    ] = None,
    lab: LabOption = None,
    database: DatabaseOption = None,
    as_json: AsJson = False,
) -> None:
    """Correct a dimension or a calibration of a run that is over, as a new revision."""
    from datetime import UTC, datetime

    from permlab.cli.summary import print_result
    from permlab.history.runs import RunHistory
    from permlab.model.command import Amendment
    from permlab.model.errors import InputError
    from permlab.model.files import validate
    from permlab.rig.calibration.folder import read_calibration

    calibrations = {
        role: read_calibration(Path(str(file))) for role, file in parse_pairs(calibration).items()
    }
    if not settings and not calibrations:
        raise InputError("say what to correct, as in specimen.length=71.2mm")
    amendment = validate(
        Amendment, {"reason": reason, "changes": parse_settings(settings), "calibrations": calibrations}
    )
    with open_store(find_lab(lab), database) as store:
        commit = RunHistory(store, run).amended(amendment, datetime.now(UTC), operator())
        store.commit([commit])
    assert commit.result
    print_result(commit.result, as_json)
    print_stderr(f"\nRecorded. For the new revision of the report: permlab report {run}")


def backup(
    out: Annotated[
        Path | None,
        Option(metavar="PATH", help="A file or a folder [default: backups/ beside the database]."),
    ] = None,
    keep: Annotated[int | None, Option(min=1, help="In a folder, delete all but this many backups.")] = None,
    lab: LabOption = None,
    database: DatabaseOption = None,
    as_json: AsJson = False,
) -> None:
    """Copy the database and check the copy. This is safe during a run."""
    from datetime import UTC, datetime

    from permlab.model.errors import InputError
    from permlab.store.database import back_up

    with open_store(find_lab(lab), database) as store:
        source = store.path
    copy = out = out or source.parent / "backups"
    if out.is_dir() or not out.suffix:
        copy = out / f"{source.stem}-{datetime.now(UTC):%Y%m%dT%H%M%S}Z.db"
    if copy.exists():
        raise InputError("is already there, and nothing is overwritten", source=str(copy))
    copy.parent.mkdir(parents=True, exist_ok=True)
    back_up(source, copy)
    if keep and copy != out:
        ours = [
            p
            for p in out.glob("*-????????T??????Z.db")
            if p.name.rpartition("-")[0] == source.stem and p != copy
        ]
        for old in sorted(ours, reverse=True)[keep - 1 :]:
            old.unlink()
    if as_json:
        print_json({"backup": str(copy)})
    else:
        print(f"Backed up to {copy}")

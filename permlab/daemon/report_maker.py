"""The child process of `reports.make`. The laboratory's settings come on standard input."""

import os
import sys
from pathlib import Path

from permlab import report
from permlab.history.runs import RunHistory
from permlab.model.errors import InputError
from permlab.model.lab import Laboratory
from permlab.store.store import Store


def main(database: str, run: str, format: str, path: str) -> None:
    if hasattr(os, "nice"):
        os.nice(5)
    laboratory = Laboratory.model_validate_json(sys.stdin.buffer.read())
    with Store(Path(database)) as store:
        record = RunHistory(store, int(run)).record()
        if format == "pdf":
            report.write_report(record, Path(path), laboratory)
        else:
            report.export([record], format, Path(path), laboratory)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except (InputError, OSError) as error:
        sys.exit(str(error))

"""`permlab reduce`: the analysis of a live test, on a file of readings."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from permlab.cli.options import AsJson, TestFile
from permlab.cli.summary import print_result

Readings = Annotated[Path, Argument(metavar="READINGS", help="A CSV, text, xlsx or GDS file.")]


def reduce(test: TestFile, readings: Readings, as_json: AsJson = False) -> None:
    """Work out k from a file of readings."""
    import permlab.readings
    from permlab.standards import read_plan

    reduction = permlab.readings.reduce(read_plan(test), readings)
    print(*reduction.account, sep="\n", file=sys.stderr)
    print_result(reduction.record.result, as_json)

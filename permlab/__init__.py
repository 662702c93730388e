"""Runs soil permeability tests unattended, and reduces their readings.

`reduce` and `simulate` do what the commands of those names do, for scripts and notebooks. Each imports
what it needs when it is called, so that the command line starts quickly.
"""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from permlab.version import __version__

if TYPE_CHECKING:
    from permlab.model.errors import InputError
    from permlab.model.result import Result

__all__ = ["InputError", "__version__", "reduce", "simulate"]


def reduce(test: str | PathLike[str], readings: str | PathLike[str]) -> Result:
    """Work out k from a test file and a file of readings. Raises InputError if either is at fault."""
    from permlab.readings import reduce as reduce_readings
    from permlab.standards import read_plan

    return reduce_readings(read_plan(Path(test)), Path(readings)).record.result


def simulate(test: str | PathLike[str]) -> Result:
    """Run a test file on a simulated rig in virtual time. Raises InputError if it cannot be run."""
    from permlab.daemon.dry_run import simulated_result
    from permlab.model.errors import InputError
    from permlab.standards import read_plan

    try:
        return simulated_result(read_plan(Path(test)))
    except InputError as error:
        raise error.within(test) from None


def __getattr__(name: str) -> type[InputError]:
    if name != "InputError":
        raise AttributeError(f"module 'permlab' has no attribute {name!r}")
    from permlab.model.errors import InputError

    return InputError

"""The record of one test."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from permlab.model.event import Event
from permlab.model.plan import Plan
from permlab.model.result import Result
from permlab.model.scan import Phase, Scan
from permlab.model.setup import Setup

# "dismantled" means that the rig is free, and the final measurements are still to come.
Status = Literal["running", "aborted", "dismantled", "finished"]


@dataclass(frozen=True, kw_only=True)
class Record:
    """Everything known about one test, from which a report or an export is made."""

    plan: Plan
    result: Result
    # Each call yields the scans afresh, as the analysis saw them.
    scans: Callable[[], Iterable[tuple[Scan, Phase]]] = tuple
    status: Status = "finished"
    setup: Setup | None = None  # A file of readings has none.
    events: Sequence[Event] = ()
    started: datetime | None = None
    ended: datetime | None = None
    revision: int = 1
    source: str | None = None  # This is the name of the file of readings.

"""Everything known about one test: what a report or an export is made from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from permlab.model.event import Event
from permlab.model.plan import Plan
from permlab.model.result import Result
from permlab.model.scan import Phase, Scan
from permlab.model.setup import Setup

# "dismantled": the rig is free, and the final measurements are still to come.
Status = Literal["running", "aborted", "dismantled", "finished"]


@dataclass(frozen=True, kw_only=True)
class Record:
    plan: Plan
    result: Result
    scans: Callable[[], Iterable[tuple[Scan, Phase]]] = tuple  # streams them afresh, as the analysis saw them
    status: Status = "finished"
    setup: Setup | None = None  # None for a file of readings
    events: Sequence[Event] = ()
    started: datetime | None = None
    ended: datetime | None = None
    revision: int = 1
    source: str | None = None  # the name of the file of readings

"""Things that happened during a run. The record only ever adds to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

EventKind = Literal[
    "stage",  # a stage began, or found something worth saying
    "determination",
    "hold",
    "resume",
    "gap",  # data: seconds, null if the clock could not tell
    "prompt",
    "command",  # an operator's action
    "note",
    "alarm",
    "deviation",  # a departure from the standard that the readings do not show
    "plan",  # a setting or a measurement was given; data: changes, in the shape of a test file
    "amendment",  # a correction after the fact
    "truth",  # simulations only; data: the k_ref of the soil
]


@dataclass(frozen=True, slots=True)
class Event:
    time: float  # seconds since the run began
    kind: EventKind
    message: str
    data: Mapping[str, Any] = field(default_factory=dict)
    by: str | None = None
    at: datetime | None = None  # the wall clock: a label, never used for arithmetic

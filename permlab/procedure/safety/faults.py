"""Something wrong with the rig, and what the run is to do about it."""

from dataclasses import dataclass
from typing import Literal

from permlab.model.attention import Alarm
from permlab.model.scan import Control

DROPOUT = 5.0  # seconds that a reading may be missing before anything is said


@dataclass(frozen=True, slots=True)
class RigFault:
    alarm: Alarm
    grace: float = 0.0
    # "while": the run holds until it is over. "until-asked": and then waits for a person.
    holds: Literal["no", "while", "until-asked"] = "no"
    strayed: Control | None = None  # resuming starts this control again from what it measures
    deviation: str | None = None  # for the report, as it may have left its mark on the specimen

"""The form in which the monitors report what they find."""

from dataclasses import dataclass
from typing import Literal

from permlab.model.attention import Alarm
from permlab.model.fact import Fact
from permlab.model.scan import Control

DROPOUT = 5.0  # Seconds. A bus may lose a reply or two, so nothing is said of a shorter fault.


@dataclass(frozen=True, slots=True)
class RigFault:
    """Something wrong with the rig in this scan, and what the run is to do about it."""

    alarm: Alarm
    grace: float = 0.0  # It is ignored until it has lasted this many seconds.
    # With "while" the run is held until the fault is over. With "until-asked" the operator must resume it.
    holds: Literal["no", "while", "until-asked"] = "no"
    strayed: Control | None = None  # On resuming, this control starts again from its measured pressure.
    deviation: Fact | None = None  # The report lists this, since the fault may have changed the specimen.

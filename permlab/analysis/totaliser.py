"""The total volume through one pump or burette, across its refills and the resets of its counter."""

from dataclasses import dataclass
from typing import Literal

from permlab.model.setup import Sensor

# These are judgements. A reading jumps if it misses the expected one by this volume in m³, by this many
# graduations, and by this many times the expected change.
JUMP_VOLUME, JUMP_GRADUATIONS, JUMP_FACTOR = 0.2e-6, 50, 10
# No flow takes a reading from beyond this volume in m³ to within this share of it in one scan.
FAR_FROM_ZERO, NEAR_ZERO = 2e-6, 0.05
SCANS_TO_LEARN_A_RATE = 5
# A command's own scan may come a moment after the last. Over less than this many seconds, noise is no rate.
SHORTEST_INTERVAL = 0.5

# A reading is flow; or the first since the line was shut off; or a jump; or it shows a jump to be a reset.
ReadingKind = Literal["flow", "reconnected", "jump", "reset"]


@dataclass(slots=True)
class VolumeTotaliser:
    """Counts one volume on from wherever its pump or burette stands. The total is `position` + `shift`."""

    time: float
    position: float
    shift: float
    lost_in_resets: float = 0.0  # The counter has lost this much while the piston stayed where it was.
    rate: float = 0.0
    steady_scans: int = 0  # The rate has been learnt from this many scans.
    cut_off: bool = False  # The line is shut off from the specimen, so the next change is no flow.
    suspect: tuple[float, float] | None = None  # A reading that jumped waits here until the next explains it.

    def follow(self, time: float, position: float, sensor: Sensor) -> ReadingKind:
        """Take in a reading, and return what it turned out to be."""
        suspect, self.suspect = self.suspect, None
        kind: ReadingKind = "flow"
        if self.cut_off:
            self.shift += self.position - position
            self.cut_off, self.rate, kind = False, 0.0, "reconnected"
        elif self._follows_on(time, position, sensor):
            self._learn_rate(time, position)
        elif suspect is None:
            self.suspect = (time, position)
            return "jump"
        elif self._fits(suspect, time, position, sensor):
            jump = self.position + self.rate * (time - self.time) - position
            self.shift += jump
            self.lost_in_resets += jump if abs(position) < abs(self.position) else 0.0
            kind = "reset"
        else:  # It goes on moving fast, so the water really is flowing.
            self.steady_scans = 0
            self._learn_rate(time, position)
        self.time, self.position = time, position
        return kind

    def _follows_on(self, time: float, position: float, sensor: Sensor) -> bool:
        """Return whether flow can explain the reading. A drop to zero shows even before the rate is known."""
        far = abs(self.position)
        to_zero = far > FAR_FROM_ZERO and abs(position) < NEAR_ZERO * far and not sensor.manual
        if to_zero and abs(self.position + self.rate * (time - self.time)) > far / 2:
            return False
        unlearnt = self.steady_scans < SCANS_TO_LEARN_A_RATE
        return unlearnt or self._fits((self.time, self.position), time, position, sensor)

    def _fits(self, since: tuple[float, float], time: float, position: float, sensor: Sensor) -> bool:
        expected = self.rate * (time - since[0])
        allowance = max(JUMP_VOLUME, JUMP_GRADUATIONS * (sensor.resolution or 0), JUMP_FACTOR * abs(expected))
        return abs(position - since[1] - expected) <= allowance

    def _learn_rate(self, time: float, position: float) -> None:
        if time > self.time:
            weight, seconds = 1.0 if self.steady_scans <= 1 else 0.3, time - self.time
            residual = position - self.position - self.rate * seconds
            self.rate += weight * residual / max(seconds, SHORTEST_INTERVAL)

"""Time without flow that no phase marks, as when the valves are shut overnight. It counts as a break.

A log is watched scan by scan, since its spans are too long to show where the flow stopped. In a short
table each row is a span, so the rows without flow are picked out afterwards. The limits are judgements.
They lean toward counting time as flow, because leaving out time in which water crept would raise k.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from permlab.analysis.flow.span import Span
from permlab.model.scan import Role

# A log's flow has stopped once it should have moved this many times its noise, and has been still for this
# many times as long as it ever was while flowing. Drops from an open outlet make it wait like that.
NOISES, WAITS = 10, 4
LEARNING = 8  # Those two are trusted after this many movements.
# Before that, it has stopped if it is still for this long and should have moved this many coarse graduations.
OBVIOUS_SECONDS, GRADUATIONS = 3600.0, 4
COARSE_VOLUME, COARSE_LEVEL = 1e-6, 0.01  # m³ and m. Few burettes or standpipes are read less finely.
STALE = 60.0  # Seconds. An instrument may repeat its last reading for this long, and then catch up.
SAME_RATE = 0.2  # A flow that resumes within this share of its old rate ran for the whole interval.
STILL_SHARE = 0.1  # A row is without flow if it passed no more than this share of what its neighbours did.
ROWS_BEFORE_AN_END = 3  # Fewer rows before the flow ends for good may be only the start-up surge.

Motion = Literal["moving", "waiting", "stopped", "resumed", "resumed-midway"]


@dataclass(slots=True)
class StoppageWatch:
    """Follows the volume or level of a log, and tells a flow that has stopped from one that is only slow."""

    noise: float = 0.0  # A smaller change than this is no movement.
    anchor: float | None = None  # The reading last moved to this value, at the time below.
    moved_at: float = 0.0
    seen: float = 0.0  # This was the last reading, at the time below.
    seen_at: float = 0.0
    movements: int = 0
    distance: float = 0.0  # All the movements add up to this, and took the seconds below.
    seconds: float = 0.0
    rate: float = 0.0  # This is the lower of the last movement's rate and the mean.
    longest_wait: float = 0.0
    stopped: bool = False
    last_stop: tuple[float, float] | None = None  # The flow last stopped at this time and value.

    def follow(self, time: float, value: float, coarse: float) -> Motion:
        """Take in a reading that rises with the flow. `coarse` is a coarse graduation of it."""
        before, before_at, self.seen, self.seen_at = self.seen, self.seen_at, value, time
        if self.anchor is None:
            self.anchor, self.moved_at = value, time
            return "moving"
        moved, waited = abs(value - self.anchor), time - self.moved_at
        if moved <= self.noise:
            self.stopped = self.stopped or self._has_stopped(self.anchor, waited, coarse)
            return "stopped" if self.stopped else "waiting"
        wait, self.anchor, self.moved_at = before_at - self.moved_at, value, time
        if self.stopped:
            self.stopped, expected = False, self.rate * (time - before_at)
            return "resumed" if abs(value - before - expected) < SAME_RATE * expected else "resumed-midway"
        if wait > self.longest_wait and self.movements and (moved <= coarse or wait < STALE):
            self.longest_wait = wait
        self.movements += 1
        self.distance += moved
        self.seconds += waited
        self.rate = min(moved / waited, self.distance / self.seconds)
        return "moving"

    def restart(self) -> None:
        """Begin again after a break that is marked, keeping what is known of the flow's pace."""
        self.anchor, self.stopped, self.last_stop = None, False, None

    def _has_stopped(self, anchor: float, waited: float, coarse: float) -> bool:
        expected = self.rate * waited
        learnt = self.movements >= LEARNING and expected > NOISES * self.noise
        obvious = waited >= OBVIOUS_SECONDS and expected > GRADUATIONS * coarse
        if waited <= WAITS * self.longest_wait or not (learnt or obvious):
            return False
        if self.last_stop and self.noise / 2 < (crept := anchor - self.last_stop[1]) <= 3 * self.noise:
            # It has barely moved since it last seemed to stop, so it is flowing after all, only slowly.
            self.rate, self.last_stop = crept / (self.moved_at - self.last_stop[0]), None
            return False
        self.last_stop = self.moved_at, anchor
        return True


def flowing(spans: Sequence[Span], changes: Sequence[float], resolution: float) -> list[Span]:
    """Return a short table's rows without those in which the flow had stopped.

    `changes` are their volumes or falls. A run of rows is left out if it passed next to nothing, where the
    rows on either side show that several graduations should have passed.
    """
    drives = [max(span.volume(Role.HEAD) or span.duration, 1e-30) for span in spans]
    rates = [abs(change) / drive for change, drive in zip(changes, drives, strict=True)]
    kept: list[Span] = []
    first = 0
    while first < len(spans):
        end = _end_of_stoppage(first, rates)
        beside = [rates[i] for i in (first - 1, end) if 0 <= i < len(spans)]
        expected, passed = min(beside, default=0.0) * sum(drives[first:end]), sum(changes[first:end])
        if len(beside) == 2:
            still = max(rates[first:end], default=0.0) <= STILL_SHARE * min(beside)
        else:  # With flow on one side only, a slow flow could pass for none.
            still = abs(passed) <= resolution and (first == 0 or len(kept) >= ROWS_BEFORE_AN_END)
        if end > first and still and expected >= GRADUATIONS * resolution:
            first = end
        else:
            kept.append(spans[first])
            first += 1
    return kept


def _end_of_stoppage(first: int, rates: Sequence[float]) -> int:
    """Return the first row from `first` on that flows, judged by the row before, or else by the fastest."""
    most = STILL_SHARE * (rates[first - 1] if first else max(rates))
    return next((i for i in range(first, len(rates)) if rates[i] > most), len(rates))

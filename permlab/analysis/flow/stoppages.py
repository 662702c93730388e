"""Time without flow that no phase marks, as when the valves are shut overnight. It counts as a break.

A log is watched scan by scan, since its spans are too long to show where the flow stopped. In a short
table each row is a span, so the rows without flow are picked out afterwards. The limits are judgements.
They lean toward counting time as flow, because leaving out time in which water crept would raise k.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median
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
# A valve stops the flow suddenly. Over its last movements a surge that dies away slows to under this share.
SUDDEN, FEWEST_PACES, MOST_PACES = 0.55, 3, 14
STALE = 60.0  # Seconds. An instrument may repeat its last reading for this long, and then catch up.
SAME_RATE = 0.2  # A flow that resumes within this share of its old rate ran for the whole interval.
STILL_SHARE = 0.1  # A sudden drop to this share of the flow before and after is no flow.
LONGEST_STOPPAGE = 4 * 86400.0  # Seconds. Creep that outlasts a long weekend is a slow flow.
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
    paces: list[float] = field(default_factory=list)  # These are the rates of the last movements.
    rate: float = 0.0  # This is the median of their later half.
    longest_wait: float = 0.0
    stopped: bool = False
    stopped_at: float = 0.0

    def follow(self, time: float, value: float, coarse: float) -> Motion:
        """Take in a reading that rises with the flow. `coarse` is a coarse graduation of it."""
        step, interval, self.seen, self.seen_at = value - self.seen, time - self.seen_at, value, time
        if self.anchor is None:
            self.anchor, self.moved_at = value, time
            return "moving"
        moved, waited = abs(value - self.anchor), time - self.moved_at
        # Among a night's readings a few would pass the noise by chance, so more is asked of them.
        if moved <= self.noise * (2 if self.stopped or value < self.anchor else 1):
            if not self.stopped and self._has_stopped(waited, coarse):
                self.stopped, self.stopped_at = True, self.moved_at
            return "stopped" if self.stopped else "waiting"
        self.anchor, self.moved_at = value, time
        if self.stopped:
            return self._resume(step / interval if abs(step) > 2 * self.noise else moved / waited)
        self._learn(moved, waited, waited - interval, coarse)
        return "moving"

    def restart(self) -> None:
        """Begin again after a break. If someone ended a stoppage, whatever follows is the flow's new pace."""
        if self.stopped:
            self.paces = []
        self.anchor, self.stopped = None, False

    def _learn(self, moved: float, waited: float, still: float, coarse: float) -> None:
        """Learn the flow's pace from a movement, and how long it may be still before it catches up."""
        caught_up = self.movements < LEARNING or moved > self.rate * waited / 2
        if self.movements and caught_up and (moved <= coarse or still < STALE):
            self.longest_wait = max(self.longest_wait, still)
        self.movements += 1
        self.paces = [*self.paces[1 - MOST_PACES :], moved / waited]
        self.rate = median(self.paces[-(len(self.paces) // 2) :])

    def _has_stopped(self, waited: float, coarse: float) -> bool:
        expected = self.rate * waited
        learnt = self.movements >= LEARNING and expected > NOISES * self.noise
        obvious = waited >= OBVIOUS_SECONDS and expected > GRADUATIONS * coarse
        if waited <= WAITS * self.longest_wait or len(self.paces) < FEWEST_PACES or not (learnt or obvious):
            return False
        return self.rate > SUDDEN * median(self.paces[: len(self.paces) // 2])

    def _resume(self, pace: float) -> Motion:
        """Judge a movement during a stoppage. Shut lines still creep as the room warms and cools."""
        if abs(pace) < STILL_SHARE * self.rate:
            if self.moved_at - self.stopped_at < LONGEST_STOPPAGE:
                return "stopped"
            self.paces = []  # It is flowing after all, only slowly.
        self.stopped = False
        return "resumed" if abs(pace - self.rate) < SAME_RATE * self.rate else "resumed-midway"


def flowing(spans: Sequence[Span], changes: Sequence[float], resolution: float) -> list[Span]:
    """Return a short table's rows, whose volumes or falls are `changes`, without those that had no flow."""
    drives = [span.volume(Role.HEAD) or span.duration for span in spans]
    flowed = had_flow(drives, changes, resolution)
    after_flow = [True, *flowed]
    return [span if after_flow[i] else _repressurised(span) for i, span in enumerate(spans) if flowed[i]]


def _repressurised(span: Span) -> Span:
    """Return the row after a stoppage. If the pressures were off too, its first head is no guide."""
    first, last, mean = span.head_start, span.head_end, span.mean(Role.HEAD)
    if first is None or not (last and mean) or first > STILL_SHARE * last:
        return span
    sums = span.sums | {Role.HEAD: last * span.seconds[Role.HEAD]}
    return replace(span, head_start=last, head_integral=span.head_integral * last / mean, sums=sums)


def had_flow(drives: Sequence[float], changes: Sequence[float], resolution: float) -> list[bool]:
    """Say of each interval whether water was flowing. `drives` are their durations, or head × duration.

    A run of intervals had no flow if it passed next to nothing, where those on either side show that
    several graduations should have passed, and the next one did not make up for it.
    """
    drives = [max(drive, 1e-30) for drive in drives]
    rates = [abs(change) / drive for change, drive in zip(changes, drives, strict=True)]
    found: list[bool] = []
    while (first := len(found)) < len(drives):
        end = _end_of_stoppage(first, rates)
        beside, driven = [i for i in (first - 1, end) if 0 <= i < len(drives)], sum(drives[first:end])
        # A flow that is slow enough moves the reading by one graduation now and then, and no more.
        least = min((rates[i] - resolution / drives[i] for i in beside), default=0.0)
        if len(beside) == 2:
            before, after = rates[first - 1], rates[end]
            made_up = (after - before) * drives[end] > before * driven / 2
            still = max(rates[first:end], default=0.0) <= STILL_SHARE * min(before, after) and not made_up
        else:  # With flow on one side only, a slow flow could pass for none.
            none_passed = abs(sum(changes[first:end])) <= resolution
            still = none_passed and (first == 0 or sum(found) >= ROWS_BEFORE_AN_END)
        stopped = end > first and still and least * driven >= GRADUATIONS * resolution
        found += [False] * (end - first) if stopped else [True]
    return found


def _end_of_stoppage(first: int, rates: Sequence[float]) -> int:
    """Return the first row from `first` on that flows, judged by the row before, or else by the fastest."""
    most = STILL_SHARE * (rates[first - 1] if first else max(rates))
    return next((i for i in range(first, len(rates)) if rates[i] > most), len(rates))

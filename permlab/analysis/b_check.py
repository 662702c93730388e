"""Skempton's B: the settled answer of the shut-in pore pressure to a rise in the cell."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median

from permlab.analysis.trace import Trace
from permlab.model.result import BCheck
from permlab.model.scan import Role

LEAST_RISE = 4e3  # Pa; under this the cell has not been raised yet
CELL_WANDER = 1.5e3
AVERAGED = 4  # scans from before the rise
TOLERANCE = 0.01  # of B, over the last doubling of time
SHORTEST, PATIENT, LONGEST = 120.0, 600.0, 1800.0  # seconds: the wait grows as the evidence weakens


@dataclass(slots=True)
class BStep:
    latest: dict[Role, float]  # of each role, as typed readings come singly
    cell: float | None = None  # this and the next two are from before the rise
    pore: float | None = None
    back_pressure: float | None = None
    cell_role: Role | None = None
    early_scans: int = 0
    rise: float = 0.0
    since: float = 0.0  # the last scan before the cell stood at this rise
    previous: float = 0.0
    trace: Trace = field(default_factory=Trace)
    verdict: BCheck = field(default_factory=BCheck)

    def feed(self, time: float, values: Mapping[Role, float]) -> bool:
        """Whether the verdict is new."""
        latest = self.latest
        latest.update(values)
        previous, self.previous = self.previous, time
        if self.cell_role is None:
            self.cell_role = next((r for r in (Role.CELL_PRESSURE, Role.CELL_GAUGE) if r in latest), None)
            self.cell = latest[self.cell_role] if self.cell_role else None
        if self.cell is None or self.cell_role is None:
            return False
        rise = latest[self.cell_role] - self.cell
        if not self.rise and rise < LEAST_RISE:
            if self.pore is None or (abs(rise) < CELL_WANDER / 2 and self.cell_role in values):
                self._note_start(rise)
            return False
        if rise < self.rise - CELL_WANDER and (self.verdict.settled or rise < LEAST_RISE):
            return False  # the cell is on its way back
        restarted = abs(rise - self.rise) > CELL_WANDER
        if restarted:
            self.rise, self.since, self.trace = rise, previous, Trace()
            self.verdict = BCheck(back_pressure=self.back_pressure, cell_increment=rise)
        pore = values.get(Role.PORE_PRESSURE)
        if pore is None or self.pore is None or time <= self.since:
            return restarted
        if not self.trace.add(time - self.since, (pore - self.pore) / rise, pore):
            return restarted
        recent = bisect_left(self.trace.times, 0.75 * self.trace.times[-1])
        b_value = median(self.trace.values[recent:])
        self.verdict = BCheck(
            b_value=b_value,
            back_pressure=self.back_pressure,
            cell_increment=rise,
            settled=self._settled(b_value),
        )
        return True

    def _note_start(self, rise: float) -> None:
        """The back pressure is taken once: some rigs' channel follows the pore pressure when shut in."""
        if (pore := self.latest.get(Role.PORE_PRESSURE)) is not None:
            self.early_scans += 1
            share = 1 / min(self.early_scans, AVERAGED)
            self.pore = pore if self.pore is None else self.pore + share * (pore - self.pore)
            self.cell = (self.cell or 0.0) + share * rise
        if self.back_pressure is None:
            lines = (Role.INLET_PRESSURE, Role.OUTLET_PRESSURE, Role.PORE_PRESSURE)
            self.back_pressure = next((self.latest[role] for role in lines if role in self.latest), None)

    def _settled(self, b_value: float) -> bool:
        trace, waited = self.trace, self.trace.times[-1]
        if waited < SHORTEST or len(trace.times) < 3:
            return False
        curve = trace.curve().despiked()
        if not trace.grain and abs(b_value) < 0.005:
            return False  # it has never moved
        grain = min(trace.grain or 0.0, 1e3) / self.rise
        if curve.stuck(trace.changed_at, grain):
            return False
        last, before = curve.doublings()
        doubt = 2 * trace.curve().noise()
        if b_value < max(0.03, 3 * doubt):
            return waited >= LONGEST and last <= max(doubt, TOLERANCE * b_value)  # alive, but all but deaf
        allowed = TOLERANCE * max(b_value, 0.3)
        if waited >= LONGEST:
            return last <= allowed
        if last > max(before, 0.0) + max(doubt, allowed / 5):
            return False  # gathering pace: a long lag has only begun
        if waited >= PATIENT:
            return last <= allowed  # a sag, as gas dissolves, shows that the transducer has caught up
        return abs(last) + max(doubt, grain) <= allowed

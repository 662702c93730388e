"""Seating and flushing (ISO 17313 7.1.3, ISO 17892-11 6.3.2.2), and soaking under vacuum (ISO 17313 7.2)."""

from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.plan import Permeameter
from permlab.model.scan import OPEN, SHUT, Activity, Control, Role, Target
from permlab.procedure.interlock import safe_state
from permlab.procedure.lines import LINES, VALVES_SHUT, pressures
from permlab.procedure.refill import share_used
from permlab.procedure.stage import Ask, Moment, Next, Stage, Timer, go

FLUSH_VOLUME, FLUSH_TIME = 5e-6, 60.0
FLUSH_TRAVEL = 0.7
OEDOMETER_SEATING = 2e3  # the standard allows 3 kPa


@dataclass(frozen=True)
class Seat(Stage):
    """Starts from whatever the cell holds, so that it also picks up a specimen after a loss of pressure."""

    def step(self, now: Moment) -> Next:
        sizing = now.sizing
        found = now.values.get(Role.CELL_PRESSURE, 0.0)
        cell = max(found, sizing.seating_pressure)
        back = cell - sizing.saturation_stress
        # After an undrained fall of the cell pressure, effective stress is at most what it was.
        lowest_pore = max(0.0, found - now.conditions.stress)
        return Next(
            then=(Flush(),),
            goal={**VALVES_SHUT, **pressures(cell=cell, lines=back)},
            conditions=replace(now.conditions, back_pressure=back, lowest_pore=lowest_pore),
        )


@dataclass(frozen=True)
class Flush(Stage):
    """Passes water from line to line through the bypass, with the specimen shut off."""

    def step(self, now: Moment) -> Next:
        sizing, back = now.sizing, now.conditions.back_pressure
        if sizing.by_hand(Control.BYPASS_VALVE, Control.INLET):
            return Next((Ask("Flush both lines until no air shows, close the valves again, then confirm"),))
        drive = pressures(inlet=back + 1e3)
        if sizing.can(Control.INLET, "flow"):
            most = sizing.setup.controls[Control.INLET].max_flow or 1.0
            limit = min(now.wanted(Control.CELL), sizing.rating(Control.INLET))
            drive = {Control.INLET: Target("flow", min(most, FLUSH_VOLUME / FLUSH_TIME), limit)}
        return Next(
            then=(
                Flushing(FLUSH_TIME, "flushing the lines"),
                go({Control.BYPASS_VALVE: SHUT}, safe_state(drive)),
                go(pressures(inlet=back)),
            ),
            goal={Control.BYPASS_VALVE: OPEN, **drive},
        )


@dataclass(frozen=True)
class Flushing(Timer):
    activity: ClassVar = Activity.REFILL
    hurry: ClassVar = True

    def step(self, now: Moment) -> Next | None:
        """Burettes flush faster than a pump is told to, and must not be run dry."""
        spent = any((share_used(now, line) or 0.0) > FLUSH_TRAVEL for line in LINES.values())
        return Next() if spent else super().step(now)


@dataclass(frozen=True)
class VacuumSoak(Stage):
    def step(self, now: Moment) -> Next:
        settings, back = now.plan.saturation, now.conditions.back_pressure
        return Next(
            then=(
                go({Control.INLET_VALVE: OPEN, Control.VACUUM_VALVE: OPEN}),
                Soaking(settings.soak_time, "soaking under vacuum"),
                go(VALVES_SHUT, pressures(inlet=back)),
            ),
            goal=pressures(inlet=0),
            conditions=replace(now.conditions, lowest_pore=-(settings.soak_vacuum or 0.0)),
        )


@dataclass(frozen=True)
class Soaking(Timer):
    activity: ClassVar = Activity.SATURATION

    def step(self, now: Moment) -> Next | None:
        """Timed from the start of the part, since refills may interrupt it."""
        return Next() if now.time - now.began >= self.seconds else None


@dataclass(frozen=True)
class SeatLoad(Stage):
    """Between rigid walls: an oedometer's seating pressure, or the stress on a mould (ASTM D5856 8.1.4)."""

    def step(self, now: Moment) -> Next:
        stress = now.conditions.stress
        if now.sizing.setup.permeameter is Permeameter.OEDOMETER:
            stress = min(stress, OEDOMETER_SEATING)
        return Next(goal=pressures(load=stress) if stress else {})

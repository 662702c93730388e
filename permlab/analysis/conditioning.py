"""Raw scans made fit for analysis: calibrated, volumes unbroken by refills and resets, the head zeroed."""

from dataclasses import dataclass, field

from permlab.analysis.flow.sensor import Sensor as Readings
from permlab.model.scan import VOLUMES, Activity, Phase, Role, Scan
from permlab.model.setup import Sensor, Setup

_FLOWING = (Activity.SATURATION, Activity.CONSOLIDATION, Activity.PERMEATION)
_PARTNERS = {Role.INFLOW: Role.OUTFLOW, Role.OUTFLOW: Role.INFLOW}
_SMALLEST_JUMP = 0.2e-6  # m³
_FAR_FROM_ZERO, _NEAR_ZERO = 2e-6, 0.05  # m³, and a share of that: no flow does it in one scan
_SCANS_TO_LEARN_A_RATE = 5
_FINEST_GRADUATION = 1e-9
_STILL = 3600.0  # seconds; no reading is called dead sooner
# Consolidation may really end, but is then seen to within a few doublings of time.
_PATIENCE = {Activity.PERMEATION: 0.5, Activity.CONSOLIDATION: 16.0}
_MOMENT = 0.5  # seconds
_LIVELY = 20  # changes


@dataclass(slots=True)
class Odometer:
    """One volume, counted on from wherever its pump or burette happens to stand."""

    time: float
    position: float
    shift: float
    forgotten: float = 0.0  # by its counter in resets, while the piston stayed where it was
    rate: float = 0.0
    steady_scans: int = 0
    cut_off: bool = False
    suspect: tuple[float, float] | None = None  # a reading that jumped, until the next tells why
    moved: float = 0.0  # in this phase
    partner_moved: float = 0.0  # since this one last did
    partner_total: float = 0.0  # in this phase
    # Since the last break: where it began, how far it has gone, and in how many steps. Flicker is no step.
    origin: float = 0.0
    furthest: float = 0.0
    changes: int = 0
    first_change: float = 0.0
    last_change: float = 0.0

    def follow(self, time: float, position: float, sensor: Sensor) -> bool:
        """Takes a reading. Returns whether the counter turned out to have been reset."""
        suspect, self.suspect, was_reset = self.suspect, None, False
        if self.cut_off:
            self.shift += self.position - position
            self.cut_off, self.rate = False, 0.0
        elif self._follows_on(time, position, sensor):
            self._move(time, position)
        elif suspect is None:
            self.suspect = (time, position)
            return False
        elif self._fits(suspect, time, position, sensor):
            jump = self.position + self.rate * (time - self.time) - position
            self.shift += jump
            self.forgotten += jump if abs(position) < abs(self.position) else 0.0
            was_reset = True
        else:  # it goes on moving fast, so the water really is flowing
            self.steady_scans = 0
            self._move(time, position)
        self.time, self.position = time, position
        return was_reset

    def _follows_on(self, time: float, position: float, sensor: Sensor) -> bool:
        far = abs(self.position)
        to_zero = far > _FAR_FROM_ZERO and abs(position) < _NEAR_ZERO * far and not sensor.manual
        if to_zero and abs(self.position + self.rate * (time - self.time)) > far / 2:
            return False
        unlearnt = self.steady_scans < _SCANS_TO_LEARN_A_RATE
        return unlearnt or self._fits((self.time, self.position), time, position, sensor)

    def _fits(self, since: tuple[float, float], time: float, position: float, sensor: Sensor) -> bool:
        expected = self.rate * (time - since[0])
        allowance = max(_SMALLEST_JUMP, 50 * (sensor.resolution or 0), 10 * abs(expected))
        return abs(position - since[1] - expected) <= allowance

    def _move(self, time: float, position: float) -> None:
        if time > self.time:
            weight = 1.0 if self.steady_scans <= 1 else 0.3
            # A command's own scan may come a moment after the last: its noise is no rate.
            seconds = time - self.time
            self.rate += weight * (position - self.position - self.rate * seconds) / max(seconds, _MOMENT)
        if position != self.position:
            self.moved += position - self.position
            self.partner_moved = 0.0
            if not self.changes:
                self.origin, self.furthest, self.first_change = self.position, 0.0, time
            if abs(position - self.origin) > self.furthest:
                self.furthest, self.changes = abs(position - self.origin), self.changes + 1
            self.last_change = time

    def is_still(self, patience: float) -> bool:
        """For this many times as long as it had been moving."""
        moving = self.last_change - self.first_change
        return not self.changes or self.time - self.last_change > max(_STILL, patience * moving)

    def is_frozen(self, sensor: Sensor) -> bool:
        """It was moving, and now stands dead still while the other end of the specimen flows on."""
        graduation = max(sensor.resolution or 0.0, _FINEST_GRADUATION)
        # A mould that is still taking up water passes only a little of it, or draws some back.
        share = min(1.0, self.moved / max(self.partner_total - self.partner_moved, graduation))
        missed = share * self.partner_moved
        return self.moved > 10 * graduation and missed > max(50 * graduation, self.moved / 4)


@dataclass(slots=True)
class Thermometer:
    """A room may hold still, but a reading that used to flicker does not."""

    readings: Readings
    changed: float  # when it last did

    def is_frozen(self, time: float, temperature: float) -> bool:
        if time > self.readings.time:
            self.readings.move(temperature, time, 0.0)
        if not self.readings.flat:
            self.changed = time
        return self.readings.is_frozen(moves=False) and time - self.changed > _STILL


@dataclass
class Conditioner:
    odometers: dict[Role, Odometer] = field(default_factory=dict)
    shifts: dict[Role, float] = field(default_factory=dict)  # a new dict whenever one changes
    positions: dict[Role, float] = field(default_factory=dict)  # the last scan's sound values, unshifted
    resets: tuple[Role, ...] = ()  # counters found reset in the last scan
    jumped: tuple[Role, ...] = ()  # These readings were left out of the last scan, because they jumped.
    phase: Phase = field(default_factory=lambda: Phase(Activity.ADJUSTING))
    thermometer: Thermometer | None = None
    zero_scans: int = 0
    time: float = 0.0
    most_in: float = 0.0  # through the inlet
    most_back: float = 0.0  # through the outlet, as the specimen takes up water

    def apply(self, raw: Scan, phase: Phase, setup: Setup) -> Scan:
        if phase is not self.phase and phase != self.phase:
            self._enter(phase, setup)
        self.phase, self.resets, self.jumped = phase, (), ()
        values = setup.true_values(raw)
        self.positions = dict(values)
        faults = dict(raw.faults)
        for role in VOLUMES:
            if role in values:
                if fault := self._count(role, raw, values, setup):
                    faults[role] = fault
                if role in self.positions and setup.is_counted(role):
                    self.positions[role] += self.odometers[role].forgotten
            elif role in self.odometers and setup.is_cut_off(role, phase.activity):
                self.odometers[role].cut_off = True
        if Role.TEMPERATURE in values and self._stuck(raw.time, values[Role.TEMPERATURE], setup):
            del values[Role.TEMPERATURE], self.positions[Role.TEMPERATURE]
            faults[Role.TEMPERATURE] = "its reading has frozen"
        if Role.HEAD in values:
            if phase.activity is Activity.ZEROING:
                self._zero(values[Role.HEAD])
            values[Role.HEAD] += self.shifts.get(Role.HEAD, 0.0)
        if Role.DISPLACEMENT in values:
            if Role.DISPLACEMENT not in self.shifts:
                self._shift(Role.DISPLACEMENT, -values[Role.DISPLACEMENT])
            values[Role.DISPLACEMENT] += self.shifts[Role.DISPLACEMENT]
        self.time = raw.time
        self.most_in = max(self.most_in, values.get(Role.INFLOW, 0.0))
        self.most_back = max(self.most_back, -values.get(Role.OUTFLOW, 0.0))
        return Scan(raw.time, values, faults)

    def rate(self, role: Role) -> float:
        return self.odometers[role].rate if role in self.odometers else 0.0

    @property
    def stopped(self) -> list[Role]:
        """The flows that were lively, once none of them moves any more."""
        if not (patience := _PATIENCE.get(self.phase.activity)):
            return []
        stopped: list[Role] = []
        for role in _PARTNERS:
            if (odometer := self.odometers.get(role)) and not odometer.is_still(patience):
                return []
            stopped += [role] if odometer and odometer.changes >= _LIVELY else []
        return stopped

    def _enter(self, phase: Phase, setup: Setup) -> None:
        for odometer in self.odometers.values():
            odometer.changes = 0
        if (phase.activity, phase.step) == (self.phase.activity, self.phase.step):
            return
        self.zero_scans = 0
        for role, odometer in self.odometers.items():
            odometer.steady_scans, odometer.suspect = 0, None
            odometer.cut_off |= setup.is_cut_off(role, phase.activity)
            if not odometer.is_frozen(setup.sensors[role]):
                odometer.moved = odometer.partner_moved = odometer.partner_total = 0.0

    def _count(self, role: Role, raw: Scan, values: dict[Role, float], setup: Setup) -> str | None:
        """Replaces a position with the volume so far, or takes it out and may say why."""
        position, sensor = values.pop(role), setup.sensors[role]
        odometer = self.odometers.get(role)
        if odometer is None:
            odometer = self.odometers[role] = Odometer(raw.time, position, -position)
        if odometer.partner_moved and odometer.is_frozen(sensor) and position == odometer.position:
            del self.positions[role]
            return "its reading has frozen while water flows at the other end"
        if setup.is_cut_off(role, self.phase.activity):
            # Kept in step, so that no flow is missed afterwards. A typed reading would be stale by then.
            odometer.cut_off, odometer.partner_moved = True, 0.0
            if self.phase.activity is Activity.HOLD and abs(position - odometer.position) > _FAR_FROM_ZERO:
                odometer.forgotten = 0.0  # a person has been at it, so it is believed afresh
            if not sensor.manual:
                odometer.follow(raw.time, position, sensor)
            return None
        before = odometer.position + odometer.shift
        if odometer.follow(raw.time + raw.lags.get(role, 0.0), position, sensor):
            self.resets += (role,)
        if odometer.suspect:
            del self.positions[role]
            self.jumped += (role,)
            return "its reading jumped"
        if self.phase.activity in _FLOWING and not sensor.manual:
            odometer.steady_scans += 1
            partner = self.odometers.get(_PARTNERS[role]) if role in _PARTNERS else None
            if partner and self.phase.activity is Activity.PERMEATION:
                partner.partner_moved += position + odometer.shift - before
                partner.partner_total += position + odometer.shift - before
        self._shift(role, odometer.shift)
        # A reading that came late on a slow bus is taken back to the time of the scan.
        values[role] = position + odometer.shift - odometer.rate * raw.lags.get(role, 0.0)
        return None

    def _stuck(self, time: float, temperature: float, setup: Setup) -> bool:
        if setup.sensors[Role.TEMPERATURE].manual:
            return False
        self.thermometer = self.thermometer or Thermometer(Readings(temperature, time, 0.0), time)
        return self.thermometer.is_frozen(time, temperature)

    def _zero(self, head: float) -> None:
        """A mean that leans on the latest readings, as the first ones may still be settling."""
        self.zero_scans += 1
        zero = -self.shifts.get(Role.HEAD, 0.0)
        self._shift(Role.HEAD, -(zero + (head - zero) * min(1.0, 5 / (self.zero_scans + 4))))

    def _shift(self, role: Role, shift: float) -> None:
        if self.shifts.get(role) != shift:
            self.shifts = {**self.shifts, role: shift}

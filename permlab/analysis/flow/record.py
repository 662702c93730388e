"""The bounded record of a step: scans in, spans and the curve out. The specimen's size has no part in it."""

from dataclasses import dataclass, field

from permlab.analysis.flow.curve import GROWTH, Point, thin_points
from permlab.analysis.flow.sensor import Sensor
from permlab.analysis.flow.span import FLOWS, Span, thin_spans
from permlab.model.scan import Interval, Role, Scan
from permlab.soil import water

HEAD, TEMPERATURE = Role.HEAD, Role.TEMPERATURE
WATCHED = (*FLOWS, Role.CELL_VOLUME, Role.DISPLACEMENT)
CURVED = frozenset((*FLOWS, HEAD))
READ = (HEAD, TEMPERATURE, *WATCHED)
FALL = 0.95  # a span ends once a falling head is down to this
REFILLED = 0.05  # a rise of this share in a falling head
SHORT_TABLE = 30  # rows
STALE = 6 * 3600.0  # a temperature holds good for this long, or for three of its usual intervals


@dataclass(frozen=True, slots=True)
class Pace:
    """How the caller wants the record cut."""

    typed: bool = False
    falling: bool = False
    least_seconds: float | None = None  # fixed spans, in place of ones that lengthen with the run
    least_change: float = 0.0  # of the volume, or of a falling head, in a fixed span
    spent: float | None = None  # a falling head below this is too small to read
    lag: float = 0.0  # the longest that the flow may take to settle after a break


@dataclass(slots=True)
class Record:
    spans: list[Span] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    sensors: dict[Role, Sensor] = field(default_factory=dict)
    origin: float | None = None  # the time of the first scan
    elapsed: float = 0.0
    clock: float = 0.0  # seconds of flow: breaks do not count
    age: float = 0.0  # the same, with each break for as long as the soil is taken to have gone on changing
    scans: int = 0
    stretch: int = 0  # as the caller counts them
    breaks: int = 0
    settled: float = 0.0  # readings until then belong to the surge after a break
    drive: float = 0.0
    viscosity: float = 1.0  # the last known, so that a dead thermometer makes no step in the curve
    temperature: float | None = None
    temperature_range: tuple[float, float] | None = None
    unwatched: float = 0.0  # seconds of flow with no temperature
    span: Span | None = None  # the one under way
    point: Point = field(default_factory=lambda: Point(0.0, 0.0))

    def feed(self, scan: Scan, stretch: int, pace: Pace) -> bool:
        """True when a span or a point is complete."""
        if self.origin is None:
            self.origin, self.stretch = scan.time, stretch
        now, head = scan.time - self.origin, self.sensors.get(HEAD)
        seconds, kept = now - self.elapsed, (len(self.spans) and self.spans[-1].end, self.point)
        if seconds <= 0 and self.scans and stretch == self.stretch:
            return False
        self.scans += 1
        if seconds > 0:
            self.elapsed = now
            self.age += seconds if stretch == self.stretch else min(seconds, self.age)
        values, clock = {**scan.values}, self.clock + seconds
        if not pace.typed:
            for role, sensor in self.sensors.items():
                if role in values and sensor.doubt(values[role], clock):
                    del values[role]
        if stretch != self.stretch or self._refilled(values, pace):
            self._break(stretch, seconds, pace)
        elif now <= self.settled or (pace.spent and head and head.value < pace.spent):
            self._close()
            self._unlink()
        else:
            self._integrate(head.value if head else None, values, seconds, pace)
        self._read(values, seconds, pace)
        if HEAD in values if pace.falling else not values.keys().isdisjoint(FLOWS):
            self._advance(pace)
        return kept[1] is not self.point or kept[0] != (len(self.spans) and self.spans[-1].end)

    def add(self, row: Interval, falling: bool) -> None:
        if falling and self.spans and self.spans[-1].head_end != row.head_start:
            self.breaks += 1
        span = Span.of(row, self.elapsed, self.breaks)
        if (temperature := self._believe(row.temperature)) is None:
            self.unwatched += row.duration
        else:
            span.count(TEMPERATURE, temperature * row.duration, row.duration)
        self.elapsed = self.clock = span.end
        self.spans.append(span)

    def silent(self, role: Role) -> bool:
        """Whether its readings have stopped."""
        sensor = self.sensors[role]
        return self.clock - sensor.time > max(3 * sensor.longest, 3 * GROWTH * self.clock)

    def _refilled(self, values: dict[Role, float], pace: Pace) -> bool:
        """A bare log does not mark its refills: a falling head jumps up, or a burette jumps back."""
        if pace.falling and (head := self.sensors.get(HEAD)) and head.run and HEAD in values:
            noise = 0.0 if pace.typed else 8 * head.surprise
            return values[HEAD] > head.value + REFILLED * abs(head.value) + noise
        for role in FLOWS:
            if (sensor := self.sensors.get(role)) and role in values and sensor.run > 1:
                back = sensor.value - values[role]
                if back > sensor.step > 0 if pace.typed else back > 0 and sensor.doubts > 2:
                    return True
        return False

    def _break(self, stretch: int, seconds: float, pace: Pace) -> None:
        self._close()
        self._unlink()
        self.stretch, self.breaks, self.span = stretch, self.breaks + 1, None
        # Behind shut drains the pore pressure evens out, and both ends surge when they open again.
        surge = min(4 * seconds, pace.lag, self.clock / self.breaks / 2)
        self.settled = 0.0 if pace.typed else self.elapsed + surge

    def _unlink(self) -> None:
        self.span = None
        for sensor in self.sensors.values():
            sensor.run = 0

    def _believe(self, temperature: float | None) -> float | None:
        if temperature is None or not water.COLDEST <= temperature <= water.WARMEST:
            return None
        low, high = self.temperature_range or (temperature, temperature)
        if not low < temperature < high:
            self.temperature_range = min(low, temperature), max(high, temperature)
        return temperature

    def _integrate(self, before: float | None, values: dict[Role, float], seconds: float, pace: Pace) -> None:
        """Head and temperature over the time since the last scan; one not read again is taken to hold."""
        self.clock += seconds
        span, warmth, sensor = self.span, self.temperature, self.sensors.get(TEMPERATURE)
        if TEMPERATURE in values:
            read = self._believe(values[TEMPERATURE])
            warmth = read if warmth is None or read is None else (warmth + read) / 2
        elif (
            sensor
            and (sensor.count or not pace.typed)
            and self.clock - sensor.time > max(3 * sensor.longest, STALE)
        ):
            warmth = None
        if warmth is None:
            self.unwatched += seconds
        else:
            self.viscosity = water.viscosity_ratio(warmth)
            if span:
                span.count(TEMPERATURE, warmth * seconds, seconds)
        head = values.get(HEAD, before)
        if head is not None:
            head = head if before is None else (before + head) / 2
            drive = head * seconds / self.viscosity
            self.drive += drive
            if span:
                span.drive += drive
                span.count(HEAD, head * seconds, seconds)

    def _read(self, values: dict[Role, float], seconds: float, pace: Pace) -> None:
        if TEMPERATURE in values:
            self.temperature = self._believe(values[TEMPERATURE])
            if self.temperature is None:
                del values[TEMPERATURE]
        span, clock, drive, sums = self.span, self.clock, self.drive, self.point.sums
        for role in READ:
            if role not in values:
                continue
            value, sensor = values[role], self.sensors.get(role)
            if sensor is None:
                sensor = self.sensors[role] = Sensor(value, clock, drive)
            elif not sensor.run or clock <= sensor.time:
                sensor.restart(value, clock, drive, clock - sensor.time + seconds)
                if span and role is HEAD:
                    span.head_start = value
                continue
            else:
                if span and role in WATCHED:
                    span.count(role, value - sensor.value, clock - sensor.time)
                sensor.move(value, clock, drive)
            if role not in CURVED:
                continue
            if role in sums:
                mean = sums[role]
                mean[0] += 1.0
                mean[1] += clock
                mean[2] += self.age
                mean[3] += sensor.total_drive
                mean[4] += sensor.total
                mean[5] += self.breaks
            else:
                sums[role] = [1.0, clock, self.age, sensor.total_drive, sensor.total, self.breaks]

    def _advance(self, pace: Pace) -> None:
        span, head = self.span, self.sensors.get(HEAD)
        if span is None:
            self.span = Span(self.elapsed, self.elapsed, self.breaks, head.value if head else None)
            return
        span.end, span.head_end = self.elapsed, head.value if head else None
        fell = pace.falling and (span.head_end or 0.0) < FALL * (span.head_start or 0.0)
        ripe = pace.typed or self.clock - self.point.start >= GROWTH * self.clock
        if not (fell or ripe or pace.least_seconds) or not (fell or self._all_read(span, pace)):
            return
        if ripe:
            self.point.end = self.clock
            self.points.append(self.point)
            thin_points(self.points)
            self.point = Point(self.clock, self.clock)
        if pace.least_seconds is None or self._long_enough(span, pace):
            self._close()
            self.span = Span(self.elapsed, self.elapsed, self.breaks, span.head_end)

    def _all_read(self, span: Span, pace: Pace) -> bool:
        """Whether every sensor that is still alive has been read since the span began."""
        began = self.clock - span.duration * (1 - 1e-9)
        patient = pace.typed and self.scans > SHORT_TABLE  # a person is reading beside a logger
        for role in (*FLOWS, HEAD) if pace.typed else FLOWS:
            sensor = self.sensors.get(role)
            if sensor is None or sensor.time > began:
                continue
            if patient or (pace.typed and not sensor.count) or not self.silent(role):
                return False
        return True

    def _long_enough(self, span: Span, pace: Pace) -> bool:
        start, end = span.head_start or 0.0, span.head_end or 0.0
        if pace.falling and end < 0.8 * start:
            return True
        flows = [span.sums[role] for role in FLOWS if role in span.sums]
        change = start - end if pace.falling else sum(flows) / min(len(flows) or 1, 2)
        # Flow that has stopped must still be seen to have.
        stalled = bool(self.spans) and span.duration > max(4 * self.spans[-1].duration, self.clock / 10)
        return span.duration >= (pace.least_seconds or 0.0) and (change >= pace.least_change or stalled)

    def _close(self) -> None:
        if self.span and self.span.duration > 0:
            self.spans.append(self.span)
            thin_spans(self.spans)

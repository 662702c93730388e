"""The bounded record of a permeation step. It leaves out the specimen's size, which may be corrected."""

from dataclasses import dataclass, field, replace

from permlab.analysis.flow.curve import GROWTH, FlowPoint, thin_points
from permlab.analysis.flow.span import FLOWS, Span, thin_spans
from permlab.analysis.flow.stoppages import COARSE_LEVEL, COARSE_VOLUME, Motion, StoppageWatch
from permlab.analysis.sensor_statistics import MOST_SPIKES, SensorStatistics
from permlab.model.scan import Interval, Role, Scan
from permlab.soil import water

HEAD, TEMPERATURE = Role.HEAD, Role.TEMPERATURE
COUNTED = (*FLOWS, Role.CELL_VOLUME, Role.DISPLACEMENT)  # A span keeps the change in each of these.
FITTED = frozenset((*FLOWS, HEAD))  # A point of the curve keeps the mean of each of these.
READ = (HEAD, TEMPERATURE, *COUNTED)
SPAN_FALL = 0.05  # A span ends once a falling head has lost this share, so a determination can be cut finely.
REFILLED = 0.05  # A falling head that rises by this share has been refilled.
SHORT_TABLE = 30  # A log of up to this many rows is too short to fit, or to show its resolution.
REVIEW_WHILE_STOPPED = 8  # No span ends while the flow has stopped, so every so many scans count as one.
RELEARN = 16  # The noise of the flow is estimated again after so many movements.
STALE = 6 * 3600.0  # A temperature holds good for this long, or for three of its longest intervals.


@dataclass(frozen=True, slots=True)
class SpanRule:
    """How the readings of a step are to be cut into spans. Each review of the step sets it afresh."""

    typed: bool  # The readings are manual, so each one ends a span and none is taken for a spike.
    levels_move: bool
    head_remaining: float  # A falling head keeps this share of its start through a determination.
    # If this is given, spans last this long and do not grow with the step.
    least_seconds: float | None = None
    least_change: float = 0.0  # Such a span also waits for this much volume, or fall.
    lowest_head: float | None = None  # A falling head below this is too small to read.
    lag: float = 0.0  # After a break, the flow may take up to this long to settle.


@dataclass(slots=True)
class _LastMovement:
    """What a record had counted when the flow last moved. It goes back to this if the flow has stopped."""

    elapsed: float
    clock: float
    head_integral: float
    no_temperature: float
    span: Span | None
    point: FlowPoint
    totals: dict[Role, tuple[float, float]]  # These are each sensor's total and its head integral.


@dataclass(slots=True)
class FlowRecord:
    """The readings of one permeation step, reduced to spans for the determinations and points for the fit."""

    spans: list[Span] = field(default_factory=list)
    points: list[FlowPoint] = field(default_factory=list)
    sensors: dict[Role, SensorStatistics] = field(default_factory=dict)
    origin: float | None = None  # This is the time of the first scan.
    elapsed: float = 0.0
    clock: float = 0.0  # These are seconds of flow, in which breaks do not count.
    age: float = 0.0  # This counts the breaks too, but none for longer than the age before it.
    scans: int = 0
    stretch: int = 0  # This is the caller's count, and `breaks` includes those that it did not mark.
    breaks: int = 0
    surge_ends: float = 0.0  # Until then, the readings belong to the surge after a break.
    head_integral: float = 0.0  # This is ∫ head / viscosity dt.
    # The last known ratio is kept, so that a dead thermometer makes no step in the curve.
    viscosity: float = 1.0
    temperature: float | None = None
    temperature_range: tuple[float, float] | None = None
    no_temperature: float = 0.0  # For this many seconds of flow, no temperature was known.
    span: Span | None = None  # This span, and the point below, are under way.
    point: FlowPoint = field(default_factory=lambda: FlowPoint(0.0, 0.0))
    watch: StoppageWatch = field(default_factory=StoppageWatch)
    last_movement: _LastMovement | None = None
    without_flow: float = 0.0  # So many seconds have been left out because the flow had stopped.

    def feed(self, scan: Scan, stretch: int, rule: SpanRule) -> bool:
        """Take in a scan, and return whether it completed a span or a point."""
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
        if not rule.typed:
            for role, sensor in self.sensors.items():
                if role in values and sensor.is_spike(values[role], clock):
                    del values[role]
        if stretch != self.stretch or self._refilled(values, rule):
            self._break(stretch, seconds, rule)
        elif now <= self.surge_ends or (rule.lowest_head and head and head.value < rule.lowest_head):
            self._close(rule)
            self._forget_last_readings()
        elif rule.typed or not self._is_stopped(values, seconds, rule):
            self._integrate(head.value if head else None, values, seconds, rule)
        self._read(values, seconds, rule)
        if HEAD in values if rule.levels_move else not values.keys().isdisjoint(FLOWS):
            self._advance(rule)
        if self.watch.stopped:
            return not self.scans % REVIEW_WHILE_STOPPED
        return kept[1] is not self.point or kept[0] != (len(self.spans) and self.spans[-1].end)

    def add(self, row: Interval, levels_move: bool) -> None:
        """Take in a row of a sheet as one span. A level that does not follow on has been refilled."""
        if levels_move and self.spans and self.spans[-1].head_end != row.head_start:
            self.breaks += 1
        span = Span.of(row, self.elapsed, self.breaks)
        if (temperature := self._note_temperature(row.temperature)) is None:
            self.no_temperature += row.duration
        else:
            span.count(TEMPERATURE, temperature * row.duration, row.duration)
        self.elapsed = self.clock = span.end
        self.spans.append(span)

    def is_silent(self, role: Role) -> bool:
        """Return whether a sensor's readings have stopped coming."""
        sensor = self.sensors[role]
        return self.clock - sensor.time > max(3 * sensor.longest_interval, 3 * GROWTH * self.clock)

    def _refilled(self, values: dict[Role, float], rule: SpanRule) -> bool:
        """Return whether a falling head jumped up or a burette back. A bare log does not mark refills."""
        if rule.levels_move and (head := self.sensors.get(HEAD)) and head.unbroken and HEAD in values:
            noise = 0.0 if rule.typed else 8 * head.mean_residual
            return values[HEAD] > head.value + REFILLED * abs(head.value) + noise
        for role in FLOWS:
            if (sensor := self.sensors.get(role)) and role in values and sensor.unbroken > 1:
                back = sensor.value - values[role]
                if back > sensor.step > 0 if rule.typed else back > 0 and sensor.spikes > MOST_SPIKES:
                    return True
        return False

    def _is_stopped(self, values: dict[Role, float], seconds: float, rule: SpanRule) -> bool:
        """Watch for a flow that has stopped, and return whether the time since the last scan is left out."""
        watch, was_stopped = self.watch, self.watch.stopped
        since = watch.moved_at
        motion = self._motion(values, rule) or ("stopped" if was_stopped else None)
        if motion == "waiting" and self.last_movement is None:
            self.last_movement = self._counted(self.elapsed - seconds)
        elif motion in ("moving", "resumed"):
            self.last_movement = None
        elif motion == "resumed-midway":
            self.without_flow += seconds
            self._break(self.stretch, self.elapsed - since, rule)
            return True
        elif motion == "stopped":
            self.without_flow += seconds
            if not was_stopped:
                self._take_back(self.last_movement or self._counted(self.elapsed - seconds), rule)
            self._count_flat(values)
            self._forget_last_readings()
            return True
        return False

    def _motion(self, values: dict[Role, float], rule: SpanRule) -> Motion | None:
        """Follow the sum of the volumes, or else the level. Return None if the scan lacks one of them."""
        sensors, watch = self.sensors, self.watch
        roles = [role for role in FLOWS if role in sensors] or ([HEAD] if rule.levels_move else [])
        if not roles or any(role not in values or role not in sensors for role in roles):
            return None
        coarse = COARSE_LEVEL if roles[0] is HEAD else COARSE_VOLUME * len(roles)
        if watch.movements < RELEARN or (self.last_movement is None and not watch.movements % RELEARN):
            noise = sum(4 * sensors[role].noise + 1.5 * sensors[role].resolution for role in roles)
            watch.noise = min(noise, coarse / 2) if watch.movements < RELEARN else noise
        total = sum([values[role] for role in roles])
        return watch.follow(self.elapsed, -total if roles[0] is HEAD else total, coarse)

    def _counted(self, elapsed: float) -> _LastMovement:
        span, point = self.span, self.point
        return _LastMovement(
            elapsed,
            self.clock,
            self.head_integral,
            self.no_temperature,
            span and replace(span, sums={**span.sums}, seconds={**span.seconds}),
            FlowPoint(point.start, point.end, {role: [*sums] for role, sums in point.sums.items()}),
            {role: (sensor.total, sensor.total_head_integral) for role, sensor in self.sensors.items()},
        )

    def _take_back(self, counted: _LastMovement, rule: SpanRule) -> None:
        """Forget the time since the flow last moved, and begin a break there."""
        self.without_flow += self.clock - counted.clock
        self.clock, self.head_integral = counted.clock, counted.head_integral
        self.no_temperature, self.span, self.point = counted.no_temperature, counted.span, counted.point
        began = counted.span.start if counted.span else counted.elapsed
        self.spans = [span for span in self.spans if span.end <= began]
        self.points = [point for point in self.points if point.end <= counted.point.start]
        for role, (total, head_integral) in counted.totals.items():
            self.sensors[role].total, self.sensors[role].total_head_integral = total, head_integral
        self._close(rule)
        self.breaks, self.last_movement = self.breaks + 1, None

    def _count_flat(self, values: dict[Role, float]) -> None:
        """Go on counting equal readings, since frozen sensors look like a shut valve."""
        for role in FITTED & values.keys() & self.sensors.keys():
            sensor = self.sensors[role]
            sensor.flat = sensor.flat + 1 if values[role] == sensor.value else 0

    def _break(self, stretch: int, seconds: float, rule: SpanRule) -> None:
        self._close(rule)
        self._forget_last_readings()
        self.stretch, self.breaks, self.span = stretch, self.breaks + 1, None
        self.watch.restart()
        self.last_movement = None
        # Behind shut drains the pore pressure evens out, and both ends surge when they open again.
        surge = min(4 * seconds, rule.lag, self.clock / self.breaks / 2)
        self.surge_ends = 0.0 if rule.typed else self.elapsed + surge

    def _forget_last_readings(self) -> None:
        self.span = None
        for sensor in self.sensors.values():
            sensor.unbroken = 0

    def _note_temperature(self, temperature: float | None) -> float | None:
        """Note a temperature in the range and return it, unless it is outside the viscosity table."""
        if temperature is None or not water.COLDEST <= temperature <= water.WARMEST:
            return None
        low, high = self.temperature_range or (temperature, temperature)
        if not low < temperature < high:
            self.temperature_range = min(low, temperature), max(high, temperature)
        return temperature

    def _integrate(
        self, before: float | None, values: dict[Role, float], seconds: float, rule: SpanRule
    ) -> None:
        """Add up head and temperature since the last scan. One that was not read again is taken to hold."""
        self.clock += seconds
        span, temperature, sensor = self.span, self.temperature, self.sensors.get(TEMPERATURE)
        if TEMPERATURE in values:
            read = self._note_temperature(values[TEMPERATURE])
            temperature = read if temperature is None or read is None else (temperature + read) / 2
        elif (
            sensor
            and (sensor.count or not rule.typed)
            and self.clock - sensor.time > max(3 * sensor.longest_interval, STALE)
        ):
            temperature = None
        if temperature is None:
            self.no_temperature += seconds
        else:
            self.viscosity = water.viscosity_ratio(temperature)
            if span:
                span.count(TEMPERATURE, temperature * seconds, seconds)
        head = values.get(HEAD, before)
        if head is not None:
            head = head if before is None else (before + head) / 2
            head_integral = head * seconds / self.viscosity
            self.head_integral += head_integral
            if span:
                span.head_integral += head_integral
                span.count(HEAD, head * seconds, seconds)

    def _read(self, values: dict[Role, float], seconds: float, rule: SpanRule) -> None:
        """Pass each reading to its sensor's statistics, to the span and to the point."""
        if TEMPERATURE in values:
            self.temperature = self._note_temperature(values[TEMPERATURE])
            if self.temperature is None:
                del values[TEMPERATURE]
        span, clock, head_integral, sums = self.span, self.clock, self.head_integral, self.point.sums
        for role in READ:
            if role not in values:
                continue
            value, sensor = values[role], self.sensors.get(role)
            if sensor is None:
                sensor = self.sensors[role] = SensorStatistics(value, clock, head_integral)
            elif not sensor.unbroken or clock <= sensor.time:
                sensor.restart(value, clock, head_integral, clock - sensor.time + seconds)
                if span and role is HEAD:
                    span.head_start = value
                continue
            else:
                if span and role in COUNTED:
                    span.count(role, value - sensor.value, clock - sensor.time)
                sensor.move(value, clock, head_integral)
            if role not in FITTED:
                continue
            if role in sums:
                mean = sums[role]
                mean[0] += 1.0
                mean[1] += clock
                mean[2] += self.age
                mean[3] += sensor.total_head_integral
                mean[4] += sensor.total
                mean[5] += self.breaks
            else:
                sums[role] = [1.0, clock, self.age, sensor.total_head_integral, sensor.total, self.breaks]

    def _advance(self, rule: SpanRule) -> None:
        """Extend the span to this scan, and end the span and the point if they are due."""
        span, head = self.span, self.sensors.get(HEAD)
        if span is None:
            self.span = Span(self.elapsed, self.elapsed, self.breaks, head.value if head else None)
            return
        span.end, span.head_end = self.elapsed, head.value if head else None
        fell = rule.levels_move and (span.head_end or 0.0) < (1 - SPAN_FALL) * (span.head_start or 0.0)
        point_due = rule.typed or self.clock - self.point.start >= GROWTH * self.clock
        if not (fell or point_due or rule.least_seconds) or not (fell or self._all_read(span, rule)):
            return
        if point_due:
            self.point.end = self.clock
            self.points.append(self.point)
            thin_points(self.points)
            self.point = FlowPoint(self.clock, self.clock)
        if rule.least_seconds is None or self._long_enough(span, rule):
            self._close(rule)
            self.span = Span(self.elapsed, self.elapsed, self.breaks, span.head_end)

    def _all_read(self, span: Span, rule: SpanRule) -> bool:
        """Return whether every sensor that is not silent has been read since the span began."""
        began = self.clock - span.duration * (1 - 1e-9)
        beside_logger = rule.typed and self.scans > SHORT_TABLE  # The operator's readings are waited for.
        for role in (*FLOWS, HEAD) if rule.typed else FLOWS:
            sensor = self.sensors.get(role)
            if sensor is None or sensor.time > began:
                continue
            if beside_logger or (rule.typed and not sensor.count) or not self.is_silent(role):
                return False
        return True

    def _long_enough(self, span: Span, rule: SpanRule) -> bool:
        """Return whether a span of the literal rule is complete, or its head has fallen far enough."""
        start, end = span.head_start or 0.0, span.head_end or 0.0
        if rule.levels_move and end < (rule.head_remaining + SPAN_FALL) * start:
            return True
        flows = [span.sums[role] for role in FLOWS if role in span.sums]
        change = start - end if rule.levels_move else sum(flows) / min(len(flows) or 1, 2)
        # Flow that has stopped must still be seen to have.
        stalled = bool(self.spans) and span.duration > max(4 * self.spans[-1].duration, self.clock / 10)
        return span.duration >= (rule.least_seconds or 0.0) and (change >= rule.least_change or stalled)

    def _close(self, rule: SpanRule) -> None:
        if self.span and self.span.duration > 0:
            self.spans.append(self.span)
            thin_spans(self.spans, rule.head_remaining)

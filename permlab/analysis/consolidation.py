"""Consolidation under one load: its curve, whether primary consolidation is over, and cv."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from permlab.analysis.condensed_log import CondensedLog, Curve
from permlab.analysis.constructions import log_time, root_time, steepest
from permlab.analysis.flat_readings import stopped_abruptly
from permlab.model.plan import Permeameter, Plan
from permlab.model.result import ConsolidationResult
from permlab.model.scan import Role
from permlab.soil import terzaghi
from permlab.standards import permeameter_of

SIGNS = {Role.INFLOW: -1.0, Role.OUTFLOW: 1.0, Role.OUTFLOW_OUTER: 1.0}  # Water out counts as positive.
# A step of bedding or gas may hide a slow clay. Were it a fifth of that clay's primary, and cv only
# 2e-9 m²/s, a doubling of time would still drain more than this × the step × √seconds / the drainage path.
SLOWEST = 5e-5
USUAL_PATH = 0.035  # m. If the length is not known, the drainage path is taken as half of 70 mm.
SHORTEST_WAIT, LONGER_WAIT = 120.0, 300.0  # Seconds. The lines and pumps have a transient of their own.
NO_LOAD = 2e3  # Pa. A smaller change in effective stress is taken to cause no consolidation.


@dataclass(frozen=True)
class SettlementMeasure:
    """A quantity by which consolidation is followed, with the range of its instruments' resolutions."""

    name: Literal["volume", "height"]
    fine: float  # This resolution is assumed where the readings do not show one.
    coarse: float  # No instrument has a coarser resolution than this.


VOLUME, HEIGHT = SettlementMeasure("volume", 0.01e-6, 0.11e-6), SettlementMeasure("height", 2e-6, 0.011e-3)


@dataclass(slots=True)
class LoadIncrement:
    """Follows the water drained and the height lost under one load."""

    stress_before: float | None = None
    stress: float | None = None
    seconds: float = 0.0  # Only the time with the drains open counts.
    zeros: dict[Role, float] = field(default_factory=dict)
    water_out: float | None = None
    shortening: float | None = None
    volume: CondensedLog = field(default_factory=CondensedLog)
    height: CondensedLog = field(default_factory=CondensedLog)
    unread: list[Role] = field(default_factory=list)  # The next point waits for these manual volumes.

    def start(self, values: Mapping[Role, float]) -> None:
        """Take these readings as the zeros."""
        self.zeros = {role: values[role] for role in (*SIGNS, Role.DISPLACEMENT) if role in values}

    def feed(self, seconds: float, values: Mapping[Role, float], latest: Mapping[Role, float]) -> bool:
        """Take in a scan after this much more drainage, and return whether the curve has a new point."""
        self.seconds += seconds
        grown = False
        if (gauge := values.get(Role.DISPLACEMENT)) is not None:
            self.shortening = gauge - self.zeros.setdefault(Role.DISPLACEMENT, gauge)
            grown = self.seconds > 0 and self.height.add(self.seconds, self.shortening)
        water_out, read, unread = 0.0, False, []
        for role, sign in SIGNS.items():
            if role in values:
                read = True
                water_out += sign * (values[role] - self.zeros.setdefault(role, values[role]))
            elif role in self.zeros:
                unread.append(role)
                water_out += sign * (latest[role] - self.zeros[role])
        if not read:
            return grown
        if unread and not self.unread:
            self.unread = unread
            return grown
        self.unread, self.water_out = [], water_out
        return (self.seconds > 0 and self.volume.add(self.seconds, water_out)) or grown

    def judge(self, plan: Plan, length: float | None, *, whole: bool = False) -> ConsolidationResult:
        """Judge the volume's curve, or the height's if that shows nothing. `length` is the specimen's now."""
        known = ConsolidationResult(
            volume_change=self.water_out, effective_stress=self.stress, complete=False
        )
        stated = plan.apparatus.volume_resolution
        for readings, measure in ((self.volume, VOLUME), (self.height, HEIGHT)):
            raw = readings.curve(whole=whole)
            if len(raw.times) < 2:
                continue
            shown = (
                readings.resolution
                if readings.resolution and readings.resolution <= measure.coarse
                else measure.fine
            )
            resolution = stated if stated and measure is VOLUME else shown
            sign = math.copysign(1.0, raw.values[-1])
            curve = raw.scaled(sign).despiked()
            margin = max(resolution, 2 * raw.noise())
            flicker = 0.0 if readings.resolution or (stated and measure is VOLUME) else measure.coarse
            if min(curve.values[-2:]) <= max(4 * margin, flicker) or _frozen(
                curve, readings.changed_at, resolution
            ):
                continue
            complete = _on_tail(curve, margin, _path(plan, length) if length else USUAL_PATH)
            found = self._construct(curve, sign, complete, measure, plan, length)
            points = [(0.0, 0.0), *zip(raw.times, raw.values, strict=True)]
            return known.model_copy(
                update={**found, "complete": complete, "measure": measure.name, "curve": points}
            )
        unloaded = self.rise is not None and abs(self.rise) < NO_LOAD
        return known.model_copy(update={"complete": unloaded and self.seconds >= 2 * LONGER_WAIT})

    @property
    def rise(self) -> float | None:
        """Return the rise in effective stress that this load made."""
        return None if self.stress is None or self.stress_before is None else self.stress - self.stress_before

    def _construct(
        self,
        curve: Curve,
        sign: float,
        complete: bool,
        measure: SettlementMeasure,
        plan: Plan,
        length: float | None,
    ) -> dict[str, float | None]:
        """Return what the log-time and root-time constructions give, as fields of the result."""
        log, root = log_time(curve) if complete else None, root_time(curve)
        found: dict[str, float | None] = {"degree": 1.0 if complete else None}
        if root:
            found |= {"t90": root[0], "degree": 1.0 if complete else min(curve.values[-1] / root[1], 0.99)}
        if log:
            found |= {"t50": log.t50, "t100": log.t100, "d0": sign * log.d0, "d100": sign * log.d100}
        timing = (terzaghi.T50, log.t50) if log else (terzaghi.T90, root[0]) if root else None
        if not timing or not length:
            return found
        found["cv"] = cv = terzaghi.coefficient(timing[0], _path(plan, length), timing[1])
        # A flexible wall lets the specimen shrink sideways too.
        flexible = permeameter_of(plan) is Permeameter.FLEXIBLE_WALL
        per_strain = plan.specimen.cross_section if measure is VOLUME else 1 / 3 if flexible else 1.0
        primary = log.d100 - log.d0 if log else curve.values[-1]
        if per_strain and self.rise and abs(self.rise) >= NO_LOAD and primary > 0:
            found["k"] = terzaghi.conductivity(cv, primary / (per_strain * length), abs(self.rise))
        return found


def _path(plan: Plan, length: float) -> float:
    """Return the drainage path."""
    return length / 2 if plan.consolidation.drainage == "both" else length


def _frozen(curve: Curve, since: float, resolution: float) -> bool:
    """Return whether the sensor stopped dead on the parabola.

    Drainage that a pump or a ramp limits also stops dead, but it is straight. At a quarter of the time a
    parabola has reached 0.5 of its level and a straight line 0.25, so 0.38 tells them apart.
    """
    level = curve.values[-1]
    return stopped_abruptly(curve, since, resolution) and curve.between(since / 4) > 0.38 * level


def _on_tail(curve: Curve, margin: float, path: float) -> bool:
    """Return whether the curve has flattened to half its steepest, and hides no slower parabola."""
    waited = curve.times[-1]
    if waited < SHORTEST_WAIT or len(curve.times) < 3 or waited < 4 * curve.times[0]:
        return False
    last, before = curve.doublings()
    peak = steepest(curve)[0]
    if curve.values[0] > curve.values[-1] / 2:  # The steep part was over by the first reading.
        peak = max(peak, curve.values[0] / 4)
    if last + margin / 2 > peak / 2:
        return False
    if last + margin < SLOWEST * curve.values[-1] * math.sqrt(waited) / path:
        return True
    # From one doubling of time to the next, a parabola's change grows by 1.41, and that of creep by 1.
    return waited >= LONGER_WAIT and last + 2 * margin < 1.25 * before

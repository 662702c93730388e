"""The likely cause when the flows misbehave: where the odd water goes, and whether it is fading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from permlab.analysis.flow.criteria import COUNT, RATIO_LIMITS, percent
from permlab.analysis.flow.determination import Geometry, head_changes, soft_soil_lag
from permlab.analysis.flow.gauges import Gauges
from permlab.analysis.flow.grouping import GRADUATIONS
from permlab.analysis.flow.period import Balance, Period
from permlab.analysis.flow.record import Record
from permlab.analysis.flow.span import FLOWS, MOST_SPANS
from permlab.analysis.specimen import room_for_water
from permlab.model.plan import DAY, Permeameter
from permlab.model.result import Determination, Diagnosis
from permlab.model.scan import Role
from permlab.model.units import Dimension, show
from permlab.standards import permeameter_of

IMBALANCE = 0.2  # of the flow
DRIFT = 0.15  # of k, from the second quarter of the run to the last
FADING = 0.9  # from the third quarter to the last
SWING = 6.0  # °C: the standards allow ±3
TOO_LONG = 14 * DAY  # for four determinations
LAGS = 7  # until the start-up is over
SURGE = math.pi**2 / 2  # the water that the start-up stores, in flow × lag (Terzaghi)
LINES, CELL = 2e-8, 1e-7  # m³ per °C: how the water in both lines, and in the cell, may expand
GAUGE = 2e-6  # m, of the height gauge


def _found(detail: str, *causes: str) -> Diagnosis:
    if len(causes) > 1:
        detail += f"; the readings cannot tell {', '.join(causes[:-1])} and {causes[-1]} apart"
    return Diagnosis(causes=list(causes), detail=detail)


def diagnose(
    record: Record,
    gauges: Gauges,
    geometry: Geometry,
    used: Sequence[Determination],
    lag: float | None,
    steady: bool,
) -> Diagnosis | None:
    balance = Balance(record.spans[-MOST_SPANS:], gauges)
    periods = [balance.between(*ends) for ends in ((0, 0.5), (0.25, 0.5), (0.5, 0.75), (0.75, 1))]
    early, second, third, last = periods
    found = _too_small(record, gauges, lag) or _stuck(record, gauges) or _wall_flow(used, last)
    if not found and early and third and last and not gauges.plan.permeation.blank_run:
        run = _Run(
            balance, early, third, last, geometry, permeameter_of(gauges.plan), lag, _filling(record, gauges)
        )
        found = run.imbalance() or run.cell_loss() or (run.drift(second) if second and not steady else None)
    low, high = record.temperature_range or (0.0, 0.0)
    if not found and high - low > SWING:
        return _found(f"the temperature has ranged from {low:.1f} to {high:.1f} °C", "temperature swing")
    return found


def _filling(record: Record, gauges: Gauges) -> bool:
    """With no back pressure, a specimen takes up water for as long as it has air to lose."""
    kept = sum(
        sign * record.sensors[role].passed
        for role, sign in zip(FLOWS, (1, -1, -1), strict=True)
        if role in record.sensors
    )
    return permeameter_of(gauges.plan) is not Permeameter.FLEXIBLE_WALL and kept < room_for_water(gauges.plan)


def _too_small(record: Record, gauges: Gauges, lag: float | None) -> Diagnosis | None:
    sensors = [record.sensors[role] for role in gauges.weights if role in record.sensors]
    if not (sensors and gauges.graduation) or record.clock < 2 * (lag or 0.0):
        return None
    graduations = max(abs(sensor.total) for sensor in sensors) / gauges.graduation
    needed = record.clock * COUNT * GRADUATIONS / (graduations + 2)
    if needed < TOO_LONG or graduations > COUNT * GRADUATIONS:
        return None
    said = f"four determinations would take {show(needed, Dimension.TIME)} or more at this resolution"
    return _found(f"{said}: use a finer burette or a higher gradient", "flow too small")


def _stuck(record: Record, gauges: Gauges) -> Diagnosis | None:
    for role in (*FLOWS, Role.HEAD):
        moves = role is not Role.HEAD or head_changes(gauges.plan)
        if role in record.sensors and record.sensors[role].is_frozen(moves):
            return _found(f"the {role.label} reading has stopped changing", "stuck sensor")
    return None


def _wall_flow(used: Sequence[Determination], last: Period | None) -> Diagnosis | None:
    ratios = [d.ring_ratio for d in used if d.ring_ratio is not None]
    if not (last and last.outflow and len(ratios) == COUNT and min(ratios) > RATIO_LIMITS[1]):
        return None
    said = f"the outer ring passes {sum(ratios) / COUNT:.1f} times the inner ring's flow for its area"
    return _found(said, "wall flow") if last.outflow > 20 * last.error else None


@dataclass(frozen=True)
class _Run:
    balance: Balance
    early: Period  # the first half
    third: Period  # and the quarters after it
    last: Period
    geometry: Geometry
    permeameter: Permeameter
    lag: float | None
    filling: bool

    @property
    def _flexible(self) -> bool:
        return self.permeameter is Permeameter.FLEXIBLE_WALL

    def _started(self) -> bool:
        """Whether the start-up surge is over. It looks like swelling, and for a while it is."""
        early, last, seconds = self.early, self.last, self.balance.seconds
        if last.flow <= 0:
            return False
        if last.inflow is None or last.outflow is None:
            k = last.flux * self.geometry.length / self.geometry.area
            return seconds > LAGS * (self.lag or soft_soil_lag(k, self.geometry))
        stored = (early.excess - last.excess + 3 * last.error) * early.seconds
        reached = last.outflow > 0.25 * last.inflow or seconds > 2 * LAGS * (self.lag or math.inf)
        return seconds > LAGS * min(self.lag or math.inf, stored / (SURGE * last.flow)) and reached

    def imbalance(self) -> Diagnosis | None:
        third, last = self.third, self.last
        sign = math.copysign(1, last.excess)
        for period in (third, last):
            doubt = 4 * period.error + LINES * period.warming
            if sign * period.excess <= IMBALANCE * abs(period.flow) + doubt:
                return None
        if sign > 0 and not self._started() and (self._flexible or self.filling):
            return None
        more, less = ("inflow", "outflow")[:: int(sign)]
        said = f"the {more} exceeds the {less} by {show(abs(last.excess), Dimension.FLOW)}"
        fall, doubt = FADING * abs(third.excess) - abs(last.excess), 3 * last.error + LINES * last.warming
        fading = True if fall > doubt else False if fall < -doubt else None
        said += {True: ", and the gap is closing", False: ", and the gap is not closing", None: ""}[fading]
        return self._water_lost(said, fading) if sign > 0 else self._water_gained(said, fading)

    def cell_loss(self) -> Diagnosis | None:
        """A leak from a line can hide one through the membrane, and leave the flows in balance."""

        def loses(period: Period) -> bool:
            doubt = 4 * period.error + CELL * period.cooling
            shrinking = 3 * (period.shortening or 0.0) * self.geometry.area  # if equally in all directions
            explained = max(abs(period.excess), shrinking)
            return (period.cell or 0.0) > IMBALANCE * abs(period.flow) + explained + doubt

        most = self.balance.between(0.25, 1) or self.last  # a daily swing evens out over this
        if not (loses(most) and self._started()) and not (loses(self.third) and loses(self.last)):
            return None
        said = f"the cell is losing {show(most.cell or 0.0, Dimension.FLOW)} that the flows do not show"
        return _found(said, "membrane leak", "cell leak")

    def _shares(self) -> tuple[bool | None, bool | None]:
        """Whether the cell's volume, and the height, move with the imbalance. None where they cannot say."""
        last, cell, height = self.last, None, None
        if last.cell is not None and CELL * last.warming + 3 * last.error < abs(last.excess) / 2:
            cell = -last.cell / last.excess > 0.5
        if last.shortening is not None and GAUGE * self.geometry.area / last.seconds < abs(last.excess) / 6:
            height = -last.shortening * self.geometry.area / last.excess > 1 / 6  # a third, if isotropic
        return cell, height

    def _water_lost(self, said: str, fading: bool | None) -> Diagnosis:
        cell, height = self._shares()
        grows = cell if height is None else height
        if grows:
            return _found(f"{said}; the specimen is growing", "swelling")
        said += "" if grows is None else "; the specimen keeps its size"
        causes = [] if fading else self._leaks()
        if self.filling:
            said += "; water may still be taking the place of its air"
        if fading is not False or self.filling:
            causes += ["gas"] if grows is False else ["swelling", "gas"]
        return _found(said, *causes)

    def _leaks(self) -> list[str]:
        """A leak that began during the run shows on the side whose flow changed."""
        last = self.last
        for share in (0.4, 0.2, 0.1, 0.05):
            before = self.balance.between(share / 2, share)
            if before and abs(before.excess) + 3 * before.error < last.excess / 4:
                rise = (last.inflow or 0.0) - (before.inflow or 0.0) * last.drive / before.drive
                if abs(rise / last.excess - 0.5) > 0.25:
                    return ["inlet leak" if rise > last.excess / 2 else "outlet leak"]
        return ["inlet leak", "outlet leak"]

    def _water_gained(self, said: str, fading: bool | None) -> Diagnosis:
        cell, height = self._shares()
        if height:
            return _found(f"{said}; the specimen is getting shorter", "still consolidating")
        leak = self._flexible and cell is not False and (not fading or bool(cell and height is False))
        possible = {
            "membrane leak": leak,
            "still consolidating": height is None and cell is not False,  # creep hardly fades
            "gas": not cell and not (leak and fading is False),
        }
        said += {True: "; the cell is supplying it", False: "; the cell is not supplying it", None: ""}[cell]
        return _found(said, *(cause for cause, may in possible.items() if may))

    def drift(self, second: Period) -> Diagnosis | None:
        """With the flows in balance."""
        third, last = self.third, self.last
        if min(second.flow, third.flow, last.flow) <= 0 or not self._started():
            return None
        change, doubt = last.flux / second.flux - 1, 5 * second.error / second.flow
        doubt += LINES * (second.warming + last.warming) / last.flow
        balanced = max(abs(p.excess) / p.flow for p in (third, last)) < IMBALANCE
        one_way = (third.flux - second.flux) * change > 0 and (last.flux - third.flux) * change > 0
        if (
            abs(change) < DRIFT + doubt
            or not (balanced and one_way)
            or second.excess > IMBALANCE * second.flow
        ):
            return None
        said = (
            f"k has {'risen' if change > 0 else 'fallen'} by {percent(abs(change))} with the flows in balance"
        )
        if change > 0:
            return _found(said, "gas", *([] if self._flexible else ["wall flow"]))
        # Gas that forms pushes out its own volume of water.
        return _found(said, "gas" if second.excess < -IMBALANCE * second.flow else "clogging")

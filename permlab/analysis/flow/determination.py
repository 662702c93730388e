"""Works out k for one span of unbroken flow, by the standards' own formulas, with every correction."""

import math
from dataclasses import dataclass
from statistics import fmean

from permlab.analysis.flow.span import Span
from permlab.analysis.viscosity import density_ratio, to_reference
from permlab.model.plan import Plan, circle
from permlab.model.result import Determination
from permlab.model.scan import Role
from permlab.soil import darcy, water

SOFT_SOIL = 5e-7  # Per Pa. A soil whose compressibility is not known is taken to be this soft.


@dataclass(frozen=True)
class Geometry:
    """The length of the flow path and the specimen's area. With manometers, the length is their spacing."""

    length: float
    area: float


def line_storage(plan: Plan) -> float:
    """Return the volume that a line takes up for each metre of head."""
    return (plan.apparatus.line_compliance or 0.0) * water.UNIT_WEIGHT


def resistance(plan: Plan) -> float:
    """Return the head that the apparatus loses for each unit of flow."""
    head, flow = plan.apparatus.blank_head, plan.apparatus.blank_flow
    return head / flow if head and flow else 0.0


def standpipe(plan: Plan) -> float | None:
    """Return the volume that passes for each metre of fall, if the area of every moving level is known."""
    if not plan.method.levels_move:
        return None
    moving = (plan.method.head_falls, plan.method.tail_rises)
    areas = (plan.apparatus.inflow_standpipe, plan.apparatus.outflow_standpipe)
    if any(moves and not area for moves, area in zip(moving, areas, strict=True)):
        return None
    inlet, outlet = (
        area * density_ratio(plan) + line_storage(plan) if moves and area else None
        for moves, area in zip(moving, areas, strict=True)
    )
    return darcy.standpipe_area(inlet, outlet)


def fall(span: Span) -> float | None:
    """Return how far the head fell over a span."""
    return None if span.head_start is None or span.head_end is None else span.head_start - span.head_end


def volumes(span: Span, plan: Plan) -> tuple[float | None, float | None]:
    """Return what entered and what left the specimen, where each was measured."""
    inflow, outflow, outer = (span.volume(r) for r in (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER))
    if outflow is not None:
        outflow += (outer or 0.0) + (plan.apparatus.evaporation or 0.0) * span.duration
    if not plan.apparatus.line_compliance:
        return inflow, outflow
    # A line whose pressure falls gives up water that its burette never sees.
    stored = line_storage(plan) * (fall(span) or 0.0)
    if plan.method.head_falls and plan.method.tail_rises:
        stored /= 2
    if inflow is not None and (plan.method.head_falls or not plan.method.tail_rises):
        inflow += stored
    if outflow is not None and plan.method.tail_rises:
        outflow += stored
    return inflow, outflow


def passed(span: Span, plan: Plan) -> float | None:
    """Return the volume that k is worked out from."""
    area, fallen = standpipe(plan), fall(span)
    if area and fallen is not None:
        return area * fallen
    measured = [volume for volume in volumes(span, plan) if volume is not None]
    return sum(measured) / len(measured) if measured else None


def both_ends(span: Span, plan: Plan) -> tuple[float | None, float | None]:
    """Return inflow and outflow. A moving level stands in for one that was not read, but not for both."""
    inflow, outflow = volumes(span, plan)
    if inflow is None and plan.method.head_falls and standpipe(plan):
        return passed(span, plan), outflow
    if outflow is None and plan.method.tail_rises and standpipe(plan):
        return inflow, passed(span, plan)
    return inflow, outflow


def soft_soil_lag(k: float, geometry: Geometry) -> float:
    """Return a generous estimate of the start-up time constant, L²/(π² cv)."""
    return SOFT_SOIL * water.UNIT_WEIGHT * geometry.length**2 / (math.pi**2 * k)


def determine(span: Span, plan: Plan, geometry: Geometry) -> Determination | None:
    """Return the determination, or None if the span has no volume or no head left to drive it."""
    volume, head = passed(span, plan), span.mean(Role.HEAD)
    first, last = (span.head_start, span.head_end) if plan.method.levels_move else (None, None)
    if first is not None and last is not None:
        head = darcy.log_mean_head(first, last) if min(first, last) > 0 else None
    if volume is None or head is None or span.duration <= 0:
        return None
    flow = volume / span.duration
    head = (head - resistance(plan) * flow) * density_ratio(plan)
    if head <= 0:
        return None
    k = darcy.conductivity(flow, head, geometry.length, geometry.area)
    temperature = span.mean(Role.TEMPERATURE)
    if temperature is None:
        temperature = plan.permeation.temperature
    inflow, outflow = both_ends(span, plan)
    return Determination(
        start=span.start,
        end=span.end,
        k=k,
        k_ref=None if temperature is None else k * to_reference(temperature, plan),
        gradient=head / geometry.length,
        flow_ratio=_flow_ratio(inflow, outflow, plan),
        ring_ratio=_ring_ratio(span, plan, geometry),
        inflow=inflow,
        outflow=outflow,
        head=head,
        head_start=first,
        head_end=last,
        temperature=temperature,
    )


def apparatus_loss(determination: Determination, plan: Plan) -> float:
    """Return the head lost in the apparatus over that lost in the specimen."""
    flow = fmean(v for v in (determination.inflow, determination.outflow) if v is not None)
    flow /= determination.end - determination.start
    return resistance(plan) * flow * density_ratio(plan) / determination.head


def _flow_ratio(inflow: float | None, outflow: float | None, plan: Plan) -> float | None:
    """Return outflow over inflow, or the reverse under constant flow, as the standards have it."""
    over, under = (inflow, outflow) if plan.method.holds_flow else (outflow, inflow)
    return None if over is None or not under else over / under


def _ring_ratio(span: Span, plan: Plan, geometry: Geometry) -> float | None:
    """Return the outer ring's flow for its area over the inner ring's."""
    inner, outer = span.volume(Role.OUTFLOW), span.volume(Role.OUTFLOW_OUTER)
    area = circle(plan.apparatus.inner_ring_diameter)
    if not inner or outer is None or not area or area >= geometry.area:
        return None
    return outer / (geometry.area - area) / (inner / area)

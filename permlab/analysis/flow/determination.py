"""One determination from one span, by the standards' own formulas, with every correction."""

import math
from dataclasses import dataclass

from permlab.analysis.flow.span import Span
from permlab.model.method import Method
from permlab.model.plan import Plan, circle
from permlab.model.result import Determination
from permlab.model.scan import Role
from permlab.soil import darcy, water

WATER_VISCOSITY = 1.002e-3  # Pa·s at 20 °C
SOFT_SOIL = 5e-7  # its compressibility, per Pa
_STEADY_HEADS = (Method.CONSTANT_HEAD, Method.CONSTANT_FLOW)


@dataclass(frozen=True)
class Geometry:
    """The flow path (the manometer spacing, if any) and the cross-section, as they are now."""

    length: float
    area: float


def head_changes(plan: Plan) -> bool:
    return plan.method not in _STEADY_HEADS


def lightness(plan: Plan) -> float:
    """Metres of the permeant in a metre of water."""
    return water.DENSITY / (plan.permeant.density or water.DENSITY)


def to_water(plan: Plan) -> float:
    """k to water over k to the permeant."""
    return lightness(plan) * (plan.permeant.viscosity or WATER_VISCOSITY) / WATER_VISCOSITY


def line_storage(plan: Plan) -> float:
    """The volume that a line takes up per metre of head."""
    return (plan.apparatus.line_compliance or 0.0) * water.UNIT_WEIGHT


def resistance(plan: Plan) -> float:
    """The head that the apparatus loses per unit of flow."""
    head, flow = plan.apparatus.blank_head, plan.apparatus.blank_flow
    return head / flow if head and flow else 0.0


def standpipe(plan: Plan) -> float | None:
    """The volume that passes per metre of fall; None unless every moving level's area is known."""
    if not head_changes(plan):
        return None
    moving = (plan.method.head_falls, plan.method.tail_rises)
    areas = (plan.apparatus.inflow_standpipe, plan.apparatus.outflow_standpipe)
    if any(moves and not area for moves, area in zip(moving, areas, strict=True)):
        return None
    inlet, outlet = (
        area * lightness(plan) + line_storage(plan) if moves and area else None
        for moves, area in zip(moving, areas, strict=True)
    )
    return darcy.standpipe_area(inlet, outlet)


def fall(span: Span) -> float | None:
    return None if span.head_start is None or span.head_end is None else span.head_start - span.head_end


def volumes(span: Span, plan: Plan) -> tuple[float | None, float | None]:
    """What entered and left the specimen, where each was measured."""
    inflow, outflow, outer = (span.volume(r) for r in (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER))
    if outflow is not None:
        outflow += (outer or 0.0) + (plan.apparatus.evaporation or 0.0) * span.duration
    if not plan.apparatus.line_compliance:
        return inflow, outflow
    # A line whose pressure falls gives up water that its burette never sees.
    stored = line_storage(plan) * (fall(span) or 0.0)
    if plan.method is Method.FALLING_HEAD_RISING_TAIL:
        stored /= 2
    if inflow is not None and plan.method is not Method.RISING_TAIL:
        inflow += stored
    if outflow is not None and plan.method.tail_rises:
        outflow += stored
    return inflow, outflow


def passed(span: Span, plan: Plan) -> float | None:
    """The volume that k is worked out from."""
    area, fallen = standpipe(plan), fall(span)
    if area and fallen is not None:
        return area * fallen
    measured = [volume for volume in volumes(span, plan) if volume is not None]
    return sum(measured) / len(measured) if measured else None


def both_ends(span: Span, plan: Plan) -> tuple[float | None, float | None]:
    """Inflow and outflow; a moving level gives the one that was not measured, but one reading never both."""
    inflow, outflow = volumes(span, plan)
    if inflow is None and plan.method.head_falls and standpipe(plan):
        return passed(span, plan), outflow
    if outflow is None and plan.method.tail_rises and standpipe(plan):
        return inflow, passed(span, plan)
    return inflow, outflow


def soft_soil_lag(k: float, geometry: Geometry) -> float:
    """The start-up time constant L²/(π² cv), on the long side."""
    return SOFT_SOIL * water.UNIT_WEIGHT * geometry.length**2 / (math.pi**2 * k)


def determine(span: Span, plan: Plan, geometry: Geometry) -> Determination | None:
    """None where the readings give no k: no volume, or no head left to drive it."""
    volume, head = passed(span, plan), span.mean(Role.HEAD)
    first, last = (span.head_start, span.head_end) if head_changes(plan) else (None, None)
    if first is not None and last is not None:
        head = darcy.log_mean_head(first, last) if min(first, last) > 0 else None
    if volume is None or head is None or span.duration <= 0:
        return None
    flow = volume / span.duration
    head = (head - resistance(plan) * flow) * lightness(plan)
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


def to_reference(temperature: float, plan: Plan) -> float:
    """k to water at the reference temperature, over k as measured."""
    ratio = water.viscosity_ratio(min(max(temperature, water.COLDEST), water.WARMEST))  # a mean may round out
    return to_water(plan) * ratio / water.viscosity_ratio(plan.permeation.reference_temperature)


def _flow_ratio(inflow: float | None, outflow: float | None, plan: Plan) -> float | None:
    over, under = (inflow, outflow) if plan.method.holds_flow else (outflow, inflow)
    return None if over is None or not under else over / under


def _ring_ratio(span: Span, plan: Plan, geometry: Geometry) -> float | None:
    """Flow per area of the outer ring over that of the inner."""
    inner, outer = span.volume(Role.OUTFLOW), span.volume(Role.OUTFLOW_OUTER)
    area = circle(plan.apparatus.inner_ring_diameter)
    if not inner or outer is None or not area or area >= geometry.area:
        return None
    return outer / (geometry.area - area) / (inner / area)

"""Sand in a cylinder: saturation (ISO 17312 6.4, ISO 17892-11 6.3.1) and stepped heads (ISO 17312 7)."""

from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.scan import OPEN, SHUT, Activity, Control, Role
from permlab.procedure.engine.stage import Stage, StageContext, Transition
from permlab.procedure.planning.plumbing import DRAINS_OPEN, pressures
from permlab.procedure.stages.basic import AskOperator, Timer, move_to
from permlab.procedure.stages.permeation import Measuring

EVACUATION_TIME = 900.0  # Seconds (ISO 17312 6.4).
WETTING_GRADIENT = 0.2  # Water rises slowly at this gradient, and so traps little air.
WETTING_TIME = 600.0  # Seconds between two comparisons of the inflow with the outflow.
FIRST_GRADIENT = 0.2  # ISO 17312 7 starts loose soils here.
LAMINAR_STEP, TURBULENT_STEP = 0.005, 0.010  # The head is raised by so many metres (ISO 17312 7).
TURBULENT_STEPS = 3  # This many heads past the laminar range show where it ended.
MOST_STEPS = 40  # A fine sand may stay laminar at every head.

EVACUATE = (
    move_to({Control.VACUUM_VALVE: OPEN}),
    Timer(EVACUATION_TIME, Fact("doing.evacuating")),
    AskOperator(Fact("prompt.fill-under-vacuum")),
    move_to({Control.VACUUM_VALVE: SHUT}),
)


@dataclass(frozen=True)
class Wet(Stage, tag="Wet"):
    """Start water percolating slowly through a sand, or have the operator do it."""

    def step(self, context: StageContext) -> Transition:
        limits = context.limits
        if not limits.can(Control.INLET, "pressure") or limits.any_manual(Control.INLET):
            return Transition((AskOperator(Fact("prompt.percolate")),))
        gentle = min(limits.pressure_for(WETTING_GRADIENT), limits.most_head(context.conditions.stress))
        return Transition((Percolate(),), goal={**pressures(inlet=gentle), **DRAINS_OPEN})


@dataclass(frozen=True)
class Percolate(Stage, tag="Percolate"):
    """Wait until nearly all the water that goes into the specimen comes out of it."""

    activity: ClassVar = Activity.SATURATION
    needs: ClassVar = (Role.INFLOW, Role.OUTFLOW)

    last: tuple[float, float, float] | None = None  # The time, inflow and outflow when last compared.

    def step(self, context: StageContext) -> Transition | None:
        if self.last and context.time - self.last[0] < WETTING_TIME:
            return None
        outflow = context.values.get(Role.OUTFLOW, context.values.get(Role.INFLOW, 0.0))
        inflow = context.values.get(Role.INFLOW, outflow)
        readable = 10 * context.limits.graduation(Role.OUTFLOW)
        if self.last and outflow - self.last[2] > max(readable, 0.9 * (inflow - self.last[1])):
            return Transition()
        if self.last and outflow - self.last[2] <= readable:
            return None  # A tight soil needs longer to show a flow.
        return Transition((replace(self, last=(context.time, inflow, outflow)),))

    def time_limit(self, plan: Plan) -> float:
        return plan.saturation.time_limit

    def doing(self, context: StageContext) -> Fact:
        return Fact("doing.percolating")


@dataclass(frozen=True)
class StepHead(Stage, tag="StepHead"):
    """Raise the head a little at a time, measuring at each, until laminar flow has ended."""

    gradient: float | None = None  # This was the last gradient.
    count: int = 0

    def step(self, context: StageContext) -> Transition:
        limits, given = context.limits, context.plan.permeation.gradient
        turbulent = context.findings.turbulent_steps
        spacing = context.plan.apparatus.manometer_spacing or limits.length
        if len(given) > 1:
            gradient = given[self.count] if self.count < len(given) else None
        elif self.gradient is None:
            gradient = given[0] if given else max(FIRST_GRADIENT, limits.least_gradient)
        elif turbulent < TURBULENT_STEPS and self.count < MOST_STEPS:
            gradient = self.gradient + (TURBULENT_STEP if turbulent else LAMINAR_STEP) / spacing
        else:
            gradient = None
        if gradient is None or limits.pressure_for(gradient) > limits.most_head(context.conditions.stress):
            return Transition()
        return Transition(
            then=(Measuring(), StepHead(gradient, self.count + 1)),
            goal={**pressures(inlet=limits.pressure_for(gradient)), **DRAINS_OPEN},
            new_step=True,
            says=Fact("run.head", head=gradient * spacing),
        )

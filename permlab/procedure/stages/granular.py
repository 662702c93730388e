"""Sand in a cylinder: saturation (ISO 17312 6.4, ISO 17892-11 6.3.1) and stepped heads (ISO 17312 7)."""

from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.plan import Plan
from permlab.model.scan import OPEN, SHUT, Activity, Control, Role
from permlab.model.units import Dimension, show
from permlab.procedure.engine.stage import AskOperator, Stage, StageContext, Timer, Transition, move_to
from permlab.procedure.planning.plumbing import DRAINS_OPEN, pressures
from permlab.procedure.stages.permeation import Measuring

EVACUATION_TIME = 900.0
WETTING_GRADIENT, WETTING_TIME = 0.2, 600.0
FIRST_GRADIENT = 0.2
LAMINAR_STEP, TURBULENT_STEP = 0.005, 0.010  # metres of head
TURBULENT_STEPS, MOST_STEPS = 3, 40

EVACUATE = (
    move_to({Control.VACUUM_VALVE: OPEN}),
    Timer(EVACUATION_TIME, "evacuating, at 50 cmHg or more"),
    AskOperator(
        "Under full vacuum, let water rise slowly from the base until the cylinder is full, then confirm"
    ),
    move_to({Control.VACUUM_VALVE: SHUT}),
)


@dataclass(frozen=True)
class Wet(Stage, tag="Wet"):
    def step(self, context: StageContext) -> Transition:
        limits = context.limits
        if not limits.can(Control.INLET, "pressure") or limits.any_manual(Control.INLET):
            text = "With the manometers shut, let water percolate slowly until no air comes out"
            return Transition((AskOperator(f"{text}; open the manometers, then confirm"),))
        gentle = min(limits.pressure_for(WETTING_GRADIENT), limits.most_head(context.conditions.stress))
        return Transition((Percolate(),), goal={**pressures(inlet=gentle), **DRAINS_OPEN})


@dataclass(frozen=True)
class Percolate(Stage, tag="Percolate"):
    """Until what goes in comes out."""

    activity: ClassVar = Activity.SATURATION
    needs: ClassVar = (Role.INFLOW, Role.OUTFLOW)

    last: tuple[float, float, float] | None = None  # time, inflow, outflow

    def step(self, context: StageContext) -> Transition | None:
        if self.last and context.time - self.last[0] < WETTING_TIME:
            return None
        outflow = context.values.get(Role.OUTFLOW, context.values.get(Role.INFLOW, 0.0))
        inflow = context.values.get(Role.INFLOW, outflow)
        readable = 10 * context.limits.graduation(Role.OUTFLOW)
        if self.last and outflow - self.last[2] > max(readable, 0.9 * (inflow - self.last[1])):
            return Transition()
        if self.last and outflow - self.last[2] <= readable:
            return None  # a tight soil needs longer to show a flow
        return Transition((replace(self, last=(context.time, inflow, outflow)),))

    def time_limit(self, plan: Plan) -> float:
        return plan.saturation.time_limit

    def doing(self, context: StageContext) -> str:
        return "letting water percolate slowly"


@dataclass(frozen=True)
class StepHead(Stage, tag="StepHead"):
    """Raises the head a little at a time, until the end of laminar flow has been passed."""

    gradient: float | None = None  # the last one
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
            says=f"Head {show(gradient * spacing, Dimension.LENGTH)} between the manometers",
        )

"""Sand in a cylinder: saturation (ISO 17312 6.4, ISO 17892-11 6.3.1) and stepped heads (ISO 17312 7)."""

from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.plan import Plan
from permlab.model.scan import OPEN, SHUT, Activity, Control, Role
from permlab.model.units import Dimension, show
from permlab.procedure.lines import DRAINS_OPEN, pressures
from permlab.procedure.permeation import Measuring
from permlab.procedure.stage import Ask, Moment, Next, Stage, Timer, go

EVACUATION_TIME = 900.0
WETTING_GRADIENT, WETTING_TIME = 0.2, 600.0
FIRST_GRADIENT = 0.2
LAMINAR_STEP, TURBULENT_STEP = 0.005, 0.010  # metres of head
TURBULENT_STEPS, MOST_STEPS = 3, 40

EVACUATE = (
    go({Control.VACUUM_VALVE: OPEN}),
    Timer(EVACUATION_TIME, "evacuating, at 50 cmHg or more"),
    Ask("Under full vacuum, let water rise slowly from the base until the cylinder is full, then confirm"),
    go({Control.VACUUM_VALVE: SHUT}),
)


@dataclass(frozen=True)
class Wet(Stage):
    def step(self, now: Moment) -> Next:
        sizing = now.sizing
        if not sizing.can(Control.INLET, "pressure") or sizing.by_hand(Control.INLET):
            text = "With the manometers shut, let water percolate slowly until no air comes out"
            return Next((Ask(f"{text}; open the manometers, then confirm"),))
        gentle = min(sizing.pressure_for(WETTING_GRADIENT), sizing.most_head(now.conditions.stress))
        return Next((Percolate(),), goal={**pressures(inlet=gentle), **DRAINS_OPEN})


@dataclass(frozen=True)
class Percolate(Stage):
    """Until what goes in comes out."""

    activity: ClassVar = Activity.SATURATION
    needs: ClassVar = (Role.INFLOW, Role.OUTFLOW)

    last: tuple[float, float, float] | None = None  # time, inflow, outflow

    def step(self, now: Moment) -> Next | None:
        if self.last and now.time - self.last[0] < WETTING_TIME:
            return None
        outflow = now.values.get(Role.OUTFLOW, now.values.get(Role.INFLOW, 0.0))
        inflow = now.values.get(Role.INFLOW, outflow)
        readable = 10 * now.sizing.graduation(Role.OUTFLOW)
        if self.last and outflow - self.last[2] > max(readable, 0.9 * (inflow - self.last[1])):
            return Next()
        if self.last and outflow - self.last[2] <= readable:
            return None  # a tight soil needs longer to show a flow
        return Next((replace(self, last=(now.time, inflow, outflow)),))

    def patience(self, plan: Plan) -> float:
        return plan.saturation.time_limit

    def doing(self, now: Moment) -> str:
        return "letting water percolate slowly"


@dataclass(frozen=True)
class StepHead(Stage):
    """Raises the head a little at a time, until the end of laminar flow has been passed."""

    gradient: float | None = None  # the last one
    count: int = 0

    def step(self, now: Moment) -> Next:
        sizing, given = now.sizing, now.plan.permeation.gradient
        turbulent = now.findings.turbulent_steps
        spacing = now.plan.apparatus.manometer_spacing or sizing.length
        if len(given) > 1:
            gradient = given[self.count] if self.count < len(given) else None
        elif self.gradient is None:
            gradient = given[0] if given else max(FIRST_GRADIENT, sizing.least_gradient)
        elif turbulent < TURBULENT_STEPS and self.count < MOST_STEPS:
            gradient = self.gradient + (TURBULENT_STEP if turbulent else LAMINAR_STEP) / spacing
        else:
            gradient = None
        if gradient is None or sizing.pressure_for(gradient) > sizing.most_head(now.conditions.stress):
            return Next()
        return Next(
            then=(Measuring(), StepHead(gradient, self.count + 1)),
            goal={**pressures(inlet=sizing.pressure_for(gradient)), **DRAINS_OPEN},
            new_step=True,
            says=f"Head {show(gradient * spacing, Dimension.LENGTH)} between the manometers",
        )

"""A permeation step, with the state of the specimen and the pressures that it ran under."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from permlab.analysis.dimensions import Change, geometry
from permlab.analysis.flow import Conclusion, FlowAnalysis
from permlab.analysis.trace import Spread
from permlab.model.errors import InputError
from permlab.model.plan import Permeameter, Plan
from permlab.model.result import Diagnosis, Stresses
from permlab.model.scan import Role
from permlab.soil.water import UNIT_WEIGHT
from permlab.standards import flows_upward, permeameter_of

PRESSURES = (
    Role.CELL_PRESSURE,
    Role.CELL_GAUGE,
    Role.VERTICAL_STRESS,
    Role.INLET_PRESSURE,
    Role.OUTLET_PRESSURE,
)
FLOWS = (Role.INFLOW, Role.OUTFLOW)


def confinement(values: Mapping[Role, float]) -> float | None:
    return next((values[role] for role in PRESSURES[:3] if role in values), None)


def without_blank(plan: Plan) -> Plan:
    """A blank run must not have an earlier one taken off it."""
    if not plan.permeation.blank_run:
        return plan
    apparatus = plan.apparatus.model_copy(update={"blank_head": None, "blank_flow": None})
    return plan.model_copy(update={"apparatus": apparatus})


@dataclass(slots=True)
class Step:
    flow: FlowAnalysis
    change: Change
    start: float  # seconds after the first step began
    load: int  # how many consolidations came before it
    reversed: bool
    scans: int = 0
    leaks: tuple[str, ...] | None = None  # what its closing check found
    losses: tuple[str, ...] | None = None  # large ones, whether or not cooling could explain them
    seen: list[Role] = field(default_factory=list)
    spreads: dict[Role, Spread] = field(default_factory=dict)

    def note(self, values: Mapping[Role, float], latest: Mapping[Role, float]) -> None:
        self.seen += [role for role in (*FLOWS, Role.HEAD) if role in values and role not in self.seen]
        for role in PRESSURES:
            if role in latest:
                if role not in self.spreads:
                    self.spreads[role] = Spread()
                self.spreads[role].add(latest[role])

    def conclude(self, plan: Plan) -> Conclusion:
        if self.seen == [Role.HEAD]:
            _require_standpipes(plan)
        found = self.flow.conclude(without_blank(plan), geometry(plan, self.change))
        if not (said := "; ".join(self.leaks or self.losses or ())):
            return found
        causes = [f"{line} leak" for line in ("inlet", "outlet") if line in said]
        if not self.leaks:
            causes, said = [*causes, "temperature swing"], f"{said}, which its cooling could also explain"
        steady = found.measurement.steady and not self.leaks
        doubted = {"steady": steady, "diagnosis": Diagnosis(causes=causes, detail=said)}
        return replace(found, measurement=found.measurement.model_copy(update=doubted))

    def stresses(self, plan: Plan, head: float | None) -> Stresses | None:
        """From the pressures measured, or else those planned. The gradient is made by raising the inlet."""
        flexible = permeameter_of(plan) is Permeameter.FLEXIBLE_WALL
        loaded = plan.apparatus.top == "loaded" or plan.consolidation.effective_stress
        if not (flexible or loaded or permeameter_of(plan) is Permeameter.OEDOMETER):
            return None
        means = {role: spread.mean for role, spread in self.spreads.items()}
        total = confinement(means)
        inlet, outlet = means.get(Role.INLET_PRESSURE), means.get(Role.OUTLET_PRESSURE)
        if head is not None:
            drop = head * UNIT_WEIGHT
        elif inlet is not None and outlet is not None:
            drop = inlet - outlet
        else:
            return None
        if outlet is None and inlet is not None:
            outlet = inlet - drop
        if outlet is None and Role.VERTICAL_STRESS in means:
            outlet = 0.0  # open to the air
        largest = (
            total - outlet if total is not None and outlet is not None else planned_stress(plan, self.load)
        )
        if largest is None:
            return None
        if not flexible and flows_upward(plan) == self.reversed:
            largest += drop  # between rigid walls, water that presses on the top adds to the total stress
        return Stresses(inlet=largest - drop, outlet=largest, mean=largest - drop / 2)


def planned_stress(plan: Plan, load: int) -> float | None:
    """Of the load with this number, counted from 1; the last if there was no such load."""
    stresses = plan.consolidation.effective_stress
    return stresses[min(load, len(stresses)) - 1] if stresses else None


def _require_standpipes(plan: Plan) -> None:
    """With no volumes, the fall in head has to give them."""
    ends = (
        ("inflow", plan.method.head_falls, plan.apparatus.inflow_standpipe),
        ("outflow", plan.method.tail_rises, plan.apparatus.outflow_standpipe),
    )
    if missing := [end for end, moves, area in ends if moves and not area]:
        cause = "is missing, and with no volumes read k needs the standpipe's size"
        raise InputError(*(f"apparatus.{end}_area (or {end}_diameter): {cause}" for end in missing))

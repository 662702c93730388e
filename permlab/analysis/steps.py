"""A permeation step, with the state of the specimen and the pressures that it ran under."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from permlab.analysis.condensed_log import Spread
from permlab.analysis.dimensions import SpecimenChange, geometry
from permlab.analysis.flow import Conclusion, FlowAnalysis
from permlab.analysis.leaks import Leaks, leak_facts
from permlab.model.errors import InputError, Mistake
from permlab.model.fact import Fact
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
FLOWS = (Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER)


def confinement(values: Mapping[Role, float]) -> float | None:
    """Return the total stress on the specimen, from the best of the sensors that give it."""
    return next((values[role] for role in PRESSURES[:3] if role in values), None)


def without_blank(plan: Plan) -> Plan:
    """Return the plan to reduce the flow by, without a blank run where the head does not include its loss.

    That is so between manometers (ISO 17892-11 5.5.1), and in a blank run itself.
    """
    if not (plan.apparatus.blank_head and (plan.permeation.blank_run or plan.apparatus.manometer_spacing)):
        return plan
    apparatus = plan.apparatus.model_copy(update={"blank_head": None, "blank_flow": None})
    return plan.model_copy(update={"apparatus": apparatus})


def head_over_pressures(values: Mapping[Role, float]) -> float | None:
    """Return how far the head exceeds that which the line pressures give, if all three were read."""
    if Role.HEAD in values and Role.INLET_PRESSURE in values and Role.OUTLET_PRESSURE in values:
        return values[Role.HEAD] - (values[Role.INLET_PRESSURE] - values[Role.OUTLET_PRESSURE]) / UNIT_WEIGHT
    return None


@dataclass(slots=True)
class PermeationStep:
    """Permeation at one gradient or flow, with the specimen's size and the pressures at the time."""

    flow: FlowAnalysis
    change: SpecimenChange
    start: float  # It began this many seconds after the first step did.
    load: int  # This many consolidations came before it.
    reversed: bool
    scans: int = 0
    leaks: Leaks | None = None  # Its closing leak check found these.
    losses: Leaks | None = None  # It also found these large losses, which cooling may explain.
    seen: list[Role] = field(default_factory=list)  # Of the flows and the head, these were read.
    spreads: dict[Role, Spread] = field(default_factory=dict)
    # These two are from the scans that gave the head and both line pressures.
    head: Spread = field(default_factory=Spread)
    excess_head: Spread = field(default_factory=Spread)

    def note(self, values: Mapping[Role, float], latest: Mapping[Role, float]) -> None:
        """Note which flows a scan holds, and add the latest pressures to their means."""
        self.seen += [role for role in (*FLOWS, Role.HEAD) if role in values and role not in self.seen]
        if (excess := head_over_pressures(values)) is not None:
            self.head.add(values[Role.HEAD])
            self.excess_head.add(excess)
        for role in PRESSURES:
            if role in latest:
                if role not in self.spreads:
                    self.spreads[role] = Spread()
                self.spreads[role].add(latest[role])

    def conclude(self, plan: Plan) -> Conclusion:
        """Return the step's conclusion. If its closing check found a leak, it is not steady."""
        if self.seen == [Role.HEAD]:
            _require_standpipes(plan)
        found = self.flow.conclude(without_blank(plan), geometry(plan, self.change))
        if not (lost := self.leaks or self.losses):
            return found
        causes = [f"{line} leak" for line in lost] + ([] if self.leaks else ["temperature swing"])
        diagnosis = Diagnosis.of(
            causes, Fact("diagnosis.leaks", leaks=leak_facts(lost), or_cooling=not self.leaks)
        )
        changes = {"steady": found.measurement.steady and not self.leaks, "diagnosis": diagnosis}
        return replace(found, measurement=found.measurement.model_copy(update=changes))

    def stresses(self, plan: Plan, head: float | None) -> Stresses | None:
        """Return the effective stresses, from the pressures that were measured or else those planned.

        The gradient is taken to be made by raising the inlet.
        """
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
            outlet = 0.0  # The outlet is open to the air.
        largest = (
            total - outlet if total is not None and outlet is not None else planned_stress(plan, self.load)
        )
        if largest is None:
            return None
        if not flexible and flows_upward(plan) == self.reversed:
            largest += drop  # Between rigid walls, water that presses on the top adds to the total stress.
        return Stresses(inlet=largest - drop, outlet=largest, mean=largest - drop / 2)


def planned_stress(plan: Plan, load: int) -> float | None:
    """Return the stress of the load with this number, counted from 1, or else that of the last."""
    stresses = plan.consolidation.effective_stress
    return stresses[min(load, len(stresses)) - 1] if stresses else None


def _require_standpipes(plan: Plan) -> None:
    """Raise InputError unless every moving level has an area. With no volumes, the fall has to give them."""
    ends = (
        ("inflow", plan.method.head_falls, plan.apparatus.inflow_standpipe),
        ("outflow", plan.method.tail_rises, plan.apparatus.outflow_standpipe),
    )
    if missing := [end for end, moves, area in ends if moves and not area]:
        raise InputError(
            *(
                Mistake(f"apparatus.{end}_area", Fact("analysis.no-standpipe", other=f"{end}_diameter"))
                for end in missing
            )
        )

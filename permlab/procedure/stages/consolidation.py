"""Consolidation (ISO 17313 7.4, ISO 17892-11 6.3.2.4 and 6.3.3.4)."""

from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.plan import Plan
from permlab.model.scan import OPEN, Activity, Control, Role, Target, Targets
from permlab.model.units import Dimension, show
from permlab.procedure.engine.stage import Stage, StageContext, Transition
from permlab.procedure.planning.plumbing import DRAINS_SHUT, INLET, OUTLET, pressures
from permlab.standards import flows_upward


def _drainage(context: StageContext) -> Targets:
    base, top = (
        (INLET, OUTLET) if flows_upward(context.plan) != context.conditions.reversed else (OUTLET, INLET)
    )
    ends = {"both": (base, top), "top": (top,), "base": (base,)}[context.plan.consolidation.drainage]
    return {line.drain: OPEN for line in ends}


@dataclass(frozen=True)
class PrepareLoad(Stage, tag="Load"):
    """Makes ready, so that the stress can reach the specimen at one known instant."""

    stress: float

    def step(self, context: StageContext) -> Transition:
        back = context.conditions.back_pressure
        # Whoever gets here has seen the back pressure equalised, or has accepted that it is.
        conditions = replace(context.conditions, stress=self.stress, lowest_pore=back)
        if context.limits.flexible:
            ready = {**DRAINS_SHUT, **pressures(cell=back + self.stress, lines=back)}
            start = _drainage(context)
        else:
            ready = {**DRAINS_SHUT, **_drainage(context)}
            ready |= pressures(inlet=0) if context.limits.can(Control.INLET, "pressure") else {}
            start = pressures(load=self.stress)
        return Transition((StartDraining(dict(start)),), goal=ready, conditions=conditions, new_step=True)


@dataclass(frozen=True)
class ConsolidationStage(Stage, tag=None):
    activity: ClassVar = Activity.CONSOLIDATION
    needs: ClassVar = (Role.INFLOW, Role.OUTFLOW)

    def time_limit(self, plan: Plan) -> float:
        return plan.consolidation.time_limit


@dataclass(frozen=True)
class StartDraining(ConsolidationStage, tag="StartDraining"):
    """Its one scan is the curve's zero."""

    goal: dict[Control, Target]

    def step(self, context: StageContext) -> Transition:
        return Transition((Consolidate(),), goal=self.goal)


@dataclass(frozen=True)
class Consolidate(ConsolidationStage, tag="Consolidate"):
    def step(self, context: StageContext) -> Transition | None:
        found = context.findings.consolidation
        if not (found and found.complete):
            return None
        times = [
            f"{name} {show(t, Dimension.TIME)}" for name, t in (("t50", found.t50), ("t90", found.t90)) if t
        ]
        cv = [f"cv {found.cv:.2g} m²/s"] if found.cv else []
        return Transition(says=", ".join(["Primary consolidation is over", *times, *cv]))

    def doing(self, context: StageContext) -> str:
        found = context.findings.consolidation
        done = f", about {found.degree:.0%} done" if found and found.degree is not None else ""
        return f"consolidating under {show(context.conditions.stress, Dimension.PRESSURE)}{done}"

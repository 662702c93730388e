"""Consolidation (ISO 17313 7.4, ISO 17892-11 6.3.2.4 and 6.3.3.4)."""

from dataclasses import dataclass, replace
from typing import ClassVar

from permlab.model.plan import Plan
from permlab.model.scan import OPEN, Activity, Control, Role, Target, Targets
from permlab.model.units import Dimension, show
from permlab.procedure.lines import DRAINS_SHUT, INLET, OUTLET, pressures
from permlab.procedure.stage import Moment, Next, Stage
from permlab.standards import flows_upward


def _drainage(now: Moment) -> Targets:
    base, top = (INLET, OUTLET) if flows_upward(now.plan) != now.conditions.reversed else (OUTLET, INLET)
    ends = {"both": (base, top), "top": (top,), "base": (base,)}[now.plan.consolidation.drainage]
    return {line.drain: OPEN for line in ends}


@dataclass(frozen=True)
class Load(Stage):
    """Makes ready, so that the stress can reach the specimen at one known instant."""

    stress: float

    def step(self, now: Moment) -> Next:
        back = now.conditions.back_pressure
        # Whoever gets here has seen the back pressure equalised, or has accepted that it is.
        conditions = replace(now.conditions, stress=self.stress, lowest_pore=back)
        if now.sizing.flexible:
            ready = {**DRAINS_SHUT, **pressures(cell=back + self.stress, lines=back)}
            start = _drainage(now)
        else:
            ready = {**DRAINS_SHUT, **_drainage(now)}
            ready |= pressures(inlet=0) if now.sizing.can(Control.INLET, "pressure") else {}
            start = pressures(load=self.stress)
        return Next((StartDraining(dict(start)),), goal=ready, conditions=conditions, new_step=True)


@dataclass(frozen=True)
class Consolidating(Stage):
    activity: ClassVar = Activity.CONSOLIDATION
    needs: ClassVar = (Role.INFLOW, Role.OUTFLOW)

    def patience(self, plan: Plan) -> float:
        return plan.consolidation.time_limit


@dataclass(frozen=True)
class StartDraining(Consolidating):
    """Its one scan is the curve's zero."""

    goal: dict[Control, Target]

    def step(self, now: Moment) -> Next:
        return Next((Consolidate(),), goal=self.goal)


@dataclass(frozen=True)
class Consolidate(Consolidating):
    def step(self, now: Moment) -> Next | None:
        found = now.findings.consolidation
        if not (found and found.complete):
            return None
        times = [
            f"{name} {show(t, Dimension.TIME)}" for name, t in (("t50", found.t50), ("t90", found.t90)) if t
        ]
        cv = [f"cv {found.cv:.2g} m²/s"] if found.cv else []
        return Next(says=", ".join(["Primary consolidation is over", *times, *cv]))

    def doing(self, now: Moment) -> str:
        found = now.findings.consolidation
        done = f", about {found.degree:.0%} done" if found and found.degree is not None else ""
        return f"consolidating under {show(now.conditions.stress, Dimension.PRESSURE)}{done}"

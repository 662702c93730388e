"""The checks of a result that need no readings, made before a test starts and not days later."""

from permlab.analysis import Analysis
from permlab.analysis.specimen import pore_volume
from permlab.model.errors import InputError, Mistake
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.scan import Role
from permlab.model.setup import Setup

_MET_LATER = ("sampled_depth", "ring_lift")  # These checks fail until the test has been run.


def require_believable(plan: Plan, setup: Setup) -> None:
    """Raise InputError if the test file alone would put k in doubt, or lacks a key that this rig needs."""
    apparatus = plan.apparatus
    mistakes = [
        Mistake(None, Fact("plan.in-doubt", doubt=fact)) for fact in Analysis(plan).result().doubt_facts
    ]
    if plan.permeation.pore_volumes and not mistakes and not pore_volume(plan):
        ring = setup.permeameter.is_ring
        fact = Fact("plan.no-pores-in-ring") if ring else Fact("plan.no-pore-volume")
        mistakes.append(Mistake("permeation.pore_volumes", fact))
    if Role.OUTFLOW_OUTER in setup.sensors and not apparatus.inner_ring_diameter:
        mistakes.append(Mistake("apparatus.inner_ring_diameter", Fact("plan.outer-ring")))
    if apparatus.manometer_spacing and Role.HEAD not in setup.sensors:
        mistakes.append(Mistake("apparatus.manometer_spacing", Fact("plan.no-manometers")))
    if mistakes:
        raise InputError(*mistakes)


def foreseen_deviations(plan: Plan) -> list[Fact]:
    """Return the deviations that the result is already sure to list."""
    return [
        fact for fact in Analysis(plan).result().deviation_facts if fact.quantities["name"] not in _MET_LATER
    ]

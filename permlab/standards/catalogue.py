"""The standards that permlab follows, and what a test file implies by naming one."""

from permlab.model.plan import Permeameter, Plan
from permlab.standards import astm_d5856, iso17312, iso17313, iso17892_11, iso22282_5
from permlab.standards.standard import Standard
from permlab.standards.stop_limits import StopLimits

STANDARDS: dict[str, Standard] = {
    module.STANDARD.name: module.STANDARD
    for module in (iso17313, iso17892_11, astm_d5856, iso17312, iso22282_5)
}


def standard_of(plan: Plan) -> Standard:
    """Return the standard that the plan names."""
    return STANDARDS[plan.standard]


def stop_limits_of(plan: Plan) -> StopLimits:
    """Return the limits of the stop criteria that this test is judged by."""
    return standard_of(plan).stop_limits


def permeameter_of(plan: Plan) -> Permeameter:
    """Return the permeameter that the plan names, or else the one that it implies."""
    known = standard_of(plan).procedures
    if plan.apparatus.permeameter:
        return plan.apparatus.permeameter
    if plan.apparatus.manometer_spacing and Permeameter.CYLINDER in known:
        return Permeameter.CYLINDER
    return next(iter(known))


def flows_upward(plan: Plan) -> bool:
    """Return whether the water enters at the base, as the plan says or else as its standard does."""
    return (plan.permeation.direction or standard_of(plan).direction) == "upward"

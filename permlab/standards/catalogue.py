"""The standards that permlab follows."""

from permlab.model.plan import Permeameter, Plan
from permlab.standards import astm_d5856, iso17312, iso17313, iso17892_11, iso22282_5
from permlab.standards.standard import Standard

STANDARDS: dict[str, Standard] = {
    module.STANDARD.name: module.STANDARD
    for module in (iso17313, iso17892_11, astm_d5856, iso17312, iso22282_5)
}


def standard_of(plan: Plan) -> Standard:
    return STANDARDS[plan.standard]


def permeameter_of(plan: Plan) -> Permeameter:
    """The one that the plan names, or else the one that it implies."""
    known = standard_of(plan).procedures
    if plan.apparatus.permeameter:
        return plan.apparatus.permeameter
    if plan.apparatus.manometer_spacing and Permeameter.CYLINDER in known:
        return Permeameter.CYLINDER
    return next(iter(known))


def flows_upward(plan: Plan) -> bool:
    return (plan.permeation.direction or standard_of(plan).direction) == "upward"

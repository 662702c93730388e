"""The correction of a measured k to water at the reference temperature, in the laboratory and in a ring."""

from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.soil import water


def density_ratio(plan: Plan) -> float:
    """Return water's density over the permeant's, which is the metres of permeant in a metre of water."""
    return water.DENSITY / (plan.permeant.density or water.DENSITY)


def to_water(plan: Plan) -> float:
    """Return k to water over k to the permeant. k goes with a liquid's density over its viscosity."""
    return density_ratio(plan) * (plan.permeant.viscosity or water.VISCOSITY) / water.VISCOSITY


def to_reference(temperature: float, plan: Plan) -> float:
    """Return k to water at the reference temperature over k as it was measured at this one."""
    # A mean of temperatures that are all in the table may round to just outside it.
    ratio = water.viscosity_ratio(min(max(temperature, water.COLDEST), water.WARMEST))
    return to_water(plan) * ratio / water.viscosity_ratio(plan.permeation.reference_temperature)


def temperature_correction(temperature: float, factor: float, plan: Plan) -> Fact:
    """Describe the part of a whole correction by `factor` that is due to the temperature."""
    reference, part = plan.permeation.reference_temperature, factor / to_water(plan)
    return Fact("correction.temperature", temperature=temperature, reference=reference, factor=part)


def permeant_correction(plan: Plan) -> dict[str, Fact]:
    """Describe the correction for a permeant other than water, if there is one."""
    other = plan.permeant.density or plan.permeant.viscosity
    return {"permeant": Fact("correction.permeant", factor=to_water(plan))} if other else {}

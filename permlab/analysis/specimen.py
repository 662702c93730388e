"""The specimen's masses, densities and saturation, before, during and after the test."""

import math

from permlab.model.plan import Permeameter, Plan, circle
from permlab.model.result import SpecimenResult, SpecimenState
from permlab.soil import phases, water
from permlab.standards import permeameter_of


def pore_volume(plan: Plan) -> float | None:
    """Return the volume of the voids in the specimen as it was prepared (ASTM D5856 7.5)."""
    length, area, dry_mass = plan.specimen.length, plan.specimen.cross_section, _first_dry_mass(plan)
    if not (length and area and dry_mass):
        return None
    voids = length * area - dry_mass / _particle_density(plan)
    return voids if voids > 0 else None


def room_for_water(plan: Plan) -> float:
    """Return the most water that can take the place of the specimen's air.

    It includes 2 % of the voids for error in the water content. With no masses it is a tenth of the
    specimen.
    """
    voids, dry_mass, mass = pore_volume(plan), _first_dry_mass(plan), plan.specimen.mass
    if voids and dry_mass and mass:
        return max(0.0, voids - (mass - dry_mass) / water.DENSITY) + 0.02 * voids
    return 0.1 * (plan.specimen.length or 0.0) * (plan.specimen.cross_section or 0.0)


def describe(
    plan: Plan, tested: tuple[float | None, float | None], inflow: float | None, outflow: float | None
) -> SpecimenResult:
    """Return the specimen's part of the result. `tested` is its length and area while the water flowed."""
    specimen, final = plan.specimen, plan.final
    dry_mass = _first_dry_mass(plan)
    initial = _state(
        plan, specimen.length, specimen.cross_section, specimen.mass, dry_mass, specimen.water_content
    )
    left = _final_dry_mass(plan) or (None if was_trimmed(plan) else dry_mass)
    rigid = permeameter_of(plan) is not Permeameter.FLEXIBLE_WALL
    area = circle(final.diameter) or (specimen.cross_section if rigid and final.length else None)
    voids = pore_volume(plan)
    return SpecimenResult(
        initial=initial,
        tested=_state(
            plan, *tested, None, _final_dry_mass(plan) if specimen.trimmed_length else dry_mass, None
        ),
        final=_state(plan, final.length, area, final.mass, left, final.water_content),
        pore_volumes_in=inflow / voids if voids and inflow is not None else None,
        pore_volumes_out=outflow / voids if voids and outflow is not None else None,
    )


def _particle_density(plan: Plan) -> float:
    return plan.specimen.particle_density or phases.USUAL_PARTICLE_DENSITY


def was_trimmed(plan: Plan) -> bool:
    """Return whether soil was cut away, so that the final dry mass is not the first."""
    swollen, first = plan.final.swollen_length, plan.final.length or plan.specimen.length
    return bool(plan.specimen.trimmed_length or (swollen and first and swollen > first))


def _final_dry_mass(plan: Plan) -> float | None:
    final = plan.final
    if final.dry_mass or not final.mass or final.water_content is None:
        return final.dry_mass
    return final.mass / (1 + final.water_content)


def _first_dry_mass(plan: Plan) -> float | None:
    """Return the whole specimen's oven-dry mass (ISO 17892-11 7.1.1), or else one from the trimmings."""
    specimen = plan.specimen
    weighed = None if was_trimmed(plan) else _final_dry_mass(plan)
    if (weighed and plan.final.dry_mass) or not specimen.mass or specimen.water_content is None:
        return weighed
    return specimen.mass / (1 + specimen.water_content)


def _state(
    plan: Plan,
    length: float | None,
    area: float | None,
    mass: float | None,
    dry_mass: float | None,
    water_content: float | None,
) -> SpecimenState:
    volume = length * area if length and area else None
    if mass and dry_mass:
        water_content = mass / dry_mass - 1
    dry_density = dry_mass / volume if dry_mass and volume else None
    void_ratio = saturation = None
    if dry_density:
        void_ratio = phases.void_ratio(dry_density, _particle_density(plan))
        if water_content is not None and void_ratio > 0:
            saturation = phases.saturation(water_content, dry_density, _particle_density(plan))
    return SpecimenState(
        length=length,
        diameter=area and math.sqrt(4 * area / math.pi),
        area=area,
        mass=mass,
        water_content=water_content,
        bulk_density=mass / volume if mass and volume else None,
        dry_density=dry_density,
        void_ratio=void_ratio,
        saturation=saturation,
    )

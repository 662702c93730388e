"""The specimen's arithmetic, before, during and after the test."""

from permlab.model.plan import Plan
from permlab.soil import phases


def pore_volume(plan: Plan) -> float | None:
    """As the specimen was prepared (ASTM D5856 7.5)."""
    specimen = plan.specimen
    area, length, mass, water = specimen.cross_section, specimen.length, specimen.mass, specimen.water_content
    if not (area and length and mass) or water is None:
        return None
    voids = area * length - mass / (1 + water) / (specimen.particle_density or phases.USUAL_PARTICLE_DENSITY)
    return voids if voids > 0 else None

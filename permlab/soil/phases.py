"""How a soil's volume is shared between solids, water and air."""

from permlab.soil.water import DENSITY

USUAL_PARTICLE_DENSITY = 2650.0  # kg/m³. This is quartz's, and ISO 22282-5 assumes it too.


def porosity(dry_density: float, particle_density: float) -> float:
    """Return the volume of the voids over the whole volume."""
    return 1 - dry_density / particle_density


def void_ratio(dry_density: float, particle_density: float) -> float:
    """Return the volume of the voids over that of the solids."""
    return particle_density / dry_density - 1


def saturation(water_content: float, dry_density: float, particle_density: float) -> float:
    """Return the share of the voids that water fills.

    This is ASTM D5856 equation 11, which misprints the dry density as that of the particles.
    """
    return water_content / (DENSITY / dry_density - DENSITY / particle_density)


def air_content(water_content: float, dry_density: float, particle_density: float) -> float:
    """Return the share of the volume that water has yet to fill, which is Δθ of ISO 22282-5 C.5 to C.7."""
    return porosity(dry_density, particle_density) - water_content * dry_density / DENSITY

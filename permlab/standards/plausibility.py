"""What a real soil can have. A value outside these limits mostly means a wrong unit or a slip of the pen.

No standard sets them. They are judgements, made wide enough that no sound test should reach them.
"""

from collections.abc import Iterator

from permlab.model.fact import Fact
from permlab.model.result import SpecimenState
from permlab.soil import phases
from permlab.standards.evidence import Evidence, Judgement

LEAST_K, MOST_K = 1e-14, 1.0  # m/s. These lie below compacted bentonite and above clean gravel.
MOST_GRADIENT = 5000.0  # This is a hundred times the most that any of the standards recommends.
MOST_SATURATION = 1.1  # Errors in the size and masses can put a saturated soil somewhat over 100 %.
LEAST_VOID_RATIO, MOST_VOID_RATIO = 0.05, 40.0  # These lie below a dense till and above a peat.
DENSEST_PARTICLES = 2800.0  # kg/m³. Where none is given, this gives the specimen the benefit of the doubt.
LEAST_DENSITY, MOST_DENSITY = 700.0, 3500.0  # kg/m³. These lie below a loose topsoil and above an iron ore.
# At most this share of a soil is air: the first in a loose dry sand, and the second once it is moist.
MOST_AIR, MOST_AIR_IF_MOIST, MOIST = 0.6, 0.48, 0.1
LEAST_VISCOSITY = 0.2e-3  # Pa·s. Pentane, about the thinnest liquid at room temperature, has 0.23 mPa·s.
LEAST_B, MOST_B = -0.05, 1.1  # B is from 0 to 1, give or take the errors of two transducers.


def plausible(evidence: Evidence) -> Judgement:
    """Check that no value in the result is outside what a soil can have."""
    result, k, reasons = evidence.result, evidence.result.k, []
    if k is not None and not LEAST_K <= k <= MOST_K:
        reasons.append(Fact("check.implausible-k", k=k))
    for when, state in (("initial", result.specimen.initial), ("final", result.specimen.final)):
        reasons += _impossible(state, when, evidence.plan.specimen.particle_density)
    if (viscosity := evidence.plan.permeant.viscosity) and viscosity < LEAST_VISCOSITY:
        reasons.append(Fact("check.implausible-viscosity", viscosity=viscosity))
    if (b := result.saturation.b_value) is not None and not LEAST_B <= b <= MOST_B:
        reasons.append(Fact("check.b", b=b))
    if result.effective_stress and result.effective_stress.inlet < 0 and evidence.plan.apparatus.top is None:
        reasons.append(Fact("check.implausible-head"))
    return (False, Fact("check.implausible", reasons=reasons)) if reasons else (True, Fact("check.plausible"))


def _impossible(state: SpecimenState, when: str, particle_density: float | None) -> Iterator[Fact]:
    water_content, dry_density = state.water_content, state.dry_density
    voids, saturation, air = state.void_ratio, state.saturation, 0.0
    if dry_density and voids is not None:
        if water_content is not None:
            air = phases.air_content(water_content, dry_density, dry_density * (1 + voids))
        if not particle_density:  # Its particles may be denser than was assumed.
            voids = phases.void_ratio(dry_density, DENSEST_PARTICLES)
            saturation = water_content and phases.saturation(water_content, dry_density, DENSEST_PARTICLES)
    if water_content is not None and water_content < 0:
        yield Fact("check.implausible-mass", when=when)
    elif voids is not None and not LEAST_VOID_RATIO < voids < MOST_VOID_RATIO:
        yield Fact("check.implausible-void-ratio", when=when, void_ratio=state.void_ratio)
    elif saturation is not None and saturation > MOST_SATURATION:
        yield Fact("check.saturation", when=when, saturation=state.saturation or saturation)
    elif air > (MOST_AIR_IF_MOIST if (water_content or 0.0) > MOIST else MOST_AIR):
        yield Fact("check.implausible-air", when=when, air=air)
    elif voids is None and state.bulk_density and not LEAST_DENSITY <= state.bulk_density <= MOST_DENSITY:
        yield Fact("check.implausible-density", when=when, density=state.bulk_density)

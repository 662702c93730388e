"""Cross-checks of the final measurements against the specimen that k was worked out for."""

from collections.abc import Iterator

from permlab.analysis.crosschecks.observations import Observations, differ, judged
from permlab.analysis.specimen import room_for_water, was_trimmed
from permlab.model.fact import Fact
from permlab.model.plan import Permeameter, Plan, circle
from permlab.soil import phases, water
from permlab.standards import permeameter_of
from permlab.standards.evidence import Judgement

MATTERS = 0.08  # Dimensions are in doubt if the final ones would change k by more than this share.
SAME_DRY_MASS = (
    0.06  # The trimmings' water content is a few per cent from the specimen's, and crumbs are lost.
)
SAME_WATER_CONTENT = 0.03
# The water balance allows this share of the flow for the burettes, and of the mass for wet discs and crumbs.
FLOW_ERROR, MASS_ERROR = 0.1, 0.02
UNSEEN_STRAIN = 0.1  # A specimen that was not measured again may have changed its volume by this share.
# Back pressure leaves less air than flow alone does. Both allow for error in the dimensions.
SATURATED_IN_A_CELL, SATURATED_IN_A_MOULD = 0.87, 0.82
USUAL_SHRINKAGE = 0.04  # Consolidation may have taken this share of a volume that was not measured again.
LIGHTEST_PARTICLES = 2600.0  # kg/m³. Where none is given, this gives the specimen the benefit of the doubt.
DRAINS_FREELY = 1e-6  # m/s. A soil of higher k loses its water before it can be weighed.


def dimensions(seen: Observations) -> Judgement | None:
    """Check that the final length and diameter would give the same k as those that were used."""
    plan, specimen, k = seen.plan, seen.result.specimen, seen.result.reported_k
    tested, length, area = specimen.tested, plan.final.length, circle(plan.final.diameter)
    if not (k and tested.length and tested.area and (length or area)):
        return None
    used_length = tested.length
    if plan.apparatus.manometer_spacing or not length:
        length = used_length
    elif permeameter_of(plan) is not Permeameter.FLEXIBLE_WALL:
        # A rigid-wall specimen rebounds or is trimmed, so any length back to its first one is sound.
        low, high = sorted((used_length, plan.specimen.trimmed_length or plan.specimen.length or used_length))
        used_length = min(max(length, low), high)
    factor = length / used_length * tested.area / (area or tested.area)
    if not differ(factor, 1.0, MATTERS):
        return True, Fact("crosscheck.dimensions-agree")
    return False, Fact(
        "crosscheck.dimensions-differ",
        length=tested.length,
        diameter=tested.diameter,
        final_length=plan.final.length,
        final_diameter=plan.final.diameter,
        k=k * factor,
    )


def masses(seen: Observations) -> Judgement | None:
    """Check that the same soil came out as went in, and that it holds the water that the flows left in it."""
    return judged([*_dry_masses(seen), *_water_balance(seen)], Fact("crosscheck.masses-agree"))


def _dry_masses(seen: Observations) -> Iterator[Fact | None]:
    first, final = seen.plan.specimen, seen.plan.final
    if final.mass and final.dry_mass and (given := final.water_content) is not None:
        weighed = final.mass / final.dry_mass - 1
        fact = Fact("crosscheck.two-water-contents", given=given, weighed=weighed)
        yield fact if differ(1 + given, 1 + weighed, SAME_WATER_CONTENT) else None
    dry = final.dry_mass or (final.mass and final.water_content and final.mass / (1 + final.water_content))
    if dry and first.mass and first.water_content is not None and not was_trimmed(seen.plan):
        before = first.mass / (1 + first.water_content)
        fact = Fact("crosscheck.two-dry-masses", before=before, after=dry)
        yield fact if differ(before, dry, SAME_DRY_MASS) else None


def _water_balance(seen: Observations) -> Iterator[Fact | None]:
    """Allow for what saturation can have added and consolidation removed, since neither need be on record."""
    plan, first, final = seen.plan, seen.result.specimen.initial, seen.result.specimen.final
    if seen.inflow is None or seen.outflow is None or was_trimmed(plan):
        return
    if not (first.mass and final.mass and first.length and first.area):
        return
    volume = first.length * first.area
    grown = final.length * final.area - volume if final.length and final.area else None
    swelling, shrinking = (UNSEEN_STRAIN * volume,) * 2 if grown is None else (max(grown, 0), max(-grown, 0))
    kept, gained = seen.inflow - seen.outflow, (final.mass - first.mass) / water.DENSITY
    error = FLOW_ERROR * max(seen.inflow, seen.outflow) + MASS_ERROR * first.mass / water.DENSITY
    drained = (seen.result.reported_k or 0.0) > DRAINS_FREELY
    sound = -room_for_water(plan) - swelling - error <= kept - gained <= shrinking + error
    yield None if sound or drained else Fact("crosscheck.water-balance", kept=kept, gained=gained)


def saturated(seen: Observations) -> Judgement | None:
    """Check that the specimen came out saturated. The dimensions during flow stand in for missing ones."""
    plan, final, tested = seen.plan, seen.result.specimen.final, seen.result.specimen.tested
    k, length, area = seen.result.reported_k, final.length or tested.length, final.area or tested.area
    if not (k and length and area) or k > DRAINS_FREELY or final.water_content is None:
        return None
    dry_density = (
        final.mass / (1 + final.water_content) / (length * area) if final.mass else tested.dry_density
    )
    if dry_density and not final.length and _may_shrink(plan):
        dry_density /= 1 - USUAL_SHRINKAGE
    particles = plan.specimen.particle_density or LIGHTEST_PARTICLES
    if not dry_density or dry_density >= particles or (was_trimmed(plan) and not final.length):
        return None
    least = SATURATED_IN_A_CELL if permeameter_of(plan) is Permeameter.FLEXIBLE_WALL else SATURATED_IN_A_MOULD
    most = phases.saturation(final.water_content, dry_density, particles)
    if most >= least:
        return True, Fact("crosscheck.saturated")
    return False, Fact("crosscheck.unsaturated", saturation=final.saturation or most, least=least)


def _may_shrink(plan: Plan) -> bool:
    return (
        permeameter_of(plan) in (Permeameter.FLEXIBLE_WALL, Permeameter.OEDOMETER)
        or plan.apparatus.top == "loaded"
    )

"""Cross-checks within the test file. They need no readings, so a live test is refused if it fails them."""

from collections.abc import Iterator

from permlab.analysis.crosschecks.observations import Observations, differ, judged
from permlab.model.fact import Fact
from permlab.model.plan import Plan, circle
from permlab.soil import phases
from permlab.standards import permeameter_of
from permlab.standards.evidence import Judgement

SAME_AREA = 0.06  # An area and a diameter that were measured apart agree this well.
SAME_GAIN = 0.1  # Δθ as it is given, and as the densities give it, agree within this much of the volume.


def consistent(seen: Observations) -> Judgement | None:
    """Check that keys which give the same thing agree, and that each part fits inside the next."""
    return judged([*_given_twice(seen.plan), *_fits_inside(seen.plan)], Fact("crosscheck.test-file-agrees"))


def _given_twice(plan: Plan) -> Iterator[Fact | None]:
    specimen, apparatus, ground = plan.specimen, plan.apparatus, plan.infiltration
    for area_key, area, diameter_key, diameter in (
        ("specimen.area", specimen.area, "specimen.diameter", specimen.diameter),
        ("apparatus.inflow_area", apparatus.inflow_area, "inflow_diameter", apparatus.inflow_diameter),
        ("apparatus.outflow_area", apparatus.outflow_area, "outflow_diameter", apparatus.outflow_diameter),
        ("apparatus.inflow_area", apparatus.inflow_standpipe, "tube_diameter", ground.tube_diameter),
    ):
        if area and (implied := circle(diameter)):
            fact = Fact("crosscheck.two-areas", key=area_key, area=area, other=diameter_key, implied=implied)
            yield fact if differ(area, implied, SAME_AREA) else None
    if (gain := ground.water_content_gain) and ground.dry_density and ground.water_content is not None:
        implied = phases.air_content(ground.water_content, ground.dry_density, ground.particle_density)
        yield (
            Fact("crosscheck.two-gains", given=gain, implied=implied) if gain > implied + SAME_GAIN else None
        )


def _fits_inside(plan: Plan) -> Iterator[Fact | None]:
    specimen, apparatus, ground = plan.specimen, plan.apparatus, plan.infiltration
    nested = [
        ("apparatus.manometer_spacing", apparatus.manometer_spacing, "specimen.length", specimen.length),
        (
            "apparatus.inner_ring_diameter",
            apparatus.inner_ring_diameter,
            "specimen.diameter",
            specimen.diameter,
        ),
    ]
    if permeameter_of(plan).is_ring:
        nested = [
            ("infiltration.tube_diameter", ground.tube_diameter, "ring_diameter", ground.ring_diameter),
            (
                "infiltration.ring_diameter",
                ground.ring_diameter,
                "outer_ring_diameter",
                ground.outer_ring_diameter,
            ),
        ]
    for key, inner, other, outer in nested:
        if inner and outer:
            fact = Fact("crosscheck.does-not-fit", key=key, inner=inner, other=other, outer=outer)
            yield fact if round(inner / outer, 6) > 1 else None

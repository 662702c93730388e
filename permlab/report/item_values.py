"""The text of each item of a report: what was tested, for whom, and under which conditions."""

from dataclasses import dataclass

from permlab.model.lab import Laboratory
from permlab.model.plan import Permeameter, Plan
from permlab.model.record import Record
from permlab.model.result import Result
from permlab.model.scan import Role
from permlab.report.items import Item
from permlab.report.labels import ends_throughout
from permlab.report.notation import (
    MISSING,
    ReportUnits,
    duration,
    figure,
    if_known,
    joined,
    label,
    local_time,
    power_of_ten,
)
from permlab.report.required import required
from permlab.soil import phases, water
from permlab.standards import flows_upward, permeameter_of, standard_of

Items = dict[Item, str | None]

_RESTRAINTS = {
    "free": "None: free to swell",
    "restrained": "Rigid plate",
    "loaded": "Constant vertical stress",
}


@dataclass(frozen=True)
class ItemGroups:
    """The text of a report's items, by label. The first two groups are printed on the first page."""

    identification: dict[str, str]
    conditions: dict[str, str]
    particulars: dict[str, str]


def item_groups(record: Record, laboratory: Laboratory) -> ItemGroups:
    """Return every item that is known, and every other that the test's standard requires."""
    plan, result, units = record.plan, record.result, ReportUnits(laboratory.units)
    ring, wanted = permeameter_of(plan).is_ring, required(plan)
    identification = _identification(record, units, ring)
    conditions = _ring_conditions(plan, result, units) if ring else _conditions(record, units)
    particulars: Items = {
        Item.LABORATORY: laboratory.name if ring else None,
        **_origin(plan, units),
        **(_site if ring else _specimen_and_apparatus)(plan, result, units),
        Item.OBSERVATIONS: plan.final.observations,
        Item.REMARKS: plan.sample.remarks,
    }
    placed = identification | conditions | particulars
    particulars |= {item: None for item in wanted if item not in placed}

    def printed(items: Items) -> dict[str, str]:
        known = {item: text for item, text in items.items() if text and text.strip()}
        return {item.value: known.get(item, MISSING) for item in items if item in known or item in wanted}

    return ItemGroups(printed(identification), printed(conditions), printed(particulars))


def _identification(record: Record, units: ReportUnits, ring: bool) -> Items:
    sample = record.plan.sample
    return {
        Item.PROJECT: sample.project,
        Item.PROJECT_NUMBER: sample.project_id,
        Item.CLIENT: sample.client,
        Item.LOCATION: sample.location,
        Item.TEST_NUMBER if ring else Item.SAMPLE: sample.id,
        Item.DEPTH: units.amount(sample.depth, ".2f", "m"),
        Item.DESCRIPTION: sample.description,
        Item.SAMPLE_TYPE: joined(sample.type, sample.condition and label(sample.condition)),
        Item.ORIENTATION: sample.orientation,
        Item.DATE_SAMPLED: sample.date,
        Item.TEST_STARTED: local_time(record.started),
        Item.TEST_ENDED: "still running" if record.status == "running" else local_time(record.ended),
        Item.READINGS_FROM: record.source,
    }


def _permeant(plan: Plan) -> str | None:
    liquid = plan.permeant
    return joined(
        liquid.description or (None if liquid.de_aired is None else f"source {MISSING}"),
        {True: "de-aired", False: "not de-aired", None: None}[liquid.de_aired],
        if_known("{} Mg/m³", figure(liquid.density, ".3f", "Mg/m³")),
        if_known("{} mPa·s", figure(liquid.viscosity, ".3g", "mPa.s")),
        by=", ",
    )


def _gradients(result: Result) -> str | None:
    """Give the result's gradient, and the range of gradients over the whole test."""
    seen = [
        d.gradient * head / d.head if head else d.gradient
        for d in result.determinations
        for head in (d.head_start, d.head_end)
    ]
    low, high = (figure(pick(seen, default=None), ".3g") for pick in (min, max))
    return joined(figure(result.gradient, ".3g"), f"range {low} to {high}" if low != high else None)


def stated_permeameter(plan: Plan) -> Permeameter | None:
    """Return the permeameter, or None if the standard allows several and the plan does not say which."""
    stated = plan.apparatus.permeameter or plan.apparatus.manometer_spacing
    return permeameter_of(plan) if stated or len(standard_of(plan).procedures) == 1 else None


def is_confined(plan: Plan) -> bool:
    """Return whether a known stress is applied. If none is, the effective stress is not known."""
    return permeameter_of(plan) is Permeameter.FLEXIBLE_WALL or bool(plan.consolidation.effective_stress)


def known_ends(record: Record) -> dict[Role, str]:
    """Return the specimen's end for each line. A file of readings has none unless it states its direction."""
    known = record.setup or record.plan.permeation.direction
    return ends_throughout(record.plan, record.result) if known else {}


def _direction(record: Record) -> str | None:
    if not record.setup and not record.plan.permeation.direction:
        return None
    inlet = if_known("inlet at the {}", known_ends(record).get(Role.INFLOW))
    return joined("upward" if flows_upward(record.plan) else "downward", inlet, by=", ")


def _conditions(record: Record, units: ReportUnits) -> Items:
    plan, result = record.plan, record.result
    kind, stated = permeameter_of(plan), stated_permeameter(plan)
    stresses = result.effective_stress if is_confined(plan) else None
    flexible = kind is Permeameter.FLEXIBLE_WALL
    drains = [
        s for step in result.series if stresses and (e := step.effective_stress) for s in (e.inlet, e.outlet)
    ]
    planned = joined(*(units.amount(s, ".0f", "kPa") for s in plan.consolidation.effective_stress), by=", ")
    measured = units.amount(result.consolidation.effective_stress, ".0f", "kPa")
    consolidated = flexible and result.consolidation.complete is not None
    passed = {"inflow {}": result.specimen.pore_volumes_in, "outflow {}": result.specimen.pore_volumes_out}
    conditions: Items = {
        Item.PERMEAMETER: stated and label(stated),
        Item.DIRECTION: _direction(record),
        Item.PERMEANT: _permeant(plan),
        Item.TEMPERATURE: units.amount(result.temperature, ".1f", "°C"),
        Item.GRADIENT: _gradients(result),
        Item.MANOMETER_SPACING: units.amount(plan.apparatus.manometer_spacing, ".1f", "mm"),
        Item.BACK_PRESSURE: units.amount(result.saturation.back_pressure, ".0f", "kPa"),
        Item.B_VALUE: figure(result.saturation.b_value, ".2f"),
        Item.CONSOLIDATION_STRESS: measured or if_known("{}, as specified", planned),
        Item.MEAN_STRESS: units.amount(stresses.mean if stresses else None, ".0f", "kPa"),
        Item.LARGEST_STRESS: units.amount(max(drains, default=None), ".0f", "kPa"),
        Item.SMALLEST_STRESS: units.amount(min(drains, default=None), ".0f", "kPa"),
        Item.CONSOLIDATED_HEIGHT: units.amount(
            result.specimen.tested.length if consolidated else None, ".2f", "mm"
        ),
        Item.DURATION: duration(result.duration),
        Item.PORE_VOLUMES: joined(*(if_known(way, figure(n, ".3f")) for way, n in passed.items()), by=", "),
    }
    if kind is Permeameter.CYLINDER:  # A cylinder has no means of applying these.
        wanted = {Item.BACK_PRESSURE, Item.B_VALUE, Item.CONSOLIDATION_STRESS}.intersection(required(plan))
        conditions |= {item: conditions[item] or "not used" for item in wanted}
    return conditions


def _ring_conditions(plan: Plan, result: Result, units: ReportUnits) -> Items:
    ring, found, kind = plan.infiltration, result.infiltration, plan.apparatus.permeameter
    first = result.determinations[0] if result.determinations else None
    rings = "double" if ring.outer_ring_diameter else "single"
    return {
        Item.INFILTROMETER: kind and f"{label(kind)}, {rings}",
        Item.RING_DIAMETER: units.amount(ring.ring_diameter, ".0f", "mm"),
        Item.OUTER_RING_DIAMETER: units.amount(ring.outer_ring_diameter, ".0f", "mm"),
        Item.TUBE_DIAMETER: units.amount(ring.tube_diameter, ".2f", "mm"),
        Item.PENETRATION: units.amount(ring.penetration, ".0f", "mm"),
        Item.HEAD: units.amount((first.head_start or first.head) if first else ring.head, ".0f", "mm"),
        Item.PERMEANT: _permeant(plan),
        Item.TEMPERATURE: units.amount(result.temperature, ".1f", "°C"),
        Item.SATURATION_PHASE: "none under a variable head"
        if plan.method.head_falls
        else joined(
            duration(found.saturation_time), units.amount(found.saturation_volume, ".1f", "mL"), by=", "
        ),
        Item.WHOLE_TEST: joined(duration(result.duration), units.amount(found.volume, ".1f", "mL"), by=", "),
        Item.FINAL_VELOCITY: power_of_ten(found.velocity),
        Item.WETTED_DEPTH: units.amount(found.wetted_depth, ".1f", "mm"),
        Item.WATER_CONTENT_GAIN: figure(found.water_content_gain, ".3f"),
        Item.GRADIENT: figure(result.gradient, ".3g"),
        Item.SUCTION: units.amount(ring.suction, ".0f", "mm"),
        Item.K_WITH_SUCTION: if_known("{}, as measured", units.conductivity(found.k_with_suction)),
    }


def _origin(plan: Plan, units: ReportUnits) -> Items:
    sample, specimen = plan.sample, plan.specimen
    sieves = {"under 75 µm": specimen.fines, "over 2 mm": specimen.retained_2mm}
    sieves["over 9.5 mm"] = specimen.retained_9_5mm
    shares = (if_known(f"{{}} % {sieve}", figure(share, ".3g", "%")) for sieve, share in sieves.items())
    return {
        Item.PREPARATION: sample.preparation,
        Item.COMPACTION: sample.compaction
        or ("none: undisturbed" if sample.condition == "undisturbed" else None),
        Item.GRADING: joined(sample.grading, *shares),
        Item.CLASSIFICATION: sample.classification,
        Item.LARGEST_PARTICLE: units.amount(specimen.largest_particle, ".3g", "mm"),
        Item.OVERSIZE: units.amount(specimen.oversize, ".3g", "%"),
        Item.APPARATUS: plan.apparatus.description,
    }


def water_content_source(plan: Plan, result: Result) -> str | None:
    """Say what the initial water content was worked out from, if it is known."""
    found, trimmings = result.specimen.initial.water_content, plan.specimen.water_content
    if found is None:
        return None
    same = trimmings is not None and abs(found - trimmings) < 1e-9
    return "the trimmings" if same else "the initial mass and the final dry mass"


def _specimen_and_apparatus(plan: Plan, result: Result, units: ReportUnits) -> Items:
    specimen, apparatus, load = plan.specimen, plan.apparatus, result.consolidation
    density = specimen.particle_density or phases.USUAL_PARTICLE_DENSITY
    known = "measured" if specimen.particle_density and specimen.particle_density_measured else "assumed"
    inner = if_known("Double ring, inner {}", units.amount(apparatus.inner_ring_diameter, ".1f", "mm"))
    first = units.amount(result.specimen.initial.water_content, ".1f", "%")
    items: Items = {
        Item.INITIAL_WATER_CONTENT: first and f"{first}, from {water_content_source(plan, result)}",
        Item.PARTICLE_DENSITY: f"{units.amount(density, '.2f', 'Mg/m³')}, {known}",
        Item.RESTRAINT: apparatus.top and _RESTRAINTS[apparatus.top],
        Item.HEAD_LOSS_CORRECTION: result.corrections.get("apparatus_loss", "none applied"),
        Item.INLET_STANDPIPE: units.amount(apparatus.inflow_standpipe, ".4g", "cm²"),
        Item.OUTLET_STANDPIPE: units.amount(apparatus.outflow_standpipe, ".4g", "cm²"),
        Item.MANOMETER_LEVELS: None,  # Only their difference is recorded.
        Item.CONSOLIDATION: joined(
            if_known("t50 {}", duration(load.t50)),
            if_known("t90 {}", duration(load.t90)),
            if_known("cv {}", power_of_ten(load.cv, "m²/s")),
            if_known("{} drained", units.amount(load.volume_change, ".2f", "mL")),
            {True: "primary complete", False: "primary not complete", None: None}[load.complete],
        ),
    }
    if permeameter_of(plan) is not Permeameter.MOULD:
        return items | {Item.BASE: inner}
    gravity = f"{density / water.DENSITY:.2f}, {known}"
    return (
        items
        | {Item.SPECIFIC_GRAVITY: gravity, Item.BASE: inner or "Single ring"}
        | _swell(plan, result, units)
    )


def _swell(plan: Plan, result: Result, units: ReportUnits) -> Items:
    """Give the swell of a specimen in a mould, and any trimming (ASTM D5856 10.1.12)."""
    first, trimmed, final = plan.specimen.length, plan.specimen.trimmed_length, plan.final
    tested = result.specimen.tested.length
    last = final.swollen_length or final.length or (tested if tested != (trimmed or first) else None)
    start = trimmed or first
    swell = None
    if start and last:
        swell = f"{units.amount(last - start, '.2f', 'mm')}, {figure(last / start - 1, '.1f', '%')} %"
        swell += " since the trimming" if trimmed else ""
    after = final.length if final.length and (final.swollen_length or 0.0) > final.length else None
    trimming = joined(
        if_known("to {} before k was measured", units.amount(trimmed, ".2f", "mm")),
        if_known("to {} after the test", units.amount(after, ".2f", "mm")),
    )
    return {Item.SWELL: swell, Item.TRIMMING: trimming or ("none" if final.length else None)}


def _site(plan: Plan, result: Result, units: ReportUnits) -> Items:
    ring = plan.infiltration
    sampled = units.amount(plan.final.wetted_depth or ring.wetted_depth, ".1f", "mm")
    return {
        Item.SURFACE: ring.surface,
        Item.WEATHER: ring.weather,
        Item.INSTALLATION: ring.installation,
        Item.SAMPLING: joined(ring.sampling, if_known("wetting front found at {}", sampled)),
        Item.DRY_DENSITY: units.amount(ring.dry_density, ".2f", "Mg/m³"),
        Item.WATER_CONTENT: units.amount(ring.water_content, ".1f", "%"),
        Item.RING_MOVEMENT: units.amount(result.infiltration.lift, ".2f", "mm"),
    }

"""The labelled items of a report: who, what and under which conditions."""

from dataclasses import dataclass

from permlab.model.lab import Laboratory
from permlab.model.plan import Permeameter, Plan
from permlab.model.record import Record
from permlab.model.result import Result
from permlab.report.notation import MISSING, Units, figure, joined, lapse, moment, power_of_ten, within, words
from permlab.report.required import required
from permlab.soil import phases, water
from permlab.standards import flows_upward, permeameter_of, standard_of

Items = dict[str, str | None]

_TOPS = {"free": "None: free to swell", "restrained": "Rigid plate", "loaded": "Constant vertical stress"}


@dataclass(frozen=True)
class Sections:
    identification: dict[str, str]
    conditions: dict[str, str]
    particulars: dict[str, str]


def sections(record: Record, laboratory: Laboratory) -> Sections:
    plan, result, units = record.plan, record.result, Units(laboratory.units)
    ring, wanted = permeameter_of(plan).is_ring, required(plan)
    parts = (
        _identification(record, units, ring),
        _ring_conditions(plan, result, units) if ring else _conditions(record, units),
        {"Laboratory": laboratory.name if ring else None}
        | _origin(plan, units)
        | (_ground if ring else _handling)(plan, result, units)
        | {"Observations after the test": plan.final.observations, "Remarks": plan.sample.remarks},
    )
    known = [{label: text if text and text.strip() else None for label, text in p.items()} for p in parts]
    return Sections(
        *({label: text or MISSING for label, text in p.items() if text or label in wanted} for p in known)
    )


def _identification(record: Record, units: Units, ring: bool) -> Items:
    sample = record.plan.sample
    return {
        "Project": sample.project,
        "Project number": sample.project_id,
        "Client": sample.client,
        "Location": sample.location,
        "Test number" if ring else "Sample": sample.id,
        "Depth": units.amount(sample.depth, ".2f", "m"),
        "Description": sample.description,
        "Sample type": joined(sample.type, sample.condition and words(sample.condition)),
        "Orientation": sample.orientation,
        "Date sampled": sample.date,
        "Test started": moment(record.started),
        "Test ended": "still running" if record.status == "running" else moment(record.ended),
        "Readings from": record.source,
    }


def _permeant(plan: Plan) -> str | None:
    liquid = plan.permeant
    return joined(
        liquid.description or (None if liquid.de_aired is None else f"source {MISSING}"),
        {True: "de-aired", False: "not de-aired", None: None}[liquid.de_aired],
        within("{} Mg/m³", figure(liquid.density, ".3f", "Mg/m³")),
        within("{} mPa·s", figure(liquid.viscosity, ".3g", "mPa.s")),
        by=", ",
    )


def _gradients(result: Result) -> str | None:
    """The result's, and the range over the whole test."""
    seen = [
        d.gradient * head / d.head if head else d.gradient
        for d in result.determinations
        for head in (d.head_start, d.head_end)
    ]
    low, high = (figure(pick(seen, default=None), ".3g") for pick in (min, max))
    return joined(figure(result.gradient, ".3g"), f"range {low} to {high}" if low != high else None)


def stated_permeameter(plan: Plan) -> Permeameter | None:
    """None where the standard allows several, and the plan leaves it to a default."""
    told = plan.apparatus.permeameter or plan.apparatus.manometer_spacing
    return permeameter_of(plan) if told or len(standard_of(plan).procedures) == 1 else None


def is_confined(plan: Plan) -> bool:
    """Otherwise the walls hold the specimen, and its effective stress is not known."""
    return permeameter_of(plan) is Permeameter.FLEXIBLE_WALL or bool(plan.consolidation.effective_stress)


def _conditions(record: Record, units: Units) -> Items:
    plan, result = record.plan, record.result
    kind, stated = permeameter_of(plan), stated_permeameter(plan)
    stresses = result.effective_stress if is_confined(plan) else None
    direction = "upward" if flows_upward(plan) else "downward"
    flexible = kind is Permeameter.FLEXIBLE_WALL
    drains = [
        s for step in result.series if stresses and (e := step.effective_stress) for s in (e.inlet, e.outlet)
    ]
    planned = joined(*(units.amount(s, ".0f", "kPa") for s in plan.consolidation.effective_stress), by=", ")
    measured = units.amount(result.consolidation.effective_stress, ".0f", "kPa")
    consolidated = flexible and result.consolidation.complete is not None
    passed = {"inflow {}": result.specimen.pore_volumes_in, "outflow {}": result.specimen.pore_volumes_out}
    conditions: Items = {
        "Permeameter": stated and words(stated),
        "Direction of flow": direction if record.setup else plan.permeation.direction,
        "Permeant": _permeant(plan),
        "Temperature": units.amount(result.temperature, ".1f", "°C"),
        "Hydraulic gradient": _gradients(result),
        "Manometer spacing": units.amount(plan.apparatus.manometer_spacing, ".1f", "mm"),
        "Back pressure": units.amount(result.saturation.back_pressure, ".0f", "kPa"),
        "B-value": figure(result.saturation.b_value, ".2f"),
        "Consolidation stress": measured or within("{}, as specified", planned),
        "Mean effective stress": units.amount(stresses.mean if stresses else None, ".0f", "kPa"),
        "Largest effective stress": units.amount(max(drains, default=None), ".0f", "kPa"),
        "Smallest effective stress": units.amount(min(drains, default=None), ".0f", "kPa"),
        "Height after consolidation": units.amount(
            result.specimen.tested.length if consolidated else None, ".2f", "mm"
        ),
        "Duration of flow": lapse(result.duration),
        "Pore volumes of flow": joined(
            *(within(way, figure(n, ".3f")) for way, n in passed.items()), by=", "
        ),
    }
    if kind is Permeameter.CYLINDER:  # it has no means of applying these
        wanted = {"Back pressure", "B-value", "Consolidation stress"}.intersection(required(plan))
        conditions |= {label: conditions[label] or "not used" for label in wanted}
    return conditions


def _ring_conditions(plan: Plan, result: Result, units: Units) -> Items:
    ring, found, kind = plan.infiltration, result.infiltration, plan.apparatus.permeameter
    first = result.determinations[0] if result.determinations else None
    rings = "double" if ring.outer_ring_diameter else "single"
    return {
        "Infiltrometer": kind and f"{words(kind)}, {rings}",
        "Ring diameter": units.amount(ring.ring_diameter, ".0f", "mm"),
        "Outer ring diameter": units.amount(ring.outer_ring_diameter, ".0f", "mm"),
        "Tube diameter": units.amount(ring.tube_diameter, ".2f", "mm"),
        "Penetration": units.amount(ring.penetration, ".0f", "mm"),
        "Head": units.amount((first.head_start or first.head) if first else ring.head, ".0f", "mm"),
        "Permeant": _permeant(plan),
        "Temperature": units.amount(result.temperature, ".1f", "°C"),
        "Saturation phase": "none under a variable head"
        if plan.method.head_falls
        else joined(
            lapse(found.saturation_time), units.amount(found.saturation_volume, ".1f", "mL"), by=", "
        ),
        "Whole test": joined(lapse(result.duration), units.amount(found.volume, ".1f", "mL"), by=", "),
        "Final velocity": power_of_ten(found.velocity),
        "Wetted depth": units.amount(found.wetted_depth, ".1f", "mm"),
        "Water content gain Δθ": figure(found.water_content_gain, ".3f"),
        "Hydraulic gradient": figure(result.gradient, ".3g"),
        "Suction at the front": units.amount(ring.suction, ".0f", "mm"),
        "k allowing for suction": within("{}, as measured", units.speed(found.k_with_suction)),
    }


def _origin(plan: Plan, units: Units) -> Items:
    sample, specimen = plan.sample, plan.specimen
    sieves = {"under 75 µm": specimen.fines, "over 2 mm": specimen.retained_2mm}
    sieves["over 9.5 mm"] = specimen.retained_9_5mm
    shares = (within(f"{{}} % {sieve}", figure(share, ".3g", "%")) for sieve, share in sieves.items())
    return {
        "Preparation": sample.preparation,
        "Compaction": sample.compaction
        or ("none: undisturbed" if sample.condition == "undisturbed" else None),
        "Grading": joined(sample.grading, *shares),
        "Classification": sample.classification,
        "Largest particle": units.amount(specimen.largest_particle, ".3g", "mm"),
        "Oversize removed": units.amount(specimen.oversize, ".3g", "%"),
        "Apparatus": plan.apparatus.description,
    }


def water_content_source(plan: Plan, result: Result) -> str | None:
    found, trimmings = result.specimen.initial.water_content, plan.specimen.water_content
    if found is None:
        return None
    same = trimmings is not None and abs(found - trimmings) < 1e-9
    return "the trimmings" if same else "the initial mass and the final dry mass"


def _handling(plan: Plan, result: Result, units: Units) -> Items:
    specimen, apparatus, load = plan.specimen, plan.apparatus, result.consolidation
    density = specimen.particle_density or phases.USUAL_PARTICLE_DENSITY
    known = "measured" if specimen.particle_density and specimen.particle_density_measured else "assumed"
    inner = within("Double ring, inner {}", units.amount(apparatus.inner_ring_diameter, ".1f", "mm"))
    first = units.amount(result.specimen.initial.water_content, ".1f", "%")
    handling: Items = {
        "Initial water content": first and f"{first}, from {water_content_source(plan, result)}",
        "Particle density": f"{units.amount(density, '.2f', 'Mg/m³')}, {known}",
        "Restraint against swelling": apparatus.top and _TOPS[apparatus.top],
        "Head-loss correction": result.corrections.get("apparatus_loss", "none applied"),
        "Inlet standpipe": units.amount(apparatus.inflow_standpipe, ".4g", "cm²"),
        "Outlet standpipe": units.amount(apparatus.outflow_standpipe, ".4g", "cm²"),
        "Manometer levels": None,  # only their difference is kept
        "Consolidation": joined(
            within("t50 {}", lapse(load.t50)),
            within("t90 {}", lapse(load.t90)),
            within("cv {}", power_of_ten(load.cv, "m²/s")),
            within("{} drained", units.amount(load.volume_change, ".2f", "mL")),
            {True: "primary complete", False: "primary not complete", None: None}[load.complete],
        ),
    }
    if permeameter_of(plan) is not Permeameter.MOULD:
        return handling | {"Base": inner}
    gravity = f"{density / water.DENSITY:.2f}, {known}"
    return (
        handling | {"Specific gravity": gravity, "Base": inner or "Single ring"} | _swell(plan, result, units)
    )


def _swell(plan: Plan, result: Result, units: Units) -> Items:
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
        within("to {} before k was measured", units.amount(trimmed, ".2f", "mm")),
        within("to {} after the test", units.amount(after, ".2f", "mm")),
    )
    return {"Swell": swell, "Trimming": trimming or ("none" if final.length else None)}


def _ground(plan: Plan, result: Result, units: Units) -> Items:
    ring = plan.infiltration
    sampled = units.amount(plan.final.wetted_depth or ring.wetted_depth, ".1f", "mm")
    return {
        "Surface": ring.surface,
        "Weather": ring.weather,
        "Installation": ring.installation,
        "Sampling": joined(ring.sampling, within("wetting front found at {}", sampled)),
        "Dry density": units.amount(ring.dry_density, ".2f", "Mg/m³"),
        "Water content": units.amount(ring.water_content, ".1f", "%"),
        "Movement of the ring": units.amount(result.infiltration.lift, ".2f", "mm"),
    }

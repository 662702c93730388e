"""The AGS export: laboratory tests as rows of PTST, and ring infiltrometers as rows of FGHG.

The headings of each row are written in the order of the AGS dictionary, which the format requires.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import BinaryIO

from permlab.model.lab import Laboratory
from permlab.model.plan import Permeameter
from permlab.model.record import Record
from permlab.model.result import Measurement, Result, SeriesStep
from permlab.report import verdict
from permlab.report.ags_format import AgsRow, cell, document, text
from permlab.report.item_values import is_confined, stated_permeameter, water_content_source
from permlab.report.labels import method_title
from permlab.report.notation import MISSING, figure, if_known, joined, percent
from permlab.soil.phases import USUAL_PARTICLE_DENSITY
from permlab.standards import permeameter_of, standard_of
from permlab.version import __version__

# These are the codes for PTST_CELL. Any other permeameter is coded by whether its head falls.
_CELLS = {
    Permeameter.FLEXIBLE_WALL: "TRIAXIAL CELL",
    Permeameter.MOULD: "COMPACTION MOULD",
    Permeameter.OEDOMETER: "OEDOMETER CELL",
}


def write_ags(records: Sequence[Record], laboratory: Laboratory, file: BinaryIO) -> None:
    places: list[AgsRow] = []
    samples: list[AgsRow] = []
    tests: list[AgsRow] = []
    rings: list[AgsRow] = []
    owners: dict[str, list[str]] = {}
    runs = [record.result.run for record in records]
    for number, record in enumerate(records, 1):
        sample = record.plan.sample
        reference = str(number if None in runs or len(set(runs)) < len(runs) else record.result.run)
        place: AgsRow = {"LOCA_ID": text(sample.location or "") or MISSING}
        places.append(place)
        if permeameter_of(record.plan).is_ring:
            rings.append({**place, **_ring(record, reference, laboratory)})
            continue
        kind = "+".join(filter(None, (code.strip() for code in re.split("[+,]", sample.type or ""))))
        key = {**place, "SAMP_TOP": sample.depth, "SAMP_REF": sample.id, "SAMP_TYPE": kind}
        # SAMP_ID is unique in a file, though two boreholes may each have a sample U1.
        spelt = [cell(heading, value) for heading, value in key.items()]
        key["SAMP_ID"] = sample.id if owners.setdefault(text(sample.id or ""), spelt) == spelt else None
        samples.append(key)
        tests += [{**key, **row} for row in _specimen(record, reference, laboratory)]
    groups = {"LOCA": places, "SAMP": samples, "PTST": tests, "FGHG": rings}
    file.write(document(_project_and_transfer(records, laboratory) | groups))


def _distinct(names: Iterable[str | None]) -> str | None:
    """Join the different names into one cell."""
    return joined(*dict.fromkeys(text(name or "") for name in names))


def _project_and_transfer(records: Sequence[Record], laboratory: Laboratory) -> dict[str, list[AgsRow]]:
    samples = [record.plan.sample for record in records]
    client = _distinct(sample.client for sample in samples)
    project: AgsRow = {
        "PROJ_ID": _distinct(sample.project_id or sample.project for sample in samples) or MISSING,
        "PROJ_NAME": _distinct(sample.project for sample in samples),
        "PROJ_CLNT": client,
    }
    transfer: AgsRow = {
        "TRAN_ISNO": str(max(record.revision for record in records)),
        "TRAN_DATE": datetime.now().astimezone().date().isoformat(),
        "TRAN_PROD": _distinct([laboratory.name]) or MISSING,
        "TRAN_STAT": "Preliminary" if any(map(verdict.warnings, records)) else "Final",
        "TRAN_DESC": f"Permeability tests, written by permlab {__version__}",
        "TRAN_AGS": "4.1.1",
        "TRAN_RECV": client or MISSING,
        "TRAN_DLIM": "|",
        "TRAN_RCON": "+",
    }
    return {"PROJ": [project], "TRAN": [transfer]}


def _remarks(record: Record, found: Measurement, *others: str | None) -> str | None:
    """Return the remarks. They say whether k is corrected for temperature, as AGS has no heading for that."""
    corrected = f"k is corrected to {record.result.reference_temperature:g} °C"
    return joined(
        *(f"{name}: {why}" for name, why in verdict.warnings(record, found).items()),
        corrected if found.k_ref is not None else "k is not corrected for temperature" if found.k else None,
        f"uncertainty ±{percent(found.k_uncertainty)} at 95 %" if found.k_uncertainty else None,
        *others,
        record.plan.sample.remarks,
    )


def _status(record: Record, found: Measurement) -> str:
    return ", ".join(verdict.warnings(record, found)).capitalize() or "Finished"


def _specimen(record: Record, reference: str, laboratory: Laboratory) -> Iterator[AgsRow]:
    """Yield a PTST row for each stress, gradient or direction at which k was measured."""
    plan, result = record.plan, record.result
    sample, first, last = plan.sample, result.specimen.initial, result.specimen.final
    steps = {f"{reference}.{n}": s for n, s in enumerate(result.series, 1) if s.k and not s.abandoned}
    measured: dict[str, Result | SeriesStep] = {reference: result}
    if len(steps) > 1 and not standard_of(plan).stepped_heads:
        measured = dict(steps)
    density = plan.specimen.particle_density
    assumed = "" if density and plan.specimen.particle_density_measured else "#"
    load, kind = result.consolidation, stated_permeameter(plan)
    for number, found in measured.items():
        reversed_flow = "flow reversed" if isinstance(found, SeriesStep) and found.reversed else None
        stresses = found.effective_stress if is_confined(plan) else None
        yield {
            "SPEC_REF": reference,
            "SPEC_DPTH": sample.depth,
            "PTST_TESN": number,
            "SPEC_DESC": sample.description,
            "SPEC_PREP": joined(sample.preparation, sample.compaction),
            "PTST_COND": sample.condition and sample.condition.upper(),
            "PTST_UNS": plan.specimen.oversize,
            "PTST_DIAM": first.diameter,
            "PTST_LEN": first.length,
            "PTST_MC": first.water_content,
            "PTST_BDEN": first.bulk_density,
            "PTST_DDEN": first.dry_density,
            "PTST_VOID": first.void_ratio,
            "PTST_K": found.reported_k,
            "PTST_TSTR": stresses.mean if stresses else None,
            "PTST_HYGR": found.gradient,
            "PTST_ISAT": first.saturation,
            "PTST_SAT": if_known("Back pressure, B = {}", figure(result.saturation.b_value, ".2f")),
            "PTST_CONS": None if load.complete is None else f"Drainage: {plan.consolidation.drainage}",
            "PTST_PDEN": f"{assumed}{(density or USUAL_PARTICLE_DENSITY) / 1e3:.2f}",
            "PTST_TYPE": plan.method.replace("-", " ").upper(),
            "PTST_CELL": kind and _CELLS.get(kind, "FHP" if plan.method.levels_move else "CHP"),
            "PTST_REM": _remarks(record, found, reversed_flow),
            "PTST_METH": method_title(plan),
            "PTST_LAB": laboratory.name,
            "TEST_STAT": _status(record, found),
            "PTST_DEV": joined(*result.deviations),
            "PTST_WCIS": if_known("From {}", water_content_source(plan, result)),
            "PTST_WCF": last.water_content,
            "PTST_FSAT": last.saturation,
            "PTST_TEMP": found.temperature,
            "PTST_SOUR": plan.permeant.description,
            "PTST_BACK": result.saturation.back_pressure,
            "PTST_BVAL": result.saturation.b_value,
            "PTST_LOSS": result.corrections.get("apparatus_loss"),
        }


def _ring(record: Record, reference: str, laboratory: Laboratory) -> AgsRow:
    """Return the FGHG row. Its test zone runs from the tested surface down to the wetting front."""
    plan, result = record.plan, record.result
    ring, top = plan.infiltration, plan.sample.depth or 0.0
    return {
        "FGHG_TOP": top,
        "FGHG_BASE": top + (result.infiltration.wetted_depth or 0.0),
        "FGHG_TESN": reference,
        "FGHG_TDIA": ring.ring_diameter,
        "FGHG_SDIA": ring.tube_diameter,
        "FGHG_DATE": record.started.astimezone().date().isoformat() if record.started else None,
        "FGHG_TYPE": "CONSTANT HEAD" if plan.method.holds_head else "FALLING HEAD",
        "FGHG_CNFG": (plan.apparatus.permeameter or "ring").replace("-", " ").upper() + " INFILTROMETER",
        "FGHG_METH": method_title(plan),
        "FGHG_HEAD": ring.head,
        "FGHG_IPRM": result.reported_k,
        "FGHG_REM": _remarks(record, result, if_known("test {}", plan.sample.id), *result.deviations),
        "FGHG_ENV": ring.weather,
        "FGHG_CONT": laboratory.name,
        "FGHG_OPER": plan.sample.operator,
        "TEST_STAT": _status(record, result),
    }

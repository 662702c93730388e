"""What a report says of its result: the warnings, the headline and the statement of conformity."""

import re

from permlab.model.plan import Plan
from permlab.model.record import Record
from permlab.model.result import Determination, Measurement, Result
from permlab.report.notation import Units, figure, joined, lapse, percent, power_of_ten, sentence, within
from permlab.standards import permeameter_of, standard_of

STATEMENTS = (
    "What software cannot see is a statement by the operator: the identity, description and preparation of "
    "the soil, typed measurements, the permeant, the state of the apparatus and its calibration. "
    "The result applies only to the soil tested."
)
VERDICTS = {True: "met", False: "NOT MET", None: "not judged"}
_UNFINISHED = {
    "running": "the test is still running",
    "aborted": "the test was aborted",
    "dismantled": "the final measurements are still to come",
}


def warnings(record: Record, step: Measurement | None = None) -> dict[str, str]:
    """For every page, and for every export that has room for them."""
    result, found = record.result, {}
    if result.simulated:
        found["SIMULATED"] = "no soil was tested"
    if record.status in _UNFINISHED:
        found["NOT FINISHED"] = _UNFINISHED[record.status]
    if result.k is None and not result.blank:
        found["NO RESULT"] = "k was not measured"
    elif not (step or result).steady:
        found["NOT STEADY"] = "the criteria for stopping are not met"
    return found


def method(plan: Plan) -> str:
    standard = standard_of(plan)
    letter = dict(zip(standard.methods, standard.letters, strict=False)).get(plan.method)
    name = plan.method.replace("head-rising", "head, rising").replace("-", " ")
    return f"{plan.standard}, method {letter}: {name}" if letter else f"{plan.standard}: {name}"


def headline_step(result: Result) -> int:
    return max((n for n, step in enumerate(result.series) if step.k == result.k), default=0)


def counts(d: Determination, record: Record) -> bool:
    """Whether the reported k rests on it. Each step of a series has its own `used`."""
    return d.used and (standard_of(record.plan).stepped_heads or d.step == headline_step(record.result))


def basis(record: Record) -> str | None:
    plan, result = record.plan, record.result
    used = sum(counts(d, record) for d in result.determinations)
    if result.k is None:
        return None
    if permeameter_of(plan).is_ring:
        return "Fitted to the fall of the head" if plan.method.head_falls else "From the final velocity"
    if standard_of(plan).stepped_heads:
        return "Mean over the laminar range"
    step = f" of step {headline_step(result) + 1}" if len(result.series) > 1 else ""
    return f"Mean of the last {used} determinations{step}" if used > 1 else f"One determination{step}"


def headline(record: Record, units: Units) -> dict[str, object]:
    plan, result = record.plan, record.result
    if blank := result.blank:
        lost = f"{figure(blank.blank_head, '.1f', 'mm')} mm at {figure(blank.blank_flow, '.4g', 'mL/s')} mL/s"
        return {"name": "Head lost in the empty apparatus", "value": lost, "notes": [], "facts": {}}
    k = result.k if result.k_ref is None else result.k_ref
    at = "" if k is None else ", not temperature-corrected"
    at = at if result.k_ref is None else f" at {result.reference_temperature:g} °C"
    spread = result.k_uncertainty and f"± {percent(result.k_uncertainty)} at 95 % confidence"
    steady = joined("Yes", within("first after {}", lapse(result.steady_at)), by=", ")
    warmth = units.amount(result.temperature, ".1f", "°C")
    facts = {
        "Basis": basis(record),
        "As measured": result.k_ref and joined(power_of_ten(result.k), warmth, by=" at "),
        "Steady": None if k is None else steady if result.steady else "No",
        "Specification": result.specification
        and f"{result.specification.upper()}: k at most {power_of_ten(plan.permeation.limit)}",
        "Simulated soil": result.truth and power_of_ten(result.truth.k_ref),
    }
    return {
        "name": f"Hydraulic conductivity k{at}",
        "value": power_of_ten(k) or "not measured",
        "notes": [note for note in (units.other_speeds(k), spread) if note],
        "facts": {label: text for label, text in facts.items() if text},
    }


def conformity(record: Record) -> str:
    result, standard = record.result, record.plan.standard
    if found := warnings(record):
        said = f"Conformity with {standard} is not claimed: {'; '.join(found.values())}."
        return f"{said} {'The deviations are:' if result.deviations else 'No deviation was found.'}"
    said = f"The test was carried out in accordance with {standard}"
    if result.deviations:
        return f"{said}, except for these deviations:"
    return f"{said}, as far as the record shows. No deviation was found."


def deviations(result: Result) -> list[str]:
    return [re.sub(r"^K\b", "k", sentence(deviation)) for deviation in result.deviations]

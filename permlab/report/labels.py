"""The names that the report, the dashboard and the command line give to checks, methods and lines."""

from permlab.model.plan import Permeameter, Plan
from permlab.model.result import Result
from permlab.model.scan import Role
from permlab.report.notation import capitalised, label
from permlab.standards import flows_upward, permeameter_of, standard_of

# These are the checks whose names would not read well as they stand.
_CHECK_TITLES = {
    "apparatus": "Apparatus as described",
    "as_planned": "Conditions as planned",
    "b_value": "B-value",
    "balance": "Flow balance",
    "both_flows": "Inflow and outflow",
    "count": "Determinations",
    "darcy": "Darcy's law",
    "de_aired": "De-aired water",
    "direction": "Direction of flow",
    "drift": "Drift of k",
    "flow_held": "Constant flow",
    "head_held": "Constant head",
    "head_zero": "Zero of the head",
    "k_band": "Scatter of k",
    "k_range": "Range of k",
    "laminar": "Laminar flow",
    "lasting": "Time since settling",
    "load_held": "Constant load",
    "plausible": "Specimen's data",
    "pressures_held": "Constant pressures",
    "readings": "Sensors",
    "readings_file": "The file's own figures",
    "reversal": "Reversed flow",
    "series": "Steps of the series",
    "standpipe": "Volumes and fall",
    "trend": "Trend of k",
}
_TITLES_WHEN_FAILED = {"plausible": "Check the specimen's data"}


def check_titles(result: Result) -> dict[str, str]:
    """Return a title for each of the result's checks, and for each stop criterion that needs one."""
    titles = {name: label(name) for name in result.checks} | _CHECK_TITLES
    failed = [name for name, check in result.checks.items() if check.passed is False]
    return titles | {name: _TITLES_WHEN_FAILED[name] for name in failed if name in _TITLES_WHEN_FAILED}


def deviation_lines(result: Result) -> list[str]:
    """Return the result's deviations, with each failed check under its title.

    A result lists its failed checks first, in the words of the release that stored it.
    """
    titles = check_titles(result)
    failed = [
        f"{titles[name]}: {check.detail}{f' [{check.clause}]' if check.clause else ''}"
        for name, check in result.checks.items()
        if check.passed is False
    ]
    return [*failed, *map(capitalised, result.deviations[len(failed) :])]


def doubt_lines(result: Result) -> list[str]:
    """Return the deviations that put k in doubt, as `deviation_lines` gives them."""
    failed = [name for name, check in result.checks.items() if check.passed is False]
    doubting = {fact.quantities.get("name") for fact in result.doubt_facts}
    return [line for name, line in zip(failed, deviation_lines(result), strict=False) if name in doubting]


def method_title(plan: Plan) -> str:
    """Return the standard and the method, as in "ISO 17313, method A: constant head"."""
    standard = standard_of(plan)
    letter = dict(zip(standard.methods, standard.letters, strict=False)).get(plan.method)
    name = plan.method.replace("-", " ")
    if plan.method.head_falls and plan.method.tail_rises:
        name = "falling head, rising tail"
    return f"{plan.standard}, method {letter}: {name}" if letter else f"{plan.standard}: {name}"


def specimen_ends(plan: Plan, reversed_flow: bool = False) -> dict[Role, str]:
    """Return the end of a triaxial specimen, "base" or "top", at which each line's readings are taken.

    The result is empty for any other permeameter.
    """
    if permeameter_of(plan) is not Permeameter.FLEXIBLE_WALL:
        return {}
    inlet, outlet = ("base", "top") if flows_upward(plan) != reversed_flow else ("top", "base")
    return {
        Role.INLET_PRESSURE: inlet,
        Role.INFLOW: inlet,
        Role.OUTLET_PRESSURE: outlet,
        Role.OUTFLOW: outlet,
    }


def ends_throughout(plan: Plan, result: Result) -> dict[Role, str]:
    """Return `specimen_ends` for a whole test, or nothing if the lines change ends during it."""
    swapped = plan.permeation.reverse or any(step.reversed for step in result.series)
    return {} if swapped else specimen_ends(plan)


def with_end(name: str, end: str | None) -> str:
    """Put the specimen's end beside a reading's name, as in "inflow (base)"."""
    return f"{name} ({end})" if end else name

"""The tables that let a result be audited: checks, corrections, instruments, events and raw readings."""

from collections.abc import Sequence

from permlab.model.calibration import Calibration
from permlab.model.event import Event
from permlab.model.record import Record
from permlab.model.result import Result
from permlab.model.scan import Role
from permlab.model.setup import RoleBinding
from permlab.model.units import show
from permlab.report.notation import MISSING, figure, joined, lapse, moment, percent, sentence, within, words
from permlab.report.tables import Column, Table, of_columns
from permlab.report.thinning import Sampler
from permlab.report.verdict import VERDICTS

MOST_EVENTS = 120
_LOGS = {
    "Gaps, holds and alarms": ("gap", "hold", "resume", "alarm"),
    "Operator actions": ("command", "note", "plan", "amendment", "deviation"),
    "Course of the test": ("stage",),
}
_RAW = {
    "Head\nmm": (Role.HEAD, ".1f", "mm"),
    "Volume\nmL": (Role.INFLOW, ".2f", "mL"),
    "Ring moved\nmm": (Role.DISPLACEMENT, ".3f", "mm"),
    "T\n°C": (Role.TEMPERATURE, ".1f", "°C"),
}


def checks(result: Result) -> Table:
    rows = [
        [words(name), check.clause or "–", VERDICTS[check.passed], sentence(check.detail)]
        for name, check in result.checks.items()
    ]
    failed = [row for row, check in enumerate(result.checks.values()) if check.passed is False]
    return Table("Checks", ["Check", "Clause", "Verdict", "Finding"], rows, [], failed, [0, 1, 0, 3.6])


def corrections(result: Result) -> Table:
    rows = [[words(name), sentence(size)] for name, size in result.corrections.items()]
    return Table("Corrections", rows=rows, notes=[] if rows else ["None was applied."], widths=[0, 1])


def uncertainty(result: Result) -> Table | None:
    if not result.uncertainty_budget or result.k_uncertainty is None:
        return None
    shares = result.uncertainty_budget | {"combined": result.k_uncertainty}
    note = (
        "Each is a 95 % half-width as a share of k, combined as the root of the sum of squares. It is that "
        "of the measurement, and leaves out the variability of the ground and any disturbance of the soil."
    )
    columns = {words(name): [f"± {percent(share)}"] for name, share in shares.items()}
    return of_columns("Uncertainty", columns, [note])


def instruments(record: Record) -> Table:
    title, setup = "Instruments and calibrations", record.setup
    if not setup:
        return Table(title, notes=[f"These are {MISSING}, as the readings came from a file."])
    rows = [
        [
            words(role),
            _instrument(sensor, sensor.source),
            show(sensor.resolution, role.dimension).replace("degC", "°C") if sensor.resolution else MISSING,
            _calibration(sensor.calibration),
        ]
        for role, sensor in setup.sensors.items()
    ]
    served: dict[str, list[str]] = {}
    for control, actuator in setup.controls.items():
        served.setdefault(_instrument(actuator, actuator.source.partition(".")[0]), []).append(control.label)
    notes = [f"Station {setup.station}."]
    notes += [f"{sentence(', '.join(controls))}: set by {name}." for name, controls in served.items()]
    return Table(title, ["Reading", "Instrument", "Resolution", "Calibration"], rows, notes, [], [0, 1, 0, 1])


def _instrument(binding: RoleBinding, source: str) -> str:
    return "the operator" if binding.manual else f"{source} ({binding.identity or binding.driver})"


def _calibration(calibration: Calibration | None) -> str:
    if not calibration:
        return MISSING
    coefficients = ", ".join(f"{c:.6g}" for c in calibration.coefficients)
    parts = (
        str(calibration.date or f"date {MISSING}"),
        f"due {calibration.due}" if calibration.due else None,
        within("by {}", calibration.by),
        within("against {}", calibration.reference),
    )
    return f"{joined(*parts, by=', ')}; coefficients in SI {coefficients}"


def logs(record: Record) -> list[Table]:
    if not record.setup and not record.events:
        return [
            Table(
                "Gaps and operator actions", notes=[f"These are {MISSING}, as the readings came from a file."]
            )
        ]
    return [_log(title, [e for e in record.events if e.kind in kinds]) for title, kinds in _LOGS.items()]


def _log(title: str, events: Sequence[Event]) -> Table:
    shown, notes = list(events), [] if events else ["None."]
    if len(events) > MOST_EVENTS:
        # A manual rig's answers, or a pump's refills, would bury the one event that matters.
        alike: dict[str, list[int]] = {}
        for place, event in enumerate(events):
            routine = event.kind in ("command", "stage", "resume")
            alike.setdefault(
                f"{event.fact.code} {event.data.get('command')}" if routine else event.kind, []
            ).append(place)
        ends = MOST_EVENTS // 4
        shown = [
            events[n] for n in sorted({n for group in alike.values() for n in group[:ends] + group[-ends:]})
        ]
    if len(shown) < len(events):
        notes = [
            f"{len(shown)} of {len(events)}: the first and last of each kind. The xlsx export holds them all."
        ]
    rows = [[moment(e.at) or MISSING, lapse(e.time) or "", sentence(e.message), e.by or ""] for e in shown]
    width = 4 if any(e.by for e in shown) else 3
    headings, widths = ["When", "Elapsed", "What", "By"][:width], [0, 0, 5, 1][:width]
    return Table(title, headings, [row[:width] for row in rows], notes, [], widths)


def raw_readings(sampler: Sampler) -> Table:
    scans = sampler.kept()
    if not scans:
        return Table("Raw readings", notes=[f"Apart from the determinations: {MISSING}."])
    columns: dict[str, Column] = {
        "Time\ns": [figure(scan.time, ".1f") for scan, _ in scans],
        "Phase": [phase.activity.replace("permeation", "measuring") for _, phase in scans],
    }
    for heading, (role, form, unit) in _RAW.items():
        columns[heading] = [figure(scan.values.get(role), form, unit) for scan, _ in scans]
    note = f"All {sampler.count} readings."
    if sampler.stride > 1:
        note = f"One in {sampler.stride} of {sampler.count} readings; the CSV export holds them all."
    return of_columns(
        "Raw readings", columns, [f"{note} They are calibrated, and volumes run on across refills."]
    )

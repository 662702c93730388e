"""Instruments that have fallen silent, or stopped changing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from permlab.analysis.conditioning import JUMPED
from permlab.model.attention import Alarm
from permlab.model.scan import Activity, Control, Role
from permlab.model.setup import RoleBinding
from permlab.procedure.engine.stage import StageContext
from permlab.procedure.engine.state import RunState
from permlab.procedure.planning.plumbing import GAUGES
from permlab.procedure.safety.faults import DROPOUT, RigFault
from permlab.procedure.safety.ramp import listed

REVIEWED = 0.7  # of a step: after a break, the analysis has looked again within this time


def sensor_faults(
    context: StageContext, state: RunState, faults: Mapping[Role, str], unreachable: Mapping[Control, str]
) -> list[RigFault]:
    silent = (
        _by_instrument(context, _silent(context, state, faults, unreachable)) if faults or unreachable else ()
    )
    return [*silent, *_stuck(context, state)]


def _stuck(context: StageContext, state: RunState) -> Iterator[RigFault]:
    """A person decides, since the flow may really have stopped."""
    found, said = context.findings.permeation, None
    if state.hold or state.phase.activity not in (Activity.CONSOLIDATION, Activity.PERMEATION):
        return
    if context.stopped:
        said = f"no change in the {listed([role.label for role in context.stopped])}, which had been moving"
    elif state.phase.activity is Activity.PERMEATION and found and found.diagnosis:
        fresh = context.elapsed > REVIEWED * (context.time - context.began)
        said = found.diagnosis.detail if fresh and "stuck sensor" in found.diagnosis.causes else None
    if said:
        advice = "Look for a frozen instrument, a shut valve or a blocked line; then resume"
        yield RigFault(
            Alarm("stuck", "critical", f"The readings are flat: {said}", advice), 0.0, "until-asked"
        )


def _by_instrument(
    context: StageContext, silent: Iterable[tuple[RoleBinding, str, RigFault]]
) -> Iterator[RigFault]:
    """One alarm for an instrument of which nothing answers, however many roles it fills."""
    setup, failed = context.limits.setup, defaultdict(list)
    for binding, why, trouble in silent:
        failed[binding.instrument].append((why, trouble))
    for name, parts in failed.items():
        bindings = [f for f in (*setup.sensors.values(), *setup.controls.values()) if f.instrument == name]
        if not len(parts) == len(bindings) > 1:
            yield from (trouble for _, trouble in parts)
            continue
        why, worst = max(parts, key=lambda part: part[1].holds != "no")
        then = "the run goes on once it answers" if worst.holds != "no" else "meanwhile the run goes on"
        cause, advice = f"Nothing can be read from or set on {name}", f"Check its power and cable; {then}"
        cause += f": {why.removeprefix(f'{name}: ')}"
        yield replace(worst, alarm=Alarm(f"instrument-{name}", worst.alarm.severity, cause, advice))


def _silent(
    context: StageContext, state: RunState, faults: Mapping[Role, str], unreachable: Mapping[Control, str]
) -> Iterator[tuple[RoleBinding, str, RigFault]]:
    setup = context.limits.setup
    for control, why in unreachable.items():
        advice = "Check its power and cable; the run goes on once it answers"
        alarm = Alarm(f"control-{control}", "critical", f"The {control.label} cannot be set: {why}", advice)
        yield setup.controls[control], why, RigFault(alarm, DROPOUT, "while")
    needs = state.agenda[0].needs if state.agenda else ()
    needed = {*GAUGES.values(), Role.PORE_PRESSURE, *setup.sources(needs)}
    for role, why in faults.items():
        if why == JUMPED:
            continue  # one odd reading of a sensor that still works
        cause = f"The {role.label} cannot be read: {why}"
        if role in needed and state.part != "unloading":
            advice = "Check the sensor and its cable; the run goes on once it reads again"
            trouble = RigFault(Alarm(f"sensor-{role}", "critical", cause, advice), DROPOUT, "while")
        else:
            meanwhile = (
                "k is not corrected for temperature" if role is Role.TEMPERATURE else "the run goes on"
            )
            advice = f"Check the sensor and its cable; meanwhile {meanwhile}"
            trouble = RigFault(Alarm(f"sensor-{role}", "warning", cause, advice), DROPOUT)
        yield setup.sensors[role], why, trouble

"""The monitors for instruments that have fallen silent, or whose readings have stopped changing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from permlab.analysis.flat_readings import LEAST_STILL
from permlab.model.attention import Alarm
from permlab.model.fact import Fact
from permlab.model.scan import Activity, Control, Role
from permlab.model.setup import RoleBinding, Setup
from permlab.procedure.engine.stage import StageContext
from permlab.procedure.engine.state import RunState
from permlab.procedure.planning.plumbing import GAUGES
from permlab.procedure.safety.faults import DROPOUT, RigFault

REVIEWED = 0.7  # After a break, the analysis has renewed its diagnosis within this share of the step.
STOPPED_SHARE = 1 / 3  # Noisy readings may hide a shut valve. It holds the run after this share of the stage.

_Silence = tuple[RoleBinding, str, RigFault]  # What is silent, the driver's reason, and the fault to report.


def sensor_faults(
    context: StageContext, state: RunState, missing: Mapping[Role, str], unreachable: Mapping[Control, str]
) -> list[RigFault]:
    setup = context.limits.setup
    silent = (
        _by_instrument(setup, _silent(setup, state, missing, unreachable)) if missing or unreachable else ()
    )
    return [*silent, *_flat(context, state)]


def _flat(context: StageContext, state: RunState) -> Iterator[RigFault]:
    """Leave flat readings to the operator, since the flow may really have stopped."""
    found, evidence = context.findings.permeation, None
    if state.hold or state.phase.activity not in (Activity.CONSOLIDATION, Activity.PERMEATION):
        return
    if context.stopped:
        evidence = Fact("alarm.flows-stopped", roles=context.stopped)
    elif state.phase.activity is Activity.PERMEATION and found and found.diagnosis:
        renewed = context.elapsed > REVIEWED * (context.time - context.began)
        evidence = found.diagnosis.fact if renewed and "stuck sensor" in found.diagnosis.causes else None
    if found and not evidence:
        still = found.stopped_for  # After a resume, the flow is given as long again to show itself.
        if min(still, context.elapsed) > LEAST_STILL and still > STOPPED_SHARE * context.elapsed:
            evidence = Fact("alarm.no-flow", duration=still)
    if evidence:
        yield RigFault(Alarm("stuck", "critical", Fact("alarm.flat", evidence=evidence)), holds="until-asked")


def _by_instrument(setup: Setup, silences: Iterable[_Silence]) -> Iterator[RigFault]:
    """Raise one alarm for an instrument of which nothing answers, however many roles it fills."""
    failed = defaultdict(list)
    for binding, why, fault in silences:
        failed[binding.instrument].append((why, fault))
    for name, roles in failed.items():
        bindings = [b for b in (*setup.sensors.values(), *setup.controls.values()) if b.instrument == name]
        if not len(roles) == len(bindings) > 1:
            yield from (fault for _, fault in roles)
            continue
        why, worst = max(roles, key=lambda role: role[1].holds != "no")
        why = why.removeprefix(f"{name}: ")
        fact = Fact("alarm.instrument", instrument=name, why=why, holds=worst.holds != "no")
        yield replace(worst, alarm=Alarm(f"instrument-{name}", worst.alarm.severity, fact))


def _silent(
    setup: Setup, state: RunState, missing: Mapping[Role, str], unreachable: Mapping[Control, str]
) -> Iterator[_Silence]:
    for control, why in unreachable.items():
        alarm = Alarm(f"control-{control}", "critical", Fact("alarm.control", control=control, why=why))
        yield setup.controls[control], why, RigFault(alarm, DROPOUT, "while")
    needs = state.agenda[0].needs if state.agenda else ()
    needed = {*GAUGES.values(), Role.PORE_PRESSURE, *setup.sources(needs)}
    for role, why in missing.items():
        name = f"sensor-{role}"
        if role in needed and state.part != "unloading":
            fault = RigFault(
                Alarm(name, "critical", Fact("alarm.sensor", role=role, why=why)), DROPOUT, "while"
            )
        elif role is Role.TEMPERATURE:
            fault = RigFault(Alarm(name, "warning", Fact("alarm.thermometer", why=why)), DROPOUT)
        else:
            fault = RigFault(Alarm(name, "warning", Fact("alarm.spare-sensor", role=role, why=why)), DROPOUT)
        yield setup.sensors[role], why, fault

"""What a person may do to a run. Each raises InputError, and changes nothing, if it cannot be done now."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import dropwhile
from typing import Any

from permlab.model.errors import InputError, suggest
from permlab.model.scan import SHUT, Activity, Control
from permlab.procedure.engine import recipes
from permlab.procedure.engine.stage import BeginPart, Stage
from permlab.procedure.engine.update import RunUpdate
from permlab.procedure.planning.limits import OperatingLimits
from permlab.procedure.planning.plumbing import DRAINS_SHUT
from permlab.procedure.safety.faults import RigFault
from permlab.procedure.stages.permeation import Measuring, steady_state

_ACCEPTABLE = ("saturation", "consolidation", "leak-check", "permeation", "infiltration")
_ACCEPTABLE_ONCE_OVERDUE = ("equalisation", "zeroing")
_ANSWERED_BY_ACCEPTING = ("overdue", "b-value", "leak", "clogging")


# What may be changed while a test runs; the rest has already had its effect on the specimen.
_CHANGEABLE: dict[str, tuple[str, ...] | None] = {
    "sample": None,
    "permeant": ("description", "de_aired"),
    "specimen": ("mass", "water_content", "particle_density", "particle_density_measured"),
    "saturation": ("increment", "b_target", "back_pressure", "max_back_pressure", "time_limit"),
    "consolidation": ("effective_stress", "time_limit"),
    "permeation": (
        "gradient", "temperature", "limit", "rule", "precision", "pore_volumes", "reverse", "expected_k",
        "leak_check", "closing_leak_check", "time_limit",
    ),
    "infiltration": (
        "water_content_gain", "dry_density", "water_content", "suction", "lift_limit", "installation",
        "surface", "weather", "sampling",
    ),
}  # fmt: skip


def require_changeable(changes: Mapping[str, Any]) -> None:
    allowed = [f"{table}.{key}" for table, keys in _CHANGEABLE.items() for key in keys or ()]
    for table, values in changes.items():
        if table not in _CHANGEABLE or not isinstance(values, Mapping):
            raise InputError(f"{table}: cannot be changed during a test; {suggest(table, _CHANGEABLE)}")
        for key in values:
            if _CHANGEABLE[table] and f"{table}.{key}" not in allowed:
                known = suggest(key, _CHANGEABLE[table] or ())
                raise InputError(f"{table}.{key}: cannot be changed during a test; {known}")


def spelt_out(changes: Mapping[str, Any]) -> str:
    return ", ".join(f"{table}.{key} = {value}" for table in changes for key, value in changes[table].items())


def pause(update: RunUpdate) -> None:
    hold = update.state.hold
    if hold and not hold.is_passing:
        raise InputError(f"the run is already held: {hold.reason}")
    update.hold("paused", "Paused by the operator")


def abort(update: RunUpdate, reason: str | None) -> None:
    if update.state.hold and update.state.hold.name == "aborted":
        raise InputError("the run is already aborted; `unload` brings the pressures down")
    update.hold("aborted", "Aborted; the specimen stays under pressure until it is unloaded")
    if not update.state.aborted:
        update.say(
            "deviation", f"The test was aborted during {update.state.part}{f': {reason}' if reason else ''}"
        )
    update.change(aborted=True, agenda=recipes.UNLOADING)


def unload(update: RunUpdate, troubles: list[RigFault]) -> None:
    state = update.state
    if not (state.hold and state.hold.name == "aborted"):
        raise InputError("only an aborted run is unloaded by command; a finished one unloads by itself")
    _start_from_measured(update, troubles)
    update.release("Unloading")
    update.change(goal=dict(update.state.ramp.targets), part="unloading")


def resume(update: RunUpdate, troubles: list[RigFault]) -> None:
    state = update.state
    if not state.hold or state.hold.name == "aborted":
        raise InputError("an aborted run cannot be resumed" if state.hold else "the run is not held")
    for trouble in troubles:
        if trouble.holds != "no" and not trouble.strayed:
            raise InputError(f"{trouble.alarm.cause}. {trouble.alarm.advice}")
    lost = _start_from_measured(update, troubles)
    update.release("Resumed by the operator")
    update.change(recoveries=0)
    if Control.CELL in lost and state.part != "unloading":
        # Gas comes out of solution as the pressure falls, so the old targets no longer suit the specimen.
        update.change(
            agenda=recipes.agenda(update.context.limits, state.conditions.stress), goal={}, since=None
        )
        update.say("deviation", "The cell lost its pressure, so the test was begun again from seating")


def _start_from_measured(update: RunUpdate, troubles: list[RigFault]) -> list[Control]:
    strayed = [trouble for trouble in troubles if trouble.strayed]
    controls = [trouble.strayed for trouble in strayed if trouble.strayed]
    suspected = update.state.suspected.keys() - {trouble.alarm.name for trouble in strayed}
    update.change(
        ramp=update.state.ramp.forgetting(*controls),
        suspected={name: update.state.suspected[name] for name in suspected},
    )
    return controls


def accept(update: RunUpdate) -> None:
    """Ends the present part of the test as it stands. That is a deviation, unless k is steady already."""
    state, hold = update.state, update.state.hold
    if hold and hold.name not in _ANSWERED_BY_ACCEPTING:
        raise InputError(f"the run is held: {hold.reason}")
    if state.part not in _ACCEPTABLE and not (hold and state.part in _ACCEPTABLE_ONCE_OVERDUE):
        raise InputError(f"{state.part} cannot be cut short without risk to the specimen or the result")
    if state.phase.activity is Activity.REFILL or state.ramp.asked:
        raise InputError("wait until the refill, or the open prompt, is done")
    doing = hold.reason if hold else state.agenda[0].doing(update.current_context())
    found, later = update.context.findings.permeation, _from_next_part(state.agenda)
    only_firming = isinstance(state.agenda[0], Measuring) and state.agenda[1:] == later and not hold
    if hold:
        update.release("Resumed by the operator")
    side_valves = {c: SHUT for c in state.goal if c.is_valve and c not in DRAINS_SHUT}
    update.change(agenda=later, goal=state.goal | side_valves, since=None)
    if only_firming and state.phase.activity is Activity.PERMEATION and found and found.steady:
        update.say("stage", f"{steady_state(found)}; accepted by the operator without firming it further")
        return
    detail = f" ({doing})" if doing else ""
    update.say("deviation", f"{state.part.capitalize()} was accepted by the operator before its end{detail}")


def _from_next_part(agenda: tuple[Stage, ...]) -> tuple[Stage, ...]:
    return tuple(dropwhile(lambda stage: not isinstance(stage, BeginPart), agenda))


def replan(update: RunUpdate, old: OperatingLimits, new: OperatingLimits) -> None:
    """Makes the parts to come follow the new plan; and the present one too, if its gradient has changed."""
    state = update.state
    before, after = _parts(recipes.agenda(old)), _parts(recipes.agenda(new))
    stresses, was = new.plan.consolidation.effective_stress, old.plan.consolidation.effective_stress
    if before == after and stresses == was:
        return
    if state.aborted or state.part == "unloading":
        raise InputError("the specimen is already being unloaded")
    if state.phase.activity is Activity.REFILL or state.ramp.asked:
        raise InputError("wait until the refill, or the open prompt, is done")
    present = len(before) - len(_parts(state.agenda)) - 1
    remade = state.part == "permeation" and present < len(after) and after[present][0] == before[present][0]
    settled = present if remade else present + 1
    if stresses[:1] < was[:1]:
        raise InputError(
            "consolidation.effective_stress: it cannot be lowered, as saturation was sized to it"
        )
    for earlier, later in zip(before[:settled], after, strict=False):
        if earlier != later:
            raise InputError(f"that would change the {_name(earlier)} stage, which has begun")
    if len(after) <= present:
        raise InputError(f"that would leave out the {state.part} stage, which has begun")
    kept = state.agenda[: len(state.agenda) - len(_from_next_part(state.agenda))]
    if remade and after[present] != before[present]:
        kept = after[present]
    if stresses[:1] != was[:1]:
        update.change(conditions=replace(state.conditions, stress=stresses[0]))
    update.change(agenda=(*kept, *(stage for part in after[present + 1 :] for stage in part)), since=None)


def _name(part: tuple[Stage, ...]) -> str:
    assert isinstance(part[0], BeginPart)
    return part[0].name


def _parts(agenda: tuple[Stage, ...]) -> list[tuple[Stage, ...]]:
    parts: list[tuple[Stage, ...]] = []
    for stage in _from_next_part(agenda):
        if isinstance(stage, BeginPart):
            parts.append(())
        parts[-1] += (stage,)
    return parts

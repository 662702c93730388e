"""One moment of a run, made by hand, for the monitors and the response to look at."""

from dataclasses import fields

from permlab.model.attention import Alarm
from permlab.model.fact import Fact
from permlab.model.findings import Findings, Progress
from permlab.model.result import Diagnosis
from permlab.model.scan import Activity, Phase
from permlab.procedure.engine.stage import SpecimenConditions, StageContext
from permlab.procedure.engine.state import RunState
from permlab.procedure.engine.update import RunUpdate
from permlab.procedure.planning.limits import OperatingLimits
from permlab.procedure.safety.monitors import find_faults
from permlab.procedure.safety.ramp import SetpointRamp
from tests.safety.handmade import CLAY, rig, targets

RIG = rig()
PERMEATING = targets(cell=300e3, inlet=257e3, outlet=210e3, drains="open")
EVIDENCE = Fact("test.evidence")


def scene(seen=None, *, plan=CLAY, setup=RIG, activity="permeation", **changes):
    """Return a run that is permeating under 100 kPa. `changes` are fields of its state or its context."""
    conditions, seen = SpecimenConditions(stress=100e3), seen or {}
    state = {"agenda": (), "part": "permeation", "phase": Phase(Activity(activity))}
    state |= {"conditions": conditions, "goal": PERMEATING, "ramp": SetpointRamp(PERMEATING)}
    state |= {field.name: changes.pop(field.name) for field in fields(RunState) if field.name in changes}
    context = {"time": 0.0, "values": seen, "positions": seen, "rates": {}, "findings": Findings()}
    context |= {"began": state.get("began", 0.0), "since": state.get("since", 0.0), **changes}
    limits = OperatingLimits(plan, setup)
    return RunUpdate(
        RunState(**state), StageContext(limits, conditions=conditions, goal=state["goal"], **context)
    )


def faults(seen=None, *, missing=None, unreachable=None, **changes):
    now = scene(seen, **changes)
    return find_faults(now.context, now.state, now.window, missing or {}, unreachable or {})


def raised(name):
    """Return the alarms of a run in which this one has been raised already."""
    return {name: Alarm(name, "warning", EVIDENCE)}


def diagnosed(*causes, steady=False):
    diagnosis = Diagnosis(causes=list(causes), detail="", code=EVIDENCE.code) if causes else None
    return Findings(permeation=Progress(steady=steady, diagnosis=diagnosis))

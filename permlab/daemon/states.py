"""The documents that tell the world about a station."""

from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Any

from permlab.daemon.clock import Clock
from permlab.model.event import Event
from permlab.model.plan import Plan
from permlab.model.result import Measurement, Result
from permlab.model.scan import Activity, Role, Scan
from permlab.model.setup import Setup
from permlab.model.status import StationState
from permlab.model.units import Dimension, show, si_unit
from permlab.procedure.engine.run import Run
from permlab.store.store import StoredRun

_ENDINGS = {"dismantled": "final-measurements", "finished": "finished", "aborted": "aborted"}
_FURTHEST = 10 * 365 * 86400.0


def _about(stored: StoredRun, plan: Plan, found: Measurement | None) -> dict[str, Any]:
    about = {"run": stored.id, "started": stored.started, "simulated": stored.setup.simulated}
    about |= {"sample": plan.sample.id, "standard": plan.standard, "method": plan.method.value}
    measured = ("k", "k_ref", "k_uncertainty", "steady", "diagnosis")
    return about | ({name: getattr(found, name) for name in measured} if found else {})


def ended(stored: StoredRun, plan: Plan, result: Result) -> StationState:
    return StationState(
        station=stored.station,
        stage=_ENDINGS[stored.status],
        b_value=result.saturation.b_value,
        back_pressure=result.saturation.back_pressure,
        **_about(stored, plan, result),
    )


def _minute(clock: Clock, ahead: float) -> datetime:
    """No finer, so that the state does not change with every scan."""
    return (clock.wall() + timedelta(seconds=min(ahead / clock.speed, _FURTHEST) + 60)).replace(
        second=0, microsecond=0
    )


def running(stored: StoredRun, run: Run, clock: Clock) -> StationState:
    state, findings = run.state, run.pipeline.analysis.findings
    progress, b_check, finish = findings.permeation, findings.b_check, None
    if progress and progress.finish and state.phase.activity is Activity.PERMEATION:
        finish = _minute(clock, progress.finish[0]), _minute(clock, progress.finish[1])
    wait, doing = run.next_reading, run.doing
    if wait and wait > 120:
        doing = f"next reading in {show(60 * round(wait / 60), Dimension.TIME)}; {doing}"
    return StationState(
        station=stored.station,
        status="aborted" if state.stage == "aborted" else "held" if state.hold else "running",
        stage=state.stage,
        doing=doing,
        next_reading=None if wait is None else _minute(clock, wait),
        stages_to_come=state.parts_to_come,
        hold=state.hold.reason if state.hold else None,
        prompt=state.prompt,
        b_value=b_check.b_value if b_check else None,
        back_pressure=state.conditions.back_pressure if run.limits.flexible else None,
        consolidation_degree=findings.consolidation.degree if findings.consolidation else None,
        criteria=progress.criteria if progress else {},
        expected_finish=finish,
        **_about(stored, run.plan, progress),
    )


def description(setup: Setup) -> dict[str, Any]:
    channels = {
        role: {
            "unit": si_unit(role.dimension),
            "manual": sensor.manual,
            "resolution": sensor.resolution,
            "travel": sensor.travel,
            "max_pressure": sensor.max_pressure,
        }
        for role, sensor in setup.sensors.items()
    }
    controls = {
        control: {
            "manual": a.manual,
            "abilities": a.abilities,
            "max_pressure": a.max_pressure,
            "max_flow": a.max_flow,
        }
        for control, a in setup.controls.items()
    }
    return {
        "permeameter": setup.permeameter,
        "simulated": setup.simulated,
        "channels": channels,
        "controls": controls,
    }


def telemetry(scan: Scan, run: int | None, wall: datetime) -> dict[str, Any]:
    values: dict[Role, float | None] = {**scan.values, **dict.fromkeys(scan.faults)}
    elapsed = scan.time if run else None
    return {
        "run": run,
        "time": wall.isoformat(),
        "elapsed": elapsed,
        "values": values,
        "faults": dict(scan.faults),
    }


def event_document(event: Event, run: int | None) -> dict[str, Any]:
    fields = asdict(event)
    elapsed, at = fields.pop("time"), fields.pop("at")
    return {"run": run, "time": at.isoformat() if at else None, "elapsed": elapsed, **fields}

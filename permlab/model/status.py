"""A station as people and programs see it: the `state` topic."""

from datetime import datetime
from typing import Literal

from permlab.model.attention import Prompt
from permlab.model.result import Check, Diagnosis, Document


class ActiveAlarm(Document):
    name: str
    severity: Literal["warning", "critical"]
    cause: str
    advice: str
    since: datetime
    acknowledged: bool = False


class StationState(Document):
    station: str
    status: Literal["idle", "running", "held", "aborted"] = "idle"  # a test can start only when idle
    run: int | None = None  # the present run, or else the last
    stage: str = "idle"
    doing: str = ""
    stages_to_come: list[str] = []
    hold: str | None = None
    prompt: Prompt | None = None
    next_reading: datetime | None = None  # on a manual rig
    alarms: list[ActiveAlarm] = []
    sample: str | None = None
    standard: str | None = None
    method: str | None = None
    simulated: bool = False
    started: datetime | None = None
    b_value: float | None = None
    back_pressure: float | None = None
    consolidation_degree: float | None = None
    k: float | None = None
    k_ref: float | None = None
    k_uncertainty: float | None = None
    steady: bool = False
    criteria: dict[str, Check] = {}
    diagnosis: Diagnosis | None = None
    expected_finish: tuple[datetime, datetime] | None = None  # of the permeation under way

"""A station as people and programs see it: the `state` topic."""

from datetime import datetime
from typing import Any, Literal, Self

from permlab.model.attention import Alarm, Prompt, Question, Severity
from permlab.model.result import Check, Coded, Diagnosis, Document


class ActiveAlarm(Coded):
    """An alarm that has been raised and has not yet cleared."""

    name: str
    severity: Severity
    cause: str
    advice: str
    since: datetime
    acknowledged: bool = False

    @classmethod
    def of(cls, alarm: Alarm, since: datetime) -> Self:
        words = {"cause": alarm.cause, "advice": alarm.advice, **alarm.fact.as_document()}
        return cls(name=alarm.name, severity=alarm.severity, since=since, **words)


class OpenPrompt(Coded):
    """The prompt that a run is waiting for the operator to answer."""

    id: int
    text: str
    questions: tuple[Question, ...] = ()

    @classmethod
    def of(cls, prompt: Prompt) -> Self:
        return cls(id=prompt.id, text=prompt.text, questions=prompt.questions, **prompt.fact.as_document())


class StationState(Document):
    """What one station is doing now, and how far its run has come. docs/mqtt.md describes each key."""

    station: str
    status: Literal["idle", "running", "held", "aborted"] = "idle"  # A test can start only when idle.
    run: int | None = None  # This is the present run, or else the last.
    stage: str = "idle"
    doing: str = ""
    doing_code: str | None = None
    doing_quantities: dict[str, Any] = {}
    stages_to_come: list[str] = []
    hold: str | None = None
    hold_name: str | None = None  # If an alarm caused the hold, this is the alarm's name.
    hold_code: str | None = None
    hold_quantities: dict[str, Any] = {}
    prompt: OpenPrompt | None = None
    next_reading: datetime | None = None  # Only a manual rig has one.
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
    doubts: list[str] = []  # These are the result's, once the run is over.
    criteria: dict[str, Check] = {}
    diagnosis: Diagnosis | None = None
    expected_finish: tuple[datetime, datetime] | None = None  # This is for the permeation under way.

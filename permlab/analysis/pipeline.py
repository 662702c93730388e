"""The way from raw scans to a result, which is the same for a live run, a restart and a replay."""

import json
from functools import cache
from typing import Self

from pydantic import TypeAdapter

from permlab.analysis.conditioning import Conditioner
from permlab.analysis.stream import Analysis
from permlab.model.plan import Plan
from permlab.model.scan import Phase, Role, Scan
from permlab.model.setup import Setup


@cache
def _conditioners() -> TypeAdapter[Conditioner]:
    return TypeAdapter(Conditioner)


class ScanPipeline:
    """Takes raw scans through conditioning into the analysis, and can be saved and restored whole."""

    def __init__(self, plan: Plan, setup: Setup) -> None:
        self.plan = plan
        self.setup = setup
        self.conditioner = Conditioner()
        self.analysis = Analysis(plan, typed=setup.has_manual_readings)
        self._manual: tuple[Phase, dict[Role, float]] | None = None

    def feed(self, raw: Scan, phase: Phase) -> Scan:
        """Take in a raw scan, and return it conditioned."""
        if not raw.values and not raw.faults:  # A manual rig is between readings. Such a scan is not stored.
            self.conditioner.positions = {}
            return raw
        scan = self.conditioner.apply(raw, phase, self.setup)
        self.analysis.feed(scan, phase)
        if manual := {role: value for role, value in raw.values.items() if self.setup.sensors[role].manual}:
            self._manual = phase, self.last_manual(phase) | manual
        return scan

    def last_manual(self, phase: Phase) -> dict[Role, float]:
        """Return the latest of each manual reading, if there has been no break since."""
        return self._manual[1] if self._manual and self._manual[0] == phase else {}

    def replan(self, plan: Plan) -> None:
        self.plan = plan
        self.analysis.replan(plan)

    def snapshot(self) -> str:
        return json.dumps([_conditioners().dump_json(self.conditioner).decode(), self.analysis.snapshot()])

    @classmethod
    def restore(cls, plan: Plan, setup: Setup, snapshot: str) -> Self:
        """Read a snapshot. Raise ValueError if it is damaged or of another version."""
        pipeline = cls(plan, setup)
        conditioner, analysis = json.loads(snapshot)
        pipeline.conditioner = _conditioners().validate_json(conditioner)
        pipeline.analysis = Analysis.restore(plan, analysis)
        return pipeline

"""A log, ready for the analysis."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise, repeat
from types import MappingProxyType
from typing import Any

import numpy as np

from permlab.model.scan import Activity, Phase, Role, Scan
from permlab.readings.account import Indices, Mask, Numbers

ACTIVITIES = tuple(Activity)
CODES = {activity: code for code, activity in enumerate(ACTIVITIES)}
SHORT_LOG = 30  # rows; up to this, each interval is a determination
_BATCH = 512  # so few dictionaries at once that the garbage collector stays asleep
_NOTHING: Mapping[Role, Any] = MappingProxyType({})


@dataclass(frozen=True)
class Log:
    rows: Indices  # as numbered in the file
    seconds: Numbers
    values: dict[Role, Numbers]
    activity: Indices  # places in ACTIVITIES
    step: Indices
    stretch: Indices
    reversed: Mask
    typed: bool

    def batches(self) -> Iterator[tuple[Iterator[Scan], Phase, int]]:
        """Runs of scans in one phase, each with the number of rows done by its end."""
        phases = (self.activity, self.step, self.stretch, self.reversed)
        changes = np.flatnonzero(np.any([each[1:] != each[:-1] for each in phases], axis=0)) + 1
        edges = sorted({*changes.tolist(), *range(0, len(self.rows), _BATCH), len(self.rows)})
        for start, end in pairwise(edges):
            code, step, stretch, reverse = (each[start].item() for each in phases)
            yield self._scans(slice(start, end)), Phase(ACTIVITIES[code], step, stretch, reverse), end

    def scans(self) -> Iterator[tuple[Scan, Phase]]:
        return ((scan, phase) for scans, phase, _ in self.batches() for scan in scans)

    def _scans(self, rows: slice) -> Iterator[Scan]:
        times = self.seconds[rows].tolist()
        values: list[dict[Role, float]] = [{} for _ in times]
        for role, column in self.values.items():
            for scan, value in zip(values, column[rows].tolist(), strict=True):
                if value == value:
                    scan[role] = value
        return map(Scan, times, values, repeat(_NOTHING), repeat(_NOTHING))

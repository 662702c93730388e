"""A log of readings in the form that the analysis takes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise, repeat
from types import MappingProxyType
from typing import Any

import numpy as np

from permlab.model.scan import Activity, Phase, Role, Scan
from permlab.readings.arrays import Indices, Mask, Numbers
from permlab.readings.channels.stages import ACTIVITIES

_BATCH = 512  # Only this many scans exist at once, which is too few to set off Python's garbage collector.
_NOTHING: Mapping[Role, Any] = MappingProxyType({})  # Every scan shares this for its faults and its lags.


@dataclass(frozen=True, kw_only=True)
class ScanLog:
    """The scans in a file of readings and the phase of each, as arrays with an item for each scan."""

    rows: Indices  # This has each scan's row number in the file.
    seconds: Numbers
    values: dict[Role, Numbers]
    # The next four are the fields of each scan's `Phase`. An activity is given by its index in ACTIVITIES.
    activity: Indices
    step: Indices
    stretch: Indices
    reversed: Mask
    manual: bool  # The readings are analysed as an operator's, with a determination for each interval.
    exported: bool = False  # The file is permlab's own export of a run.
    simulated: bool = False  # That run was simulated.

    @property
    def flowing_rows(self) -> Indices:
        """Water flowed in the rows with these numbers."""
        return np.asarray(self.rows[self.activity == ACTIVITIES.index(Activity.PERMEATION)])

    def batches(self) -> Iterator[tuple[Iterator[Scan], Phase, int]]:
        """Yield consecutive scans that share a phase, with that phase and the number of scans so far."""
        phases = (self.activity, self.step, self.stretch, self.reversed)
        changes = np.flatnonzero(np.any([each[1:] != each[:-1] for each in phases], axis=0)) + 1
        edges = sorted({*changes.tolist(), *range(0, len(self.rows), _BATCH), len(self.rows)})
        for start, end in pairwise(edges):
            code, step, stretch, reverse = (each[start].item() for each in phases)
            yield self._scans(slice(start, end)), Phase(ACTIVITIES[code], step, stretch, reverse), end

    def scans(self) -> Iterator[tuple[Scan, Phase]]:
        """Return every scan with its phase, in order of time."""
        return ((scan, phase) for scans, phase, _ in self.batches() for scan in scans)

    def _scans(self, rows: slice) -> Iterator[Scan]:
        times = self.seconds[rows].tolist()
        values: list[dict[Role, float]] = [{} for _ in times]
        for role, column in self.values.items():
            for scan, value in zip(values, column[rows].tolist(), strict=True):
                if value == value:  # This is a quick test that the value is not NaN.
                    scan[role] = value
        return map(Scan, times, values, repeat(_NOTHING), repeat(_NOTHING))

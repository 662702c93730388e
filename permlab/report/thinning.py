"""A run of any length, thinned as it streams by."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from permlab.model.record import Record
from permlab.model.scan import Activity, Phase, Role, Scan
from permlab.standards import permeameter_of

BINS = 500  # about one to a printed dot
BUFFER = 20_000
MOST_LISTED = 300
_PASSED = frozenset({Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER})
_OF_THE_FLOW = _PASSED | {Role.HEAD}


class Trace:
    """Keeps the highest and the lowest value in each bin of time, so no spike is lost. NaN is a break."""

    def __init__(self) -> None:
        self._times, self._values = array("d"), array("d")

    def add(self, time: float, value: float) -> None:
        self._times.append(time)
        self._values.append(value)
        if len(self._times) >= BUFFER:
            self._times, self._values = (array("d", column) for column in self.points())

    def points(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        times, values = np.array(self._times), np.array(self._values)
        if len(times) <= 2 * BINS:
            return times, values
        bins = ((times - times[0]) * (BINS / (times[-1] - times[0] or 1.0))).astype(np.intp)
        sound = ~np.isnan(values)
        shown = np.flatnonzero(sound | ~np.isin(bins, bins[sound]))  # a break shows once it fills a bin
        order = shown[np.lexsort((values[shown], bins[shown]))]
        edges = np.flatnonzero(np.diff(bins[order]))
        kept = np.unique([0, len(times) - 1, order[0], order[-1], *order[edges], *order[edges + 1]])
        return times[kept], values[kept]


@dataclass
class Sampler:
    """Every reading of a short log; of a long one, one in 2, 4, 8 ... and the last."""

    count: int = 0
    stride: int = 1
    _rows: list[tuple[Scan, Phase]] = field(default_factory=list)
    _last: list[tuple[Scan, Phase]] = field(default_factory=list)

    def add(self, row: tuple[Scan, Phase]) -> None:
        if len(self._rows) >= MOST_LISTED and self.count % self.stride == 0:
            self._rows, self.stride = self._rows[::2], 2 * self.stride
        if self.count % self.stride == 0:
            self._rows.append(row)
            self._last = []
        else:
            self._last = [row]
        self.count += 1

    def kept(self) -> list[tuple[Scan, Phase]]:
        return self._rows + self._last


def thin(record: Record) -> tuple[dict[Role, Trace], Sampler]:
    """Volumes and head while the water flowed; everything else over the whole run."""
    traces: dict[Role, Trace] = defaultdict(Trace)
    sampler, ring = Sampler(), permeameter_of(record.plan).is_ring
    zeros: dict[Role, float] = {}
    for scan, phase in record.scans():
        if phase.activity is Activity.CONSOLIDATION:  # the volumes are counted afresh under each load
            zeros = {}
        flowing = phase.activity is Activity.PERMEATION or (ring and phase.activity is Activity.SATURATION)
        for role, value in scan.values.items():
            if flowing and role in _PASSED:
                traces[role].add(scan.time, value - zeros.setdefault(role, value))
            elif flowing or role not in _OF_THE_FLOW:
                traces[role].add(scan.time, value)
            elif role in traces:
                traces[role].add(scan.time, np.nan)
        for role in scan.faults:
            if role in traces and role not in scan.values:
                traces[role].add(scan.time, np.nan)
        if ring and (flowing or sampler.count):
            sampler.add((scan, phase))
    return dict(traces), sampler

"""Cutting a run of any length down to what a report can plot and list, in one pass over its scans."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from permlab.model.record import Record
from permlab.model.scan import Activity, Phase, Role, Scan
from permlab.standards import permeameter_of

BINS = 500  # A chart is about this many dots wide.
MOST_BUFFERED = 20_000  # A series is thinned whenever it holds this many points, which bounds the memory.
MOST_LISTED = 300  # This many raw readings fill a few pages.
_VOLUMES = frozenset({Role.INFLOW, Role.OUTFLOW, Role.OUTFLOW_OUTER})
FLOW_ROLES = _VOLUMES | {Role.HEAD}  # These are plotted only while the water flows.


class ThinnedSeries:
    """One reading against time, cut down to the highest and lowest value in each bin so that spikes show.

    A value of NaN marks a break in the line.
    """

    def __init__(self) -> None:
        self._times, self._values = array("d"), array("d")

    def add(self, time: float, value: float) -> None:
        self._times.append(time)
        self._values.append(value)
        if len(self._times) >= MOST_BUFFERED:
            self._times, self._values = (array("d", column) for column in self.points())

    def points(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the times and the values that are kept."""
        times, values = np.array(self._times), np.array(self._values)
        if len(times) <= 2 * BINS:
            return times, values
        bins = ((times - times[0]) * (BINS / (times[-1] - times[0] or 1.0))).astype(np.intp)
        known = ~np.isnan(values)
        shown = np.flatnonzero(known | ~np.isin(bins, bins[known]))  # A break shows if it fills a bin.
        order = shown[np.lexsort((values[shown], bins[shown]))]
        edges = np.flatnonzero(np.diff(bins[order]))
        kept = np.unique([0, len(times) - 1, order[0], order[-1], *order[edges], *order[edges + 1]])
        return times[kept], values[kept]


@dataclass
class ScanSampler:
    """An even selection of scans to list: all of a short run, and every 2nd, 4th or 8th of a long one.

    The stride doubles as often as it must. The last scan is always kept.
    """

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


def thin(record: Record) -> tuple[dict[Role, ThinnedSeries], ScanSampler]:
    """Return each role's readings to plot, and for a ring the scans to list."""
    readings: dict[Role, ThinnedSeries] = defaultdict(ThinnedSeries)
    sampler, ring = ScanSampler(), permeameter_of(record.plan).is_ring
    zeros: dict[Role, float] = {}
    for scan, phase in record.scans():
        if phase.activity is Activity.CONSOLIDATION:  # The volumes start from zero under each load.
            zeros = {}
        flowing = phase.activity is Activity.PERMEATION or (ring and phase.activity is Activity.SATURATION)
        for role, value in scan.values.items():
            if flowing and role in _VOLUMES:
                readings[role].add(scan.time, value - zeros.setdefault(role, value))
            elif flowing or role not in FLOW_ROLES:
                readings[role].add(scan.time, value)
            elif role in readings:
                readings[role].add(scan.time, np.nan)
        for role in scan.faults:
            if role in readings and role not in scan.values:
                readings[role].add(scan.time, np.nan)
        if ring and (flowing or sampler.count):
            sampler.add((scan, phase))
    return dict(readings), sampler

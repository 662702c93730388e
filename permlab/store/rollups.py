"""Summaries of the scans for plotting, so that a month plots as fast as an hour.

A bucket holds the least and greatest of each value over a span of scans. Each level's buckets merge several
of the level below.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from permlab.model.scan import Phase, Role, Scan
from permlab.model.setup import Setup
from permlab.store import scans
from permlab.store.scans import ROLES

# These sizes are a judgement: smaller buckets take more disk, and larger ones leave more to read for a plot.
SCANS_IN_A_BUCKET, BUCKETS_IN_THE_NEXT = 32, 4
TOP_LEVEL = 8  # One bucket of this level spans 24 days at 1 Hz.

# The axes are the bucket; the least and the greatest; and the time followed by each role. A role that was not
# read is NaN.
Buckets = NDArray[np.float64]

_LAST = "SELECT until FROM rollups WHERE run = ? AND level = ? ORDER BY time DESC LIMIT 1"
_RANGE = "FROM rollups WHERE run = ? AND level = ? AND time > ? AND time <= ? AND until <= ?"


def _merged(buckets: Buckets, size: int) -> Buckets:
    firsts = np.arange(0, len(buckets), size)
    return np.stack([np.fmin.reduceat(buckets[:, 0], firsts), np.fmax.reduceat(buckets[:, 1], firsts)], 1)


def _as_analysed(rows: Sequence[Any], phase: Phase, shifts: scans.Shifts, setup: Setup) -> Buckets:
    """Return scans as buckets of one, with the values that the analysis saw."""
    times, *columns = np.array([row[1:-2] for row in rows], float).T
    # Calibrating is plain arithmetic, so it takes a column as it would one reading.
    raw = {role: column for role, column in zip(ROLES, columns, strict=True) if role in setup.sensors}
    table = np.full((len(rows), 2, 1 + len(ROLES)), math.nan)
    table[:, :, 0] = times[:, None]
    for role, column in setup.true_values(Scan(0.0, raw)).items():
        if not setup.is_cut_off(role, phase.activity):
            table[:, :, 1 + ROLES.index(role)] = np.reshape(column + shifts.get(role, 0.0), (-1, 1))
    return table


def _buckets(
    connection: Connection, run: int, setup: Setup, level: int, after: float, until: float = math.inf
) -> Buckets:
    """Return the buckets of a level that lie in a span of time. Level -1 is the scans themselves."""
    if level < 0:
        pages = [_as_analysed(*page, setup) for page in scans.read(connection, run, after, until)]
        return np.concatenate([np.empty((0, 2, 1 + len(ROLES))), *pages])
    query = f"SELECT time, until, extremes {_RANGE} ORDER BY time"
    stored = connection.exec_driver_sql(query, (run, level, after, until, until)).all()
    extremes = np.frombuffer(b"".join(row[2] for row in stored), "<f4").reshape(-1, 2, len(ROLES))
    return np.dstack([np.reshape([row[:2] for row in stored], (-1, 2)), extremes])


@np.errstate(all="ignore")  # A wild reading may overflow to infinity.
def roll_up(connection: Connection, run: int, setup: Setup) -> None:
    """Add every bucket that is now full. No state is kept between calls, so a crash loses nothing."""
    for level in range(TOP_LEVEL + 1):
        size = BUCKETS_IN_THE_NEXT if level else SCANS_IN_A_BUCKET
        after = connection.exec_driver_sql(_LAST, (run, level)).scalar()
        finer = _buckets(connection, run, setup, level - 1, -math.inf if after is None else after)
        if len(finer) < size:
            return
        full = _merged(finer, size)[: len(finer) // size]
        rows = [(run, level, *b[:, 0].tolist(), b[:, 1:].astype("<f4").tobytes()) for b in full]
        connection.exec_driver_sql("INSERT INTO rollups VALUES (?, ?, ?, ?, ?)", rows)


@np.errstate(all="ignore")
def plot(
    connection: Connection, run: int, setup: Setup, start: float, end: float, points: int
) -> tuple[list[float], dict[Role, list[float | None]]]:
    """Return about `points` times with each role's values. Each bucket gives two, so no spike is lost."""
    after = math.nextafter(start, -math.inf)

    def count(level: int) -> int:
        query = f"SELECT count(*) {_RANGE}"
        return int(connection.exec_driver_sql(query, (run, level, after, end, end)).scalar_one())

    # Take the coarsest level with enough buckets. It has at most four times as many, of two points each.
    level = next((n for n in range(TOP_LEVEL, -1, -1) if count(n) > points // 8), -1)

    def cover(level: int, after: float, until: float) -> Buckets:
        """Return the span's whole buckets, and fill the ends that they leave from finer levels."""
        whole = _buckets(connection, run, setup, level, after, until)
        if level < 0:
            return whole
        if not len(whole):
            return cover(level - 1, after, until)
        before, last = math.nextafter(whole[0, 0, 0], -math.inf), float(whole[-1, 1, 0])
        return np.concatenate([cover(level - 1, after, before), whole, cover(level - 1, last, until)])

    buckets = cover(level, after, end)
    if level < 0 and len(buckets) > points:
        buckets = _merged(buckets, math.ceil(2 * len(buckets) / points))
    # Where the curve falls the greatest comes first, or it would be drawn as a saw.
    middles = buckets.mean(1, keepdims=True)
    falls = np.diff(middles, axis=0, prepend=middles[:1]) < 0
    rows = np.where(falls, buckets[:, ::-1], buckets).reshape(-1, 1 + len(ROLES))
    times, *columns = rows[np.diff(rows[:, 0], prepend=-math.inf) > 0].T  # A lone scan gives one point.
    return times.tolist(), {
        role: [value if value == value else None for value in column.tolist()]
        for role, column in zip(ROLES, columns, strict=True)
        if not np.isnan(column).all()
    }

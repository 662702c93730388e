"""The least and greatest of each value over ever longer spans, so that a month plots as fast as an hour."""

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from sqlalchemy import Connection

from permlab.model.scan import Role
from permlab.model.setup import Setup
from permlab.store import scans
from permlab.store.scans import ROLES

SCANS_IN_A_BUCKET, BUCKETS_IN_THE_NEXT = 32, 4
TOP_LEVEL = 8

_LAST = "SELECT until FROM rollups WHERE run = ? AND level = ? ORDER BY time DESC LIMIT 1"
_RANGE = "FROM rollups WHERE run = ? AND level = ? AND time > ? AND time <= ? AND until <= ?"


@dataclass(frozen=True, slots=True)
class Bucket:
    time: float
    until: float
    lows: Sequence[float]  # in the order of the roles; NaN where there was no reading
    highs: Sequence[float]


def _merged(buckets: Sequence[Bucket]) -> Bucket:
    lows = [
        min((v for v in column if v == v), default=math.nan)
        for column in zip(*(b.lows for b in buckets), strict=True)
    ]
    highs = [
        max((v for v in column if v == v), default=math.nan)
        for column in zip(*(b.highs for b in buckets), strict=True)
    ]
    return Bucket(buckets[0].time, buckets[-1].until, lows, highs)


def _buckets(
    connection: Connection, run: int, setup: Setup, level: int, after: float, until: float = math.inf
) -> Iterator[Bucket]:
    """Level -1 is the scans themselves, as the analysis saw them."""
    if level >= 0:
        query = f"SELECT time, until, extremes {_RANGE} ORDER BY time"
        for time, last, extremes in connection.exec_driver_sql(
            query, (run, level, after, until, until)
        ).all():
            both = array("f", extremes)
            yield Bucket(time, last, both[: len(both) // 2], both[len(both) // 2 :])
        return
    for raw, phase, shifts in scans.read(connection, run, after, until):
        values = setup.true_values(raw)
        row = [
            values[r] + shifts.get(r, 0.0)
            if r in values and not setup.is_cut_off(r, phase.activity)
            else math.nan
            for r in ROLES
        ]
        yield Bucket(raw.time, raw.time, row, row)


def roll_up(connection: Connection, run: int, setup: Setup) -> None:
    """Adds every bucket that is now full. It keeps no state, so a crash costs it nothing."""
    for level in range(TOP_LEVEL + 1):
        size = BUCKETS_IN_THE_NEXT if level else SCANS_IN_A_BUCKET
        after = connection.exec_driver_sql(_LAST, (run, level)).scalar()
        finer = _buckets(connection, run, setup, level - 1, -math.inf if after is None else after)
        rows = []
        while len(group := list(islice(finer, size))) == size:
            bucket = _merged(group)
            rows.append(
                (run, level, bucket.time, bucket.until, array("f", [*bucket.lows, *bucket.highs]).tobytes())
            )
        if not rows:
            return
        connection.exec_driver_sql("INSERT INTO rollups VALUES (?, ?, ?, ?, ?)", rows)


def plot(
    connection: Connection, run: int, setup: Setup, start: float, end: float, points: int
) -> tuple[list[float], dict[Role, list[float | None]]]:
    """About `points` times with each role's values. Each bucket gives two, so no spike is lost."""
    after = math.nextafter(start, -math.inf)

    def count(level: int) -> int:
        query = f"SELECT count(*) {_RANGE}"
        return int(connection.exec_driver_sql(query, (run, level, after, end, end)).scalar_one())

    level = next((n for n in range(TOP_LEVEL, -1, -1) if count(n) > points // 8), -1)

    def cover(level: int, after: float, until: float) -> list[Bucket]:
        """The ends that whole buckets leave uncovered are filled from finer levels."""
        whole = list(_buckets(connection, run, setup, level, after, until))
        if level < 0:
            return whole
        if not whole:
            return cover(level - 1, after, until)
        before = math.nextafter(whole[0].time, -math.inf)
        return [*cover(level - 1, after, before), *whole, *cover(level - 1, whole[-1].until, until)]

    buckets = cover(level, after, end)
    if level < 0 and len(buckets) > points:
        size = math.ceil(2 * len(buckets) / points)
        buckets = [_merged(buckets[i : i + size]) for i in range(0, len(buckets), size)]
    times: list[float] = []
    rows: list[Sequence[float]] = []
    for bucket in buckets:
        if bucket.until == bucket.time:
            times.append(bucket.time)
            rows.append(bucket.lows)
            continue
        # The extreme nearer to the last point comes first, or a falling curve would be drawn as a saw.
        pairs = zip(bucket.lows, bucket.highs, rows[-1] if rows else bucket.lows, strict=True)
        ends = [(high, low) if last > (low + high) / 2 else (low, high) for low, high, last in pairs]
        times += [bucket.time, bucket.until]
        rows += zip(*ends, strict=True)
    columns = zip(ROLES, zip(*rows, strict=True), strict=False)
    values = {role: [v if v == v else None for v in column] for role, column in columns}
    return times, {role: column for role, column in values.items() if any(v is not None for v in column)}

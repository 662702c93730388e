"""Turning scans into rows of the database, and back."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection

from permlab.model.scan import Activity, Phase, Role, Scan
from permlab.store.schema import scans

ROLES = tuple(Role)
INSERT = f"INSERT INTO scans VALUES ({', '.join('?' * len(scans.columns))})"
_SELECT = "SELECT * FROM scans WHERE run = ? AND time > ? AND time <= ? ORDER BY time LIMIT ?"
_PHASES = """SELECT * FROM phases WHERE run = :run AND time <= :until AND time >= coalesce(
    (SELECT max(time) FROM phases WHERE run = :run AND time <= :after), :after) ORDER BY time DESC"""
_PAGE = 2000  # Rows are read this many at a time, so that a long run need not fit in memory.

Shifts = Mapping[Role, float]  # These are added to the calibrated values, to zero them or to span refills.


def as_row(run: int, scan: Scan) -> tuple[Any, ...]:
    faults = json.dumps(scan.faults) if scan.faults else None
    lags = None
    if scan.lags:  # Lags are listed only for the values that are present, which keeps the rows short.
        lags = json.dumps(
            [round(100 * scan.lags.get(r, 0)) for r in ROLES if r in scan.values], separators=(",", ":")
        )
    return (run, scan.time, *map(scan.values.get, ROLES), faults, lags)


def as_scan(row: Any) -> Scan:
    _, time, *readings, why, late = row
    values = {role: value for role, value in zip(ROLES, readings, strict=True) if value is not None}
    faults = {Role(role): cause for role, cause in json.loads(why).items()} if why else {}
    lags = {r: lag / 100 for r, lag in zip(values, json.loads(late), strict=True) if lag} if late else {}
    return Scan(time, values, faults, lags)


def read(
    connection: Connection, run: int, after: float = -math.inf, until: float = math.inf
) -> Iterator[tuple[Sequence[Any], Phase, Shifts]]:
    """Yield the rows in order of time, in pages that each lie within one phase."""
    to_come = list(connection.exec_driver_sql(_PHASES, {"run": run, "after": after, "until": until}))
    phase = Phase(Activity.ADJUSTING)
    shifts: Shifts = {}
    while True:
        end = math.nextafter(to_come[-1].time, -math.inf) if to_come else until
        while rows := connection.exec_driver_sql(_SELECT, (run, after, end, _PAGE)).all():
            yield rows, phase, shifts
            after = rows[-1].time
        if not to_come:
            return
        change = to_come.pop()
        phase = Phase(Activity(change.activity), change.step, change.stretch, bool(change.reversed))
        shifts = {Role(role): shift for role, shift in json.loads(change.shifts).items()}

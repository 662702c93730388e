"""Scans as rows."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy import Connection, func, select

from permlab.model.scan import Activity, Phase, Role, Scan
from permlab.store.schema import phases, scans

ROLES = tuple(Role)
INSERT = f"INSERT INTO scans VALUES ({', '.join('?' * len(scans.columns))})"
_SELECT = "SELECT * FROM scans WHERE run = ? AND time > ? AND time <= ? ORDER BY time LIMIT ?"
_PAGE = 2000

Shifts = Mapping[Role, float]


def as_row(run: int, scan: Scan) -> tuple[Any, ...]:
    faults = json.dumps(scan.faults) if scan.faults else None
    lags = None
    if scan.lags:  # in the order of the values that are present, which keeps a slow bus's rows short
        lags = json.dumps(
            [round(100 * scan.lags.get(r, 0)) for r in ROLES if r in scan.values], separators=(",", ":")
        )
    return (run, scan.time, *map(scan.values.get, ROLES), faults, lags)


def _as_scan(row: Any) -> Scan:
    _, time, *readings, why, late = row
    values = {role: value for role, value in zip(ROLES, readings, strict=True) if value is not None}
    faults = {Role(role): cause for role, cause in json.loads(why).items()} if why else {}
    lags = {r: lag / 100 for r, lag in zip(values, json.loads(late), strict=True) if lag} if late else {}
    return Scan(time, values, faults, lags)


def read(
    connection: Connection, run: int, after: float = -math.inf, until: float = math.inf
) -> Iterator[tuple[Scan, Phase, Shifts]]:
    """Raw scans in order of time, a page in memory at once."""
    first = (
        select(func.max(phases.c.time)).where(phases.c.run == run, phases.c.time <= after).scalar_subquery()
    )
    wanted = phases.select().where(
        phases.c.run == run, phases.c.time >= func.coalesce(first, -math.inf), phases.c.time <= until
    )
    to_come = list(connection.execute(wanted.order_by(phases.c.time.desc())))
    phase, shifts = Phase(Activity.ADJUSTING), {}
    while rows := connection.exec_driver_sql(_SELECT, (run, after, until, _PAGE)).all():
        for row in rows:
            while to_come and to_come[-1].time <= row[1]:
                change = to_come.pop()
                phase = Phase(Activity(change.activity), change.step, change.stretch, change.reversed)
                shifts = {Role(role): shift for role, shift in change.shifts.items()}
            yield _as_scan(row), phase, shifts
        if len(rows) < _PAGE:
            return
        after = rows[-1][1]

"""Ten channels logged with a commit for each scan, against bare sqlite3, QCoDeS and PyMeasure."""

import asyncio
import json
import random
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from statistics import median
from tempfile import mkdtemp

from benchmarks.figures import Figure, output_of
from permlab.model.plan import Permeameter
from permlab.model.scan import Activity, Phase, Role, Scan
from permlab.model.setup import Sensor, Setup
from permlab.store.store import Anchor, Commit, Store
from permlab.store.writer import Writer

SCANS, ROUNDS = 20_000, 3
ROLES = [role for role in Role if role not in (Role.VERTICAL_STRESS, Role.HEAD, Role.OUTFLOW_OUTER)]
PEERS = (Path(__file__).parents[1] / ".venv-bench/bin/python", Path(__file__).with_name("peers.py"))


def noise(count: int) -> list[Scan]:
    """Return scans in which every bit of every value is noise, so that no format gains by round numbers."""
    draw = random.Random(0).random
    return [Scan(second + draw() / 100, {role: draw() for role in ROLES}) for second in range(count)]


def peer(name: str, scans: list[Scan], folder: Path) -> dict[str, float]:
    """Log the scans with another logger, and return the seconds, bytes and megabytes that it took."""
    rows = Path(mkdtemp(dir=folder), "rows.json")
    rows.write_text(json.dumps([{"time": scan.time, **scan.values} for scan in scans]))
    return json.loads(output_of(*PEERS, name, rows, rows.parent).splitlines()[-1])


def _bare(scans: list[Scan], path: Path) -> float:
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute(f"CREATE TABLE scans (time, {', '.join(ROLES)})")
        insert, began = f"INSERT INTO scans VALUES (?{', ?' * len(ROLES)})", time.perf_counter()
        for scan in scans:
            connection.execute(insert, (scan.time, *scan.values.values()))
            connection.commit()
        return time.perf_counter() - began


async def _permlab(scans: list[Scan], path: Path, by_writer: bool) -> float:
    setup = Setup(
        station="a", permeameter=Permeameter.FLEXIBLE_WALL, sensors=dict.fromkeys(ROLES, Sensor(source="a.b"))
    )
    with Store(path, create=True) as store, Writer(store) as writer:
        run = store.begin_run({}, setup, datetime.now(UTC), Anchor("", 0, 0), Commit("a"))
        phase, began = (Phase(Activity.PERMEATION), {}), time.perf_counter()
        for scan in scans:
            commits, phase = [Commit("a", run, scan=scan, phase=phase)], None
            await writer.commit(commits) if by_writer else store.commit(commits)
        return time.perf_counter() - began


def figures(folder: Path) -> Iterator[Figure]:
    scans = noise(SCANS)
    rounds = [
        (
            _bare(scans, folder / f"bare-{n}.db"),
            asyncio.run(_permlab(scans, folder / f"store-{n}.db", by_writer=False)),
            asyncio.run(_permlab(scans, folder / f"writer-{n}.db", by_writer=True)),
        )
        for n in range(ROUNDS)
    ]
    bare, stored, awaited = (SCANS / median(times) for times in zip(*rounds, strict=True))
    buffered, flushed, csv = (peer(name, scans, folder) for name in ("qcodes", "qcodes-flushed", "pymeasure"))
    for how, rate in (("the store", stored), ("awaited from the writer's thread", awaited)):
        measured, baseline = f"{rate:,.0f} scans/s, {rate / bare:.2f}×", f"bare sqlite3 {bare:,.0f}"
        yield Figure(f"Durable logging: {how}", measured, baseline, "0.7×", rate >= 0.7 * bare)
    for how, found in (("flushing each scan", flushed), ("at its defaults, not durable", buffered)):
        rate = SCANS / found["seconds"]
        yield Figure(
            f"… against QCoDeS, {how}", f"{awaited / rate:.2f}×", f"{rate:,.0f}", "ahead", awaited > rate
        )
    rate = SCANS / csv["seconds"]
    yield Figure("… against PyMeasure's unsynced CSV", f"{awaited / rate:.2f}×", f"{rate:,.0f}")
    values = SCANS * len(ROLES)
    size = (folder / "writer-0.db").stat().st_size / values
    others = f"QCoDeS {buffered['bytes'] / values:.1f}, PyMeasure {csv['bytes'] / values:.1f}"
    yield Figure("Bytes a value, the whole file", f"{size:.1f}", others, "14", size <= 14)

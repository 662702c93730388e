"""Schemas and migrations. `first_schema.db` holds a finished run and one in mid-consolidation."""

import math
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from permlab.history.runs import RunHistory
from permlab.model.errors import InputError
from permlab.model.plan import Permeameter
from permlab.model.scan import Activity, Phase, Role, Scan
from permlab.model.setup import Sensor, Setup
from permlab.procedure.engine.stored_state import load_state
from permlab.store import database, schema
from permlab.store.store import Anchor, Commit, Store

FIRST = Path(__file__).with_name("first_schema.db")
SECOND_MIGRATION = """
import os
from alembic import op
revision, down_revision = "9999", "{}"
def upgrade():
    op.execute("ALTER TABLE runs ADD COLUMN extra TEXT")
    if os.environ.get("DIE"):
        os._exit(9)
"""


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


@pytest.fixture
def first(tmp_path):
    return Path(shutil.copy(FIRST, tmp_path / "permlab.db"))


def test_the_migrations_make_the_schema_that_the_code_uses(tmp_path):
    with Store(tmp_path / "new.db", create=True) as store, store.engine.connect() as connection:
        context = MigrationContext.configure(connection)
        assert compare_metadata(context, schema.metadata) == []
        assert context.get_current_revision() == schema.REVISION
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2  # That means FULL.


def test_a_database_of_the_first_schema_opens_whole(first):
    with Store(first) as store:
        record = RunHistory(store, 1).record()
        assert record.status == "finished" and record.plan.sample.id == "B7"
        assert record.result.k_ref == pytest.approx(record.result.truth.k_ref, rel=0.02)
        assert len(list(record.scans())) == sql(first, "SELECT count(*) FROM scans WHERE run = 1")[0][0]
        assert load_state(store.state(2)).stage == "consolidation"
        assert RunHistory(store, 2).recall().analysis.result().saturation.b_value > 0.95


def test_a_newer_database_is_refused_untouched(first):
    sql(first, "UPDATE alembic_version SET version_num = '9999'")
    before = first.read_bytes()
    with pytest.raises(InputError, match="newer permlab"):
        Store(first, create=True)
    assert first.read_bytes() == before


def test_someone_elses_database_is_refused(tmp_path):
    sql(tmp_path / "other.db", "CREATE TABLE stock (item TEXT)")
    with pytest.raises(InputError, match="not a permlab database"):
        Store(tmp_path / "other.db", create=True)


def test_a_migration_killed_half_way_changes_nothing_and_a_backup_came_first(first, tmp_path):
    migrations = shutil.copytree(database.MIGRATIONS, tmp_path / "migrations")
    (migrations / "versions" / "v9999.py").write_text(SECOND_MIGRATION.format(schema.REVISION))
    script = (
        "import os, sys, pathlib; from permlab.store import database as d; d.REVISION = '9999'; "
        "d.MIGRATIONS, path = map(pathlib.Path, sys.argv[1:3]); "
        "os.environ['DIE'] = sys.argv[3]; d.open_database(path)"
    )

    def migrate(die):
        status = subprocess.run(
            [sys.executable, "-c", script, migrations, first, die], check=False
        ).returncode
        return status, len(sql(first, "PRAGMA table_info(runs)")) - len(schema.runs.columns)

    assert migrate("yes") == (9, 0)
    assert sql(tmp_path / "permlab.before-9999.db", "SELECT count(*) FROM runs") == [(2,)]
    assert migrate("") == (0, 1)


@pytest.fixture
def store(tmp_path):
    sensors = {role: Sensor(source="a.b") for role in (Role.INFLOW, Role.TEMPERATURE)}
    with Store(tmp_path / "new.db", create=True, durable=False) as store:
        setup = Setup(station="a", permeameter=Permeameter.MOULD, sensors=sensors)
        store.begin_run({}, setup, datetime.now(UTC), Anchor("", 0, 0), Commit("a"))
        yield store


def test_a_scan_comes_back_as_it_went_in(store):
    scan = Scan(
        1.5, {Role.INFLOW: 1 / 3, Role.HEAD: 0.0}, {Role.TEMPERATURE: 'no "reply"'}, {Role.INFLOW: 0.37}
    )
    phase = Phase(Activity.PERMEATION, 2, 3, reversed=True)
    store.commit([Commit("a", 1, scan=scan, phase=(phase, {}))])
    assert list(store.scans(1)) == [(scan, phase)]


def test_a_plot_keeps_a_spike_and_a_gap_at_every_zoom(store):
    def values(n):
        warmth = (
            {} if 9000 < n < 12_000 else {Role.TEMPERATURE: 35.0 if n == 5555 else 20 + math.sin(n / 900)}
        )
        return {Role.INFLOW: -n * 1e-9, **warmth}

    commits = [Commit("a", 1, scan=Scan(float(n), values(n))) for n in range(20_001)]
    commits[0].phase = Phase(Activity.PERMEATION), {Role.INFLOW: 1e-3}
    store.commit(commits)
    for start, end in ((0, math.inf), (4000, 11_000), (5500, 5600)):
        times, series = store.plot(1, start, end, points=200)
        assert (
            len(times) < 330 and times == sorted(times) and (times[0], times[-1]) == (start, min(end, 20_000))
        )
        assert max(filter(None, series["temperature"])) == 35
        assert (None in series["temperature"]) == (end > 9000)
        assert series["inflow"][2:] == sorted(series["inflow"][2:], reverse=True)
        assert series["inflow"][-1] == pytest.approx(1e-3 - min(end, 20_000) * 1e-9)

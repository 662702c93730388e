"""The database: full disks, damage, rivals, backups and audits."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from unittest import mock

import pytest

from permlab.daemon import reports
from permlab.daemon.clock import VirtualClock
from permlab.daemon.daemon import opened
from permlab.history.runs import RunHistory
from permlab.history.verify import differences
from permlab.model.command import Amendment
from permlab.model.errors import InputError
from permlab.store.database import WAL_LIMIT, back_up
from permlab.store.store import Store
from tests.daemon.laboratory import Laboratory
from tests.procedure.rehearsal import example


def full_disk(lab):
    return mock.patch.object(lab.daemon.store, "commit", side_effect=sqlite3.OperationalError("disk is full"))


async def test_a_full_disk_holds_the_run_and_keeps_its_readings(lab):
    await (await lab.until_activity("permeation")).scans(5)
    cell, ((before,),) = lab.bench.pressures["cell"], lab.query("SELECT count(*) FROM scans")
    with full_disk(lab):
        await lab.scans(30)
        lab.assert_safe(cell)
        assert lab.alarms == ["storage"]
        assert lab.query("SELECT count(*) FROM scans") == [(before,)]
    await lab.scans(3)
    assert lab.query("SELECT count(*) FROM scans") == [(before + 33,)]
    assert lab.state.status == "running" and not lab.alarms
    lab.assert_true_k(await lab.finish())


@pytest.mark.parametrize("command", ["pause", "abort"])
async def test_a_command_that_a_full_disk_lost_does_not_let_the_run_go_on(mould, command):
    await mould.until_activity("permeation")
    with full_disk(mould):
        await mould.scans(3)
        assert "not yet on record" in (await mould.do(command))["warnings"][0]
        await mould.shut_down()
    assert "3 scans were never written" in mould.daemon.left_undone()[0]
    await (await mould.restart()).wait(600)
    mould.assert_safe()
    assert mould.alarms == ["unsaved"] and "Commands were lost" in mould.recorded("deviation")[0].message
    assert not list(mould.lab.database.parent.glob("*.unsaved"))


async def test_a_fault_during_a_full_disk_still_needs_its_person(lab):
    await lab.until_activity("permeation")
    with full_disk(lab):
        lab.bench.inject("cell-supply-lost")
        await lab.wait(600)
        lab.bench.clear("cell-supply-lost")
        await lab.wait(600)
    await lab.wait(600)
    lab.assert_safe()
    assert lab.alarms == ["pressure-cell"] and lab.recorded("deviation")


async def test_final_measurements_are_not_built_on_a_record_that_is_behind(mould):
    await mould.finish()
    with full_disk(mould):
        await mould.do("finish", final={"length": "118 mm"})
        assert "cannot be written" in await mould.refusal("finish", final={"mass": "2 kg"})
    await mould.scans(2)
    assert mould.result == mould.replayed() and mould.result.specimen.final.length == pytest.approx(0.118)


async def test_a_program_that_locks_the_database_delays_no_abort_and_costs_no_scan(mould, monkeypatch):
    monkeypatch.setattr("permlab.daemon.write_buffer.TIME_LIMIT", 0.2)
    await mould.until_activity("permeation")
    ((before,),) = mould.query("SELECT count(*) FROM scans")
    with closing(sqlite3.connect(mould.lab.database)) as rival:
        rival.execute("BEGIN IMMEDIATE")
        await mould.scans(3)
        await mould.do("abort")
        mould.assert_safe()
        assert mould.alarms == ["storage"]
    await mould.until(lambda: not mould.alarms)
    assert mould.query("SELECT count(*), count(DISTINCT time) FROM scans")[0][0] > before + 3
    assert sum("Aborted" in event.message for event in mould.recorded("hold")) == 1


async def test_a_pause_needs_no_database_at_all(mould):
    await mould.until_activity("permeation")
    mould.query("DROP TABLE replies")
    await mould.do("pause")
    mould.assert_safe()


async def test_nothing_but_a_safe_state_is_sent_before_its_commit(lab):
    await lab.until_activity("b-check")
    before, commit = lab.core.ramp.targets["cell"].value, lab.daemon.store.commit

    def full_from_the_scan_that_raises_the_cell(commits):
        if lab.core.ramp.targets["cell"].value != before:
            raise sqlite3.OperationalError("disk is full")
        commit(commits)

    with mock.patch.object(lab.daemon.store, "commit", full_from_the_scan_that_raises_the_cell):
        await (await lab.until_held()).scans(10)
        raised = lab.core.ramp.targets["cell"].value
        assert lab.alarms == ["storage"] and raised >= before + 10e3
        lab.assert_safe(before)
    await lab.scans(10)
    lab.assert_safe(raised)


async def test_when_memory_for_readings_runs_out_too_the_gap_is_recorded(mould):
    await mould.until_activity("permeation")
    with mock.patch("permlab.daemon.write_buffer.MOST_UNWRITTEN", 10), full_disk(mould):
        await mould.wait(3600)
    result = await (await mould.scans(2)).finish()
    mould.assert_true_k(result)
    assert mould.recorded("gap")[0].data["seconds"] > 3000
    assert mould.replayed() == result


async def test_a_nearly_full_disk_warns_and_starts_no_test(idle):
    with mock.patch("shutil.disk_usage", return_value=mock.Mock(free=50 * 2**20)):
        await idle.wait(3000)
        assert idle.alarms == ["disk"]
        assert "disk" in await idle.refusal("start", test=idle.plan.as_file())
    await idle.wait(3000)
    assert not idle.alarms
    await idle.start()


async def test_an_exception_inside_a_transaction_leaves_nothing_half_written(mould):
    await mould.until_activity("permeation")
    mould.query("CREATE TRIGGER broken BEFORE INSERT ON states BEGIN SELECT RAISE(ABORT, 'broken'); END")
    before = mould.query("SELECT count(*) FROM scans UNION ALL SELECT count(*) FROM events")
    await mould.do("pause")
    await mould.scans(3)
    assert mould.query("SELECT count(*) FROM scans UNION ALL SELECT count(*) FROM events") == before
    mould.query("DROP TRIGGER broken")
    await mould.do("resume")
    result = await (await mould.scans(2)).finish()
    assert [event.data["active"] for event in mould.recorded("alarm")] == [True, False]
    assert mould.replayed() == result


async def test_the_wal_shrinks_once_a_long_reader_has_gone(mould):
    wal = mould.lab.database.with_name("permlab.db-wal")
    await mould.do("pause")
    with closing(sqlite3.connect(mould.lab.database)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT count(*) FROM scans").fetchone()
        await mould.until(lambda: wal.stat().st_size > 1.1 * WAL_LIMIT)
    await mould.scans(5)
    assert wal.stat().st_size <= WAL_LIMIT


async def test_a_second_daemon_is_refused(mould):
    with pytest.raises(InputError, match="another permlab"), opened(mould.lab, VirtualClock()):
        pass


@pytest.mark.parametrize(("place", "message"), [(0, "damaged"), (0.6, "damaged")])
async def test_a_damaged_database_is_left_alone_and_nothing_moves(mould, place, message):
    await mould.scans(200)
    await mould.kill()
    path = mould.lab.database
    sound = path.read_bytes()
    start = int(len(sound) * place) // 4096 * 4096
    path.write_bytes(damaged := sound[:start] + b"\xa5" * 20_000 + sound[start + 20_000 :])
    with mock.patch.object(mould.bench, "set_valve") as moved, pytest.raises(InputError, match=message):
        await mould.boot()
    assert path.read_bytes() == damaged and not moved.called
    path.write_bytes(sound)
    await mould.boot()


@pytest.mark.parametrize("damage", [lambda _: b"", lambda sound: sound[:8192] + bytes(len(sound) - 8192)])
async def test_the_log_of_a_killed_daemon_is_not_folded_into_a_damaged_file(mould, tmp_path, damage):
    await mould.scans(200)
    mould.query("PRAGMA wal_checkpoint(TRUNCATE)")
    await mould.scans(5)
    copy, log = tmp_path / "copy.db", tmp_path / "copy.db-wal"
    files = damage(mould.lab.database.read_bytes()), mould.lab.database.with_suffix(".db-wal").read_bytes()
    copy.write_bytes(files[0]), log.write_bytes(files[1])
    with pytest.raises(InputError, match="damaged"):
        Store(copy, create=True)
    assert (copy.read_bytes(), log.read_bytes()) == files


async def test_a_database_that_names_no_schema_gets_a_plain_message(mould):
    await mould.kill()
    sound = mould.lab.database.read_bytes()
    with closing(sqlite3.connect(mould.lab.database)) as connection, connection:
        connection.execute("DELETE FROM alembic_version")
    with pytest.raises(InputError, match="damaged"):
        await mould.boot()
    mould.lab.database.write_bytes(sound)
    await mould.boot()


def test_a_new_database_is_open_to_the_group_that_the_umask_allows(tmp_path):
    before = os.umask(0o007)
    try:
        with Store(tmp_path / "new.db", create=True) as store:
            store.commit([])
            assert {path.stat().st_mode & 0o777 for path in tmp_path.glob("new.db*")} == {0o660}
    finally:
        os.umask(before)


async def test_a_restored_backup_carries_its_run_on_only_once_a_person_says_so(mould, tmp_path):
    await (await mould.until_activity("permeation")).scans(30)
    back_up(mould.lab.database, tmp_path / "copy.db")
    await mould.scans(10)
    await mould.kill()
    shutil.copy(tmp_path / "copy.db", mould.lab.database)
    await (await mould.restart()).wait(600)
    mould.assert_safe()
    assert mould.alarms == ["restored"]
    await mould.do("resume")
    await mould.kill()
    result = await (await mould.restart()).finish()
    mould.assert_true_k(result)
    assert sum("restored backup" in line for line in result.deviations) == 1


@pytest.mark.parametrize("table", ["events", "scans", "results"])
async def test_the_record_can_only_be_added_to(mould, table):
    await mould.finish()
    for change in (f"DELETE FROM {table}", f"UPDATE {table} SET run = 2"):
        with pytest.raises(sqlite3.IntegrityError, match="can only be added to"):
            mould.query(change)


async def test_a_replay_gives_the_stored_result_and_shows_altered_readings(lab):
    await (await lab.until_activity("permeation")).scans(10)
    await lab.do("change", changes={"permeation": {"rule": "literal"}})
    await lab.finish()
    await lab.do("finish", final=lab.bench.final_measurements())
    assert lab.replayed() == lab.result
    with closing(sqlite3.connect(lab.lab.database)) as forger, forger:
        forger.execute("DROP TRIGGER scans_no_update")
        forger.execute("UPDATE scans SET outflow = outflow * 1.01")
    assert any(line.startswith("k:") for line in differences(lab.result, lab.replayed()))


async def test_an_amendment_makes_a_new_revision_and_leaves_the_readings(mould):
    first, readings = await mould.finish(), mould.query("SELECT * FROM scans")
    slope = {"coefficients": [0, 1.25]}
    for amendment, factor in (
        ({"changes": {"specimen": {"length": "128.04 mm"}}}, 1.1),
        ({"calibrations": {"head": slope}}, 1.1 / 1.25),
    ):
        with Store(mould.lab.database) as store:
            amended = Amendment.model_validate({"reason": "misread", **amendment})
            store.commit([RunHistory(store, mould.run).amended(amended, datetime.now(UTC), "tester")])
        assert mould.result.k == pytest.approx(first.k * factor, rel=0.003)
        assert mould.replayed() == mould.result
    assert mould.query("SELECT * FROM scans") == readings
    assert mould.query("SELECT revision FROM results") == [(1,), (2,), (3,)]


async def test_a_run_keeps_its_calibration_and_an_overdue_one_is_a_deviation(tmp_path):
    plan = example("mould-constant-head", {"simulation": {"k": "2e-8 m/s"}})
    calibration = {"coefficients": [0, 2.0], "due": "2001-01-01"}
    async with Laboratory(
        tmp_path, plan, sensors={"head": {"source": "rig.head", "calibration": calibration}}
    ) as lab:
        reply = await lab.do("start", test=plan.as_file())
        lab.run = reply["run"]
        result = await lab.finish()
        assert result.k_ref == pytest.approx(lab.bench.true_k() / 2, rel=0.02)
        assert reply["warnings"] == ["The calibration of the head sensor was due on 2001-01-01"]
        assert reply["warnings"][0] in result.deviations


async def test_the_report_of_a_run_that_a_restore_lost_is_kept_apart_from_its_numbers_next(mould, tmp_path):
    result = await mould.finish()
    mould.daemon.lab = mould.lab.model_copy(update={"reports": tmp_path / "reports"})
    path = reports.file_for(mould.daemon.lab, 1, 1, "json")
    path.parent.mkdir()
    path.write_text(lost := result.model_copy(update={"k": 1.0}).model_dump_json())
    with mock.patch.object(reports, "make"), mock.patch.object(reports, "REPORT_DELAY", 0):
        for _ in range(2):
            async with reports.writing_reports(mould.daemon) as waiting:
                await waiting.join()
    assert json.loads(path.read_text())["k"] == result.k
    assert [old.read_text() for old in path.parent.glob("set-aside-*/*")] == [lost]

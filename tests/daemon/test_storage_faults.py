"""Whatever befalls the database is a warning; the pack stays protected, and recording resumes unaided."""

import contextlib
import os
import random
import resource
import shutil
import signal
import sqlite3
import subprocess
import time

import pytest
from conftest import BUILD, eventually

NOBODY = 65534
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="runs programs as other users")
LATCHING = ("release_v = 3.45;", "release_v = 3.45; latch = true;")


def connect(site):
    return contextlib.closing(sqlite3.connect(site.state / "history.db", isolation_level=None, timeout=60))


def limit_files(site, size):
    resource.prlimit(site.daemon.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def await_warning(site):
    eventually(lambda: "storage_failed" in site.get("Warnings"))


def await_recovery(site):
    eventually(lambda: "storage_failed" not in site.get("Warnings"))
    newest = site.sql("SELECT max(time_ms) FROM pack_history")
    eventually(lambda: site.sql("SELECT max(time_ms) FROM pack_history") > newest)


def trip(site):
    site.act("ForceCellVoltage", "ud", 5, 3.8)
    site.await_value("ChargeEnabled", False)


def assert_sound_with_one_trip(site):
    site.stop()
    assert site.sql("PRAGMA integrity_check") == [("ok",)]
    assert site.sql("SELECT cell FROM events WHERE kind = 'fault_raised'") == [(5,)]


def test_a_full_disk_is_a_warning_and_the_trip_is_recorded_once_there_is_room(site):
    site.start()
    limit_files(site, 2000)
    await_warning(site)
    trip(site)
    limit_files(site, resource.RLIM_INFINITY)
    await_recovery(site)
    assert_sound_with_one_trip(site)


def test_what_overflows_the_buffer_is_counted_and_noted_in_the_events(site):
    site.start(speed=500)
    limit_files(site, 2000)
    eventually(lambda: site.get("DroppedRecords") > 0)
    limit_files(site, resource.RLIM_INFINITY)
    await_recovery(site)
    dropped = site.get("DroppedRecords")
    site.stop()
    assert site.sql("SELECT sum(value) FROM events WHERE name = 'records_lost'") == [(dropped,)]


def test_a_read_only_database_is_a_warning_until_it_can_be_written(site):
    site.simulate(2)
    files = list(site.state.iterdir())
    for path in files:
        path.chmod(0o444)
    site.start_bus()
    # Root would write to it all the same.
    drop = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    with open(site.log_path, "a") as log:
        site.daemon = site.spawn(*drop, *site.bmsd_command("--user", "--simulate", "--speed", 10), stderr=log)
    site.await_name()
    await_warning(site)
    trip(site)
    assert "readonly" in site.log
    for path in files:
        path.chmod(0o644)
    await_recovery(site)
    assert_sound_with_one_trip(site)


def test_a_reader_that_never_lets_go_is_a_warning_and_faults_are_still_committed(site):
    site.start(speed=50)
    with connect(site) as reader, connect(site) as writer:
        reader.execute("BEGIN")
        reader.execute("SELECT count(*) FROM events").fetchall()
        # In place of the hours that bmsd would take to write as much.
        writer.execute("CREATE TABLE ballast AS SELECT zeroblob(16000000)")
        await_warning(site)
        eventually(lambda: "a reader holds a transaction open" in site.log)
        records = site.sql("SELECT count(*) FROM pack_history")
        trip(site)
        eventually(lambda: site.sql("SELECT 1 FROM events WHERE kind = 'fault_raised'"))
        assert site.sql("SELECT count(*) FROM pack_history") == records
    await_recovery(site)
    assert (site.state / "history.db-wal").stat().st_size < 16000000
    assert_sound_with_one_trip(site)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"not a database" * 100,
        lambda data: data[: len(data) // 2],
        lambda data: data[:1024] + b"\xff" * (len(data) - 1024),
    ],
    ids=["overwritten", "truncated", "pages"],
)
def test_a_file_that_is_corrupt_at_start_is_set_aside_as_it_was(site, damage):
    path = site.state / "history.db"
    for number in 1, 2:
        site.simulate(2)
        damaged = damage(path.read_bytes())
        path.write_bytes(damaged)
        site.simulate(10)
        assert (site.state / f"history.db.corrupt-{number}").read_bytes() == damaged
        assert site.sql("SELECT count(*) FROM events WHERE name = 'database_replaced'") == [(1,)]
        assert site.sql("SELECT count(*) >= 10 FROM pack_history") == [(1,)]
    assert (site.state / "history.db.corrupt-1").exists()


def test_latches_and_state_of_charge_move_to_the_file_that_replaces_a_corrupt_one(site):
    site.edit(*LATCHING)
    site.start("pack: { soc_pct = 90; };")
    trip(site)
    with connect(site) as db:
        db.executescript(
            """PRAGMA writable_schema = ON; BEGIN IMMEDIATE;
                            UPDATE sqlite_schema SET rootpage = 999999 WHERE name = 'event_log';
                            CREATE TABLE reread (x); COMMIT"""
        )
    eventually(lambda: (site.state / "history.db.corrupt-1").exists() and "storage_failed" in site.log)
    # At first the new file has no tables.
    eventually(
        lambda: site.run(
            "sqlite3",
            "-readonly",
            site.state / "history.db",
            "SELECT 1 FROM events WHERE name = 'database_replaced'",
        ).stdout
    )
    records = "SELECT time_ms, soc FROM pack_history WHERE soc IS NOT NULL ORDER BY time_ms"
    eventually(lambda: site.sql(records))
    site.stop(signal.SIGKILL)
    before = site.sql(records)
    site.start("pack: { soc_pct = 40; };")
    assert site.get("LatchedFaults") == ["cell_overvoltage"]
    site.stop()
    after = sorted(set(site.sql(records)) - set(before))
    assert before[-1][1] > 60 and after[0][1] == pytest.approx(before[-1][1], abs=1)


def test_a_database_that_is_moved_away_keeps_its_records_and_is_replaced(site):
    site.start()
    eventually(lambda: site.sql("SELECT 1 FROM pack_history"))
    (site.state / "history.db").rename(site.directory / "old.db")
    eventually((site.state / "history.db").exists)
    trip(site)
    assert_sound_with_one_trip(site)
    assert (
        site.run("sqlite3", site.directory / "old.db", "SELECT name FROM events LIMIT 1").stdout
        == "started\n"
    )


def test_a_fault_is_committed_without_waiting_for_the_interval(site):
    site.edit("commit_interval_s = 1;", "commit_interval_s = 60;")
    site.start(speed=1)
    trip(site)
    eventually(lambda: site.sql("SELECT 1 FROM trips"))
    assert site.get("ScanCount") < 4 * 55


@needs_root
def test_a_member_of_the_group_can_read_whether_or_not_bmsd_runs(site):
    site.state.mkdir()
    os.chown(site.state, 0, NOBODY)
    site.state.chmod(0o2750)
    bmsctl = shutil.copy(BUILD / "bmsctl", site.directory)

    def read():
        member = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
        for command in (
            ["sqlite3", site.state / "history.db", "SELECT * FROM cell_history"],
            [bmsctl, "history", "--state-dir", site.state],
        ):
            done = site.run(*command, **member)
            assert done.returncode == 0 and done.stdout, done.stderr

    for how in signal.SIGTERM, signal.SIGKILL:
        site.start().await_scans(20)
        eventually(lambda: site.sql("SELECT 1 FROM cell_history WHERE voltage NOT NULL"))
        read()
        site.stop(how)
        read()
        if how == signal.SIGTERM:
            assert site.sql("SELECT count(*) > 0 FROM events") == [(1,)]
            read()


def test_a_reader_of_the_stopped_history_costs_the_next_start_nothing_that_was_saved(site):
    site.simulate(100, "steps = ({ at_s = 1; current_a = 40; });")
    with contextlib.closing(sqlite3.connect(site.state / "history.db")) as db:
        db.execute("BEGIN")
        db.execute("SELECT count(*) FROM events").fetchall()
        site.start()
        assert site.get("ChargeIn") == pytest.approx(1.1, abs=0.1)
        site.await_value("Warnings", ["storage_failed"])
    site.await_value("Warnings", [])
    assert site.sql("PRAGMA journal_mode") == [("wal",)]


def has_records(site):
    with contextlib.suppress(sqlite3.OperationalError), connect(site) as db:
        return db.execute("SELECT 1 FROM pack_history LIMIT 1").fetchone()


@pytest.mark.slow
def test_200_kills_each_leave_a_sound_database_with_all_that_was_committed(site):
    """The delays only scatter the kills: over creating the file, commits, checkpoints and trimming."""
    site.edit("interval_ms = 1000;", "interval_ms = 250; max_size_mb = 1;")
    scenario = site.write("scenario.conf", "steps = ({ at_s = 20; cell = 5; cell_v = 3.8; });")
    chance, events, most_records = random.Random(8), 0, 0
    for kill in range(200):
        if kill in (5, 10, 15):
            shutil.rmtree(site.state)
            events = 0
        daemon = site.spawn(
            *site.bmsd_command("--simulate", "--speed", "max", "--scenario", scenario),
            stderr=subprocess.DEVNULL,
        )
        eventually((site.state / "history.db").exists)
        if kill == 100:  # on a slow machine, no other run may get so far
            eventually(lambda: has_records(site))
        time.sleep(chance.uniform(0, 0.005 if kill < 15 else 0.08))
        daemon.kill()
        assert daemon.wait() == -signal.SIGKILL
        # A copy, so that the next bmsd finds the files as the last one left them.
        copy = shutil.copytree(site.state, site.directory / "copy")
        with contextlib.closing(sqlite3.connect(copy / "history.db")) as db:
            assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            if db.execute("PRAGMA user_version").fetchone() != (0,):
                before, events = events, db.execute("SELECT count(*) FROM events").fetchone()[0]
                most_records = max(
                    most_records, db.execute("SELECT count(*) FROM pack_history").fetchone()[0]
                )
                assert events >= before
        shutil.rmtree(copy)
    assert most_records > 0 and not list(site.state.glob("*corrupt*"))


@pytest.mark.slow
def test_the_default_commits_stay_within_the_write_budget(site):
    """Counts bytes and not time. On a database that is deleting as it goes, as it is after months."""
    site.edit("commit_interval_s = 1;", "full_rate_days = 0.02; minute_days = 0.02;")
    seconds = 43200
    done = site.run(
        BUILD / "bench/daemon",
        "commits",
        0,
        *site.bmsd_command("--simulate", "--speed", "max", "--duration", seconds)[1:],
    )
    assert done.returncode == 0, done.stderr
    figures = dict(line.split() for line in done.stdout.splitlines())
    assert float(figures["syncs"]) >= seconds / 60
    assert 0 < float(figures["block_bytes"]) * 86400 / seconds < 50e6
    assert site.sql("SELECT count(*) < 7200 FROM pack_history") == [(1,)]

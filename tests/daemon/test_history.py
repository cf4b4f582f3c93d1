import bisect
import math
import shutil
import signal
import sqlite3
import statistics

import pytest
from conftest import TOP, eventually


def test_a_played_log_comes_out_of_the_history_whole(site):
    rows = [(1.013 * k, 30 * math.sin(k / 7), 3.2 + 0.2 * math.sin(k / 5), 20 + k / 500) for k in range(4000)]
    log = site.write(
        "log.csv", "time_s,current_a,voltage_v,temp_c\n" + "".join("%f,%f,%f,%f\n" % row for row in rows)
    )
    done = site.bmsd("--simulate", "--play", log, "--speed", "max")
    assert done.returncode == 0 and "0 records dropped" in done.stderr

    start_ms = site.sql("SELECT time_ms FROM events WHERE name = 'started'")[0][0]
    times = [row[0] for row in rows]

    def median_error(query, column):
        return statistics.median(
            abs(value - rows[bisect.bisect(times, (ms - start_ms) / 1000) - 1][column])
            for ms, value in site.sql(query)
        )

    assert site.sql("SELECT count(*) FROM cell_history") == [(16 * 4051,)]
    assert median_error("SELECT time_ms, voltage FROM cell_history", 2) < 0.001
    assert median_error("SELECT time_ms, current FROM pack_history WHERE current NOT NULL", 1) < 0.02
    assert (
        median_error("SELECT time_ms, temperature FROM temperature_history WHERE temperature NOT NULL", 3)
        < 0.1
    )


def test_the_views_have_their_columns(site):
    site.simulate(2)
    summaries = {
        f"{view}_history_{step}": " ".join(
            [*key, *(f"{kind}_{name}" for name in names.split() for kind in ("min", "mean", "max"))]
        )
        for step in ("minute", "hour")
        for view, key, names in (
            ("cell", ["cell"], "voltage"),
            ("pack", [], "voltage current soc"),
            ("temperature", ["sensor"], "temperature"),
        )
    }
    for view, columns in {
        "cell_history": "cell voltage balancing",
        "temperature_history": "sensor temperature",
        "pack_history": "voltage current soc charge_enabled discharge_enabled",
        "events": "kind name cell value message",
        **summaries,
    }.items():
        assert [row[0] for row in site.sql(f"SELECT name FROM pragma_table_info('{view}')")] == [
            "time_ms",
            "time",
            *columns.split(),
        ]
        assert site.sql(
            f"SELECT DISTINCT time GLOB '20??-??-??T??:??:??.???Z' AND unixepoch(time) = time_ms / 1000 "
            f"FROM {view}"
        ) == [(1,)]


def test_a_trip_stores_every_scan_from_30_s_before_to_10_s_after(site):
    site.simulate(
        700,
        "steps = ({ at_s = 600; cell = 5; cell_v = 3.8; }, " "{ at_s = 605; sensor = 1; sensor_c = -2; });",
    )
    assert site.sql("SELECT trip, faults FROM trips") == [
        (1, "cell_overvoltage"),
        (2, "charge_undertemperature"),
    ]
    for scans, first_s, last_s in site.sql(
        "SELECT count(*), min(b.time_ms - t.time_ms) / 1000.0, max(b.time_ms - t.time_ms) / 1000.0 "
        "FROM blackbox_pack b JOIN trips t USING (trip) GROUP BY trip"
    ):
        assert 159 <= scans <= 161 and -30 <= first_s <= -29.6 and 9.6 <= last_s <= 10
    assert site.sql(
        "SELECT count(*) FROM blackbox_cells JOIN trips USING (trip) WHERE trip = 1 AND cell = 5 "
        "AND voltage > 3.7 AND blackbox_cells.time_ms < trips.time_ms"
    ) == [(4,)]


def test_a_wall_clock_that_steps_a_year_either_way_loses_nothing(site):
    site.simulate(
        99.9,
        "steps = ({ at_s = 0; current_a = -72; }, { at_s = 20; clock_step_s = 31536000; },"
        "{ at_s = 40; clock_step_s = -63072000; }, { at_s = 60; clock_step_s = 31535970; });",
    )
    stepped = site.sql("SELECT soc FROM pack_history ORDER BY soc")
    shutil.rmtree(site.state)
    site.simulate(99.9, "steps = ({ at_s = 0; current_a = -72; });")
    assert (
        len(stepped) == 100
        and len(set(stepped)) > 50
        and stepped == site.sql("SELECT soc FROM pack_history ORDER BY soc")
    )


def test_state_of_charge_is_kept_across_a_kill(site):
    site.start(
        "pack: { soc_pct = 90; }; steps = ({ at_s = 0; current_a = -100; }, { at_s = 252; current_a = 0; });",
        200,
    )
    eventually(lambda: site.sql("SELECT count(*) FROM pack_history")[0][0] > 260)
    site.stop(signal.SIGKILL)
    before = site.sql("SELECT time_ms, soc FROM pack_history WHERE soc IS NOT NULL ORDER BY time_ms")
    # On the plateau 55 % does not contradict what was saved, but a start without it would show 55.
    site.simulate(3, "pack: { soc_pct = 55; };")
    after = sorted(set(site.sql("SELECT time_ms, soc FROM pack_history WHERE soc IS NOT NULL")) - set(before))
    assert before[-1][1] > 65 and after[0][1] == pytest.approx(before[-1][1], abs=0.5)


def test_a_restart_during_float_stays_at_float(site):
    site.edit("float_v = 3.38;", "float_v = 3.38; float_ramp_s = 300;")
    site.simulate(
        1500, "pack: { soc_pct = 96; }; steps = ({ at_s = 0; current_a = 50; obey_limits = true; });"
    )
    site.start("pack: { soc_pct = 98; };")
    assert (site.get("ChargeStage"), site.get("ChargeVoltageLimit")) == ("float", 54.08)


def test_a_locked_database_is_a_warning_that_neither_delays_a_trip_nor_loses_it(site):
    site.start(speed=5)
    holder = sqlite3.connect(site.state / "history.db", isolation_level=None, timeout=60)
    holder.execute("BEGIN IMMEDIATE")
    site.await_value("Warnings", ["storage_failed"])
    site.act("ForceCellVoltage", "ud", 5, 3.8)
    site.await_value("ChargeEnabled", False)
    holder.close()
    site.await_value("Warnings", [])
    site.stop()
    assert site.sql(
        "SELECT count(*) FROM blackbox_cells JOIN trips USING (trip) WHERE cell = 5 AND voltage > 3.7 "
        "AND blackbox_cells.time_ms < trips.time_ms"
    ) == [(4,)]
    assert site.sql(
        "SELECT max(gap) < 1500 FROM (SELECT time_ms - lag(time_ms) OVER (ORDER BY time_ms) AS gap "
        "FROM pack_history)"
    ) == [(1,)]


def test_a_database_from_a_newer_version_is_left_untouched(site):
    site.simulate(2)
    site.sql("PRAGMA user_version = 999")
    before = (site.state / "history.db").read_bytes()
    site.start().await_value("Warnings", ["storage_failed"])
    site.stop(signal.SIGKILL)
    assert "schema version 999" in site.log and (site.state / "history.db").read_bytes() == before


def test_a_simulation_refuses_a_real_packs_directory(site):
    site.simulate(2)
    site.sql("UPDATE saved SET value = 0 WHERE key = 'simulated'")
    done = site.bmsd("--simulate", "--duration", 1)
    assert done.returncode == 1 and "a real pack's history" in done.stderr


def test_the_demo_is_healthy_then_trips_once_and_recovers(site):
    site.simulate(900, (TOP / "conf/scenarios/demo.conf").read_text())
    assert len(site.sql("SELECT trip FROM trips")) == 1
    ((first_s, last_s, unresolved),) = site.sql(
        "SELECT min(time_s), max(time_s), sum(kind LIKE '%raised') - sum(kind LIKE '%cleared') FROM "
        "(SELECT kind, (time_ms - (SELECT min(time_ms) FROM events)) / 1000 AS time_s FROM events) "
        "WHERE kind <> 'info'"
    )
    # scripts/demo says that each state lasts about 25 s, at five times the speed.
    assert 110 <= first_s <= 140 and 110 <= last_s - first_s <= 140 and unresolved == 0


@pytest.mark.parametrize("query", sorted((TOP / "sql/queries").glob("*.sql")), ids=lambda path: path.name)
def test_each_example_query_gives_rows(site, query):
    site.simulate(400, (TOP / "conf/scenarios/demo.conf").read_text())
    assert site.sql(f".read {query}")

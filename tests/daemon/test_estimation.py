"""bmsctl fit and replay, on logs of a made-up cell, and the estimates on D-Bus."""

import csv
import io
import json
import math
import random
import re

import pytest

HEADER = "time_s,current_a,voltage_v,temp_c,soc_ref"
PULSES = "repeat_s = 20; steps = ({ at_s = 0; current_a = -40; }, { at_s = 10; current_a = 0; });"
# Each day goes from 90 % down to 30 % and back, at 5 A, with a step of 36 mV around 50 %.
THREE_DAYS = """
CREATE TEMP TABLE minute AS SELECT * FROM minutes LIMIT 1;
CREATE TEMP TABLE hour AS SELECT * FROM hours LIMIT 1;
DELETE FROM minutes; DELETE FROM hours;
CREATE TEMP TABLE life AS WITH RECURSIVE n (k) AS (SELECT 0 UNION ALL SELECT k + 1 FROM n WHERE k < 4319)
    SELECT k, iif(k % 1440 < 720, -5, 5) AS amps, 30 + abs(k % 1440 - 719) / 12.0 AS pct FROM n;
INSERT INTO minutes SELECT k * 60000, scans, base, min_mv, min_ma, min_cpct, min_cells, min_sensors,
    round(16 * (3300 + 18 * tanh((pct - 50) / 4) + 0.15 * pct + 2 * amps)), 1000 * amps, round(100 * pct),
    mean_cells, mean_sensors, max_mv, max_ma, max_cpct, max_cells, max_sensors FROM life, minute;
INSERT INTO hours SELECT k * 60000, scans, base, min_mv, min_ma, min_cpct, min_cells, min_sensors,
    mean_mv, mean_ma, mean_cpct, mean_cells, mean_sensors, max_mv, max_ma, max_cpct, max_cells, max_sensors
    FROM life, hour WHERE k % 60 = 0;
"""


def drive(seed, sweep=False):
    """A 2 Ah cell with one RC pair, from full to empty."""
    dice, soc, lag, current, rows = random.Random(seed), 1.0, 0.0, 0.0, []
    step = 60 if sweep else 2
    while soc > 0:
        ocv = 3.4 + 0.7 * soc + 0.03 * math.sin(7 * soc) - 0.3 * math.exp(-20 * soc)
        rows.append([len(rows) * step, current, round(ocv + 0.03 * current + lag, 4), 25, round(soc, 5)])
        if sweep or len(rows) % 15 == 0:
            current = -0.1 if sweep else dice.choice([0, 0, -1, -2, -4, 1])
        soc += current * step / 7200
        lag += (0.02 * current - lag) * -math.expm1(-step / 40)
    return rows


def write_log(site, name, rows, columns=5):
    lines = [HEADER.split(","), *rows]
    return site.write(name, "".join(",".join(map(str, line[:columns])) + "\n" for line in lines))


def fit(site, *logs, capacity=2):
    return site.ctl(
        "--json", "fit", "--capacity-ah", capacity, "--output", site.directory / "cell.conf", *logs
    )


def replay(site, rows, *options):
    done = site.ctl(
        "replay", "--cell", site.directory / "cell.conf", *options, write_log(site, "r.csv", rows, 4)
    )
    assert done.returncode == 0, done.stderr
    return [float(row["soc_pct"]) for row in csv.DictReader(io.StringIO(done.stdout))]


@pytest.mark.parametrize("columns", [4, 5])
def test_one_log_makes_a_model_that_finds_the_charge_in_another(site, columns):
    assert json.loads(fit(site, write_log(site, "a.csv", drive(1), columns)).stdout)["rms_error_v"] < 0.005
    rows = drive(2)[1000:]
    estimates = replay(site, rows)
    assert max(abs(soc - 100 * row[4]) for soc, row in list(zip(estimates, rows, strict=True))[400:]) < 3
    assert replay(site, rows[:500]) == estimates[:500]


def test_sweeps_are_told_from_drives_by_their_content(site):
    done = fit(site, write_log(site, "drive.csv", drive(1, sweep=True)), write_log(site, "ocv.csv", drive(1)))
    assert [log["kind"] for log in json.loads(done.stdout)["logs"]] == ["sweep", "dynamic"]
    assert "pass 1 of" in done.stderr


def test_a_known_curve_is_kept_and_serves_for_what_the_logs_do_not_cover(site):
    def curve(path):
        return [line for line in path.read_text().splitlines() if "ocv_v" in line]

    fit(site, write_log(site, "whole.csv", drive(1)))
    known = (site.directory / "cell.conf").rename(site.directory / "known.conf")
    done = fit(site, "--curve", known, write_log(site, "part.csv", drive(2)[:1500]))
    assert done.returncode == 0 and "a guess" not in done.stderr
    assert len(curve(known)) == 101 and curve(site.directory / "cell.conf") == curve(known)
    rows = drive(3)[2000:]
    assert replay(site, rows)[-200] == pytest.approx(100 * rows[-200][4], abs=3)
    assert (
        "absent.conf"
        in fit(site, "--curve", site.directory / "absent.conf", site.directory / "part.csv").stderr
    )


def test_the_voltage_is_not_believed_where_the_curve_is_a_guess(site):
    assert (
        "the rest of the curve is a guess" in fit(site, write_log(site, "part.csv", drive(1)[:1500])).stderr
    )
    rows = drive(2)[:-200]
    assert replay(site, rows, "--initial-soc", 100)[-1] == pytest.approx(100 * rows[-1][4], abs=2)


def test_a_gap_in_a_log_is_bridged(site):
    fit(site, write_log(site, "a.csv", drive(1)))
    rows = drive(2)[:800] + drive(2)[1100:2500]
    assert replay(site, rows, "--initial-soc", 100)[-1] == pytest.approx(100 * rows[-1][4], abs=2)


@pytest.mark.parametrize(
    "spoil, columns, capacity, complaint",
    [
        (lambda rows: [[t, -i, *rest] for t, i, *rest in rows], 5, 2, "sign of current_a is inverted"),
        (lambda rows: [[t, i, 1000 * v, *rest] for t, i, v, *rest in rows], 5, 2, "not millivolts"),
        (lambda rows: rows[:900], 4, 2, "must run from full to empty"),
        (lambda rows: rows[:100], 5, 2, "cover too little"),
        (lambda rows: rows, 5, 200, "correct --capacity-ah"),
    ],
)
def test_a_bad_log_is_refused_with_its_cause(site, spoil, columns, capacity, complaint):
    done = fit(site, write_log(site, "a.csv", spoil(drive(1)), columns), capacity=capacity)
    assert done.returncode == 1 and complaint in done.stderr
    assert not (site.directory / "cell.conf").exists()


def test_what_was_learned_outlives_a_restart(site):
    site.simulate(400, PULSES)
    site.start()
    assert site.get("CellResistances") == pytest.approx([0.0004] * 16, rel=0.2)
    assert site.get("ChargeThroughput") == pytest.approx(40 * 200 / 3600, rel=0.05)
    assert site.get("EquivalentCycles") == pytest.approx(0.011, abs=0.001)
    assert site.get("StateOfChargeSigma") > 0


def curve_of(site):
    return [float(v) for v in re.findall(r"ocv_v = (\S+);", (site.directory / "cell.conf").read_text())]


def steady(current):
    """The same cell under one load, with the knee of a real one."""
    socs = [1 - row / 600 for row in range(601)]
    volts = [3.4 + 0.7 * soc - 0.9 * math.exp(-60 * soc) + 0.05 * current for soc in socs]
    return [[-12 * row / current, current, round(v, 4), 25, socs[row]] for row, v in enumerate(volts)]


@pytest.mark.parametrize("given", [["--capacity-ah", 1.9], ["--capacity-ah", 2.1], []])
def test_a_log_from_full_to_empty_gives_its_own_capacity(site, given):
    log = write_log(site, "a.csv", steady(-0.1), 4)
    done = site.ctl("--json", "fit", *given, "-o", site.directory / "cell.conf", log)
    assert json.loads(done.stdout)["capacity_ah"] == pytest.approx(2, abs=0.005)
    assert ("the logs hold 2 Ah" in done.stderr) == bool(given)
    assert curve_of(site)[0] == pytest.approx(2.5, abs=0.1)
    assert replay(site, steady(-0.1), "--initial-soc", 100)[300] == pytest.approx(50, abs=1)


def test_a_curve_that_is_guessed_beyond_a_knee_still_loads(site):
    rows = [[*row[:4], 0.1 + 0.9 * row[4]] for row in steady(-0.1)]
    assert fit(site, write_log(site, "a.csv", rows), capacity=2 / 0.9).returncode == 0
    assert curve_of(site)[0] > 2 and replay(site, rows)


def test_steady_logs_make_a_model_that_says_what_it_lacks(site):
    done = fit(site, write_log(site, "slow.csv", steady(-0.1)), write_log(site, "fast.csv", steady(-2)))
    assert [log["kind"] for log in json.loads(done.stdout)["logs"]] == ["sweep", "steady"]
    assert "no log has a changing load" in done.stderr and "no log has a charge" in done.stderr
    assert "spread_v = 0.0000" not in (site.directory / "cell.conf").read_text()


def test_a_forgotten_output_name_overwrites_no_log_but_a_cell_file_may_be_made_again(site):
    logs = [write_log(site, name, drive(1)) for name in ("a.csv", "b.csv")]
    before = logs[0].read_text()
    done = site.ctl("fit", "--capacity-ah", 2, "--output", *logs)
    assert done.returncode == 1 and "is not a cell file" in done.stderr
    assert logs[0].read_text() == before
    assert fit(site, logs[0]).returncode == fit(site, logs[1]).returncode == 0
    assert "\nversion = 1;\n" in (site.directory / "cell.conf").read_text()
    assert not list(site.directory.glob("*~"))


@pytest.mark.parametrize(
    "spoil, options, status, words",
    [
        (lambda t, i, v, c: [t, i, v, c], [], 0, "taken to hold 3 Ah"),
        (lambda t, i, v, c: [t, 1000 * i, v, c], ["--capacity-ah", 2], 1, "current=NAME:mA"),
        (lambda t, i, v, c: [t / 3600, i, v, c], ["--capacity-ah", 2], 0, "if the time is in hours"),
        (lambda t, i, v, c: [t, i, v, 77], ["--capacity-ah", 2], 0, "if that is °F"),
        (lambda t, i, v, c: [t, -i, v, c], ["--current-sign", "inverted"], 0, "in A, inverted"),
        (lambda t, i, v, c: [t, i, v, ""], ["--temperature-c", 5], 0, "5 to 5, from --temperature-c"),
    ],
)
def test_replay_assumes_nothing_in_silence(site, spoil, options, status, words):
    log = write_log(site, "a.csv", [spoil(*row[:4]) for row in steady(-1)], 4)
    done = site.ctl("replay", "--cell", "nmc", *options, log)
    assert done.returncode == status and words in done.stderr


def test_the_owner_sets_the_soc_and_resets_a_cell(site):
    site.simulate(200, PULSES)
    site.start()
    site.await_scans(2)
    assert site.ctl("set-soc", 45).returncode == 0
    assert site.get("StateOfCharge") == pytest.approx(45, abs=0.5)
    assert site.ctl("reset-cell", 3).returncode == 0
    assert [ohm is None for ohm in site.get("CellResistances")] == [cell == 3 for cell in range(1, 17)]
    assert "there is no cell 17" in site.ctl("reset-cell", 17).stderr
    assert site.call("SetStateOfCharge", "d", "nan").returncode != 0
    assert site.ctl("set-soc", 101).returncode == site.ctl("reset-cell", 1.5).returncode == 2
    site.stop()
    assert {("soc_set",), ("cell_reset",)} <= set(site.sql("SELECT name FROM events"))


def test_a_mistyped_capacity_sets_the_learning_aside_until_it_is_corrected(site):
    site.simulate(200, PULSES)
    site.edit("capacity_ah = 100", "capacity_ah = 1000")
    assert "set aside" in site.simulate(2).stderr
    site.start()
    assert site.get("CellResistances") == [None] * 16
    site.edit("capacity_ah = 1000", "capacity_ah = 100")
    assert site.ctl("reload").returncode == 0
    assert site.get("CellResistances") == pytest.approx([0.0004] * 16, rel=0.2)
    assert "in use again" in site.log


def test_a_pack_gets_a_model_from_its_history(site):
    def fit_history():
        where = ["--state-dir", site.state, "--config", site.config]
        return site.ctl("--json", "fit", "--history", *where, "-o", site.directory / "own.conf")

    assert "name the daemon's directory" in fit_history().stderr
    site.simulate(120)
    assert "a fit needs 2 days" in fit_history().stderr

    # Simulating days would take too long, so the two minutes are made into three days of another curve.
    site.sql(THREE_DAYS)
    done = fit_history()
    report = json.loads(done.stdout)
    assert report["better"] and report["days"] == 3 and "never full" in done.stderr
    assert report["fitted"]["rms_error_v"] < 0.003 < report["in_use"]["rms_error_v"]
    site.edit('cell_model = "lfp"', 'cell_model = "own.conf"')
    assert site.bmsd("--check-config").returncode == 0

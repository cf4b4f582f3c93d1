"""bmsctl fit and replay, on logs of a made-up cell, and the estimates on D-Bus."""

import csv
import io
import json
import math
import random

import pytest

HEADER = "time_s,current_a,voltage_v,temp_c,soc_ref"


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
    site.simulate(
        400, "repeat_s = 20; steps = ({ at_s = 0; current_a = -40; }, { at_s = 10; current_a = 0; });"
    )
    site.start()
    assert site.get("CellResistances") == pytest.approx([0.0004] * 16, rel=0.2)
    assert site.get("ChargeThroughput") == pytest.approx(40 * 200 / 3600, rel=0.05)
    assert site.get("EquivalentCycles") == pytest.approx(0.011, abs=0.001)
    assert site.get("StateOfChargeSigma") > 0

import json
import shutil
import signal

import pytest
from conftest import BUILD, SIMULATOR, TOP, eventually


def use(site, example):
    shutil.copy(TOP / f"conf/examples/{example}.conf", site.config)
    site.edit("protection:", "history: { commit_interval_s = 1; };\nprotection:")


def test_a_288_cell_chain_runs_with_history_and_dbus(site):
    use(site, "ltc6813-chain")
    site.start().act("ForceCellVoltage", "ud", 288, 3.7)
    site.await_value("Faults", ["cell_overvoltage"])
    assert site.get("CellVoltages") == pytest.approx(site.get("CellVoltages", SIMULATOR), abs=0.002)
    eventually(lambda: site.sql("SELECT DISTINCT cell FROM cell_history WHERE voltage > 3.6") == [(288,)])
    assert site.sql("SELECT count(DISTINCT cell) FROM cell_history") == [(288,)]
    assert site.sql("SELECT count(DISTINCT sensor) FROM temperature_history") == [(48,)]
    site.act("Inject", "s", "chain-broken:9")
    eventually(lambda: "module 9: no valid reply" in site.ctl("status").stdout)


def test_calibration_corrects_a_multiplexer_and_survives_a_kill(site):
    def force_all(volts):
        for cell in range(1, 17):
            site.act("ForceCellVoltage", "ud", cell, volts)

    use(site, "multiplexer")
    scenario = 'board: { part_errors = "worst"; };'
    site.start(scenario, 50)
    force_all(3.0)
    assert max(site.get("CellVoltages")) > 3.07
    assert (
        site.ctl("calibrate", "--dry-run", *["3.0"] * 16).returncode == 0
        and max(site.get("CellVoltages")) > 3.07
    )
    shown = site.ctl("calibrate", *["3.0"] * 16).stdout.splitlines()
    assert shown[0].split()[:3] == ["meter", "before", "after"] and shown[9].split()[4] == "3.0000"
    force_all(3.45)
    rows = json.loads(site.ctl("calibrate", "--json", "--point", 2, *["3.45"] * 16).stdout)
    assert [row["points"] for row in rows] == [0] + [2] * 16

    site.stop(signal.SIGKILL)
    site.start(scenario, 50)
    assert site.get("CellVoltages") == pytest.approx(site.get("CellVoltages", SIMULATOR), abs=0.005)
    assert site.ctl("calibrate", "--reset").returncode == 0 and max(site.get("CellVoltages")) > 3.37


def test_current_is_calibrated_at_zero_and_under_load(site):
    site.start(speed=50)
    assert site.ctl("calibrate", "--current", 0.5).returncode == 0
    site.act("SetCurrent", "d", -50)
    assert site.ctl("calibrate", "--point", 2, "--current", -50.5).returncode == 0
    site.act("SetCurrent", "d", -25)
    assert site.get("Current") == pytest.approx(-25, abs=0.03)
    site.act("SetCurrent", "d", -100)
    assert site.get("Current") == pytest.approx(-101.5, abs=0.03)


@pytest.mark.parametrize(
    "arguments, status, complaint",
    [
        (["--cell", 3, "3.4"], 1, "cell 3: the correction is larger than this part can be off by"),
        (["--cell", 3, "--point", 2, "3.3"], 1, "no first point"),
        (["--cell", 17, "3.3"], 2, "no cell 17"),
        (["3.3", "3.3"], 2, "16 cells, but 2 voltages"),
        (["--cell", 1, "3300"], 2, "not a cell's voltage"),
    ],
)
def test_a_wrong_calibration_changes_nothing(site, arguments, status, complaint):
    done = site.start(speed=50).ctl("calibrate", *arguments)
    assert done.returncode == status and complaint in done.stderr
    assert not (site.state / "calibration.conf").exists()


def test_the_daemon_itself_refuses_too_large_a_correction(site):
    target = ["org.bmsd", "/org/bmsd/pack", "org.bmsd.Calibration1"]
    assert "larger than" in site.start().call("SetPoints", "a(udd)", 1, 3, 3.3, 3.0, target=target).stderr


def test_budget_reports_both_sides_and_refuses_a_mistake(site):
    design = TOP / "conf/budgets/accuracy-enhanced.conf"
    report = json.loads(site.run(BUILD / "bmsctl", "budget", "--json", design).stdout)
    assert [report[f"{side}_{n}sigma_mv"] for side in ("high", "low") for n in (3, 6)] == pytest.approx(
        [16.03, 27.95, -10.62, -22.54], abs=0.02
    )
    assert "reference drift" in site.run(BUILD / "bmsctl", "budget", design).stdout
    done = site.run(
        BUILD / "bmsctl",
        "budget",
        site.write("wrong.conf", design.read_text().replace("max = 6.8", "max = 3")),
    )
    assert done.returncode == 78 and "wrong.conf:15: adc.total_lsb has a max below" in done.stderr

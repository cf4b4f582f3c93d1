import signal

import pytest
from conftest import eventually


def test_an_edited_limit_takes_effect_and_nothing_else_moves(site):
    site.start().act("ForceCellVoltage", "ud", 3, 3.57)
    site.act("ForceTemperature", "ud", 1, -1)
    site.await_value("Faults", ["charge_undertemperature"])
    site.edit("trip_v = 3.65", "trip_v = 3.55")
    assert site.ctl("reload").returncode == 0
    site.await_value("Faults", ["cell_overvoltage", "charge_undertemperature"])
    reloaded_at = site.get("ScanCount")
    eventually(lambda: site.get("ScanCount") > reloaded_at + 8)
    site.stop()
    # Starting afresh would read the forced cell as full, and leap.
    steps = "SELECT abs(soc - lag(soc) OVER (ORDER BY time_ms)) AS step FROM pack_history"
    assert site.sql(f"SELECT max(step) FROM ({steps})")[0][0] < 1
    assert site.sql("SELECT count(*) FROM pack_history WHERE discharge_enabled IS NOT 1") == [
        (1,)
    ]  # the first scan


def test_a_typo_is_reported_with_its_line_and_the_old_limits_go_on(site):
    site.start().edit("trip_v = 3.65", "trip_mv = 3.75")
    refused = site.ctl("reload")
    assert refused.returncode == 78
    assert (
        'bmsd.conf:9: unknown setting "trip_mv" in protection.cell_overvoltage; did you mean "trip_v"?'
        in refused.stderr
    )
    assert "bmsd.conf:9:" in site.call("Reload").stderr
    site.act("ForceCellVoltage", "ud", 3, 3.7)
    site.await_value("Faults", ["cell_overvoltage"])


def test_sighup_reloads_and_survives_a_missing_file(site):
    site.start().edit("absorption_v = 3.50", "absorption_v = 3.45")
    site.daemon.send_signal(signal.SIGHUP)
    site.await_value("ChargeVoltageLimit", 55.2)
    site.config.unlink()
    site.daemon.send_signal(signal.SIGHUP)
    eventually(lambda: "cannot open: No such file" in site.log)
    site.await_scans(4)
    assert site.get("ChargeVoltageLimit") == 55.2


def test_a_change_inside_the_protector_needs_consent(site):
    site.start().edit("overvoltage_v = 3.85", "overvoltage_v = 3.75")
    assert "switches charging and discharging off" in site.ctl("reload").stderr
    assert site.get("ProtectorLimits")["overvoltage_v"] == pytest.approx(3.8456)
    site.edit("crc = true;", "crc = true; allow_interruption = true;")
    assert site.ctl("reload").returncode == 0
    eventually(lambda: site.get("ProtectorLimits").get("overvoltage_v") == pytest.approx(3.7444))
    site.await_value("DischargeEnabled", True)


def test_the_published_trip_levels_follow_a_reload(site):
    levels = site.start().get("TripLevels")
    assert (
        len(levels) == 8 and levels["discharge_overcurrent"] == 150 and levels["charge_undertemperature"] == 0
    )
    site.edit("trip_v = 3.65", "trip_v = 3.62")
    assert site.ctl("reload").returncode == 0
    site.await_value("TripLevels", levels | {"cell_overvoltage": 3.62})

"""A risky config draws warnings, and a crash never leaves the pack without a config."""

import signal

import pytest
from conftest import TOP

RISKY = ("overvoltage_v = 3.85", "overvoltage_v = 4.6")
RISK = 'protector.limits.overvoltage_v = 4.6 lets "lfp" cells be overcharged if bmsd fails'
EXAMPLES = [TOP / "conf/demo.conf", *sorted((TOP / "conf/examples").glob("*.conf"))]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_no_example_draws_a_warning(site, example):
    site.config = example
    done = site.bmsd("--check-config", "--strict")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_risky_setting_passes_the_check_with_a_warning_and_fails_a_strict_one(site):
    site.edit(*RISKY)
    lenient, strict = site.bmsd("--check-config"), site.bmsd("--check-config", "--strict")
    assert lenient.returncode == 0 and RISK in lenient.stderr
    assert strict.returncode == 78 and RISK in strict.stderr


def test_a_risky_setting_is_in_the_log_and_the_status_until_it_is_mended(site):
    site.edit("trip_c = 0;", "trip_c = -5;")
    site.start()
    risk = "charging below freezing plates lithium"
    assert risk in site.log and risk in site.ctl("status").stdout
    assert site.get("ChargeEnabled")
    site.edit("trip_c = -5;", "trip_c = 0;")
    assert site.ctl("reload").returncode == 0
    site.await_value("ConfigWarnings", [])
    assert risk not in site.ctl("status").stdout


@pytest.mark.parametrize(
    "mistake",
    [("trip_v = 3.65", "trip_mv = 3650"), ("cells = 16", "cells = 8")],
    ids=["invalid", "needs-a-restart"],
)
def test_after_a_refused_reload_a_crash_goes_on_with_the_config_in_force(site, mistake):
    site.start().edit("absorption_v = 3.50", "absorption_v = 3.45")
    assert site.ctl("reload").returncode == 0
    site.edit(*mistake)
    assert site.ctl("reload").returncode == 78
    for _ in range(2):
        site.stop(signal.SIGKILL)
        site.start().await_value("DischargeEnabled", True)
        assert site.get("ChargeVoltageLimit") == pytest.approx(16 * 3.45)
        assert "goes on with the settings that were in force" in site.ctl("status").stdout

    site.edit(*reversed(mistake))
    assert site.ctl("reload").returncode == 0
    site.await_value("ConfigWarnings", [])


def test_after_an_orderly_stop_a_bad_config_is_refused(site):
    site.start().edit("trip_v = 3.65", "trip_mv = 3650")
    site.stop()
    assert site.bmsd("--simulate", "--duration", 1).returncode == 78


def test_after_a_crash_a_valid_edit_is_used(site):
    site.start().edit("absorption_v = 3.50", "absorption_v = 3.45")
    site.stop(signal.SIGKILL)
    site.start().await_value("ChargeVoltageLimit", 55.2)
    assert site.get("ConfigWarnings") == []

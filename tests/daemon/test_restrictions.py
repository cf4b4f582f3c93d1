"""Restrict(), and who may call what."""

import os
import subprocess

import pytest
from conftest import eventually

NOBODY, AUTOMATION, OPERATORS = 65534, 61001, 61002
CALLS = {
    "Restrict": ("sdu", "charge_current", 10, 5),
    "LiftRestrictions": (),
    "AllowCharge": ("b", "true"),
    "AllowDischarge": ("b", "true"),
    "ClearFaults": (),
    "Reload": (),
}


def can_mount() -> bool:
    return os.geteuid() == 0 and subprocess.run(["unshare", "--mount", "true"], check=False).returncode == 0


def test_a_restriction_is_shown_and_recorded_once_and_lapses(site):
    site.start()
    for _ in range(3):
        assert site.ctl("restrict", "charge_current", 12, "--seconds", 3600).returncode == 0
    assert site.ctl("restrict", "stop_discharge", "--seconds", 3600).returncode == 0
    site.await_value("DischargeEnabled", False)
    site.await_value("ChargeCurrentLimit", 12)
    status = site.ctl("status").stdout
    assert "capped at 12.0 A by request" in status and "OFF, stopped by request" in status

    assert site.ctl("lift-restrictions").returncode == 0
    site.await_value("DischargeEnabled", True)
    assert site.ctl("restrict", "stop_charge", "--seconds", 3).returncode == 0
    names = "SELECT name FROM events WHERE name LIKE 'restrict%'"
    expected = ["restricted", "restricted", "restrictions_ended", "restricted", "restrictions_ended"]
    eventually(lambda: [name for name, in site.sql(names)] == expected)
    site.await_value("ChargeCurrentLimit", 50)


def test_a_senseless_restriction_is_refused_by_bmsctl_and_by_bmsd(site):
    site.start()
    for arguments in ["charge_current"], ["stop_charge", 5], ["state_of_charge", 101], ["everything"], []:
        assert site.ctl("restrict", *arguments, "--seconds", 5).returncode == 2, arguments
    for arguments, problem in [
        (("charge_current", "nan", 60), "amperes"),
        (("charge_current", 5, 0), "seconds"),
        (("everything", 0, 60), "kind"),
    ]:
        assert problem in site.call("Restrict", "sdu", *arguments).stderr
    site.await_value("ChargeCurrentLimit", 50)


@pytest.mark.skipif(not can_mount(), reason="needs a second user, and a mount namespace for its groups")
def test_each_group_has_just_its_own_rights(site):
    groups = site.write(
        "group", f"root:x:0:\nbmsd-automation:x:{AUTOMATION}:\nbmsd-operators:x:{OPERATORS}:\n"
    )
    with_groups = ["unshare", "--mount", "sh", "-c", 'mount --bind "$0" /etc/group && exec "$@"', groups]
    plain_command = site.bmsd_command
    site.bmsd_command = lambda *arguments: [*with_groups, *plain_command(*arguments)]
    site.start()

    def allowed(*gids):
        caller = {"user": NOBODY, "group": NOBODY, "extra_groups": list(gids)}
        results = {name: site.call(name, *arguments, **caller) for name, arguments in CALLS.items()}
        assert all(done.returncode == 0 or "Access denied" in done.stderr for done in results.values())
        return [name for name, done in results.items() if done.returncode == 0]

    assert allowed() == []
    assert allowed(AUTOMATION) == ["Restrict"]
    assert allowed(OPERATORS) == [name for name in CALLS if name != "Reload"]

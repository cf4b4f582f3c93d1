"""Latches and bans outlive whatever befalls the history, and are never lifted unseen."""

import resource
import shutil
import signal

import pytest
from conftest import TOP, eventually

RELEASED_HISTORY = TOP / "tests/daemon/released/history.db"


def damage(path):
    with open(path, "r+b") as file:
        file.write(b"sixteen bad byte")


def delete_history(state):
    for path in state.glob("history.db*"):
        path.unlink()


def latch_and_ban(site):
    site.start().act("Inject", "s", "short-circuit")
    site.await_value("LatchedFaults", ["short_circuit"])
    # The answer comes once the ban is on the disk, and the latch was posted before it.
    assert site.call("AllowCharge", "b", "false").returncode == 0


def assert_both_off(site):
    site.await_scans(20)
    assert not site.get("ChargeEnabled")
    assert not site.get("DischargeEnabled")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["stop", "crash"])
@pytest.mark.parametrize(
    "spoil", [lambda state: damage(state / "history.db"), delete_history], ids=["damaged", "deleted"]
)
def test_latches_and_bans_outlive_the_history(site, how, spoil):
    latch_and_ban(site)
    site.stop(how)
    spoil(site.state)
    site.start()
    assert site.get("LatchedFaults") == ["short_circuit"]
    assert not site.get("ChargeAllowed")
    assert_both_off(site)


def test_an_unreadable_latch_file_keeps_both_paths_off_and_is_not_overwritten(site):
    latch_and_ban(site)
    site.stop()
    damage(site.state / "latches")
    damaged = (site.state / "latches").read_bytes()
    for _ in range(2):
        site.start()
        assert "latches_unreadable" in site.get("LatchedFaults")
        assert_both_off(site)
        assert "not saved" in site.call("AllowDischarge", "b", "true").stderr
        site.stop()
        assert (site.state / "latches").read_bytes() == damaged

    site.start().await_scans(8)
    assert site.ctl("clear-faults").returncode == 0
    site.await_value("DischargeEnabled", True)
    eventually((site.state / "latches.unreadable-1").exists)
    assert (site.state / "latches.unreadable-1").read_bytes() == damaged
    site.stop()
    assert site.start().get("Faults") == []


def test_latches_and_bans_are_taken_over_from_a_released_history(site):
    site.state.mkdir()
    shutil.copy(RELEASED_HISTORY, site.state)
    site.start().stop()
    delete_history(site.state)
    site.start()
    assert site.get("LatchedFaults") == ["cell_undervoltage"]
    assert not site.get("ChargeAllowed")


def test_a_damaged_history_with_no_latch_file_keeps_both_paths_off_across_restarts(site):
    site.state.mkdir()
    shutil.copy(RELEASED_HISTORY, site.state)
    damage(site.state / "history.db")
    for _ in range(2):
        site.start()
        assert site.get("LatchedFaults") == ["latches_unreadable"]
        assert_both_off(site)
        site.stop(signal.SIGKILL)


def test_a_ban_that_cannot_be_saved_holds_and_says_so_and_is_saved_later(site):
    site.start()
    resource.prlimit(site.daemon.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    refused = site.call("AllowDischarge", "b", "false")
    assert refused.returncode != 0
    assert "discharging is now forbidden, but that was not saved (" in refused.stderr
    site.await_value("DischargeEnabled", False)

    resource.prlimit(site.daemon.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    eventually(lambda: "forbidden discharge" in (site.state / "latches").read_text())
    site.stop(signal.SIGKILL)
    assert not site.start().get("DischargeAllowed")

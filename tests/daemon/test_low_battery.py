import re
import signal

import pytest
from companions import Program
from conftest import BUILD, Site


def test_wait_low_outlasts_a_restart_and_returns_while_the_pack_still_supplies_the_host(site: Site) -> None:
    site.start_bus()
    waiter = Program(site, "bmsctl", "wait-low")
    waiter.await_log("bmsd is not running")
    site.start()
    waiter.await_log("waiting for battery_low")
    site.stop(signal.SIGKILL)
    site.start()
    waiter.await_log("(?s)waiting for battery_low.*waiting for battery_low")

    site.act("ForceCellVoltage", "ud", 3, 2.7)
    assert waiter.process.wait(60) == 0
    assert re.fullmatch(r"battery_low: .*, lowest cell 2\.\d+ V\n", waiter.output_path.read_text())
    assert site.get("DischargeEnabled")


def test_a_pack_that_is_already_low_counts_unless_it_is_simulated_and_that_matters(site: Site) -> None:
    site.start("pack = { soc_pct = 3; };").await_value("Warnings", ["battery_low"])
    assert site.ctl("wait-low").returncode == 0
    waiter = Program(site, "bmsctl", "wait-low", "--real-only")
    waiter.await_log("the pack is simulated")
    waiter.process.terminate()
    assert waiter.process.wait(60) == -signal.SIGTERM


@pytest.mark.parametrize(
    "code, status, powers_off",
    [("exited", "0", True), ("exited", "1", False), ("killed", "TERM", False), ("", "", False)],
)
def test_the_unit_powers_off_only_after_a_low_battery(
    site: Site, code: str, status: str, powers_off: bool
) -> None:
    unit = (BUILD / "bmsd-low-battery.service").read_text()
    (script,) = re.findall(r"^ExecStopPost=\+/bin/sh -c '(.*)'$", unit, re.MULTILINE)
    # The only systemctl within reach is this one.
    assert "/" not in script
    site.write("systemctl", '#!/bin/sh\necho "$@"\n').chmod(0o755)
    site.env = {"PATH": str(site.directory), "EXIT_CODE": code, "EXIT_STATUS": status}
    done = site.run("/bin/sh", "-c", script.replace("$$", "$"))
    assert done.returncode == 0 and ("poweroff" in done.stdout) == powers_off

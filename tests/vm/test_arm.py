"""The armhf programs on a 32-bit ARM kernel, in a guest without systemd."""

import pytest
from conftest import HISTORY
from machine import BUILD, TOP, eventually


@pytest.fixture(scope="module")
def guest_files():
    return {"/usr/sbin/bmsd": BUILD / "bmsd", "/usr/bin/bmsctl": BUILD / "bmsctl", "/usr/share/bmsd": TOP / "conf"}


def test_the_armhf_daemon_scans_after_2038(bare_guest):
    def sql(query):
        return guest.attempt(f'sqlite3 {HISTORY} "{query}"')[1]

    guest = bare_guest
    assert guest.run("uname -m") == "armv7l"
    guest.wire()
    guest.run("mkdir -p /var/lib/bmsd")
    guest.run(f"bmsctl probe --config {guest.config}")
    guest.run(f"bmsd --config {guest.config} --state-dir /var/lib/bmsd >/tmp/log 2>&1 &")
    guest.await_paths(True, True)
    latest = "SELECT voltage, time FROM cell_history WHERE cell = 16 AND voltage > 0 ORDER BY time_ms DESC LIMIT 1"
    voltage, time = eventually(lambda: "|" in (row := sql(latest)) and row, "a record").split("|")
    print(voltage, time, guest.run("cat /tmp/log"))
    assert float(voltage) == pytest.approx(guest.board()["cells_v"][15], abs=0.005)
    assert time.startswith("2040-")

    guest.board("inject short-circuit")
    eventually(lambda: sql("SELECT count(*) FROM events WHERE name = 'short_circuit'") == "1", "the trip")
    assert "virtual-board" in guest.run("grep -E '^ *[0-9]+: +[1-9]' /proc/interrupts")
    assert guest.board()["violation"] is None

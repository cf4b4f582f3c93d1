"""The armhf programs on a 32-bit ARM kernel, in a guest without systemd."""

import subprocess

import pytest
from conftest import HISTORY
from machine import BUILD, TOP, eventually


@pytest.fixture(scope="module")
def guest_files():
    return {
        "/usr/sbin/bmsd": BUILD / "bmsd",
        "/usr/bin/bmsctl": BUILD / "bmsctl",
        "/usr/share/bmsd": TOP / "conf",
    }


@pytest.mark.parametrize("program", ["bmsd", "bmsctl"])
def test_time_has_64_bits(program):
    symbols = subprocess.check_output(["readelf", "--wide", "--dyn-syms", BUILD / program], text=True)
    assert " __clock_gettime64@" in symbols and " clock_gettime@" not in symbols


def test_the_armhf_daemon_scans(bare_guest):
    def sql(query):
        return guest.attempt(f'sqlite3 {HISTORY} "{query}"')[1]

    guest = bare_guest
    assert guest.run("uname -m") == "armv7l"
    guest.wire()
    guest.run("mkdir -p /var/lib/bmsd")
    guest.run(f"bmsctl probe --config {guest.config}")
    guest.run(f"bmsd --config {guest.config} --state-dir /var/lib/bmsd >/tmp/log 2>&1 &")
    guest.await_paths(True, True)
    latest = "SELECT voltage FROM cell_history WHERE cell = 16 AND voltage > 0 ORDER BY time_ms DESC LIMIT 1"
    voltage = eventually(lambda: (row := sql(latest)).startswith("3.") and row, "a record")
    assert float(voltage) == pytest.approx(guest.board()["cells_v"][15], abs=0.005)

    guest.board("inject short-circuit")
    eventually(lambda: sql("SELECT count(*) FROM events WHERE name = 'short_circuit'") == "1", "the trip")
    assert "virtual-board" in guest.run("grep -E '^ *[0-9]+: +[1-9]' /proc/interrupts")
    assert guest.board()["violation"] is None

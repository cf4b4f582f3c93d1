"""The package's life on one machine, from install to purge."""

import re

from conftest import CONFIG, HISTORY, INSTALL
from machine import eventually

# What Raspberry Pi OS does, in effect.
DISTRIBUTION_RULES = """
SUBSYSTEM=="spidev", GROUP="spi", MODE="0660"
SUBSYSTEM=="i2c-dev", GROUP="i2c", MODE="0660"
SUBSYSTEM=="gpio", GROUP="gpio", MODE="0660"
SUBSYSTEM=="pwm", RUN+="/bin/chown -R root:gpio /sys%p", RUN+="/bin/chmod -R g=u /sys%p"
"""
NODES = "/dev/spidev0.0 /dev/i2c-1 /dev/gpiochip0 /sys/class/pwm/pwmchip0/export"


def can_write(guest, user):
    return guest.run(
        f"for node in {NODES}; do runuser -u {user} -- test -w $node && echo yes || echo no; done"
    ).split()


def test_a_fresh_install_energises_nothing_and_says_what_to_do(bare_guest):
    guest = bare_guest
    guest.write("/etc/udev/rules.d/99-com.rules", DISTRIBUTION_RULES)
    guest.run(
        "systemd-sysusers --inline 'u pi -' 'm pi spi' 'm pi i2c' 'm pi gpio';"
        "udevadm control --reload; udevadm trigger --settle -s spidev -s i2c-dev -s gpio -s pwm;"
        "dpkg-deb --extract /opt/test/bmsd_*.deb /tmp/unpacked; : >/tmp/empty"
    )
    guest.board("load /tmp/unpacked/usr/share/bmsd/demo.conf /tmp/empty")
    guest.run(INSTALL)

    eventually(lambda: "bmsctl probe" in guest.attempt("systemctl status bmsd")[1], "advice in the status")
    print(guest.attempt("systemctl status bmsd")[1])
    assert guest.unit("ActiveState") == "inactive" and guest.unit("UnitFileState") == "enabled"
    board = guest.board()
    assert board["spi_frames"] == 0 and board["charge"]["closings"] == board["discharge"]["closings"] == 0


def test_access_is_added_and_none_is_taken(guest):
    guest.wire()
    assert can_write(guest, "bmsd") == can_write(guest, "pi") == ["yes"] * 4
    assert can_write(guest, "member") == can_write(guest, "stranger") == ["no"] * 4


def test_the_unit_is_confined(guest):
    guest.wire()
    verdict = guest.run(
        "systemd-analyze security --offline=true /lib/systemd/system/bmsd.service"
    ).splitlines()[-1]
    print(verdict)
    assert float(re.search(r": (\d+\.\d)", verdict)[1]) <= 2.0
    guest.start()
    pid = guest.unit("MainPID")
    assert guest.run(f"ps -o user= {pid}") == "bmsd"
    assert "FF" in guest.run(f"ps -L -o class= {pid}").split()
    assert guest.run(f"readlink /proc/{pid}/ns/net") != guest.run("readlink /proc/1/ns/net")
    assert "not locked" not in guest.journal()


def test_the_shell_completes_commands_and_options(guest):
    def complete(*words):
        return guest.run(
            f". /usr/share/bash-completion/completions/{words[0]}; COMP_WORDS=({' '.join(words)});"
            f"COMP_CWORD={len(words) - 1}; _bmsd_complete {words[0]} {words[-1]} {words[-2]} || true;"
            'echo "${COMPREPLY[@]}"'
        ).split()

    guest.wire()
    assert complete("bmsctl", "--json", "pro") == ["probe"]
    assert complete("bmsctl", "probe", "--s") == ["--scenario", "--simulate"]
    assert complete("bmsctl", "probe", "--config", "pro") == []
    assert complete("bmsd", "--check") == ["--check-config"]


def test_a_reinstall_under_hold_never_opens_a_switch(guest):
    guest.wire(edits=[('on_stop = "open"', 'on_stop = "hold"')])
    guest.start()
    before, pid = guest.board(), guest.unit("MainPID")
    guest.run(INSTALL)
    assert guest.unit("MainPID") not in (pid, "0")
    guest.await_scans(5)
    after = guest.board()
    assert (after["charge"], after["discharge"]) == (before["charge"], before["discharge"])


def test_a_reinstall_leaves_a_stopped_service_stopped(guest):
    guest.wire()
    guest.run(INSTALL)
    assert guest.unit("ActiveState") == "inactive" and guest.board()["spi_frames"] == 0


def test_upgrade_remove_and_purge_keep_the_history(guest):
    guest.wire()
    guest.start()
    first = eventually(lambda: guest.sql("SELECT min(time_ms) FROM cell_history"), "a record")
    for step in INSTALL, "dpkg --remove bmsd", "dpkg --purge bmsd":
        guest.run(step)
        assert guest.sql("SELECT min(time_ms) FROM cell_history", user="member") == first
    guest.await_paths(False, False)
    guest.run(f"test -f {CONFIG}; test -f {HISTORY}; test ! -e /usr/sbin/bmsd")
    guest.run(INSTALL)
    guest.start()
    assert guest.sql("SELECT min(time_ms) FROM cell_history") == first

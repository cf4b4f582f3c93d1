"""docs/guide.md, line by line. The test plays the owner: it wires the board, edits, answers and waits."""

import json
import re
import shlex

from conftest import CONFIG
from machine import PATIENCE_S, TOP, eventually

SOURCE = "/opt/bmsd"
# The guest has no compiler. Whoever started it has just built the packages with this very command.
ALREADY_RUN = "scripts/package"
STAND_INS = {
    "sudo": 'exec "$@"',
    # An emulated processor needs slow scans.
    "editor": "echo 'scan: { interval_ms = 1000; };' >>\"$1\"",
}


def guide_commands():
    blocks = re.findall(r"^```sh\n(.*?)^```", (TOP / "docs/guide.md").read_text(), re.MULTILINE | re.DOTALL)
    return "".join(blocks).splitlines()


def make_it_a_pi(guest):
    for name, script in STAND_INS.items():
        guest.write(f"/usr/local/bin/{name}", f"#!/bin/sh\n{script}\n")
    guest.write("/etc/hosts", "127.0.0.1 localhost\n")
    # The self-test may program the protector. The rest of its questions go unanswered.
    guest.write("/opt/test/answers", "y\n")
    # Without a network the lists of packages are of no use, and apt would take minutes to read them.
    guest.run(
        f"chmod +x /usr/local/bin/*; useradd pi; mkdir -p /boot/firmware {SOURCE}/build-package;"
        f"mv /opt/test/*.deb {SOURCE}/build-package; find /var/lib/apt/lists -type f -delete"
    )


def type_in(guest, command):
    """A line without sudo has only the owner's rights."""
    shell = "env USER=pi" if "sudo " in command else "runuser -u pi --"
    output = guest.run(f"cd {SOURCE}; {shell} bash -o pipefail -c {shlex.quote(command)} </opt/test/answers")
    print(f"$ {command}\n{output}")
    return output


def reboot(guest, command):
    # The machine may be gone before it has answered.
    guest.ports["shell"].send(command + "\0")
    guest.qemu.wait(PATIENCE_S)
    guest.cut_power()
    guest.power_on()


def wire_the_board(guest):
    """The board is the example's, and knows nothing of the config that the guide writes."""
    guest.write("/opt/test/scenario.conf", "")
    guest.run(f"cp {guest.data}/examples/libresolar-bms-c1.conf /opt/test/board.conf")
    guest.connect_board()


def await_history(guest, view):
    eventually(lambda: guest.sql(f"SELECT 1 FROM {view} LIMIT 1"), f"a row of {view}")


def overload_the_pack(guest):
    guest.board("current -100")
    guest.await_paths(True, False)
    guest.board("current 0")
    await_history(guest, "trips")


def test_the_guide_leads_to_a_protected_and_charted_pack(bare_guest):
    guest = bare_guest
    said = {}
    make_it_a_pi(guest)
    first, *commands = guide_commands()
    assert first == ALREADY_RUN
    for command in commands:
        if command == "sudo reboot":
            reboot(guest, command)
            wire_the_board(guest)
            continue
        if command == "bmsctl status":
            guest.await_paths(True, True)
            guest.await_scans(2)
        if command.startswith("bmsctl history"):
            await_history(guest, "pack_history")
        if command == "bmsctl trips":
            overload_the_pack(guest)
        said[" ".join(command.removeprefix("sudo ").split()[:2])] = type_in(guest, command)

    assert guest.run(f"grep -c 'bmsctl init' {CONFIG}") == "1" and guest.unit("UnitFileState") == "enabled"
    assert "valid" in said["bmsd --check-config"] and "zero current" in said["bmsctl selftest"]
    assert "All is well" in said["bmsctl status"] and "up to" in said["bmsctl status"]
    assert re.search(r"5\d\.\d", said["bmsctl history"])
    assert "discharge_overcurrent" in said["bmsctl trips"] and "80.0" in said["bmsctl trips"]

    def chart():
        status, body = guest.attempt("busybox wget -qO- http://127.0.0.1:8267/api/history")
        return status == 0 and json.loads(body)["pack"]

    assert eventually(chart, "the page's chart")
    assert "0.0.0.0:8267" in guest.run("ss --listening --tcp --numeric")
    assert guest.board()["violation"] is None

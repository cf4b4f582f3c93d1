"""The companions' packages and units, beside the installed service."""

import json

import pytest
from machine import eventually

INSTALL_ALL = "dpkg --install /opt/test/bmsd*.deb"
OPT_IN = ["bmsd-bank", "bmsd-can", "bmsd-low-battery", "bmsd-mqtt", "bmsd-rs485"]
ADD_VCAN = "ip link add dev vcan0 type vcan; ip link set vcan0 up"
SIMULATED = "[Service]\nExecStart=\nExecStart=/usr/sbin/bmsd --pack %i --simulate\nExecStopPost=\n"
BOTH_ALLOWED, NEITHER_ALLOWED = "35C#C000", "35C#0000"


@pytest.fixture(scope="module")
def installed_guest(bare_guest):
    bare_guest.write("/etc/hosts", "127.0.0.1 localhost\n")
    bare_guest.run(INSTALL_ALL)
    return bare_guest


@pytest.fixture
def running(guest):
    guest.wire()
    guest.start()
    yield guest
    guest.run(f"systemctl stop {' '.join(OPT_IN)}; rm -f /etc/default/bmsd-* /etc/bmsd/mqtt-password")


def frames(guest, count=12):
    return {line.split()[-1] for line in guest.run(f"timeout 120 candump -L -n {count} vcan0").splitlines()}


def fetch(guest, path):
    status, body = guest.attempt(f"busybox wget -qO- http://127.0.0.1:8267{path}")
    return body if status == 0 else ""


def message(guest, topic):
    return guest.run(f"mosquitto_sub -h 127.0.0.1 -C 1 -W 120 -t 'bmsd/+/{topic}'")


def test_only_the_web_page_starts_by_itself(installed_guest):
    def states(unit):
        return installed_guest.unit("UnitFileState", unit), installed_guest.unit("ActiveState", unit)

    assert states("bmsd-web") == ("enabled", "active")
    assert [states(unit) for unit in OPT_IN] == [("disabled", "inactive")] * len(OPT_IN)


def test_candump_reads_the_limits_and_sees_bmsd_go(running):
    guest = running
    guest.run(
        f"{ADD_VCAN}; echo 'OPTIONS=--interface vcan0' >/etc/default/bmsd-can; systemctl start bmsd-can"
    )
    eventually(
        lambda: frames(guest)
        >= {"351#3002F401E803D001", "359#0000000001504E", BOTH_ALLOWED, "35E#50594C4F4E202020"},
        "the full limits",
    )
    guest.run("systemctl stop bmsd")
    eventually(
        lambda: {frame[:4] + frame[8:] if frame.startswith("351") else frame for frame in frames(guest, 4)}
        == {"351#00000000D001", "359#0008000001504E", NEITHER_ALLOWED, "35E#50594C4F4E202020"},
        "no current, an alarm and no readings",
    )
    guest.start()
    guest.run(f"ip link del vcan0; {ADD_VCAN}")
    eventually(lambda: BOTH_ALLOWED in frames(guest), "frames on the new interface")
    assert guest.unit("NRestarts", "bmsd-can") == "0"

    assert "no inverter is heard" in guest.unit("StatusText", "bmsd-can")
    guest.run("cansend vcan0 307#1234567856494300")
    eventually(lambda: "a Victron is on the bus" in guest.journal("bmsd-can"), "the warning")
    # An inverter answers every second, and counts as gone soon after it stops.
    guest.run(
        "systemd-run --unit inverter sh -c 'while cansend vcan0 305#0000000000000000; do sleep 1; done'"
    )
    eventually(lambda: "an inverter is listening" in guest.unit("StatusText", "bmsd-can"), "the status")
    guest.run("systemctl stop inverter")

    guest.run(
        "echo 'OPTIONS=--interface vcan0 --protocol victron' >/etc/default/bmsd-can;"
        "systemctl restart bmsd-can"
    )
    eventually(lambda: "35A#AAAAAAAAAAAAAAAA" in frames(guest, 30), "Victron's frame of alarms")


def test_the_rs485_unit_may_open_a_serial_port(running):
    guest = running
    guest.run(
        "echo 'OPTIONS=--device /dev/ttyS0 --baud 115200' >/etc/default/bmsd-rs485;"
        "systemctl start bmsd-rs485"
    )
    eventually(lambda: "/dev/ttyS0: open at 115200" in guest.journal("bmsd-rs485"), "the port")
    eventually(
        lambda: guest.unit("StatusText", "bmsd-rs485") == "no inverter is heard; sending the pack's limits",
        "the status",
    )


def test_the_web_unit_reaches_the_bus_the_history_and_its_charts(running):
    guest = running
    eventually(
        lambda: any(
            line.startswith("bmsd_up") and line.endswith(" 1")
            for line in fetch(guest, "/metrics").splitlines()
        ),
        "live metrics",
    )
    eventually(lambda: '"pack":[[' in fetch(guest, "/api/history"), "history")
    assert "Dygraph" in fetch(guest, "/dygraph.min.js")
    guest.run("systemctl stop bmsd")
    assert '"pack":[[' in fetch(guest, "/api/history")


def test_the_mqtt_unit_publishes_with_no_password_file(running):
    guest = running
    guest.run("echo 'OPTIONS=--interval 1' >/etc/default/bmsd-mqtt; systemctl start bmsd-mqtt")
    state = json.loads(message(guest, "state"))
    assert state["state_of_charge"] == pytest.approx(guest.get("StateOfCharge"), abs=1)
    assert message(guest, "availability") == "online"
    guest.run("systemctl stop bmsd-mqtt")
    assert message(guest, "availability") == "offline"


def test_the_mqtt_unit_may_restrict_and_an_operator_may_lift_that(running):
    guest = running
    guest.run(
        "echo 'OPTIONS=--interval 1 --allow-restrictions' >/etc/default/bmsd-mqtt; systemctl start bmsd-mqtt"
    )
    message(guest, "state")
    guest.run(
        """mosquitto_pub -h 127.0.0.1 -t bmsd/pack/restrict -m '{"kind":"stop_charge","seconds":3600}'"""
    )
    eventually(lambda: not guest.get("ChargeEnabled"), "the stop")
    as_mqtt = "setpriv --reuid=bmsd-mqtt --regid=bmsd-mqtt --init-groups"
    as_operator = "setpriv --reuid=nobody --regid=nogroup --groups=bmsd-operators"
    assert guest.attempt(f"{as_mqtt} bmsctl lift-restrictions")[0] == 1
    assert guest.attempt(f"{as_operator} bmsctl reload")[0] == 1
    guest.run(f"{as_operator} bmsctl lift-restrictions")
    eventually(lambda: guest.get("ChargeEnabled"), "the end of the stop")


def test_the_mqtt_unit_gets_a_password_that_only_root_can_read(running):
    guest = running
    guest.write(
        "/etc/mosquitto/conf.d/test.conf", "listener 1883 127.0.0.1\npassword_file /etc/mosquitto/passwords\n"
    )
    guest.run(
        "mosquitto_passwd -c -b /etc/mosquitto/passwords bms secret;"
        "chown mosquitto /etc/mosquitto/passwords;"
        "systemctl restart mosquitto; (umask 077; echo secret >/etc/bmsd/mqtt-password);"
        "echo 'OPTIONS=--interval 1 --username bms' >/etc/default/bmsd-mqtt; systemctl start bmsd-mqtt"
    )
    state = guest.run("mosquitto_sub -h 127.0.0.1 -u bms -P secret -R -C 1 -W 120 -t 'bmsd/+/state'")
    guest.run("rm /etc/mosquitto/conf.d/test.conf; systemctl restart mosquitto")
    assert json.loads(state)["state_of_charge"] > 0


def test_two_instances_and_the_bank_run_under_systemd(guest):
    """One instance has the virtual board. There is only one of those, so the other simulates its own."""

    def await_bank(**wanted):
        def reached():
            status, output = guest.attempt(
                "setpriv --reuid=nobody --regid=nogroup --clear-groups bmsctl --bank status --json"
            )
            return status == 0 and wanted.items() <= json.loads(output).items()

        eventually(reached, f"the bank has {wanted}")

    guest.wire()
    guest.write("/run/systemd/system/bmsd@right.service.d/simulate.conf", SIMULATED)
    guest.run(
        f"cp {guest.config} /etc/bmsd/packs/right.conf; mv {guest.config} /etc/bmsd/packs/left.conf;"
        "echo 'OPTIONS=left right' >/etc/default/bmsd-bank;"
        "systemctl daemon-reload; systemctl start bmsd@left bmsd@right bmsd-bank"
    )
    guest.await_paths(True, True)
    await_bank(capacity=200, charge_enabled=True, faults=[])
    guest.run("systemctl reload bmsd@left; ls /var/lib/bmsd/packs/{left,right}/history.db")

    guest.run("systemctl stop bmsd@right")
    await_bank(capacity=100, faults=[])
    guest.run("systemctl stop bmsd-bank bmsd@left; rm /etc/default/bmsd-bank /etc/bmsd/packs/*.conf")


def test_stopping_the_low_battery_unit_powers_nothing_off(running):
    guest = running
    guest.run("systemctl start bmsd-low-battery")
    eventually(lambda: "waiting for battery_low" in guest.journal("bmsd-low-battery"), "a status from bmsd")
    guest.run("systemctl stop bmsd-low-battery")
    assert guest.attempt("systemctl is-system-running")[1] != "stopping"


def test_a_low_battery_powers_the_host_off(installed_guest):
    """The last test, since the guest does not outlive it."""
    guest = installed_guest
    guest.wire(scenario="pack: { soc_pct = 2; };\n")
    guest.run("systemctl start bmsd bmsd-low-battery")
    eventually(lambda: guest.qemu.poll() is not None, "the guest's end")
    assert "Power down" in guest.console

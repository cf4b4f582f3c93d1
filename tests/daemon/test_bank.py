"""Several bmsd on one bus, and bmsd-bank over D-Bus and against a real mosquitto."""

import json
import signal
import socket
import time
from pathlib import Path
from typing import Any

import pytest
from companions import Broker, Program, Web, needs, start_pack
from conftest import BUILD, PACK, TOP, Site, eventually

pytestmark = needs("bmsd-bank")

BANK = ["org.bmsd.Bank", *PACK[1:]]
SILENCE_S = 5
STEP_S = 0.25


def status(site: Site, *which: str) -> Any:
    done = site.ctl(*(which or ["--bank"]), "status", "--json")
    return json.loads(done.stdout) if done.returncode == 0 else {}


def await_bank(site: Site, **wanted: object) -> Any:
    return eventually(
        lambda: (now := status(site)) and all(now[key] == wanted[key] for key in wanted) and now, wanted
    )


def await_within_the_stated_time(site: Site, **wanted: object) -> None:
    """By the bank's own steps, which a loaded machine delays along with the bank."""
    begun = status(site)["scan_count"]

    def reached() -> bool:
        now = status(site)
        if all(now[key] == wanted[key] for key in wanted):
            return True
        assert (now["scan_count"] - begun) * STEP_S < SILENCE_S, now
        return False

    eventually(reached, wanted)


def act(site: Site, pack: str, *arguments: object) -> None:
    done = site.call(
        *arguments, target=[f"org.bmsd.Pack.{pack}", "/org/bmsd/simulator", "org.bmsd.Simulator1"]
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "command, said",
    [
        (["bmsd", "--pack", "../a"], "cannot name a pack"),
        (["bmsctl", "--pack", "a", "--bank"], "choose one"),
        (["bmsctl", "--bank", "history"], "the bank has no config or history"),
        (["bmsd-web", "--pack", ""], "cannot name a pack"),
        (["bmsd-bank"], "name the packs"),
        (["bmsd-bank", "a", "a"], "named twice"),
        (["bmsd-bank", "a.b"], "cannot name a pack"),
        (["bmsd-bank", "--tls", "a"], "needs --broker"),
        (["bmsd-bank", *map(str, range(65))], "at most 64"),
    ],
)
def test_a_wrong_command_line_is_named(site: Site, command: list[str], said: str) -> None:
    done = site.run(BUILD / command[0], "--user", *command[1:])
    assert done.returncode == 2 and said in done.stderr


def test_each_pack_has_its_own_default_files(site: Site) -> None:
    assert "/bmsd/packs/no-such.conf" in site.run(BUILD / "bmsd", "--pack=no-such", "--check-config").stderr
    assert "/lib/bmsd/packs/no-such/" in site.ctl("--pack", "no-such", "trips").stderr


def test_the_manual_has_every_option(site: Site) -> None:
    manual = (TOP / "man/bmsd-bank.8").read_text()
    options = [word for word in site.run(BUILD / "bmsd-bank", "--help").stdout.split() if word[:2] == "--"]
    assert len(options) > 10 and [word for word in options if f"Fl {word[1:]}" not in manual] == []


@pytest.mark.slow
def test_the_packs_of_one_host_are_one_battery(site: Site) -> None:
    site.start()
    start_pack(site, "left")
    second = start_pack(site, "2")
    bank = Program(site, "bmsd-bank", "left", "2")
    await_bank(site, capacity=200, discharge_current_limit=pytest.approx(200), warnings=[])

    def members(target: list[str]) -> set[tuple[str, ...]]:
        lines = site.run("busctl", "--user", "introspect", *target).stdout.splitlines()
        return {tuple(line.split()[:3]) for line in lines if " method " not in line}

    assert members(BANK) == members(PACK) | {(".Packs", "property", "aa{sv}")}

    act(site, "left", "SetCurrent", "d", -30)
    act(site, "_2", "SetCurrent", "d", -10)
    await_bank(site, current=pytest.approx(-40, abs=0.5), discharge_current_limit=pytest.approx(133, abs=2))
    assert site.get("Current") == pytest.approx(0, abs=0.1)

    act(site, "left", "ForceCellVoltage", "ud", 5, 3.8)
    now = await_bank(site, charge_current_limit=pytest.approx(50), faults=[])
    assert "cell_overvoltage" in now["warnings"] and max(now["cell_voltages"]) == pytest.approx(3.8, abs=0.01)
    assert "left: Tripped" in site.ctl("--bank").stdout
    assert "pack left: a cell's voltage is too high" in site.ctl("--bank", "events").stdout
    assert "read-only" in site.ctl("--bank", "clear-faults").stderr
    assert site.ctl("--pack", "2", "clear-faults").returncode == 0

    second.process.send_signal(signal.SIGSTOP)
    await_within_the_stated_time(site, capacity=100, charge_current_limit=0)
    assert "cell_overvoltage" in site.get("Faults", BANK)
    second.process.send_signal(signal.SIGCONT)
    await_bank(site, capacity=200, faults=[])

    rival = Program(site, "bmsd-bank", "left")
    assert rival.process.wait(60) == 1
    site.bus.kill()
    site.bus.wait()
    site.start_bus()
    await_bank(site, capacity=200)
    bank.stop()


@needs("bmsd-web")
def test_the_companions_serve_the_bank_or_one_pack(site: Site) -> None:
    site.start_bus()
    broker = Broker(site).start()
    for name in "a", "b":
        start_pack(site, name)
    Program(site, "bmsd-bank", "a", "b")
    broker.bridge("--bank")
    broker.bridge("--pack", "b")
    web = Web(site, "--bank")
    eventually(lambda: web.metrics(site).get('bmsd_capacity_coulombs{pack="bank"}') == 720000)
    assert web.request("/api/history")[0] == 404
    assert [pack["id"] for pack in broker.latest("bmsd/bank/state")["packs"]] == ["a", "b"]
    assert broker.latest("bmsd/b/state")["capacity"] == 100
    assert broker.latest("homeassistant/device/bmsd_bank/config")["device"]["model"] == "2-pack bank"


class Host:
    """A pack and its bmsd-mqtt."""

    def __init__(self, site: Site, broker: Broker, name: str, *login: object) -> None:
        self.programs = [
            start_pack(site, name),
            broker.bridge("--pack", name, "--interval", 1, "--no-discovery", *login),
        ]

    def signal(self, number: int) -> None:
        for program in reversed(self.programs):
            program.process.send_signal(number)


@pytest.mark.slow
def test_the_limits_follow_a_broker_that_freezes_or_restarts_and_a_host_that_dies(site: Site) -> None:
    site.start_bus()
    broker = Broker(site).start()
    Host(site, broker, "a")
    dying = Host(site, broker, "b")
    bank = Program(site, "bmsd-bank", "--broker", f"127.0.0.1:{broker.port}", "a", "b")
    both = {"capacity": 200, "charge_current_limit": pytest.approx(100)}
    one = {"capacity": 100, "charge_current_limit": pytest.approx(50)}
    none = {"charge_current_limit": 0, "discharge_current_limit": 0, "faults": ["measurement_stale"]}
    await_bank(site, **both)

    # A host that loses its power closes no connection, so no will is sent.
    dying.signal(signal.SIGSTOP)
    await_within_the_stated_time(site, **one)
    dying.signal(signal.SIGCONT)
    await_bank(site, **both)

    broker.process.send_signal(signal.SIGSTOP)
    await_within_the_stated_time(site, **none)
    broker.process.send_signal(signal.SIGCONT)
    await_bank(site, **both)

    broker.kill()
    await_within_the_stated_time(site, **none)
    broker.start()
    await_bank(site, **both)

    dying.signal(signal.SIGKILL)
    await_within_the_stated_time(site, **one)
    bank.stop()


def test_retained_and_broken_messages_never_count_on_a_broker_with_a_login(site: Site) -> None:
    site.start_bus()
    passwords = site.directory / "passwords"
    assert site.run("mosquitto_passwd", "-c", "-b", passwords, "bms", "secret").returncode == 0
    broker = Broker(site, f"password_file {passwords}", ("-u", "bms", "-P", "secret")).start()
    state = {"capacity": 100, "charge_current_limit": 50, "discharge_current_limit": 50}

    def publish(pack: str, *options: str, **more: object) -> None:
        text = json.dumps(state | {"scan_count": time.monotonic_ns() // 1000000} | more)
        assert broker.publish(f"site/{pack}/state", text, *options)

    publish("kept", "-r")
    login = ["--username", "bms", "--password-file", site.write("password", "secret\n"), "--prefix", "site"]
    Program(site, "bmsd-bank", "--broker", f"127.0.0.1:{broker.port}", *login, "kept", "broken", "live")

    def only_the_last_counts() -> Any:
        publish("kept", "-r")
        publish("broken", capacity="large")
        publish("live", hardware_problems=["\ufffe"])
        now = status(site)
        return now and now["packs"][2]["live"] and now

    now = eventually(only_the_last_counts)
    assert [pack["headline"] for pack in now["packs"][:2]] == [
        "Not counted: nothing has been heard from it",
        "Not counted: what it sends is not the state of a pack",
    ]


def test_a_broker_without_mqtt_5_is_tried_with_the_version_before(site: Site) -> None:
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        Program(site, "bmsd-bank", "--broker", f"127.0.0.1:{server.getsockname()[1]}", "a")
        with server.accept()[0] as first:
            assert b"MQTT\x05" in first.recv(200)
            first.sendall(bytes([0x20, 2, 0, 1]))
            with server.accept()[0] as second:
                assert b"MQTT\x04" in second.recv(200)


def test_the_bank_goes_on_answering_while_its_broker_takes_no_connection(site: Site) -> None:
    site.start_bus()
    # With its queue full, a listener ignores further attempts, as a dead host does.
    with socket.create_server(("127.0.0.1", 0), backlog=0) as server:
        with socket.create_connection(server.getsockname()):
            bank = Program(site, "bmsd-bank", "--broker", f"127.0.0.1:{server.getsockname()[1]}", "a")
            bank.await_log("it does not answer")
            await_bank(site, charge_current_limit=0, faults=["measurement_stale"])


def test_the_unit_of_an_instance_differs_from_that_of_the_single_bmsd_only_in_its_names() -> None:
    def keys(path: Path, other: Path) -> set[str]:
        return {
            line.split("=")[0]
            for line in set(path.read_text().splitlines()) - set(other.read_text().splitlines())
        }

    single, instance = BUILD / "bmsd.service", BUILD / "bmsd@.service"
    assert keys(instance, single) == keys(single, instance)
    assert keys(instance, single) == {
        "Description",
        "ExecStart",
        "ExecReload",
        "ExecStopPost",
        "StateDirectory",
        "RuntimeDirectory",
    }

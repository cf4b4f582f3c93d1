"""Against a real mosquitto on loopback."""

import json
import re
import signal
from contextlib import closing
from typing import Any

import jinja2
import pytest
from companions import (
    AWKWARD_NAME,
    LATE_UNDERVOLTAGE,
    Broker,
    FakePack,
    Program,
    name_pack,
    needs,
    trip_time_alone_ms,
    trip_time_ms,
)
from conftest import BUILD, TOP, Site, eventually

pytestmark = needs("bmsd-mqtt")

AVAILABILITY, STATE, EVENT = "bmsd/pack/availability", "bmsd/pack/state", "bmsd/pack/event"
COMMAND, RESULT = "bmsd/pack/restrict", "bmsd/pack/result"
DISCOVERY = "homeassistant/device/bmsd_pack/config"


def entities(discovery: Any, state: Any) -> dict[str, str]:
    """What Home Assistant would show: it renders these templates with Jinja."""
    return {
        each["name"]: jinja2.Template(each["value_template"], undefined=jinja2.StrictUndefined).render(
            value_json=state
        )
        for each in discovery["components"].values()
    }


def test_discovery_and_state_arrive_and_a_trip_does_not_wait_for_the_interval(site: Site) -> None:
    broker = Broker(site.start()).start()
    broker.bridge("--interval", 3600)
    broker.await_last(AVAILABILITY, "online")
    discovery = broker.latest(DISCOVERY)
    assert (discovery["state_topic"], discovery["availability_topic"]) == (STATE, AVAILABILITY)
    assert discovery["device"]["identifiers"] and discovery["origin"]["name"]
    assert len({each["unique_id"] for each in discovery["components"].values()}) == len(
        discovery["components"]
    )
    shown = entities(discovery, broker.latest(STATE))
    assert float(shown["Cell 16"]) == pytest.approx(site.get("CellVoltages")[15], abs=0.002)
    assert (shown["Charge path"], shown["Fault"]) == ("ON", "OFF")

    eventually(lambda: len(broker.on(STATE)) >= 2)
    site.act("ForceCellVoltage", "ud", 5, 3.8)
    eventually(lambda: entities(discovery, broker.latest(STATE))["Charge path"] == "OFF")
    assert broker.latest(EVENT)["cell"] == 5
    assert [json.loads(event)["name"] for event in broker.on(EVENT)] == ["cell_overvoltage"]

    assert broker.publish("homeassistant/status", "online")
    eventually(lambda: len(broker.on(DISCOVERY)) == 2)


def test_everything_returns_after_a_broker_restart_with_the_events_it_missed(site: Site) -> None:
    broker = Broker(site.start())
    bridge = broker.bridge("--interval", 1)
    bridge.await_log("Connection refused")
    broker.start().await_last(AVAILABILITY, "online")
    broker.kill()
    bridge.await_log("(?s)online.*still trying")
    # Held, so that the new subscriber is there before it.
    bridge.process.send_signal(signal.SIGSTOP)
    site.act("ForceCellVoltage", "ud", 5, 3.8)
    site.await_value("ChargeEnabled", False)
    broker.start()
    bridge.process.send_signal(signal.SIGCONT)
    broker.await_last(AVAILABILITY, "online")
    assert broker.latest(DISCOVERY)["components"] and broker.latest(EVENT)["name"] == "cell_overvoltage"
    eventually(lambda: broker.latest(STATE)["tripped"])
    bridge.stop()


def test_availability_follows_bmsd_and_no_old_state_is_retained(site: Site) -> None:
    broker = Broker(site.start()).start()
    broker.bridge()
    broker.await_last(AVAILABILITY, "online")
    site.stop(signal.SIGKILL)
    broker.await_last(AVAILABILITY, "offline")
    retained = site.run(
        "mosquitto_sub", *broker.client, "-t", STATE, "-t", AVAILABILITY, "-t", "ready", "-C", 2, "-v"
    )
    assert retained.stdout.splitlines() == [f"{AVAILABILITY} offline", "ready yes"]
    site.start()
    broker.await_last(AVAILABILITY, "online")
    eventually(lambda: broker.on(EVENT))
    assert [json.loads(event)["name"] for event in broker.on(EVENT)] == ["started"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_availability_goes_offline_with_the_bridge(site: Site, how: int) -> None:
    broker = Broker(site.start()).start()
    bridge = broker.bridge()
    broker.await_last(AVAILABILITY, "online")
    bridge.process.send_signal(how)
    broker.await_last(AVAILABILITY, "offline")
    assert bridge.process.wait(60) == (0 if how == signal.SIGTERM else -how)


def test_any_name_is_one_topic_level_of_its_own_and_stays_text(site: Site) -> None:
    name_pack(site, AWKWARD_NAME)
    broker = Broker(site.start()).start()
    broker.bridge()
    for name in "a/b", "a+b", "#" + "x" * 300:
        broker.bridge("--id", name)

    def announced() -> set[str]:
        return {topic for topic, _ in broker.messages() if topic.endswith("/config")}

    eventually(lambda: len(announced()) == 4)
    for topic in announced():
        discovery = broker.latest(topic)
        assert re.fullmatch(r"homeassistant/device/[\w-]+/config", topic, re.ASCII)
        assert re.fullmatch(r"bmsd/[\w-]{1,63}/state", discovery["state_topic"], re.ASCII)
        assert discovery["device"]["name"] == broker.latest(discovery["state_topic"])["name"] == AWKWARD_NAME


def test_the_largest_pack_is_announced_with_its_health(site: Site) -> None:
    FakePack(site)
    broker = Broker(site).start()
    broker.bridge("--id", "pack")
    shown = entities(broker.latest(DISCOVERY), broker.latest(STATE))
    assert (shown["Cell 200"], shown["State of health"], shown["Time to full"]) == ("3.271", "88.0", "None")
    assert "Cell 288" in shown
    components = broker.latest(DISCOVERY)["components"]
    disabled = {
        key.rsplit("_", 1)[0] for key, each in components.items() if each.get("enabled_by_default") is False
    }
    assert disabled == {"cell_voltages", "temperatures"}


def test_the_energy_dashboard_gets_a_counter_for_each_direction(site: Site) -> None:
    broker = Broker(site.start("steps = ({ at_s = 1; current_a = -40; });")).start()
    broker.bridge("--interval", 1)
    discovery = broker.latest(DISCOVERY)
    for key in "energy_charged", "energy_discharged":
        wanted = {"device_class": "energy", "state_class": "total_increasing", "unit_of_measurement": "Wh"}
        assert wanted.items() <= discovery["components"][key].items()
    eventually(lambda: float(entities(discovery, broker.latest(STATE))["Energy discharged"]) > 5)
    assert float(entities(discovery, broker.latest(STATE))["Energy charged"]) < 0.1


def registry(broker: Broker) -> set[str]:
    """What Home Assistant would have: only an entry with nothing but its platform removes an entity."""
    keys = set()
    for message in broker.on(DISCOVERY):
        for key, component in json.loads(message)["components"].items():
            keys = keys - {key} if list(component) == ["platform"] else keys | {key}
    return keys


def await_cells(broker: Broker, count: int) -> None:
    eventually(lambda: sum(key.startswith("cell_voltages_") for key in registry(broker)) == count)
    eventually(lambda: set(broker.latest(DISCOVERY)["components"]) == registry(broker))


def test_removed_cells_leave_no_entities_whether_or_not_the_bridge_saw_them_go(site: Site) -> None:
    pack = FakePack(site, cells=16)
    broker = Broker(site).start()
    bridge = broker.bridge("--id", "pack", "--interval", 1)
    await_cells(broker, 16)
    pack.set(CellVoltages=("ad", [3.3] * 15))
    await_cells(broker, 15)
    bridge.stop()
    pack.set(CellVoltages=("ad", [3.3] * 8))
    broker.bridge("--id", "pack")
    await_cells(broker, 8)


def test_two_packs_with_one_name_are_reported_and_not_merged(site: Site) -> None:
    broker = Broker(site.start()).start()
    first = broker.bridge("--interval", 1)
    broker.await_last(AVAILABILITY, "online")
    (site.directory / "other").mkdir()
    with closing(Site(site.directory / "other")) as other_site:
        FakePack(other_site, cells=4)
        second = Program(
            other_site, "bmsd-mqtt", "--broker", f"127.0.0.1:{broker.port}", "--id", "pack", "--interval", 1
        )
        second.await_log("has the ID pack too, so nothing is published from here")
        first.await_log("nothing is published from there")
        assert broker.latest(EVENT)["name"] == "duplicate_id"
        states = len(broker.on(STATE))
        eventually(lambda: len(broker.on(STATE)) >= states + 4)
    eventually(lambda: broker.on(AVAILABILITY)[-2:] == ["offline", "online"], "the second's will, put right")
    assert {len(json.loads(state)["cell_voltages"]) for state in broker.on(STATE)} == {16}
    assert {json.loads(each)["device"]["model"] for each in broker.on(DISCOVERY)} == {"16-cell pack"}


def test_a_command_restricts_only_when_allowed_and_never_when_retained_or_malformed(site: Site) -> None:
    def command(text: str, *options: str) -> Any:
        count = len(broker.on(RESULT))
        assert broker.publish(COMMAND, text, *options)
        return json.loads(eventually(lambda: broker.on(RESULT)[count:])[0])["problem"]

    stop = '{"kind": "stop_discharge", "seconds": 3600}'
    broker = Broker(site.start()).start()
    deaf = broker.bridge("--interval", 1)
    broker.await_last(AVAILABILITY, "online")
    assert broker.publish(COMMAND, stop, "-r")
    states = len(broker.on(STATE))
    eventually(lambda: len(broker.on(STATE)) >= states + 2)
    deaf.stop()
    broker.await_last(AVAILABILITY, "offline")
    assert broker.on(RESULT) == []

    broker.bridge("--allow-restrictions")
    assert "retained" in broker.latest(RESULT)["problem"]
    broker.await_last(AVAILABILITY, "online")
    assert "retained" in command(stop, "-r")
    assert "JSON" in command("stop")
    assert "256 bytes" in command(stop + " " * 300)
    assert "kind" in command('{"kind": "clear_faults", "seconds": 5}')
    assert site.get("DischargeEnabled") and site.get("DischargeStopTimeLeft") == 0

    assert command('{"kind": "charge_current", "value": 12, "seconds": 3600}') is None
    assert command('{"kind": "charge_current", "value": 90, "seconds": 1}') is None
    assert command('{"kind": "stop_discharge", "seconds": 40}') is None
    site.await_value("DischargeEnabled", False)
    site.await_value("DischargeEnabled", True)
    assert site.get("ChargeCurrentLimit") == 12


def test_the_documented_acl_lets_a_pack_do_all_that_it_needs_and_nothing_to_another(site: Site) -> None:
    acl = (TOP / "docs/fleets.md").read_text().split("```mosquitto\n")[1].split("```")[0]
    users = site.write("users", "")
    for user in "north-shed", "homeassistant":
        assert site.run("mosquitto_passwd", "-b", users, user, "secret").returncode == 0
    acl_file = site.write("acl", acl.replace("user homeassistant\n", "user homeassistant\ntopic ready\n"))
    login = ("-u", "homeassistant", "-P", "secret")
    name_pack(site, "north-shed")
    broker = Broker(site.start(), f"password_file {users}\nacl_file {acl_file}", login).start()
    north = "--username", "north-shed", "--password-file", site.write("password", "secret")
    broker.bridge(*north, "--id", "south-shed").await_log("online")
    broker.bridge(*north, "--allow-restrictions")
    discovery = "homeassistant/device/bmsd_north-shed/config"
    assert broker.latest(discovery)["components"]
    broker.await_last("bmsd/north-shed/availability", "online")
    assert broker.publish("homeassistant/status", "online")
    eventually(lambda: len(broker.on(discovery)) == 2)
    assert broker.publish("bmsd/north-shed/restrict", '{"kind": "stop_charge", "seconds": 600}')
    site.await_value("ChargeEnabled", False)
    assert [topic for topic, _ in broker.messages() if "south" in topic] == []


def test_tls_and_a_password_file_work_and_a_wrong_one_of_either_is_refused(site: Site) -> None:
    def certificate(stem: str, address: str) -> object:
        path = site.directory / stem
        assert (
            site.run(
                "openssl",
                "req",
                "-x509",
                "-newkey",
                "ec",
                "-pkeyopt",
                "ec_paramgen_curve:P-256",
                "-nodes",
                "-subj",
                f"/CN={stem}",
                "-addext",
                f"subjectAltName=IP:{address}",
                "-keyout",
                f"{path}.key",
                "-out",
                path,
            ).returncode
            == 0
        )
        return path

    ours, other = certificate("ours", "127.0.0.1"), certificate("other", "127.0.0.1")
    password, users = 's3cret #"ü ', site.write("users", "")
    assert site.run("mosquitto_passwd", "-b", users, "bms", password).returncode == 0
    settings = (
        f"password_file {users}\ncertfile {ours}\nkeyfile {ours}.key\n"
        f"cafile {other}\nrequire_certificate true"
    )
    broker = Broker(
        site.start(),
        settings,
        ("--cafile", ours, "--cert", other, "--key", f"{other}.key", "-u", "bms", "-P", password),
    ).start()
    right = [
        "--cert-file",
        other,
        "--key-file",
        f"{other}.key",
        "--username",
        "bms",
        "--password-file",
        site.write("right", password + "\r\n"),
    ]

    broker.bridge("--ca-file", ours, *right, "--password-file", site.write("wrong", "no")).await_log(
        "not authori"
    )
    broker.bridge("--ca-file", other, *right).await_log("certificate verify failed")
    broker.bridge("--tls", *right).await_log("certificate verify failed")
    broker.bridge("--ca-file", ours, *right, "--broker", f"localhost:{broker.port}").await_log(
        "host name verification failed"
    )
    assert broker.on(AVAILABILITY) == []
    broker.bridge("--ca-file", ours, *right)
    broker.await_last(AVAILABILITY, "online")


@pytest.mark.slow
def test_a_stalled_broker_changes_no_trip_time(site: Site) -> None:
    expected_ms = trip_time_alone_ms(site)
    broker = Broker(site).start()
    broker.bridge("--interval", 1)
    site.start(LATE_UNDERVOLTAGE)
    broker.await_last(AVAILABILITY, "online")
    broker.process.send_signal(signal.SIGSTOP)
    assert site.get("DischargeEnabled")
    assert trip_time_ms(site) == expected_ms
    broker.process.send_signal(signal.SIGCONT)
    eventually(lambda: broker.latest(STATE)["tripped"])


@pytest.mark.parametrize(
    "arguments, status",
    [
        (["--prefix", "a/#"], 2),
        (["--broker", "127.0.0.1:70000"], 2),
        (["--interval", "0"], 2),
        (["--key-file", "bmsd.conf"], 2),
        (["--password-file", "bmsd.conf"], 2),
        (["--password-file", "missing"], 78),
        (["--ca-file", "missing"], 78),
    ],
)
def test_mistakes_are_refused_at_once(site: Site, arguments: list[str], status: int) -> None:
    assert site.run(BUILD / "bmsd-mqtt", "--user", *arguments, cwd=site.directory).returncode == status

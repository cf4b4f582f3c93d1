"""Against a real mosquitto on loopback."""

import json
import re
import signal
from typing import Any

import jinja2
import pytest
from companions import (
    AWKWARD_NAME,
    LATE_UNDERVOLTAGE,
    Broker,
    FakePack,
    name_pack,
    needs,
    trip_time_alone_ms,
    trip_time_ms,
)
from conftest import BUILD, Site, eventually

pytestmark = needs("bmsd-mqtt")

AVAILABILITY, STATE, EVENT = "bmsd/pack/availability", "bmsd/pack/state", "bmsd/pack/event"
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

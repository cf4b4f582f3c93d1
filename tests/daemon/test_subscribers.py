"""No client can silence bmsd."""

import signal
import socket

import pytest
from companions import Program, needs
from conftest import BUS_CONFIG, eventually
from jeepney import DBusAddress, HeaderFields, MatchRule, Properties
from jeepney.bus_messages import message_bus
from jeepney.io.blocking import open_dbus_connection

# A ten-thousandth of the system bus's, so that it fills in seconds and not in hours.
QUOTAS = '<limit name="max_incoming_bytes">13317</limit><limit name="max_outgoing_bytes">13317</limit>'
MOVED = "moved to a new connection"


@pytest.fixture
def small_bus(site, monkeypatch):
    monkeypatch.setattr("conftest.BUS_CONFIG", BUS_CONFIG.replace("</busconfig>", QUOTAS + "</busconfig>"))
    return site.start(speed=5)


def connect(site):
    return open_dbus_connection(site.env["DBUS_SESSION_BUS_ADDRESS"])


def connections_of_bmsd(site):
    return site.run("busctl", "--user", "list", "--unique").stdout.count(" bmsd ")


def subscribe(site):
    client = connect(site)
    client.send_and_get_reply(message_bus.AddMatch(MatchRule(type="signal", sender="org.bmsd")))
    return client


@needs("bmsd-can")
@pytest.mark.slow
def test_a_subscriber_that_never_reads_costs_the_others_nothing(small_bus):
    site = small_bus
    sender = Program(site, "bmsd-can", "--print")
    eventually(lambda: "35C#C0" in sender.output_path.read_text())
    with subscribe(site):
        eventually(lambda: MOVED in site.log)
        with subscribe(site) as listener:
            for _ in range(30):
                message = listener.receive(timeout=60)
            assert message.header.fields[HeaderFields.member] == "PropertiesChanged"
        assert site.call("AllowDischarge", "b", "false").returncode == 0
        eventually(lambda: "35C#80" in sender.output_path.read_text())
    sent = sender.output_path.read_text()
    assert "35C#00" not in sent[sent.index("35C#C0") :]


def test_a_caller_that_never_reads_its_answers_silences_nobody(small_bus):
    site = small_bus
    pack = DBusAddress("/org/bmsd/pack", "org.bmsd", "org.bmsd.Pack1")
    with connect(site) as caller:
        for _ in range(120):
            caller.send(Properties(pack).get_all())
        eventually(lambda: MOVED in site.log)
        site.await_scans(20)
        assert site.call("AllowDischarge", "b", "false").returncode == 0
    eventually(lambda: connections_of_bmsd(site) == 1)


@pytest.mark.slow
def test_a_bus_that_lets_bmsd_in_and_then_falls_silent_does_not_end_it(site):
    path = site.start().directory / "bus"
    site.bus.send_signal(signal.SIGSTOP)
    path.rename(site.directory / "real-bus")
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(path))
        listener.listen()
        listener.settimeout(60)
        with listener.accept()[0] as spare:
            spare.settimeout(60)
            spare.recv(4096)
            spare.sendall(b"DATA\r\nOK " + b"0" * 32 + b"\r\nAGREE_UNIX_FD\r\n")
            while spare.recv(4096):
                continue
    (site.directory / "real-bus").rename(path)
    site.bus.send_signal(signal.SIGCONT)
    site.await_name()
    site.await_scans(3)

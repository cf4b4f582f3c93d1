"""What the tests of the monitor and the companions share."""

import getpass
import http.client
import json
import re
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from typing import Any

import pytest
from conftest import BUILD, Site, eventually

AWKWARD_NAME = """<img src=x onerror=alert(1)> "a/b" 'c' +# \\ %s {{ 1 }} & Süd"""


def needs(program: str) -> pytest.MarkDecorator:
    return pytest.mark.skipif(not (BUILD / program).exists(), reason=f"{program} was not built")


def name_pack(site: Site, name: str) -> None:
    escaped = "".join(f"\\x{ord(c):02x}" if c in '"\\' or c < " " else c for c in name)
    site.edit("cells = 16;", f'name = "{escaped}"; cells = 16;')


class Program:
    """A companion, with its output in files."""

    def __init__(self, site: Site, program: str, *arguments: object) -> None:
        stem = site.directory / f"{program}-{len(site.processes)}"
        self.output_path, self.log_path = stem.with_suffix(".out"), stem.with_suffix(".log")
        with open(self.output_path, "w") as output, open(self.log_path, "w") as log:
            self.process: subprocess.Popen[bytes] = site.spawn(
                BUILD / program, "--user", *arguments, stdout=output, stderr=log
            )

    def await_log(self, pattern: str) -> re.Match[str]:
        return eventually(
            lambda: re.search(pattern, self.log_path.read_text()), f"{pattern} in {self.log_path}"
        )

    def stop(self) -> None:
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log_path.read_text()


def start_pack(site: Site, name: str) -> Program:
    """One of several on the site's bus."""
    files = ["--config", site.config, "--state-dir", site.directory / f"state-{name}"]
    return Program(site, "bmsd", "--pack", name, *files, "--simulate", "--speed", 10)


class Web(Program):
    def __init__(self, site: Site, *more: object) -> None:
        super().__init__(site, "bmsd-web", "--listen", "127.0.0.1:0", "--state-dir", site.state, *more)
        self.url, port = self.await_log(r"(http://127.0.0.1:(\d+)/)").groups()
        self.port = int(port)

    def request(self, path: str, method: str = "GET", **options: Any) -> tuple[int, str]:
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, **options)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def json(self, path: str) -> Any:
        status, body = self.request(path)
        assert status == 200, body
        return json.loads(body)

    def await_live(self, live: bool = True) -> Any:
        return eventually(lambda: (status := self.json("/api/status"))["live"] == live and status)

    def metrics(self, site: Site) -> dict[str, float]:
        text = self.request("/metrics")[1]
        checked = site.run("promtool", "check", "metrics", input=text)
        assert checked.returncode == 0, checked.stderr
        return {
            name: float(value)
            for name, value in (line.rsplit(" ", 1) for line in text.splitlines() if line[0] != "#")
        }


class Broker:
    """With a subscriber to everything. It keeps nothing across a restart."""

    def __init__(
        self, site: Site, settings: str = "allow_anonymous true", login: tuple[object, ...] = ()
    ) -> None:
        # Bound but not listening: mosquitto may share the port, and no other test is given it meanwhile.
        self.reservation = socket.socket()
        self.reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.reservation.bind(("127.0.0.1", 0))
        self.port = self.reservation.getsockname()[1]
        self.site = site
        self.client = ("-h", "127.0.0.1", "-p", self.port, *login)
        self.heard = site.directory / "heard"
        self.config = site.write(
            "mosquitto.conf", f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    def start(self) -> "Broker":
        self.process = self.site.spawn("mosquitto", "-c", self.config, stderr=subprocess.DEVNULL)
        eventually(lambda: self.publish("ready", "yes", "-r"))
        with open(self.heard, "w") as output:
            self.subscriber = self.site.spawn(
                "mosquitto_sub", *self.client, "-t", "#", "-F", "%t %p", stdout=output
            )
        self.await_last("ready", "yes")
        return self

    def kill(self) -> None:
        for process in self.subscriber, self.process:
            process.kill()
            process.wait()

    def publish(self, topic: str, text: str, *options: str) -> bool:
        return self.site.run("mosquitto_pub", *self.client, "-t", topic, "-m", text, *options).returncode == 0

    def messages(self) -> list[list[str]]:
        return [
            line.split(" ", 1) for line in self.heard.read_bytes().rpartition(b"\n")[0].decode().splitlines()
        ]

    def on(self, topic: str) -> list[str]:
        return [text for heard_on, text in self.messages() if heard_on == topic]

    def await_last(self, topic: str, text: str) -> None:
        eventually(lambda: self.on(topic)[-1:] == [text], f"{text} on {topic}")

    def latest(self, topic: str) -> Any:
        return json.loads(eventually(lambda: self.on(topic), topic)[-1])

    def bridge(self, *arguments: object) -> Program:
        return Program(self.site, "bmsd-mqtt", "--broker", f"127.0.0.1:{self.port}", *arguments)


class FakePack:
    """The largest pack, with the optional properties. Cell 100 is highest, and 200 lowest and weakest."""

    def __init__(self, site: Site, cells: int = 288) -> None:
        def each(usual: float, **odd: float) -> list[float]:
            return [
                odd.get(f"cell{cell}", usual + usual * (cell * 7 % 11 - 5) / 2000)
                for cell in range(1, cells + 1)
            ]

        voltages = each(3.3, cell100=3.345, cell200=3.271)
        self.path = site.directory / "fake.json"
        self.properties: dict[str, tuple[str, object]] = {}
        self.set(
            Name=("s", "Container 4"),
            Version=("s", "9.9"),
            State=("s", "discharging"),
            ChargeStage=("s", "bulk"),
            CellVoltages=("ad", voltages),
            Voltage=("d", sum(voltages)),
            Current=("d", -42.0),
            Balancing=("ab", [cell == 7 for cell in range(1, cells + 1)]),
            Temperatures=("ad", [21.5, 24.0] * 72),
            StateOfCharge=("d", 64.0),
            CellStatesOfCharge=("ad", each(64)),
            Capacity=("d", 100.0),
            ChargeEnabled=("b", True),
            DischargeEnabled=("b", True),
            Simulated=("b", False),
            ChargeVoltageLimit=("d", 3.5 * cells),
            DischargeVoltageLimit=("d", 2.9 * cells),
            ChargeCurrentLimit=("d", 50.0),
            DischargeCurrentLimit=("d", 100.0),
            ScanInterval=("d", 0.25),
            Faults=("as", []),
            LatchedFaults=("as", []),
            Warnings=("as", []),
            HardwareProblems=("as", []),
            StateOfHealth=("d", 88.0),
            CellStatesOfHealth=("ad", each(96, cell200=88)),
            CellCapacities=("ad", each(96, cell200=88)),
            CellResistances=("ad", each(0.0004)),
            StateOfChargeSigma=("d", 1.5),
            TimeToEmpty=("d", 4800.0),
            TimeToFull=("d", float("nan")),
            ChargeThroughput=("d", 9000.0),
            EnergyThroughput=("d", 8e6),
            EquivalentCycles=("d", 45.0),
            BalancedCharge=("ad", each(0.2)),
            BalancingThroughput=("ad", each(0.2)),
            ActiveBalancing=("b", False),
        )
        site.start_bus()
        site.spawn(sys.executable, "-B", Path(__file__).with_name("fake_bmsd.py"), self.path)
        eventually(lambda: site.ctl("status").returncode == 0)

    def set(self, **properties: tuple[str, object]) -> None:
        self.properties |= properties
        draft = self.path.with_suffix(".new")
        draft.write_text(json.dumps(self.properties))
        draft.replace(self.path)


# The cell falls at 200 s, which at the tests' speed leaves time to stall a client first.
LATE_UNDERVOLTAGE = "steps = ({ at_s = 200; cell = 1; cell_v = 2.2; });"


def trip_time_ms(site: Site) -> int:
    """From the daemon's start until the discharge path opened, by its own clock."""
    query = (
        "SELECT min(time_ms) - (SELECT max(time_ms) FROM events WHERE name = 'started') FROM blackbox_pack "
        "WHERE NOT discharge_enabled AND trip = (SELECT max(trip) FROM trips) AND "
        "time_ms > (SELECT max(time_ms) FROM events WHERE name = 'started')"
    )
    return eventually(lambda: site.sql(query)[0][0])


def trip_time_alone_ms(site: Site) -> int:
    (site.directory / "alone").mkdir()
    alone = Site(site.directory / "alone")
    alone.simulate(230, LATE_UNDERVOLTAGE)
    return trip_time_ms(alone)

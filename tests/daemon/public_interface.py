"""Lists what the programs offer to their users, one fact a line. Run as a program, it fills released/."""

import json
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.request import urlopen
from xml.etree import ElementTree

from companions import Broker, FakePack, Web
from conftest import BUILD, PACK, SIMULATOR, Site, eventually
from test_estimation import drive, fit, write_log

RELEASED = Path(__file__).with_name("released")
CALIBRATION = [*PACK[:2], "org.bmsd.Calibration1"]
TRIP = "steps = ({ at_s = 1; cell = 5; cell_v = 3.8; });"


def options(site: Site) -> Iterator[str]:
    commands = re.findall(r"^  (\S+)", site.run(BUILD / "bmsctl", "--help").stdout, re.MULTILINE)
    programs = ["bmsd", "bmsd-web", "bmsd-mqtt", "bmsd-can", *(f"bmsctl {command}" for command in commands)]
    for words in programs:
        program, *command = words.split()
        text = site.run(BUILD / program, *command, "--help").stdout
        for letter, name in re.findall(r"(?:^  (-\w), |^  |, )(--[a-z-]+)", text, re.MULTILINE):
            # The last option is unknown, so the program gets no further than its parser.
            said = site.run(BUILD / program, *command, f"{name}=1", "--frobnicate").stderr
            assert f"unrecognized option '{name}" not in said
            yield f"{words} {name}" + ("" if "doesn't allow an argument" in said else " VALUE")
            if letter:
                yield f"{words} {letter} is {name}"


def dbus(site: Site) -> Iterator[str]:
    site.start()
    for name, path, _ in PACK, SIMULATOR:
        xml = site.run("busctl", "--user", "introspect", "--xml-interface", name, path).stdout
        for interface in ElementTree.fromstring(xml).findall("interface"):
            if not interface.attrib["name"].startswith(name):
                continue
            for member in interface:
                facts = [" ".join(part.attrib.values()) for part in member]
                head = f"{path} {interface.attrib['name']} {member.tag} {' '.join(member.attrib.values())}"
                yield ", ".join([head, *facts])


def sql(site: Site) -> Iterator[str]:
    site.simulate(1)
    for view, position, column in site.sql(
        "SELECT s.name AS view, c.cid, c.name FROM sqlite_schema s, pragma_table_info(s.name) c "
        "WHERE s.type = 'view'"
    ):
        yield f"{view} {position + 1} {column}"


def fields(path: str, value: Any) -> Iterator[str]:
    """A number that is not known is null, so the two are one type here."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield from fields(f"{path}.{key}", member)
    elif isinstance(value, list):
        yield f"{path} list"
        for item in value:
            if isinstance(item, dict):
                yield from fields(f"{path}[]", item)
    else:
        yield f"{path} " + {bool: "boolean", str: "string"}.get(type(value), "number or null")


def bmsctl_json(site: Site) -> Iterator[str]:
    site.start(TRIP, speed=50).await_value("Faults", ["cell_overvoltage"])
    eventually(lambda: site.sql("SELECT 1 FROM cell_history_hour"))
    log = write_log(site, "log.csv", drive(1))
    circuit = "--bridge half --frequency-hz 4000 --resistance-ohm 0.2 --capacitance-uf 200 4 3.9 3.5".split()
    reports = {
        "status": [],
        "events": [],
        "calibrate": [],
        "probe": ["--simulate", "--config", site.config],
        "fit": ["--capacity-ah", 2, "--output", site.directory / "cell.conf", log],
        "replay": ["--cell", "nmc", "--capacity-ah", 2, log],
        "budget": [RELEASED / "conf/budgets/accuracy-enhanced.conf"],
        "balancer": circuit,
        "balancer --sweep-to-hz 8000": circuit,
    }
    for show in "cells", "temperatures", "voltage", "current", "soc":
        for step in "full", "minute", "hour":
            reports[f"history --show {show} --resolution {step}"] = ["--state-dir", site.state]
    for words, arguments in reports.items():
        done = site.ctl(*words.split(), "--json", *arguments)
        assert done.returncode == 0, done.stderr
        yield from fields(f"{words}: $", json.loads(done.stdout))


def web(site: Site) -> Iterator[str]:
    server = Web(site.start(TRIP))
    eventually(lambda: site.sql("SELECT 1 FROM blackbox_pack") and server.await_live()["pack"]["faults"])
    for route in "", "metrics", "api/status", "api/trips", "api/history", "api/history?trip=1":
        with urlopen(server.url + route, timeout=60) as response:
            yield f"/{route} {response.headers['Content-Type']}"
            if route.startswith("api/"):
                yield from fields(f"/{route}: $", json.load(response))
    for parameter in "span_ms", "to_ms", "trip", "cell":
        # A parameter that the server does not know is ignored.
        yield f"/api/history?{parameter}=x {server.request(f'/api/history?{parameter}=x')[0]}"


def pack_with_every_value(site: Site) -> None:
    FakePack(site, cells=3).set(
        Temperatures=("ad", [21.5, 24.0]),
        DieTemperature=("d", 31.5),
        TimeToFull=("d", 600.0),
        Faults=("as", ["cell_overvoltage", "open_wire"]),
        LatchedFaults=("as", ["open_wire"]),
        Warnings=("as", ["battery_low"]),
        MissedScans=("t", 1),
        DroppedRecords=("t", 2),
        BusErrors=("t", 3),
        BusRetries=("t", 4),
    )


def metrics(site: Site) -> Iterator[str]:
    """With their values, which show the units."""
    pack_with_every_value(site)
    server = Web(site)
    eventually(lambda: "bus_retries" in server.await_live()["pack"])
    for line in server.request("/metrics")[1].splitlines():
        if not line.startswith("# HELP"):
            yield line.rsplit(" ", 1)[0] if line.startswith("bmsd_scans_total") else line


def mqtt(site: Site) -> Iterator[str]:
    broker = Broker(site.start()).start()
    broker.bridge()
    broker.await_last("bmsd/pack/availability", "online")
    site.act("ForceCellVoltage", "ud", 5, 3.8)
    broker.latest("bmsd/pack/event")
    for topic, text in broker.messages():
        if topic.endswith("/config"):
            discovery = json.loads(text)
            for key, component in discovery.pop("components").items():
                yield f"{topic}: {key} {json.dumps(component, ensure_ascii=False)}"
            yield f"{topic}: " + re.sub(r'"sw_version": "[^"]*"', '"sw_version": "*"', json.dumps(discovery))
        elif text.startswith("{"):
            yield from fields(f"{topic}: $", json.loads(text))
        elif topic != "ready" and text != "offline":
            yield f"{topic}: {text}"


LISTS = [options, dbus, sql, bmsctl_json, web, metrics, mqtt]


def use_released_config(site: Site) -> None:
    shutil.copy(RELEASED / "conf/demo.conf", site.config)
    site.edit("release_v = 2.90;", "release_v = 2.90; latch = true;")


def record_files(site: Site) -> None:
    """The clock goes back a year, so that no test's records fall into the same hour as these."""
    use_released_config(site)
    site.start("steps = ({ at_s = 0; clock_step_s = -31536000; });", speed=20)
    assert site.ctl("calibrate", "--cell", 3, f"{site.get('CellVoltages')[2] + 0.004:.4f}").returncode == 0
    for current_a in [-40, 0] * 6:
        site.act("SetCurrent", "d", current_a)
        site.await_scans(20)
    site.act("ForceCellVoltage", "ud", 2, 2.4)
    site.await_value("LatchedFaults", ["cell_undervoltage"])
    site.act("ForceCellVoltage", "ud", 2, "nan")
    assert site.call("AllowCharge", "b", "false").returncode == 0
    site.await_scans(60)
    learned = {name: site.get(name) for name in ("ChargeThroughput", "EnergyThroughput", "CellResistances")}
    site.stop()
    with closing(sqlite3.connect(site.state / "history.db")) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    assert fit(site, write_log(site, "log.csv", drive(1))).returncode == 0
    for path in site.state / "history.db", site.state / "calibration.conf", site.directory / "cell.conf":
        shutil.copy(path, RELEASED)
    (RELEASED / "learned.json").write_text(json.dumps(learned) + "\n")


def record() -> None:
    for job in [*LISTS, record_files]:
        with tempfile.TemporaryDirectory(prefix="bmsd-") as directory, closing(Site(Path(directory))) as site:
            shutil.copy(RELEASED / "conf/demo.conf", site.config)
            if lines := job(site):
                (RELEASED / f"{job.__name__}.txt").write_text("\n".join(sorted(set(lines))) + "\n")


if __name__ == "__main__":
    record()

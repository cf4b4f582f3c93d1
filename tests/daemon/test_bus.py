import json
import os
import re
import signal
import subprocess

import pytest
from conftest import PACK, SIMULATOR, TOP, eventually


def test_cell_voltages_are_within_a_millivolt_of_the_modelled_cells(site):
    site.start()
    measured, modelled = site.get("CellVoltages"), site.get("CellVoltages", SIMULATOR)
    assert len(measured) == 16
    assert measured == pytest.approx(modelled, abs=0.001)
    assert site.get("ChargeEnabled") and site.get("DischargeEnabled") and site.get("Simulated")
    assert site.get("ProtectorLimits")["overvoltage_v"] == pytest.approx(3.8456)


def test_the_remaining_charge_is_what_the_emptiest_cell_holds(site):
    site.start("pack: { soc_pct = 12; }; cells = ({ cell = 4; soc_pct = 6; });").await_scans(8)
    assert site.get("RemainingCharge") == pytest.approx(min(site.get("CellStatesOfCharge")), abs=0.5)
    assert site.get("RemainingCharge") == pytest.approx(6, abs=2)


def test_the_public_members_have_their_types(site):
    listing = site.start().run("busctl", "--user", "introspect", *PACK).stdout
    types = {words[0][1:]: words[2] for words in map(str.split, listing.splitlines()[1:])}
    for names, signature in {
        "CellVoltages Temperatures CellStatesOfCharge": "ad",
        "Voltage Current StateOfCharge StateOfHealth": "d",
        "ChargeVoltageLimit ChargeCurrentLimit DischargeCurrentLimit": "d",
        "ChargeEnabled DischargeEnabled Simulated AllowCharge AllowDischarge": "b",
        "Balancing": "ab",
        "State": "s",
        "Faults Warnings": "as",
        "ScanCount": "t",
        "Reload ClearFaults": "-",
        "FaultRaised FaultCleared": "sud",
    }.items():
        assert {types[name] for name in names.split()} == {signature}
    page = (TOP / "man/org.bmsd.5").read_text()
    assert [name for name in types if name not in page] == []


def test_the_manual_has_an_entry_for_each_property_with_its_type_and_unit(site):
    listing = site.start().run("busctl", "--user", "introspect", *PACK).stdout
    served = re.findall(r"^\.(\w+) +property +(\S+)", listing, re.MULTILINE)
    section = (TOP / "man/org.bmsd.5").read_text().split(".Ss Properties\n")[1].split("\n.El\n")[0]
    entries = [
        re.fullmatch(r"Va (\w+) Pq (\S+)\n(.+)", text, re.DOTALL) for text in section.split("\n.It ")[1:]
    ]
    assert all(entries), "each entry is one property, its type and a sentence"
    assert sorted((entry[1], entry[2]) for entry in entries) == sorted(served)

    table = (TOP / "src/base/properties.def").read_text()
    units = dict(re.findall(r'^PROPERTY\("(\w+)", \w+, (\w+),', table, re.MULTILINE))
    units |= dict.fromkeys(re.findall(r'^CONSTANT\("(\w+)"', table, re.MULTILINE), "NONE")
    for name, text in ((entry[1], entry[3]) for entry in entries):
        if units[name] != "NONE":
            assert units[name].lower().replace("_", "-") in text.lower(), name


def test_overvoltage_opens_only_the_charge_path_is_stored_signalled_and_recovers(site):
    site.start()
    heard = site.directory / "heard"
    with open(heard, "w") as output:
        site.spawn(
            "busctl",
            "--user",
            "--json=short",
            "monitor",
            "org.bmsd",
            stdout=output,
            stderr=subprocess.DEVNULL,
        )
    eventually(lambda: "PropertiesChanged" in heard.read_text())

    site.act("ForceCellVoltage", "ud", 5, 3.8)
    site.await_value("ChargeEnabled", False)
    assert site.get("Faults") == ["cell_overvoltage"] and site.get("DischargeEnabled")
    site.act("SetCurrent", "d", 20)
    assert site.get("Current", SIMULATOR) == 0
    assert "OFF, cell_overvoltage" in site.ctl("status").stdout

    site.act("ForceCellVoltage", "ud", 5, "nan")
    site.await_value("ChargeEnabled", True)
    assert site.get("Faults") == [] and site.get("Current", SIMULATOR) == 20

    query = "SELECT kind, cell, round(value, 1) FROM events WHERE name = 'cell_overvoltage'"
    eventually(lambda: site.sql(query) == [("fault_raised", 5, 3.8), ("fault_cleared", 5, 3.3)])
    eventually(lambda: "FaultCleared" in heard.read_text())
    raised = next(json.loads(line) for line in heard.read_text().splitlines() if "FaultRaised" in line)
    assert raised["payload"]["data"] == ["cell_overvoltage", 5, pytest.approx(3.8, abs=0.002)]
    assert '"Faults":{"type":"as","data":["cell_overvoltage"]}' in heard.read_text()


def test_a_dead_bus_gives_unknown_values_counters_and_a_cure(site):
    site.start().act("Inject", "s", "spi-dead")
    eventually(lambda: "frontend_lost" in site.get("Faults"))
    status = json.loads(site.ctl("status", "--json").stdout)
    assert status["cell_voltages"] == [None] * 16 and status["frontend_errors"] > 0
    assert "check MISO" in status["hardware_problems"][0]
    site.await_scans(100)
    site.act("Repair", "s", "spi-dead")
    site.await_value("State", "idle")
    assert site.log.count("check MISO") == 1


@pytest.mark.parametrize(
    "call",
    [
        ("ForceCellVoltage", "ud", 17, 3),
        ("ForceCellVoltage", "ud", 0, 3),
        ("ForceTemperature", "ud", 1, "inf"),
        ("SetCurrent", "d", "nan"),
        ("Inject", "s", "gremlins"),
    ],
)
def test_a_senseless_simulator_call_is_refused(site, call):
    assert site.start().call(*call, target=SIMULATOR).returncode != 0
    assert site.get("State") == "idle"


@pytest.mark.skipif(os.geteuid() != 0, reason="needs a second user")
def test_anyone_may_read_and_only_the_privileged_may_command(site):
    site.start()
    assert site.run("busctl", "--user", "get-property", *PACK, "Voltage", user="nobody").returncode == 0
    assert site.call("GetEvents", "u", 5, user="nobody").returncode == 0
    for call in [
        ("AllowCharge", "b", "false"),
        ("AllowDischarge", "b", "false"),
        ("Reload",),
        ("ClearFaults",),
    ]:
        assert "Access denied" in site.call(*call, user="nobody").stderr
    assert "Access denied" in site.call("SetCurrent", "d", 1, target=SIMULATOR, user="nobody").stderr
    assert site.get("ChargeAllowed")
    assert site.call("AllowCharge", "b", "false").returncode == 0
    site.await_value("ChargeEnabled", False)


def test_a_latch_and_its_event_survive_a_kill_until_cleared(site):
    site.edit("release_v = 3.45;", "release_v = 3.45; latch = true;")
    site.start().act("ForceCellVoltage", "ud", 5, 3.7)
    site.await_value("LatchedFaults", ["cell_overvoltage"])
    refused = site.ctl("clear-faults")
    assert refused.returncode == 1 and "still present: cell_overvoltage" in refused.stderr
    eventually(lambda: site.sql("SELECT 1 FROM events WHERE kind = 'fault_raised'"))
    site.stop(signal.SIGKILL)

    site.start().await_scans(20)
    assert site.get("Faults") == ["cell_overvoltage"] and not site.get("ChargeEnabled")
    assert "(cell 5, 3.700 V)" in site.ctl("events").stdout
    assert site.ctl("clear-faults").returncode == 0
    site.await_value("ChargeEnabled", True)


def test_the_name_comes_back_when_the_bus_does(site):
    site.start().bus.kill()
    eventually(lambda: "not on the session bus" in site.log)
    site.start_bus()
    site.await_name()
    assert site.get("State") == "idle"


def test_a_frozen_bus_does_not_hold_up_protection(site):
    site.start("steps = ({ at_s = 40; cell = 1; cell_v = 2.2; });")
    site.bus.send_signal(signal.SIGSTOP)
    eventually(lambda: site.sql("SELECT 1 FROM pack_history WHERE NOT discharge_enabled AND voltage < 52"))
    assert site.sql(
        "SELECT (max(time_ms) - min(time_ms)) / 1000 FROM events WHERE name IN "
        "('started', 'cell_undervoltage')"
    ) == [(41,)]


def test_a_second_daemon_is_refused(site):
    site.start()
    assert "another bmsd is using this directory" in site.bmsd("--simulate").stderr
    second = site.bmsd("--simulate", "--user", "--state-dir", site.directory / "other")
    assert second.returncode == 1 and "another bmsd has the name" in second.stderr


def test_bmsctl_says_when_there_is_no_daemon(site):
    site.start_bus()
    done = site.ctl("status")
    assert done.returncode == 1 and "bmsd is not running" in done.stderr

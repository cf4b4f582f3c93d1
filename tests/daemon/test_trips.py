"""The morning after a trip: bmsctl trips, events and report, with the daemon stopped."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from typing import Any

import pytest
from conftest import BUILD, TOP, Site, eventually
from public_interface import RELEASED

OVERLOAD = """steps = ({ at_s = 5; current_a = -12; }, { at_s = 40; current_a = -170; },
                       { at_s = 43; current_a = -12; });"""
JUMP = "steps = ({ at_s = 40; cell = 5; cell_v = 3.7; }, { at_s = 130; cell = 5; cell_v = 3.3; });"


def explained(site: Site, *arguments: object) -> Any:
    done = site.ctl("trips", "--json", "--state-dir", site.state, *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["explained"]


def text(site: Site, *arguments: object) -> str:
    done = site.ctl("trips", "--state-dir", site.state, *arguments)
    assert done.returncode == 0, done.stderr
    return " ".join(done.stdout.split())


def test_an_overload_is_explained_with_its_limit_its_approach_and_its_outage(site: Site) -> None:
    site.simulate(70, OVERLOAD)
    # What counts is the limit of that night.
    site.edit("trip_a = 150", "trip_a = 200")
    site.simulate(1)
    trip = explained(site)
    (fault,), (path,) = trip["faults"], trip["paths"]
    assert (fault["name"], fault["limit"], fault["outcome"]) == ("discharge_overcurrent", 150, "cleared")
    assert fault["value"] == pytest.approx(170, abs=1)
    assert (path["path"], path["outcome"], path["was_off_before"]) == ("discharge", "back_on", False)
    assert 10 <= fault["lasted_s"] <= path["off_s"] <= 13
    currents = {scan["after_s"]: round(scan["current"]) for scan in trip["scans"]}
    assert [currents[at_s] for at_s in (min(currents), 0, max(currents))] == [-12, -170, 0]
    assert min(currents) < -29 and max(currents) > 9
    assert [event["name"] for event in trip["earlier_events"]] == ["started"]

    said = text(site)
    assert "the limit is 150.0 A; discharging is switched off" in said
    assert re.search(r"Discharging was off for 1\d s\.", said)
    assert re.search(r"rose from 12\.\d A to 1(69|70)\.\d A", said) and "reduce the load" in said


def test_an_outage_longer_than_the_black_box_is_followed_until_its_scans_are_deleted(site: Site) -> None:
    site.simulate(150, JUMP)
    trip = explained(site)
    fault = trip["faults"][0]
    assert (fault["name"], fault["subject"], fault["number"]) == ("cell_overvoltage", "cell", 5)
    assert fault["limit"] == 3.65 and trip["paths"][0]["off_s"] == pytest.approx(91, abs=2)
    assert "the limit is 3.650 V per cell" in text(site) and "Charging was off for 1 min 3" in text(site)

    site.sql(f"DELETE FROM scans WHERE time_ms < {trip['time_ms']} + 100000")
    assert "Charging was off for at least" in text(site) and "cleared after 1 min 3" in text(site)
    assert "ends at the trip" not in text(site)
    site.sql(f"DELETE FROM box_scans WHERE time_ms > {trip['time_ms']}")
    assert "do not show how long it was off" in text(site) and "It ends at the trip" in text(site)
    site.sql("DELETE FROM box_scans")
    assert "black box is no longer kept" in text(site)
    site.sql("DELETE FROM event_log")
    assert "cell_overvoltage: a cell's voltage is too high" in text(site)


def rising(cells: list[int]) -> str:
    steps = [
        f"{{ at_s = {5 + i}; cell = {cell}; cell_v = {3.3 + 0.02 * i:.2f}; }}"
        for i in range(20)
        for cell in cells
    ]
    return f"steps = ({', '.join(steps)});"


@pytest.mark.parametrize(
    "scenario, advice",
    [
        (JUMP, r"Cell 5 jumped \d+ mV away from the others"),
        (rising([7]), r"Cell 7 was 3\d\d mV above the others.*out of balance"),
        (rising(list(range(1, 17))), "other cells were high too.*charger's voltage is set too high"),
        ("steps = ({ at_s = 5; sensor = 2; sensor_c = 53; });", r"Sensor 2 read 5\d\.\d °C while the others"),
        (
            'steps = ({ at_s = 5; inject = "spi-dead"; });',
            "frontend_lost.*measurement_stale.*cable and supply",
        ),
    ],
    ids=["jump", "imbalance", "charger", "hot spot", "cause first"],
)
def test_the_advice_follows_the_black_box(site: Site, scenario: str, advice: str) -> None:
    site.simulate(45, scenario)
    assert re.search(advice, text(site, 1)), text(site, 1)


def test_the_trip_that_is_explained_is_the_cause_and_not_what_followed_from_it(site: Site) -> None:
    site.simulate(30, 'steps = ({ at_s = 10; inject = "open-wire:4"; });')
    assert site.sql("SELECT faults FROM trips") == [("open_wire",), ("measurement_stale",)]
    assert explained(site)["trip"] == 1
    assert "Charging was off already" in text(site, 2)


def test_a_restart_ends_a_fault_only_if_it_does_not_restore_it(site: Site) -> None:
    site.edit("release_v = 3.45;", "release_v = 3.45; latch = true;")
    site.simulate(20, 'steps = ({ at_s = 2; cell = 5; cell_v = 3.7; }, { at_s = 10; inject = "spi-dead"; });')
    assert "Charging was off up to the newest record" in text(site, 1)
    site.simulate(1)
    assert explained(site, 1)["faults"][0]["outcome"] == "not_cleared"
    assert {fault["outcome"] for fault in explained(site, 2)["faults"]} == {"restarted"}

    listed = json.loads(site.ctl("trips", "--json", "-n", 1, "--state-dir", site.state).stdout)["trips"]
    assert [trip["trip"] for trip in listed] == [2]


def test_a_released_history_is_explained_as_it_is(site: Site) -> None:
    site.state.mkdir()
    shutil.copyfile(RELEASED / "history.db", site.state / "history.db")
    fault = explained(site)["faults"][0]
    assert (fault["name"], fault["number"], fault["limit"]) == ("cell_undervoltage", 2, None)


def test_no_trip_a_wrong_number_and_a_damaged_history_are_each_said(site: Site) -> None:
    site.simulate(2)
    assert text(site) == "No trip has been recorded." and explained(site) is None
    assert "has no trip 3" in site.ctl("trips", "--state-dir", site.state, 3).stderr
    assert site.ctl("trips", "--state-dir", site.state, "last").returncode == 2
    (site.state / "history.db").write_text("This is no database, whatever its name.\n" * 100)
    for command in "trips", "events":
        done = site.ctl(command, "--state-dir", site.state)
        assert done.returncode == 1 and "history.db: file is not a database" in done.stderr


def test_stored_text_stays_text(site: Site) -> None:
    site.simulate(45, JUMP)
    with closing(sqlite3.connect(site.state / "history.db")) as db, db:
        db.execute("UPDATE event_log SET message = CAST(x'1b5b324aff2573' AS TEXT)")
        db.execute("UPDATE trip_log SET faults = faults || ' it''s' || char(27)")
    for command in "trips", "events":
        said = site.ctl(command, "--state-dir", site.state).stdout
        assert "?[2J" in said and "%s" in said and "\x1b" not in said
    assert explained(site)["faults"][1]["name"] == "it's\x1b"


def test_events_are_the_same_from_the_daemon_and_from_its_history(site: Site) -> None:
    site.start().act("ForceCellVoltage", "ud", 5, 3.7)
    eventually(lambda: "cell_overvoltage" in site.ctl("events").stdout)
    live = site.ctl("events").stdout
    site.stop()
    stored = site.ctl("events", "--state-dir", site.state).stdout
    assert stored.startswith(live) and "stopped" in stored.splitlines()[-1]
    (last,) = json.loads(site.ctl("events", "--json", "-n1", "--state-dir", site.state).stdout)
    assert list(last) == ["time_ms", "kind", "name", "cell", "value", "message"]

    site.env["STATE_DIRECTORY"] = str(site.state)
    done = site.ctl("events")
    assert (done.returncode, done.stdout) == (0, stored) and "not running" in done.stderr


def report(site: Site) -> tuple[dict[str, str], list[str]]:
    """Its parts by their titles, and what it says is missing."""
    done = site.run(
        *[BUILD / "bmsctl", "--user", "--json", "report", "--config", site.config, "--state-dir", site.state],
        cwd=site.directory,
    )
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    path = site.directory / answer["file"]
    assert path.stat().st_mode & 0o077 == 0
    pieces = re.split(r"^== (.*) ==\n", path.read_text(), flags=re.MULTILINE)
    path.unlink()
    return dict(zip(pieces[1::2], pieces[2::2])), answer["missing"]


def test_a_report_has_versions_config_status_events_and_the_last_black_box(site: Site) -> None:
    site.simulate(70, JUMP)
    site.start()
    parts, missing = report(site)
    assert missing == [] and f"bmsd: {site.get('Version')}" in parts["Versions"]
    assert "trip_v = 3.65;" in parts["Config"] and "bmsd accepts it" in parts["Config"]
    assert "cell_voltages: [3." in parts["Status"] and "cell_overvoltage" in parts["Events"]
    assert "Cell 5 jumped" in parts["Trips"]
    scans = [line.split(",") for line in parts["Black box of the last trip"].splitlines()[1:]]
    assert [(len(scans),)] == site.sql("SELECT count(*) FROM blackbox_pack")
    assert [float(volts) > 3.65 for volts in scans[-1][6].split()] == [cell == 5 for cell in range(1, 17)]


@pytest.mark.parametrize("example", ["multiplexer", "libresolar-bms-c1"])
def test_the_config_of_a_report_can_be_loaded_again(site: Site, example: str) -> None:
    site.config = TOP / f"conf/examples/{example}.conf"
    shown = report(site)[0]["Config"]
    site.config = site.write("shown.conf", shown)
    assert site.bmsd("--check-config", "--strict").returncode == 0
    assert report(site)[0]["Config"].splitlines()[1:] == shown.splitlines()[1:]


def test_a_report_says_what_it_lacks_and_overwrites_nothing(site: Site) -> None:
    done = site.ctl("report", "--output", site.config)
    assert done.returncode == 1 and "exists" in done.stderr and "pack:" in site.config.read_text()
    site.config.unlink()
    assert [line.split(":")[0] for line in report(site)[1]] == ["config", "status", "events", "trips"]


@pytest.mark.parametrize(
    "old, new",
    [
        ("scan:", "# The broker's password is hunter2.\nscan:"),
        ("scan:", 'mqtt: { password = "hunter2"; };\nscan:'),
        ("interval_ms = 250;", "interval_ms = 250; hunter2 = 0123hunter2;"),
        ("scan:", '@include "password"\nscan:'),
        ('"lfp"', '"password"'),
    ],
)
def test_a_report_holds_no_password(site: Site, old: str, new: str) -> None:
    site.write("password", "!hunter2\n")
    site.env["MQTT_PASSWORD"] = "hunter2"
    site.edit(old, new)
    parts, missing = report(site)
    assert "hunter2" not in str(parts) + str(missing)
    assert "cells = 16" in parts["Config"] or "cannot be parsed" in parts["Config"]

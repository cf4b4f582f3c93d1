"""What the release offered and wrote must go on working. released/README.md says what the files are."""

import json
import re
import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import pytest
from companions import Web, needs
from conftest import SIMULATOR, Site
from public_interface import CALIBRATION, LISTS, RELEASED, use_released_config
from test_estimation import drive, fit, replay, write_log

CONF = RELEASED / "conf"
CONFIGS = [CONF / "demo.conf", *sorted(CONF.glob("examples/*")), *sorted(CONF.glob("other-keys/*"))]
PROGRAMS_NEEDED = {
    "options": ["bmsd-web", "bmsd-mqtt", "bmsd-can"],
    "web": ["bmsd-web"],
    "metrics": ["bmsd-web"],
    "mqtt": ["bmsd-mqtt"],
}


@pytest.mark.parametrize(
    "listing",
    [pytest.param(each, marks=[*map(needs, PROGRAMS_NEEDED.get(each.__name__, []))]) for each in LISTS],
)
def test_all_that_was_released_is_still_offered(site: Site, listing: Callable[[Site], Iterator[str]]) -> None:
    shutil.copy(CONF / "demo.conf", site.config)
    released = set((RELEASED / f"{listing.__name__}.txt").read_text().splitlines())
    missing = sorted(released - set(listing(site)))
    assert released and not missing, "\n".join(missing)


@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.name)
def test_a_released_config_is_valid(site: Site, config: Path) -> None:
    site.config = config
    done = site.bmsd("--check-config")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("scenario", sorted(CONF.glob("scenarios/*")), ids=lambda path: path.name)
def test_a_released_scenario_runs(site: Site, scenario: Path) -> None:
    site.config = CONF / "demo.conf"
    site.simulate(10, scenario.read_text())
    assert site.sql("SELECT count(*) >= 10 FROM pack_history") == [(1,)]


@pytest.mark.parametrize("design", sorted(CONF.glob("budgets/*")), ids=lambda path: path.name)
def test_a_released_budget_is_worked_out(site: Site, design: Path) -> None:
    done = site.ctl("budget", design)
    assert done.returncode == 0, done.stderr


@pytest.fixture
def upgraded(site: Site) -> Site:
    """As the released bmsd left it."""
    use_released_config(site)
    site.state.mkdir()
    for name in "history.db", "calibration.conf":
        shutil.copyfile(RELEASED / name, site.state / name)
    return site


def read_views(site: Site) -> dict[str, Counter[tuple[object, ...]]]:
    """The rows of each released view, in its released columns."""
    columns: dict[str, list[str]] = {}
    for view, _, column in map(str.split, (RELEASED / "sql.txt").read_text().splitlines()):
        columns.setdefault(view, []).append(column)
    with closing(sqlite3.connect(site.state / "history.db")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return {
            view: Counter(db.execute(f"SELECT {', '.join(names)} FROM {view}"))
            for view, names in columns.items()
        }


def test_a_released_history_keeps_every_row_and_is_added_to(upgraded: Site) -> None:
    before = read_views(upgraded)
    assert before["trips"] and before["blackbox_cells"] and before["cell_history_hour"]
    upgraded.simulate(120)
    after = read_views(upgraded)
    for view, rows in before.items():
        assert not rows - after[view], view
    assert after["pack_history"].total() >= before["pack_history"].total() + 120
    assert not list(upgraded.state.glob("*corrupt*"))


def test_a_released_latch_and_ban_stay_in_force_until_each_is_lifted(upgraded: Site) -> None:
    site = upgraded.start()
    site.await_scans(40)
    assert site.get("Faults") == site.get("LatchedFaults") == ["cell_undervoltage"]
    assert not site.get("ChargeAllowed") and site.get("DischargeAllowed")
    assert not site.get("ChargeEnabled") and not site.get("DischargeEnabled")
    assert "(cell 2, 2.400 V)" in site.ctl("events").stdout

    assert site.ctl("clear-faults").returncode == 0
    site.await_value("DischargeEnabled", True)
    assert not site.get("ChargeEnabled")
    assert site.call("AllowCharge", "b", "true").returncode == 0
    site.await_value("ChargeEnabled", True)


def test_what_the_release_had_learned_is_kept(upgraded: Site) -> None:
    upgraded.start()
    for name, value in json.loads((RELEASED / "learned.json").read_text()).items():
        assert upgraded.get(name) == pytest.approx(value, rel=0.01), name


@needs("bmsd-web")
def test_the_clients_read_a_released_history_before_bmsd_has_opened_it(upgraded: Site) -> None:
    views = read_views(upgraded)
    done = upgraded.ctl(
        "history", "--json", "--state-dir", upgraded.state, "--from", "2000-01-01", "-r", "full"
    )
    assert len(json.loads(done.stdout)) == views["cell_history"].total()
    web = Web(upgraded)
    assert [trip["faults"] for trip in web.json("/api/trips")["trips"]] == ["cell_undervoltage"]
    box = web.json("/api/history?trip=1&cell=2")
    assert len(box["pack"]) == views["blackbox_pack"].total()
    assert min(row[3] for row in box["cells"]) == pytest.approx(2.4, abs=0.002)


def test_a_released_calibration_still_corrects_its_cell(upgraded: Site) -> None:
    text = (RELEASED / "calibration.conf").read_text()
    ((raw, meter),) = re.findall(r"channel = 3; raw = (\S+); meter = (\S+);", text)
    site = upgraded.start()
    reply = json.loads(site.run("busctl", "--user", "--json=short", "call", *CALIBRATION, "GetPoints").stdout)
    assert reply["data"][-1] == [[3, pytest.approx(float(raw)), pytest.approx(float(meter))]]
    errors_v = [
        shown - true for shown, true in zip(site.get("CellVoltages"), site.get("CellVoltages", SIMULATOR))
    ]
    assert errors_v == pytest.approx([0, 0, 0.004, *[0] * 13], abs=0.0015)


def test_a_released_cell_file_serves_bmsd_replay_and_fit(site: Site) -> None:
    def curve(path: Path) -> list[str]:
        return re.findall(r"ocv_v = (\S+);", path.read_text())

    cell_file = shutil.copyfile(RELEASED / "cell.conf", site.directory / "cell.conf")
    shutil.copy(CONF / "examples/bq76942-only.conf", site.config)
    site.edit('cell_model = "nca"', 'cell_model = "cell.conf"')
    site.simulate(5)

    rows = drive(2)[1000:]
    assert replay(site, rows)[400:] == pytest.approx([100 * row[4] for row in rows[400:]], abs=3)

    cell_file.unlink()
    assert fit(site, "--curve", RELEASED / "cell.conf", write_log(site, "log.csv", drive(3))).returncode == 0
    assert len(curve(cell_file)) == 101 and curve(cell_file) == curve(RELEASED / "cell.conf")

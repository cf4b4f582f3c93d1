import json
import http.client
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
from collections.abc import Callable, Iterator
from contextlib import closing, suppress

import pytest
from companions import (
    AWKWARD_NAME,
    LATE_UNDERVOLTAGE,
    FakePack,
    Web,
    name_pack,
    needs,
    trip_time_alone_ms,
    trip_time_ms,
)
from conftest import BUILD, TOP, Site, eventually
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

pytestmark = needs("bmsd-web")

HOUR_MS = 3600_000


class Page:
    def __init__(self, driver: webdriver.Chrome) -> None:
        self.driver = driver

    def open(self, web: Web, width: int = 1280, scheme: str = "light") -> None:
        self.driver.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride",
            {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False},
        )
        self.driver.execute_cdp_cmd(
            "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        )
        self.driver.get(web.url)

    def text(self, selector: str) -> str:
        """Only what can be seen."""
        return self.driver.execute_script(
            "return [...document.querySelectorAll(arguments[0])].filter(e => e.offsetParent)"
            ".map(e => e.innerText).join('|').replaceAll('\u00a0', ' ')",
            selector,
        )

    def await_text(self, selector: str, part: str) -> None:
        eventually(lambda: part in self.text(selector), f"{part} in {selector}")

    def click(self, selector: str) -> None:
        self.driver.find_element(By.CSS_SELECTOR, selector).click()

    def assert_tidy(self) -> None:
        assert self.driver.get_log("browser") == []
        assert self.driver.execute_script(
            "const e = document.documentElement; return e.scrollWidth <= e.clientWidth"
        )


def start_browser() -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or "chromium"
    for flag in [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "disable-dev-shm-usage",
    ] + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    return webdriver.Chrome(service=Service(shutil.which("chromedriver") or "chromedriver"), options=options)


@pytest.fixture(scope="module")
def browser() -> Iterator[webdriver.Chrome]:
    with start_browser() as driver:
        yield driver


@pytest.fixture
def page(site: Site, browser: webdriver.Chrome) -> Iterator[Page]:
    yield Page(browser)
    browser.get("about:blank")
    browser.get_log("browser")


def test_status_and_metrics_follow_a_trip_a_death_and_a_restart(site: Site) -> None:
    site.start_bus()
    web = Web(site)
    assert web.metrics(site) == {'bmsd_up{pack=""}': 0}
    site.start()
    assert web.await_live()["summary"]["level"] == "ok"
    metrics = web.metrics(site)
    assert metrics['bmsd_cell_voltage_volts{pack="pack",cell="16"}'] == pytest.approx(
        site.get("CellVoltages")[15], abs=0.002
    )
    assert metrics['bmsd_capacity_coulombs{pack="pack"}'] == 360000

    site.act("Inject", "s", "spi-dead")
    eventually(lambda: web.metrics(site).get('bmsd_fault{pack="pack",name="frontend_lost"}'))
    assert not any("cell_voltage" in name for name in web.metrics(site))

    site.stop(signal.SIGKILL)
    status = web.await_live(False)
    assert status["pack"] is None and status["summary"] is None and status["problem"]
    assert web.metrics(site) == {'bmsd_up{pack="pack"}': 0}
    site.start()
    web.await_live()
    web.stop()


def test_the_alert_rules_are_valid_fire_and_use_only_metrics_that_exist(site: Site) -> None:
    rules = TOP / "conf/prometheus/bmsd.rules.yml"
    for command in ["check", "rules", rules], ["test", "rules", TOP / "tests/daemon/alerts.yml"]:
        done = site.run("promtool", *command)
        assert done.returncode == 0, done.stdout + done.stderr
    FakePack(site).set(MissedScans=("t", 0), BusErrors=("t", 0))
    web = Web(site)
    web.await_live()
    metrics = web.metrics(site)
    assert metrics['bmsd_cell_state_of_health_ratio{pack="Container 4",cell="200"}'] == 0.88
    assert set(re.findall(r"bmsd_\w+", rules.read_text())) <= {name.split("{")[0] for name in metrics}


def test_history_is_thinned_without_losing_a_spike_and_the_black_box_has_every_scan(site: Site) -> None:
    site.simulate(1500, "steps = ({ at_s = 700; cell = 3; cell_v = 3.7; }, { at_s = 704; cell = 3; });")
    web = Web(site)
    history = web.json(f"/api/history?span_ms={2 * HOUR_MS}&cell=4")
    assert 10 < len(history["cells"]) <= 601 and len(history["pack"]) == len(history["temperatures"])
    assert max(row[2] for row in history["cells"]) == pytest.approx(3.7, abs=0.002)
    assert max(row[3] for row in history["cells"]) < 3.4

    (trip,) = web.json("/api/trips")["trips"]
    box = web.json(f"/api/history?trip={trip['trip']}")
    assert trip["faults"] == "cell_overvoltage"
    assert [(row[0],) for row in box["pack"]] == site.sql("SELECT time_ms FROM blackbox_pack ORDER BY 1")
    assert web.json("/api/history?trip=99")["pack"] == []


@pytest.mark.parametrize(
    "days_ago, span_ms, source",
    [(0, 300_000, "scans"), (2, 300_000, "minutes"), (0, 300 * 24 * HOUR_MS, "hours")],
)
def test_long_or_pruned_ranges_come_from_the_summaries(
    site: Site, days_ago: int, span_ms: int, source: str
) -> None:
    end_ms = 500_000 * HOUR_MS
    site.state.mkdir()
    with closing(sqlite3.connect(site.state / "history.db")) as db:
        for suffix, period_ms, count in ("", 1000, 3600), ("_minute", 60_000, 5000), ("_hour", HOUR_MS, 8000):
            kinds = ["min_", "mean_", "max_"] if suffix else [""]
            for table, values in {
                "pack": "voltage current soc",
                "cell": "voltage",
                "temperature": "temperature",
            }.items():
                columns = ", ".join(f"3 AS {kind}{value}" for value in values.split() for kind in kinds)
                db.execute(
                    f"CREATE TABLE {table}_history{suffix} AS "
                    f"WITH n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT {count}) "
                    f"SELECT {end_ms} - i * {period_ms} AS time_ms, 1 AS cell, {columns} FROM n"
                )
    history = Web(site).json(
        f"/api/history?span_ms={span_ms}&to_ms={end_ms - days_ago * 24 * HOUR_MS}&cell=1"
    )
    assert history["source"] == source and 5 <= len(history["cells"]) <= 601
    assert history["cells"][0][1:] == history["pack"][0][1:] == [3, 3, 3]


def test_bad_requests_are_refused_and_a_missing_history_is_named(site: Site) -> None:
    web = Web(site)
    for query in "span_ms=1e12", "span_ms=-5", "cell=289", "cell=1.5", "trip=1;DROP", "to_ms=nan", "cell=":
        assert web.request(f"/api/history?{query}")[0] == 400, query
    assert web.request("/nothing")[0] == web.request("/../bmsd.conf")[0] == 404
    assert web.request("/api/status", "POST")[0] == 405
    assert web.request("/api/status", headers={"Content-Length": "1000000"})[0] == 400
    assert web.request("/", headers={"X-Padding": "x" * 131000})[0] == 431
    cookies = "; ".join(f"cookie{number}={'x' * 100}" for number in range(300))
    assert web.request("/", headers={"Cookie": cookies})[0] == 200
    status, body = web.request("/api/trips")
    assert status == 503 and "history.db cannot be read" in body and not site.state.exists()

    taken = site.run(BUILD / "bmsd-web", "--user", "--listen", f"127.0.0.1:{web.port}")
    assert taken.returncode == 1 and "already in use" in taken.stderr
    assert site.run(BUILD / "bmsd-web", "--listen", ":80").returncode == 2


def test_history_requests_that_come_together_wait_their_turn(site: Site) -> None:
    site.simulate(10)
    web = Web(site)
    # The lock holds the first four, so that all have come before any is done.
    with closing(sqlite3.connect(site.state / "history.db", isolation_level=None)) as db:
        db.execute("BEGIN EXCLUSIVE")
        connections = [http.client.HTTPConnection("127.0.0.1", web.port, timeout=60) for _ in range(12)]
        for connection in connections:
            connection.request("GET", "/api/history")
        web.json("/api/status")
    assert [connection.getresponse().status for connection in connections] == [200] * 12


@pytest.mark.slow
def test_connections_are_bounded_and_idle_ones_are_closed(site: Site) -> None:
    web = Web(site)
    idle = [socket.create_connection(("127.0.0.1", web.port), timeout=60) for _ in range(32)]
    with pytest.raises(ConnectionError):
        web.request("/")
    for connection in idle:
        with connection:
            assert connection.recv(1) == b""

    def serves_again() -> bool:
        with suppress(ConnectionError):
            return web.request("/")[0] == 200
        return False

    eventually(serves_again)


@pytest.mark.slow
def test_stalled_clients_change_no_trip_time(site: Site) -> None:
    expected_ms = trip_time_alone_ms(site)
    web = Web(site)
    site.start(LATE_UNDERVOLTAGE)
    web.await_live()
    listener = site.spawn(
        "busctl", "--user", "monitor", "org.bmsd", stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    eventually(lambda: b"PropertiesChanged" in listener.stdout.readline())
    with closing(sqlite3.connect(site.state / "history.db")) as reader:
        reader.executescript("BEGIN; SELECT count(*) FROM cell_history")
        for process in web.process, listener:
            process.send_signal(signal.SIGSTOP)
        assert site.get("DischargeEnabled")
        assert trip_time_ms(site) == expected_ms
    listener.stdout.close()


@pytest.mark.parametrize("width, scheme", [(1280, "light"), (360, "dark")])
def test_the_page_shows_a_healthy_pack_then_its_trip(site: Site, page: Page, width: int, scheme: str) -> None:
    page.open(Web(site.start()), width, scheme)
    page.await_text("#headline", "All is well")
    assert page.text("#cells b").count("3.") == 16 and page.text("#charge") == "On"
    page.await_text("#history-charts .caption", "▲ 3.")

    site.act("ForceCellVoltage", "ud", 5, 3.8)
    page.await_text("#headline", "Tripped: a cell's voltage is too high; charging is switched off")
    assert page.text("#charge") == "Off" and page.text("#cells .highest small") == "5 ▲"
    page.await_text("#events", "cell_overvoltage")
    page.await_text("#trip-charts .highest", "▲ 3.")
    page.click('#cells [data-cell="5"]')
    page.await_text("#trip-charts .chosen", "● 3.")
    page.click("summary")
    page.await_text("#health-rows", "16\t")
    page.assert_tidy()


def test_the_history_zooms_by_button_and_by_dragging(site: Site, page: Page) -> None:
    def await_span(is_right: Callable[[int], bool]) -> None:
        script = "return performance.getEntriesByType('resource').map(e => e.name).join()"
        eventually(
            lambda: is_right(int(re.findall(r"span_ms=(\d+)", page.driver.execute_script(script))[-1]))
        )

    page.open(Web(site.start()))
    # The history can come before the live readings, which then push it down from under the pointer.
    page.await_text("#soc", "%")
    page.await_text("#history-charts .caption", "▲ 3.")
    page.click("#ranges :nth-child(2)")
    await_span(lambda span_ms: span_ms == HOUR_MS)
    page.click("#zoom-in")
    await_span(lambda span_ms: span_ms == HOUR_MS // 2)
    plot = page.driver.find_element(By.CSS_SELECTOR, "#history-charts .plot")
    webdriver.ActionChains(page.driver).drag_and_drop_by_offset(plot, 100, 0).perform()
    await_span(lambda span_ms: span_ms < HOUR_MS // 4)
    page.assert_tidy()


def test_the_page_drops_its_readings_when_bmsd_or_the_server_goes(site: Site, page: Page) -> None:
    web = Web(site.start())
    page.open(web)
    page.await_text("#soc", "%")
    site.stop(signal.SIGKILL)
    page.await_text("#headline", "No live data: bmsd is not running")
    assert page.text("#soc, #cells") == ""
    site.start()
    page.await_text("#soc", "%")
    web.process.send_signal(signal.SIGSTOP)
    page.await_text("#headline", "No live data: bmsd-web cannot be reached")
    assert page.text("#soc, #cells") == ""


def test_288_cells_and_their_health_fit_a_phone(site: Site, page: Page) -> None:
    site.simulate(5)
    FakePack(site)
    page.open(Web(site), 360)
    page.await_text("#soc-note", "empty in 1 h 20 min · health 88 %")
    assert page.text("#cells b").count("3.") == 288 and page.text("#cells .bleeds small") == "7"
    page.click("summary")
    page.await_text("#health-note", "Cell 200 is the weakest")
    assert "88.0 Ah" in page.text("#health-rows .warning")
    page.assert_tidy()


def test_the_name_stays_text_in_json_metrics_and_the_page(site: Site, page: Page) -> None:
    name_pack(site, AWKWARD_NAME + "\n2")
    web = Web(site.start())
    assert web.await_live()["name"] == AWKWARD_NAME + "\n2"
    label = json.dumps(AWKWARD_NAME + "\n2", ensure_ascii=False)
    assert web.metrics(site)[f"bmsd_up{{pack={label}}}"] == 1
    page.open(web, 360)
    page.await_text("#name", AWKWARD_NAME)
    assert page.driver.title.startswith(AWKWARD_NAME) and page.text("#name *") == ""
    page.assert_tidy()

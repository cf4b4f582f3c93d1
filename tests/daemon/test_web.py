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
from urllib.request import urlopen

import pytest
from companions import (
    AWKWARD_NAME,
    LATE_UNDERVOLTAGE,
    FakePack,
    Program,
    Web,
    name_pack,
    needs,
    start_pack,
    trip_time_alone_ms,
    trip_time_ms,
)
from conftest import BUILD, TOP, Site, eventually
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

pytestmark = needs("bmsd-web")

MINUTE_MS = 60_000
HOUR_MS = 3600_000
DAY_MS = 24 * HOUR_MS

# Two hours ago: a charge, a load of 170 A for 3 s, and then a frost that only pauses charging.
ROUGH_NIGHT = """steps = (
  { at_s = 0; clock_step_s = -7200; }, { at_s = 1; current_a = 40; }, { at_s = 240; current_a = -12; },
  { at_s = 404; current_a = -170; }, { at_s = 407; current_a = -12; },
  { at_s = 500; sensor = 1; sensor_c = -2; }, { at_s = 560; sensor = 1; }
);"""


def write_summaries(site: Site, table: str, times_ms: range, cells: int) -> None:
    """The cells are at 3.3 V, but cell 2 has no reading, 3 is 40 mV higher and the last 25 mV lower."""
    offsets = [300] * cells
    offsets[2], offsets[-1] = 700, 50
    codes = [chr(offset + 2) for offset in offsets]
    codes[1] = chr(1)
    statistic = [3300 * cells, -5000, 5000, "".join(codes), chr(1252)]
    with closing(sqlite3.connect(site.state / "history.db")) as db, db:
        db.executemany(
            f"REPLACE INTO {table} VALUES ({', '.join('?' * 18)})",
            ([time_ms, 60, 32700, *statistic * 3] for time_ms in times_ms),
        )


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

    def await_chart(self, title: str, part: str) -> str:
        """Returns what the history's chart says to a screen reader."""
        script = (
            "return document.querySelector(`#history-charts [aria-label^='${arguments[0]}']`)"
            "?.ariaLabel.replaceAll('\u00a0', ' ') ?? ''"
        )
        return eventually(
            lambda: part in (label := self.driver.execute_script(script, title)) and label,
            f"{part} in {title}",
        )

    def layout_shifts(self) -> list[str]:
        """The ids of what has moved down the page since it was opened."""
        return self.driver.execute_script(
            "const observer = new PerformanceObserver(() => {});"
            "observer.observe({type: 'layout-shift', buffered: true});"
            "return observer.takeRecords().flatMap(entry => entry.sources)"
            ".filter(s => s.node?.matches?.('section, #live, .charts, #map'))"
            ".filter(s => s.currentRect.y != s.previousRect.y)"
            ".map(s => s.node.id)"
        )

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


def test_each_range_comes_from_the_finest_records_that_suit_it(site: Site) -> None:
    site.simulate(400)
    ((end_ms,),) = site.sql("SELECT max(time_ms) FROM pack_history")
    start_ms = end_ms // HOUR_MS * HOUR_MS - HOUR_MS
    write_summaries(site, "minutes", range(start_ms, start_ms - 8 * DAY_MS, -MINUTE_MS), 288)
    write_summaries(site, "hours", range(start_ms, start_ms - 300 * DAY_MS, -HOUR_MS), 288)
    web = Web(site)
    assert web.json("/api/history?span_ms=300000")["source"] == "scans"
    for days_ago, span_ms, source, points in [
        (2, 300_000, "minutes", 5),  # the scans are gone
        (2, DAY_MS, "minutes", 480),
        (0.5, 7 * DAY_MS, "minutes", 593),
        (20, DAY_MS, "hours", 24),  # and so are the minutes
        (0.5, 250 * DAY_MS, "hours", 600),
    ]:
        to_ms = end_ms - int(days_ago * DAY_MS)
        history = web.json(f"/api/history?span_ms={span_ms}&to_ms={to_ms}&cell=4&map_columns=240")
        assert history["source"] == source and points <= len(history["cells"]) <= points + 1
        assert {tuple(row[1:]) for row in history["cells"]} == {(3.275, 3.34, 3.3)}
        assert {tuple(row[1:]) for row in history["pack"]} == {(950.4, -5, 50)}
        assert {tuple(row[1:]) for row in history["temperatures"]} == {(25, 25)}
        columns = history["cell_map"]["columns"]
        assert min(points, 200) <= len(columns) <= 241
        assert all(column["median_v"] == 3.3 for column in columns)
        assert all(column["offsets_mv"] == [0, None, 40, *[0] * 284, -25] for column in columns)


def test_a_stopped_daemons_peak_trip_events_and_energy_are_served(site: Site) -> None:
    # So seldom that the recorded scans miss the peak.
    site.edit("history: { interval_ms = 1000;", "history: { interval_ms = 20000;")
    site.simulate(600, ROUGH_NIGHT)
    assert site.sql("SELECT min(current) > -20 FROM pack_history") == [(1,)]
    web = Web(site)

    for span_ms, source in (3 * HOUR_MS, "scans"), (DAY_MS, "minutes"), (365 * DAY_MS, "hours"):
        history = web.json(f"/api/history?span_ms={span_ms}")
        assert history["source"] == source
        assert min(row[3] or 0 for row in history["pack_ranges"]) == pytest.approx(-170, abs=1)
        assert max(row[4] or 0 for row in history["pack_ranges"]) == pytest.approx(40, abs=1)
        assert min(row[2] or 0 for row in history["pack"]) > -25
        assert [(trip["faults"], trip["pause"]) for trip in history["trips"]] == [
            ("discharge_overcurrent", 0),
            ("charge_undertemperature", 1),
        ]
    assert web.json("/api/history")["trips"] == []

    # The views unpack the same rows in SQL.
    history = web.json(f"/api/history?span_ms={10 * HOUR_MS}&cell=7")
    assert [tuple(row) for row in history["cells"]] == [
        pytest.approx(row, abs=1e-6, rel=0)
        for row in site.sql(
            "SELECT time_ms, min(min_voltage), max(max_voltage), max(mean_voltage) FILTER (WHERE cell = 7) "
            "FROM cell_history_minute GROUP BY time_ms"
        )
    ]

    events = web.json("/api/events")["events"]
    assert [
        (event["time_ms"], event["name"], event["cell"], event["message"]) for event in events
    ] == site.sql("SELECT time_ms, name, cell, message FROM events")
    raised, cleared = (e for e in events if e["name"] == "discharge_overcurrent" and "fault" in e["kind"])
    last = web.json("/api/trips")["last"]
    assert (last["trip"], last["message"], last["cleared_ms"]) == (1, raised["message"], cleared["time_ms"])

    days = web.json("/api/energy?days=4")["days"]
    assert len(days) == 4 and days[0]["energy_charged_wh"] is None
    assert sum(day["charge_in_ah"] or 0 for day in days) == pytest.approx(40 * 239 / 3600, rel=0.02)
    assert [(sum(day["energy_discharged_wh"] or 0 for day in days),)] == [
        pytest.approx(site.sql("SELECT sum(energy_discharged_wh) FROM energy_history_hour")[0], abs=0.01)
    ]

    site.sql("PRAGMA user_version = 99")
    status, body = web.request("/api/history")
    assert status == 503 and "a newer bmsd wrote it" in body


def test_the_last_trip_is_the_cause_and_not_its_consequence(site: Site) -> None:
    site.simulate(30, 'steps = ({ at_s = 10; inject = "open-wire:11"; });')
    trips = Web(site).json("/api/trips")
    assert [trip["faults"] for trip in trips["trips"]] == ["measurement_stale", "open_wire"]
    assert trips["last"]["faults"] == "open_wire" and "cell 11" in trips["last"]["message"]
    assert trips["last"]["cleared_ms"] is None


def test_the_state_directory_can_come_from_the_environment(site: Site) -> None:
    site.simulate(5)
    site.env["STATE_DIRECTORY"] = str(site.state)
    web = Program(site, "bmsd-web", "--listen", "127.0.0.1:0")
    with urlopen(web.await_log(r"http://\S+")[0] + "api/energy", timeout=60) as response:
        totals_wh = [day["energy_charged_wh"] for day in json.load(response)["days"]]
    # A pack at rest has moved nothing, which is not the same as not knowing.
    assert pytest.approx(0, abs=0.1) in totals_wh[-2:] and totals_wh[0] is None


def test_bad_requests_are_refused_and_a_missing_history_is_named(site: Site) -> None:
    web = Web(site)
    for query in "span_ms=1e12", "span_ms=-5", "cell=289", "cell=1.5", "trip=1;DROP", "to_ms=nan", "cell=":
        assert web.request(f"/api/history?{query}")[0] == 400, query
    for path in "history?map_columns=241", "history?map_columns=0", "energy?days=367", "energy?days=x":
        assert web.request(f"/api/{path}")[0] == 400, path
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
    page.await_text("#last-trip", "No trip has been recorded")
    assert float(page.text("#voltage").removesuffix(" V")) == pytest.approx(site.get("Voltage"), abs=0.05)
    assert float(page.text("#remaining").removesuffix(" Ah")) == pytest.approx(50, abs=10)

    site.act("SetCurrent", "d", -30)
    site.act("ForceTemperature", "ud", 2, -4)
    page.await_text("#headline", "Charging is paused")
    page.await_text("#power", "−1.5")
    page.await_text("#trips", "charge_undertemperature")
    assert (page.text("#temperature"), page.text("#charge, #discharge")) == ("−4.0 °C", "Off|On")
    assert "No trip" in page.text("#last-trip") and "Tripped" not in page.text("body")
    site.act("SetCurrent", "d", 0)

    site.act("ForceCellVoltage", "ud", 5, 3.8)
    page.await_text("#headline", "Tripped: a cell's voltage is too high; charging is switched off")
    assert page.text("#charge") == "Off" and page.text("#cells .highest small") == "5 ▲"
    page.await_text("#events", "cell_overvoltage")
    page.await_text("#last-trip", "cell 5, 3.")
    page.await_text("#trip-charts .highest", "▲ 3.")
    page.click('#cells [data-cell="5"]')
    page.await_text("#trip-charts .chosen", "● 3.")
    page.click("summary")
    page.await_text("#health-rows", "16\t")
    page.assert_tidy()


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_explains_a_trip_with_bmsd_stopped_and_loads_without_jumping(
    site: Site, page: Page, width: int
) -> None:
    site.simulate(600, ROUGH_NIGHT)
    site.start_bus()
    web = Web(site)
    page.open(web, width)
    page.await_text("#headline", "No live data: bmsd is not running")
    page.await_text("#events", "discharge_overcurrent")
    page.await_text("#last-trip", "cleared after 1")
    assert re.match(
        r"Last trip 1 h 5\d min ago, .* current is too high \(1[67]\d\.\d A\)", page.text("#last-trip")
    )
    page.await_text("#trip-charts .caption", "−1")
    page.await_text("#energy", "+0.")
    page.click("#ranges :nth-child(3)")
    assert re.match(r"Current: −1[67]\d\.\d to [34]\d\.\d A", page.await_chart("Current", "trips marked: 1"))
    assert "in steps of 3 min" in page.text("#history-note")

    site.start(speed=1)
    page.await_chart("Current", "trips at 100 A; trips at −150 A")
    page.await_text("#headline", "All is well")
    page.open(web, width)
    page.await_chart("Cells", "trips at 3.65 V; trips at 2.50 V")
    for selector, part in ("#last-trip", "Last trip"), ("#energy", "+0."), ("#trip-charts", "Current, A"):
        page.await_text(selector, part)
    assert page.layout_shifts() == []
    page.assert_tidy()

    site.stop()
    assert web.await_live(False)["trip_levels"]["cell_overvoltage"] == 3.65


def test_the_page_lists_the_accessories_and_keeps_the_air_out_of_the_tile(site: Site, page: Page) -> None:
    shutil.copy(TOP / "conf/examples/ina228-heater.conf", site.config)
    site.edit('"Boiler"', '"<i>Boiler"')
    page.open(Web(site.start()), 360)
    site.act("ForceTemperature", "ud", 4, -30)
    page.await_text("#accessory-rows", "Shed\t−30.")
    page.await_text("#accessory-rows", "<i>Boiler\tOn\tThe pack has enough charge")
    assert page.text("#temperature").startswith("2") and page.text("#temperature-note").startswith(
        "3 sensors"
    )
    site.act("Inject", "s", "alarm-input:1")
    page.await_text("#accessory-rows .fault", "Active")
    page.assert_tidy()


def test_the_history_zooms_by_button_and_by_dragging(site: Site, page: Page) -> None:
    def await_span(is_right: Callable[[int], bool]) -> None:
        script = "return performance.getEntriesByType('resource').map(e => e.name).join()"
        eventually(
            lambda: is_right(int(re.findall(r"span_ms=(\d+)", page.driver.execute_script(script))[-1]))
        )

    web = Web(site.start())
    # Or the page would begin with no live data, and make room for the readings when they come.
    web.await_live()
    page.open(web)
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


def test_288_cells_their_health_and_their_heat_map_fit_a_phone(site: Site, page: Page) -> None:
    site.simulate(5)
    ((end_ms,),) = site.sql("SELECT min(time_ms) FROM pack_history_minute")
    write_summaries(site, "minutes", range(end_ms, end_ms - DAY_MS, -MINUTE_MS), 288)
    FakePack(site)
    page.open(Web(site), 360)
    page.await_text("#power-note", "empty in 1 h 20 min")
    assert "health 88 %" in page.text("#remaining-note")
    assert page.text("#cells b").count("3.") == 288 and page.text("#cells .bleeds small") == "7"
    page.click("summary")
    page.await_text("#health-note", "Cell 200 is the weakest")
    assert "88.0 Ah" in page.text("#health-rows .warning")

    # The heat map can be read with no eye for colour, and with no pointer.
    page.click("#ranges :nth-child(3)")
    page.await_text("#history-note", "in steps of 3 min")
    assert re.search(r"above: cell 3, \+40 mV.*below: cell 288, −25 mV", page.text("#map-note"))
    low, level, high = page.driver.execute_script(
        "const map = document.getElementById('map');"
        "const column = map.getContext('2d').getImageData(map.width / 2, 0, 1, map.height).data;"
        "const rows = [288, 100, 3].map(cell => Math.floor((cell - 0.5) * map.height / 288));"
        "return rows.map(row => [...column.slice(4 * row, 4 * row + 3)])"
    )
    assert sum(low) + 100 < sum(level) < sum(high) - 100
    heat_map = page.driver.find_element(By.ID, "map")
    heat_map.send_keys(Keys.LEFT * 5, Keys.DOWN)
    assert "cell 2, no reading" in page.text("#map-reading")
    heat_map.send_keys(Keys.DOWN, Keys.ENTER)
    assert "cell 3, +40 mV (3.340 V)" in page.text("#map-reading")
    page.await_text("#history-note", "● is cell 3")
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


@needs("bmsd-bank")
def test_the_page_of_a_bank_has_a_row_for_each_pack(site: Site, page: Page) -> None:
    site.start_bus()
    start_pack(site, "left")
    right = start_pack(site, "right")
    Program(site, "bmsd-bank", "left", "right")
    web = Web(site, "--bank")
    web.await_live()
    page.open(web, width=360)
    page.await_text("#packs-note", "2 of 2 counted")
    assert page.text("#pack-rows th") == "left|right"
    assert "of 200 Ah" in page.text("#remaining-note") and page.text("#voltage-note").startswith("3.")
    assert page.text("#history, #cells") == ""
    right.stop()
    page.await_text("#pack-rows tr:last-child", "Not counted: bmsd is not running")
    page.await_text("#events", "pack right: not counted")
    page.assert_tidy()

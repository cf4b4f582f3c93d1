import csv
import json

import pytest

STEP = "steps = ({ at_s = 0; current_a = -20; }, { at_s = 150; cell = 5; cell_v = 3.1; });"


def history(site, *arguments):
    return site.ctl("history", "--state-dir", site.state, *arguments)


def exported(site, *arguments):
    done = history(site, "--json", *arguments)
    assert done.returncode == 0, done.stderr
    return [tuple(row.values()) for row in json.loads(done.stdout)]


def test_json_and_csv_hold_what_the_views_hold(site):
    site.simulate(300, STEP)
    (_, start), (_, end) = site.sql("SELECT time_ms, time FROM pack_history LIMIT 101 OFFSET 100")[::100]
    wanted = site.sql(
        f"SELECT time_ms, time, cell, voltage FROM cell_history WHERE cell IN (1, 5, 6) "
        f"AND time BETWEEN '{start}' AND '{end}'"
    )
    options = "--from", start, "--to", end, "--cells", "5-6,1"
    assert len(wanted) == 303
    assert exported(site, *options) == [(*row[:3], pytest.approx(row[3], abs=1e-9)) for row in wanted]
    header, *rows = csv.reader(history(site, "--csv", *options).stdout.splitlines())
    assert header == ["time_ms", "time", "cell", "voltage"]
    assert [(int(a), b, int(c), float(d)) for a, b, c, d in rows] == exported(site, *options)


@pytest.mark.parametrize(
    "show, view, columns",
    [
        ("cells", "cell", "cell, min_voltage, mean_voltage, max_voltage"),
        ("temperatures", "temperature", "sensor, min_temperature, mean_temperature, max_temperature"),
        *((name, "pack", f"min_{name}, mean_{name}, max_{name}") for name in ("voltage", "current", "soc")),
    ],
)
def test_each_quantity_has_its_summaries(site, show, view, columns):
    site.simulate(300, STEP)
    for step in "minute", "hour":
        wanted = site.sql(f"SELECT time_ms, time, {columns} FROM {view}_history_{step}")
        assert wanted and exported(site, "--show", show, "--resolution", step) == [
            pytest.approx(r) for r in wanted
        ]


def test_an_unknown_reading_is_null_or_empty(site):
    site.simulate(30, 'steps = ({ at_s = 10; inject = "i2c-dead"; });')
    assert exported(site, "--show", "current")[-1][2] is None
    assert history(site, "--show", "current", "--csv").stdout.endswith("Z,\n")


def test_the_plot_shows_a_cell_that_falls_away(site):
    site.simulate(300, STEP)
    title, *lines, times, legend = history(site, "--cells", "1,5").stdout.splitlines()
    assert "full-rate" in title and float(title.split()[5]) == pytest.approx(3.1, abs=0.002)
    assert "* cell 1" in legend and "o cell 5" in legend and max(map(len, lines)) <= 80
    bottom = lines[-1].split("+", 1)[1]
    assert set(bottom[:25]) == {" "} and set(bottom[-25:]) == {"o"}
    assert "* mean" in history(site).stdout


def test_summaries_are_chosen_once_the_records_have_gone(site):
    site.edit("commit_interval_s = 1;", "full_rate_days = 0.01;")
    site.simulate(4 * 3600)
    assert "minute records" in history(site, "--from", "1h").stdout
    assert "hour records" in history(site, "--from", "30d").stdout


@pytest.mark.parametrize(
    "arguments",
    [
        "--cells 0",
        "--cells 289",
        "--cells 5-3",
        "--cells 1,",
        "--cells x",
        "--from soon",
        "--from 5",
        "--from 1e99h",
        "--to 2026-02-30",
        "--from 1h --to 2h",
        "--show watts",
        "--resolution day",
        "--csv --json",
        "--show soc --cells 1",
    ],
)
def test_a_mistaken_option_is_a_usage_error(site, arguments):
    assert history(site, *arguments.split()).returncode == 2


def test_a_missing_database_or_an_empty_range_is_explained(site):
    done = history(site)
    assert done.returncode == 1 and "--state-dir" in done.stderr and not site.state.exists()
    site.simulate(2)
    done = history(site, "--to", "2001-01-01")
    assert done.returncode == 1 and "no readings" in done.stderr
    assert exported(site, "--to", "2001-01-01") == []
    (site.state / "history.db").write_text("not a database" * 100)
    done = history(site)
    assert done.returncode == 1 and "not a database" in done.stderr

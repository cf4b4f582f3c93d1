"""The counters: what they add up to, and that none ever falls."""

import signal

import pytest
from companions import Web, needs
from conftest import eventually

COUNTERS = (
    "ChargeIn ChargeOut EnergyCharged EnergyDischarged ChargeThroughput EnergyThroughput EquivalentCycles"
).split()
# Half an hour in and a quarter out, and the same on the next day.
TWO_DAYS = """steps = (
  { at_s = 10; current_a = 20; }, { at_s = 1810; current_a = -16; }, { at_s = 2710; current_a = 0; },
  { at_s = 2900; clock_step_s = 172800; },
  { at_s = 3000; current_a = -40; }, { at_s = 3900; current_a = 0; }
);"""


def test_each_direction_is_counted_apart_and_the_days_add_up_to_the_counters(site):
    site.edit("commit_interval_s = 1;", "")
    site.simulate(4000, TWO_DAYS)
    columns = "sum(charge_in_ah), sum(charge_out_ah), sum(energy_charged_wh), sum(energy_discharged_wh)"
    ((in_ah, out_ah, in_wh, out_wh),) = site.sql(f"SELECT {columns} FROM energy_history_day")
    assert (in_ah, out_ah) == pytest.approx((10, 14), rel=0.01)
    assert in_wh / in_ah == pytest.approx(53.0, abs=0.3)
    assert out_wh / out_ah == pytest.approx(52.4, abs=0.3)
    since_the_step = "time_ms > (SELECT min(time_ms) FROM energy_history_hour) + 86400000"
    assert site.sql(f"SELECT {columns} FROM energy_history_day WHERE {since_the_step}")[0][
        :2
    ] == pytest.approx((0, 10), abs=0.1)
    site.start()
    assert [site.get(name) for name in COUNTERS[:4]] == pytest.approx([in_ah, out_ah, in_wh, out_wh], abs=0.1)


def test_a_day_is_the_readers_own(site):
    site.simulate(1)
    # 23:00 UTC on 1 March 2026, and two hours later.
    site.sql("DELETE FROM energy_hours")
    site.sql("INSERT INTO energy_hours VALUES (1772406000000, 1, 0, 50, 0), (1772413200000, 2, 0, 100, 0)")
    query = "SELECT day, time, time_ms, charge_in_ah FROM energy_history_day"
    site.env["TZ"] = "UTC0"
    assert [(row[0], row[3]) for row in site.sql(query)] == [("2026-03-01", 1), ("2026-03-02", 2)]
    site.env["TZ"] = "AEST-10"
    assert site.sql(query) == [("2026-03-02", "2026-03-01T14:00:00.000Z", 1772373600000, 3)]


def test_no_counter_falls_after_a_power_cut_or_a_larger_capacity(site):
    site.edit("commit_interval_s = 1;", "commit_interval_s = 60;")
    site.start("steps = ({ at_s = 1; current_a = 40; }, { at_s = 30; current_a = -40; });", speed=30)
    eventually(lambda: site.get("ChargeOut") > 0)
    site.await_scans(40)
    before = {name: site.get(name) for name in COUNTERS}
    site.stop(signal.SIGKILL)
    site.edit("capacity_ah = 100", "capacity_ah = 200")
    site.start()
    assert site.get("Capacity") == 200
    for name in COUNTERS:
        assert site.get(name) >= before[name] > 0, name


@needs("bmsd-web")
def test_the_counter_of_balancing_rises_while_a_cell_is_bled(site):
    site.edit("enabled = true;", 'enabled = true; policy = "highest";')
    site.start("pack: { soc_pct = 97; }; cells = ({ cell = 3; soc_pct = 99; });", speed=50)
    web = Web(site)
    web.await_live()
    counter = 'bmsd_cell_balanced_coulombs_total{pack="pack",cell="3"}'
    eventually(lambda: web.metrics(site).get(counter, 0) != 0)
    metrics = web.metrics(site)
    assert metrics[counter] > 0 > metrics['bmsd_cell_balanced_net_coulombs{pack="pack",cell="3"}']
    assert [name for name, value in metrics.items() if "_total{" in name and value < 0] == []

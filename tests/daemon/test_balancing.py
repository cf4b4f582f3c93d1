import json
import re
import shutil
import signal

import pytest
from conftest import BUILD, SIMULATOR, TOP, eventually

CIRCUIT = [
    "--bridge",
    "half",
    "--frequency-hz",
    4000,
    "--resistance-ohm",
    0.2,
    "--capacitance-uf",
    200,
    4.3,
    4.0,
    3.1,
    2.8,
]


@pytest.mark.parametrize("bridge", ["half", "full"])
@pytest.mark.parametrize("spread", [(95, 70, 70, 70), (85, 85, 55, 85), (95, 85, 70, 55)])
def test_the_papers_experiment_runs_through_the_daemon(site, bridge, spread):
    shutil.copy(TOP / f"conf/examples/active-{bridge}-bridge.conf", site.config)
    site.config.write_text(site.config.read_text().replace("enabled = true", "enabled = false"))
    cells = ", ".join(f"{{ cell = {n}; soc_pct = {pct}; }}" for n, pct in enumerate(spread, 1))
    site.start(f"cells = ({cells});", 3000)
    eventually(lambda: site.get("Time", SIMULATOR) > 600 and not site.get("ActiveBalancing"))
    soc = site.get("CellStatesOfCharge", SIMULATOR)
    assert max(soc) - min(soc) <= 1 and site.get("Faults") == site.get("Warnings") == []
    assert site.get("BalancedCharge") == pytest.approx(
        [(end - start) / 200 for start, end in zip(spread, soc)], abs=0.004
    )


def test_a_learned_surplus_and_the_bled_charge_survive_a_kill_and_are_in_the_history(site):
    site.start("pack: { soc_pct = 96; }; cells = ({ cell = 5; soc_pct = 99.8; });", 300)
    eventually(lambda: site.get("BalancedCharge")[4] < -0.01)
    eventually(
        lambda: site.sql("SELECT DISTINCT cell FROM balancing_history WHERE moved_ah < -0.01") == [(5,)]
    )
    site.stop(signal.SIGKILL)
    site.start()
    assert site.get("SurplusCharge")[4] > 1 and site.get("BalancedCharge")[4] <= -0.01
    assert site.get("Balancing") == [cell == 5 for cell in range(1, 17)]


def test_bmsctl_balancer_gives_currents_and_sweeps(site):
    point = json.loads(site.run(BUILD / "bmsctl", "balancer", "--json", *CIRCUIT).stdout)
    assert point["average_a"] == pytest.approx([-0.5495, -0.3297, 0.3297, 0.5495], rel=0.005)
    assert point["rms_a"] == pytest.approx([1.015, 1.915, 1.915, 1.015], rel=0.005)
    efficiency = re.search(r"Efficiency: ([\d.]+) %", site.run(BUILD / "bmsctl", "balancer", *CIRCUIT).stdout)
    assert float(efficiency[1]) == pytest.approx(
        100 * (0.3297 * 3.1 + 0.5495 * 2.8) / (0.5495 * 4.3 + 0.3297 * 4), abs=0.1
    )
    sweep = json.loads(
        site.run(BUILD / "bmsctl", "balancer", "--json", "--sweep-to-hz", 32000, *CIRCUIT).stdout
    )
    assert sweep[0] == point and sweep[-1]["average_a"][0] == pytest.approx(-0.9258, rel=0.005)
    assert "needs --bridge" in site.run(BUILD / "bmsctl", "balancer", *CIRCUIT[2:]).stderr

"""What the tests of the monitor and the companions share."""

import json
import re
import subprocess
import sys
from pathlib import Path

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

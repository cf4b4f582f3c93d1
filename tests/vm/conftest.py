"""Each test file has its own guest. A test that takes `guest` finds the package installed, and no config."""

import json
import re
import tempfile
from pathlib import Path

import pytest
from machine import BUILD, TOP, Machine, eventually

CONFIG = "/etc/bmsd/bmsd.conf"
HISTORY = "/var/lib/bmsd/history.db"
INSTALL = "dpkg --install /opt/test/bmsd_*.deb"
PACK = "org.bmsd /org/bmsd/pack org.bmsd.Pack1"
W1_MASTER = "/sys/bus/w1/devices/w1_bus_master1"
LEFT_OUT = {
    "ltc6811-chain.conf": "isoSPI falls idle after 4.3 ms, and an emulated processor stalls for longer",
    "ltc6812-chain.conf": "the same",
    "ltc6813-chain.conf": "the same",
    "max14920-beaglebone-iio.conf": "the virtual board has no IIO device",
}
EXAMPLES = ["demo.conf"] + sorted(
    f"examples/{path.name}" for path in (TOP / "conf/examples").glob("*.conf") if path.name not in LEFT_OUT
)


def slow_max1492x(section):
    rest = re.sub(r"\b(filter_ohm|capacitance_uf|sampling_ms|max_droop_v) = [\d.]+;", "", section[2])
    return f"{section[1]} filter_ohm = 1000; capacitance_uf = 10; sampling_ms = 200; max_droop_v = 0.2;{rest}"


def adapt(config):
    """Fits an example to the virtual board, and to a processor that is emulated and shared."""
    for name in dict.fromkeys(re.findall(r'"P[89]_\w+"', config)):
        config = config.replace(
            name, next(f'"GPIO{n}"' for n in range(27, 0, -1) if f'"GPIO{n}"' not in config)
        )
    config = re.sub(
        r'(driver = "max1492[01]";)(.*?^};)', slow_max1492x, config, flags=re.MULTILINE | re.DOTALL
    )
    config = re.sub(r"^scan:.*$", "", config, flags=re.MULTILINE)
    return config + "scan: { interval_ms = 1000; };\n"


class Guest(Machine):
    data = "/usr/share/bmsd"
    config = CONFIG

    def wire(self, example="demo.conf", scenario="", edits=()):
        """Copies an installed example into place, and connects a fresh board and pack that match it."""
        config = adapt(self.run(f"cat {self.data}/{example}") + "\n")
        for old, new in edits:
            assert old in config
            config = config.replace(old, new, 1)
        self.write(self.config, config)
        self.write("/opt/test/board.conf", config)
        self.write("/opt/test/scenario.conf", scenario)
        self.connect_board()
        for serial in re.findall(r'serial = "(.+?)"', config):
            self.run(f"echo -1 >{W1_MASTER}/w1_master_search")
            self.run(f"until [ -e {W1_MASTER}/{serial}/w1_slave ]; do sleep 0.2; done")

    def connect_board(self):
        self.board("load /opt/test/board.conf /opt/test/scenario.conf")

    def edit(self, old, new):
        config = self.run(f"cat {self.config}") + "\n"
        assert old in config
        self.write(self.config, config.replace(old, new, 1))

    def start(self):
        self.run("systemctl start bmsd")
        self.await_paths(True, True)

    def await_paths(self, charge, discharge):
        def reached():
            board = self.board()
            return (board["charge"]["conducts"], board["discharge"]["conducts"]) == (charge, discharge)

        eventually(reached, f"charge conducts: {charge}, discharge: {discharge}")

    def await_scans(self, count):
        until = self.get("ScanCount") + count
        eventually(lambda: self.get("ScanCount") >= until, "more scans")

    def get(self, name):
        return json.loads(self.run(f"busctl --json=short get-property {PACK} {name}"))["data"]

    def unit(self, name, unit="bmsd"):
        return self.run(f"systemctl show --value --property={name} {unit}")

    def journal(self, unit="bmsd"):
        return self.run(f"journalctl --sync; journalctl --boot --output=cat --unit={unit}")

    def sql(self, query, user="root"):
        return self.run(f"runuser -u {user} -- sqlite3 -cmd '.timeout 30000' {HISTORY} \"{query}\"")

    def probe(self):
        status, output = self.attempt("bmsctl probe --json 2>/dev/null")
        report = json.loads(output)
        assert status == (0 if report["passed"] else 1)
        report["failures"] = {
            check["subject"]: check["message"] for check in report["checks"] if check["result"] == "failed"
        }
        return report


@pytest.fixture(scope="module")
def guest_files():
    return {f"/opt/test/{path.name}": path for path in BUILD.glob("*.deb") if "-dbgsym" not in path.name}


@pytest.fixture(scope="module")
def bare_guest(guest_files):
    # Not pytest's tmp_path: a socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="bmsd-") as directory:
        machine = Guest(Path(directory), guest_files)
        try:
            machine.power_on()
            yield machine
        finally:
            machine.cut_power()


@pytest.fixture(scope="module")
def installed_guest(bare_guest):
    bare_guest.run(f"{INSTALL}; systemd-sysusers --inline 'u stranger -' 'u member -' 'm member bmsd'")
    return bare_guest


@pytest.fixture
def guest(installed_guest):
    yield installed_guest
    print(
        installed_guest.run(
            "journalctl --output=short-monotonic --cursor-file=/run/journal-cursor --unit='bmsd*'"
        )
    )
    print(installed_guest.console)
    installed_guest.run(
        f"systemctl stop bmsd; rm -rf {CONFIG} /var/lib/bmsd/* /run/systemd/system/bmsd.service.d;"
        "systemctl daemon-reload"
    )
    assert installed_guest.board()["violation"] is None

"""Each test runs the real programs on a D-Bus daemon of its own, and reads them with busctl and sqlite3."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

TOP = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BMSD_BUILD", TOP / "build"))
# Where scripts/lib/unpack-program puts what it must not install.
TOOLS = TOP / "build-tools/usr"
PACK = ["org.bmsd", "/org/bmsd/pack", "org.bmsd.Pack1"]
SIMULATOR = ["org.bmsd", "/org/bmsd/simulator", "org.bmsd.Simulator1"]
BUS_CONFIG = """<busconfig><listen>unix:path={path}</listen><policy context="default"><allow user="*"/>
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes ten seconds or more, and so is started first")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keeps the workers of scripts/test busy to the end, and gives one of them the only browser."""
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("browser"))
    items.sort(key=lambda item: ("browser" not in item.fixturenames, not item.get_closest_marker("slow")))


def eventually(condition, what=None):
    """Waits for a state, never for a time: the limit only ends a hang."""
    begun = time.monotonic()
    while not (result := condition()):
        waited_s = time.monotonic() - begun
        assert waited_s < 60, f"never happened: {what or condition}"
        # Most conditions run a program, so a long wait asks less often and leaves the cores to other tests.
        time.sleep(min(0.01 + waited_s / 10, 0.1))
    return result


class Site:
    """A directory with a config, a state directory and a bus."""

    def __init__(self, directory):
        self.directory = directory
        self.config = directory / "bmsd.conf"
        self.state = directory / "state"
        self.log_path = directory / "log"
        self.processes = []
        self.daemon = self.bus = None
        shutil.copy(TOP / "conf/demo.conf", self.config)
        inherited = {k: v for k, v in os.environ.items() if k.endswith("SAN_OPTIONS")}
        self.env = inherited | {
            "PATH": f"{TOOLS}/bin:{TOOLS}/sbin:{os.environ['PATH']}:/usr/sbin",
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={directory}/bus",
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={directory}/no-system-bus",
        }

    def spawn(self, *command, **options):
        self.processes.append(subprocess.Popen([str(word) for word in command], env=self.env, **options))
        return self.processes[-1]

    def run(self, *command, **options):
        return subprocess.run(
            [str(word) for word in command],
            env=self.env,
            capture_output=True,
            text=True,
            timeout=300,
            **options,
        )

    def start_bus(self):
        socket = self.directory / "bus"
        socket.unlink(missing_ok=True)
        (self.directory / "bus.conf").write_text(BUS_CONFIG.format(path=socket))
        self.bus = self.spawn(
            "dbus-daemon", "--nofork", "--config-file", self.directory / "bus.conf", stderr=subprocess.DEVNULL
        )
        eventually(lambda: self.run("busctl", "--user", "list").returncode == 0)

    def bmsd_command(self, *arguments):
        return [BUILD / "bmsd", "--config", self.config, "--state-dir", self.state, *arguments]

    def bmsd(self, *arguments):
        return self.run(*self.bmsd_command(*arguments))

    def simulate(self, seconds, scenario=""):
        """Runs to the end at full speed, with no bus."""
        done = self.bmsd(
            "--simulate",
            "--speed",
            "max",
            "--duration",
            seconds,
            "--scenario",
            self.write("scenario.conf", scenario),
        )
        assert done.returncode == 0, done.stderr
        return done

    def launch(self, *arguments):
        with open(self.log_path, "a") as log:
            self.daemon = self.spawn(*self.bmsd_command("--user", *arguments), stderr=log)

    def start(self, scenario="", speed=10):
        if not self.bus:
            self.start_bus()
        self.launch("--simulate", "--speed", speed, "--scenario", self.write("scenario.conf", scenario))
        self.await_name()
        return self

    def await_name(self):
        def is_up():
            assert self.daemon.poll() is None, self.log
            return self.ctl("status").returncode == 0

        eventually(is_up)

    def stop(self, how=signal.SIGTERM):
        self.daemon.send_signal(how)
        status = self.daemon.wait(60)
        assert how == signal.SIGKILL or status == 0, self.log
        self.daemon = None

    def write(self, name, text):
        (self.directory / name).write_text(text)
        return self.directory / name

    def edit(self, old, new):
        text = self.config.read_text()
        assert old in text
        self.config.write_text(text.replace(old, new, 1))

    @property
    def log(self):
        return self.log_path.read_text()

    def ctl(self, *arguments):
        return self.run(BUILD / "bmsctl", "--user", *arguments)

    def get(self, name, target=PACK):
        done = self.run("busctl", "--user", "--json=short", "get-property", *target, name)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["data"]

    def call(self, *arguments, target=PACK, **options):
        return self.run("busctl", "--user", "call", "--", *target, *arguments, **options)

    def act(self, *arguments):
        done = self.call(*arguments, target=SIMULATOR)
        assert done.returncode == 0, done.stderr

    def await_value(self, name, value):
        eventually(lambda: self.get(name) == value, f"{name} == {value}")

    def await_scans(self, count):
        until = self.get("ScanCount") + count
        eventually(lambda: self.get("ScanCount") >= until)

    def sql(self, query):
        done = self.run("sqlite3", "-json", "-cmd", ".timeout 10000", self.state / "history.db", query)
        assert done.returncode == 0, done.stderr
        return [tuple(row.values()) for row in json.loads(done.stdout or "[]")]

    def close(self):
        try:
            if self.daemon:
                self.stop()
        finally:
            for process in reversed(self.processes):
                process.kill()
                process.wait()


@pytest.fixture
def site():
    # Not pytest's tmp_path: a socket's path must be short, and other users must reach it.
    with tempfile.TemporaryDirectory(prefix="bmsd-") as directory:
        os.chmod(directory, 0o755)
        made = Site(Path(directory))
        yield made
        made.close()

import re
import signal
import subprocess

import pytest
from companions import AWKWARD_NAME, FakePack, name_pack
from conftest import BUILD, Site, eventually

needs_curses = pytest.mark.skipif(
    not (BUILD / "src/ctl/monitor/screen.o").exists(), reason="built without ncurses"
)
COLOUR = re.compile(r"\x1b\[(\d+;)*3[0-7](;\d+)*m")


class Terminal:
    """The monitor in a tmux server of the test's own."""

    def __init__(self, site: Site, environment: str = "LC_ALL=C.UTF-8") -> None:
        self.site = site
        self.command = ["tmux", "-u", "-f", "/dev/null", "-S", site.directory / f"tmux-{len(site.processes)}"]
        site.spawn(*self.command, "-D", stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        eventually(self.command[-1].exists)
        self.tmux(
            "new-session",
            "-d",
            "-x",
            80,
            "-y",
            24,
            "/bin/sh",
            "-c",
            f'{environment} "$0" --user monitor; echo "status $?"; read line',
            BUILD / "bmsctl",
        )

    def tmux(self, *arguments: object) -> str:
        done = self.site.run(*self.command, *arguments, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout

    def screen(self, *options: str) -> str:
        return self.tmux("capture-pane", "-p", *options)

    def await_text(self, *patterns: str) -> str:
        def shown() -> str | None:
            screen = self.screen()
            return screen if all(re.search(pattern, screen) for pattern in patterns) else None

        return eventually(shown, patterns)

    def resize(self, columns: int, rows: int) -> None:
        self.tmux("resize-window", "-x", columns, "-y", rows)


def numbered_cells(screen: str) -> list[int]:
    return sorted(int(number) for number in re.findall(r"(?<![\d.])(\d+) \d\.\d{3}", screen))


@needs_curses
def test_a_healthy_pack_fits_80_by_24_and_q_quits(site: Site) -> None:
    terminal = Terminal(site.start())
    screen = terminal.await_text(
        "All is well: idle",
        r"SOC +▇+·+ \d+\.\d %",
        "Charge +on, up to 50.0 A and 56.00 V",
        "Discharge +on, up to 100.0 A",
        r"\d▲",
        r"\d▼",
        "started: ",
    )
    assert numbered_cells(screen) == list(range(1, 17))
    assert COLOUR.search(terminal.screen("-e"))
    terminal.tmux("send-keys", "x", "q")
    terminal.await_text("status 0")


@needs_curses
def test_a_trip_shows_its_cause_and_cure_and_a_dead_bmsd_shows_no_readings(site: Site) -> None:
    terminal = Terminal(site.start())
    site.act("ForceCellVoltage", "ud", 5, 3.8)
    terminal.await_text(
        "Tripped: a cell's voltage is too high; charging is switched off",
        "Charge +OFF, cell_overvoltage",
        r"cell 5 read 3\.\d+ V",
        "clears by itself: let the cell fall",
        r" 5 3\.\d+▲",
        " 16 3",
        r":\d\d cell_overvoltage: ",
    )
    site.stop(signal.SIGKILL)
    eventually(lambda: "SOC" not in terminal.await_text("No live data: bmsd is not running"))
    site.start()
    terminal.await_text("SOC")


@needs_curses
def test_288_cells_fit_and_gain_their_numbers_on_a_larger_screen(site: Site) -> None:
    FakePack(site)
    terminal = Terminal(site)
    screen = terminal.await_text(
        "288 cells  ▲ 100: 3.345 V  ▼ 200: 3.271 V", "health 88 %  empty in 1 h 20 min", "Events"
    )
    strips = re.findall(r"^ +\d+ ([▁-▇]+)\n(.*)", screen, re.MULTILINE)
    marks = "".join(below[5:].ljust(len(strip)) for strip, below in strips)
    assert len(marks) == 288 and [marks.index(mark) + 1 for mark in "*▲▼"] == [7, 100, 200]

    terminal.resize(200, 50)
    eventually(lambda: numbered_cells(terminal.screen()) == list(range(1, 289)))
    terminal.resize(20, 5)
    terminal.await_text("Needs 40x12")
    terminal.resize(80, 24)
    terminal.await_text("288 cells")


@needs_curses
def test_no_color_and_an_ascii_locale_are_honoured(site: Site) -> None:
    name_pack(site, "Süd")
    terminal = Terminal(site.start(), "NO_COLOR=1 LC_ALL=C")
    assert terminal.await_text(r"S\?d", r"\d\^", r"\dv", r"#+\.+", "Events").isascii()
    assert not COLOUR.search(terminal.screen("-e"))


@needs_curses
def test_the_name_stays_text_in_the_monitor(site: Site) -> None:
    name_pack(site, "\x1b[2J" + AWKWARD_NAME[28:])
    Terminal(site.start()).await_text(re.escape("?[2J" + AWKWARD_NAME[28:]))


@needs_curses
def test_the_monitor_refuses_a_pipe(site: Site) -> None:
    done = site.ctl("monitor")
    assert done.returncode == 2 and "needs a terminal" in done.stderr


def test_status_says_first_whether_all_is_well_then_why_not_and_what_clears_it(site: Site) -> None:
    name_pack(site, AWKWARD_NAME + "\x1b\n")
    site.edit("release_v = 2.90;", "release_v = 2.90; latch = true;")
    assert site.start().ctl("status").stdout.splitlines()[:2] == [
        f"        Name: {AWKWARD_NAME}??",
        "       State: All is well: idle (simulated)",
    ]
    site.call("AllowCharge", "b", "false")
    site.await_value("ChargeEnabled", False)
    report = site.ctl("status").stdout
    assert "No fault, but charging is switched off" in report and "until AllowCharge(true)" in report

    site.act("ForceCellVoltage", "ud", 2, 2.4)
    site.await_value("DischargeEnabled", False)
    report = site.ctl("status").stdout
    assert "Tripped: a cell's voltage is too low; charging and discharging are switched off" in report
    assert "too low (cell 2 read 2." in report
    assert "latched: charge the pack, then run bmsctl clear-faults" in report

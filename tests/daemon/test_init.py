"""bmsctl init as its user meets it. tests/unit/config/draft.c runs every pack that it can write."""

import json
import os
import pty
import shlex
import subprocess

import pytest
from conftest import BUILD, TOP, Site
from test_answers import complete

PACK = "--board BQ76952-only --chemistry LFP --cells 16 --capacity-ah 100".split()
CYCLE = "steps = ({ at_s = 5; current_a = 25; }, { at_s = 65; current_a = -50; });"


def at_terminal(site: Site, typed: str, *arguments: object) -> subprocess.CompletedProcess[str]:
    keyboard, terminal = pty.openpty()
    try:
        os.write(keyboard, typed.encode())
        return site.run(BUILD / "bmsctl", "init", *arguments, stdin=terminal, cwd=site.directory)
    finally:
        os.close(keyboard)
        os.close(terminal)


def test_its_config_is_strictly_valid_and_runs_and_so_does_the_next_command(site: Site) -> None:
    site.config = site.directory / "my pack's.conf"
    done = site.ctl("init", *PACK, "--output", site.config)
    assert done.returncode == 0, done.stderr
    assert "datasheet" in done.stdout and "cell_overvoltage.trip_v = 3.65 V per cell" in done.stdout
    assert site.config.stat().st_mode & 0o777 == 0o644

    checked = site.bmsd("--check-config", "--strict")
    assert checked.returncode == 0 and not checked.stderr
    site.simulate(125, CYCLE)
    assert site.sql("SELECT round(min(current)), round(max(current)) FROM pack_history") == [(-50, 25)]
    assert site.sql("SELECT name FROM events WHERE kind != 'info'") == []

    sudo, program, *arguments = shlex.split(done.stdout.splitlines()[-1])
    assert (sudo, program) == ("sudo", "bmsctl")
    assert site.ctl(*arguments, "--simulate").returncode == 0


def test_its_json_lists_what_to_check(site: Site) -> None:
    answer = json.loads(site.ctl("init", "--json", *PACK, "-o", site.directory / "new.conf").stdout)
    values = {check["setting"]: (check["value"], check["unit"]) for check in answer["check"]}
    assert (answer["ok"], answer["board"], answer["chemistry"]) == (True, "bq76952-only", "lfp")
    assert values["protection.charge_overcurrent.trip_a"] == (30, "A")
    assert answer["next"].endswith("new.conf")


def test_it_overwrites_only_when_told_to(site: Site) -> None:
    before = site.config.read_text()
    done = site.ctl("init", *PACK, "--output", site.config)
    assert done.returncode == 1 and "exists" in done.stderr and "--force" in done.stderr
    assert at_terminal(site, "\n", *PACK, "--output", site.config).returncode == 1
    assert site.config.read_text() == before

    assert at_terminal(site, "Y\n", *PACK, "--output", site.config).returncode == 0
    assert "bmsctl init" in site.config.read_text()
    site.config.write_text(before)
    assert site.ctl("init", *PACK, "--output", site.config, "--force").returncode == 0
    assert "bmsctl init" in site.config.read_text() and not list(site.directory.glob("*~"))


def test_on_a_terminal_it_asks_for_what_is_missing_until_the_answer_is_valid(site: Site) -> None:
    done = at_terminal(site, "lead\n NMC \n13.5\n13\nlots\n50\nasked.conf\n", "--board", "bq76952-only")
    assert done.returncode == 0, done.stderr
    assert "Which board" not in done.stderr and done.stderr.count("Give a") == 3
    assert 'cells = 13; capacity_ah = 50; cell_model = "nmc";' in (site.directory / "asked.conf").read_text()

    ended = at_terminal(site, "1\n\x04")
    assert ended.returncode == 2 and "needs --chemistry" in ended.stderr


@pytest.mark.parametrize(
    "change, status, words",
    [
        (["--cells", "17"], 1, "cannot use the board bq76952-only: it measures 3 to 16 cells"),
        (["--cells", "17"], 1, "These boards suit it:\n  ltc6811-chain\n  ltc6812-chain\n  ltc6813-chain\n"),
        (["--capacity-ah", "20000"], 1, "None of the examples' boards suits it"),
        (["--cells", "4.5"], 2, "whole number"),
        (["--chemistry", "lead"], 2, "--chemistry takes lfp, nca, nmc or sodium"),
        (["--board", "mine"], 2, "bq76920-only, "),
        (["--output", "/nonexistent/new.conf"], 1, "cannot write /nonexistent/new.conf: No such file"),
    ],
)
def test_a_refusal_says_why_and_writes_nothing(
    site: Site, change: list[str], status: int, words: str
) -> None:
    done = site.ctl("init", *PACK, "--output", site.directory / "new.conf", *change)
    assert done.returncode == status and words in done.stderr
    assert not (site.directory / "new.conf").exists()


def test_without_a_terminal_it_does_not_ask(site: Site) -> None:
    done = site.run(BUILD / "bmsctl", "init", *PACK, input="new.conf\n")
    assert done.returncode == 2 and "init needs --output" in done.stderr


def test_the_shell_offers_every_example_as_a_board(site: Site) -> None:
    examples = [path.stem for path in (TOP / "conf/examples").glob("*.conf")]
    assert sorted(complete(site, ["init", "--board", ""])) == sorted(examples)

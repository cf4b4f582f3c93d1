"""What bmsctl says when it has done something, and when it could not."""

import json
import re
import shlex

import pytest
from conftest import BUILD, TOP, Site


def commands(site: Site) -> list[str]:
    return re.findall(r"^  (\S+)", site.ctl("--help").stdout, re.MULTILINE)


def test_every_command_answers_a_mistake_in_json(site: Site) -> None:
    for command in commands(site):
        done = site.ctl(command, "--frobnicate", "--json")
        assert done.returncode == 2
        assert json.loads(done.stdout) == {
            "ok": False,
            "exit_status": 2,
            "error": "unrecognized option '--frobnicate'",
        }
        assert "--frobnicate" in done.stderr


@pytest.mark.parametrize(
    "arguments, status, words",
    [
        (["status"], 1, "cannot reach the session bus"),
        (["frob\udcffnicate"], 2, "unknown command"),
        (["history", "--state-dir", "/nonexistent"], 1, "/nonexistent/history.db: No such file"),
        (["history", "--show", "power"], 2, "--show takes cells, temperatures, voltage, current or soc"),
        (["budget", "/nonexistent"], 78, "/nonexistent: cannot open"),
        (["probe", "--config", "/nonexistent"], 78, "/nonexistent: cannot open"),
        (["replay", "--cell", "LFP", "/nonexistent"], 1, "/nonexistent: cannot open"),
        (["fit", "--capacity-ah", "2", "--output", "cell.conf", "/nonexistent"], 1, "cannot open"),
    ],
)
def test_a_failure_is_answered_in_json(site: Site, arguments: list[str], status: int, words: str) -> None:
    done = site.run(BUILD / "bmsctl", "--user", "--json", *arguments, errors="replace", cwd=site.directory)
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["exit_status"], answer["ok"]) == (status, status, False)
    assert words in answer["error"]


def test_a_report_that_fails_stays_one_json_document(site: Site) -> None:
    scenario = site.write("dead.conf", 'steps = ({ at_s = 0; inject = "spi-dead"; });')
    done = site.ctl("probe", "--json", "--simulate", "--config", site.config, "--scenario", scenario)
    assert done.returncode == 1 and json.loads(done.stdout)["passed"] is False


def test_commands_confirm_what_they_did(site: Site) -> None:
    site.start()
    for command, sentence in {
        "reload": "The config is reloaded and in force.",
        "clear-faults": "No fault was latched.",
        "restrict --seconds 60 STOP_Charge": "Charging is stopped for the next 60 s.",
        "restrict --seconds 90 discharge_current 20": "Loads are asked for at most 20 A for the next 90 s.",
        "set-soc 55": "The estimate goes on from a state of charge of 55 %.",
        "reset-cell 3": "bmsd has forgotten what it had learned of cell 3.",
        "lift-restrictions": "No restriction is in force any more.",
    }.items():
        assert site.ctl(*command.split()).stdout == sentence + "\n"
        assert json.loads(site.ctl("--json", *command.split()).stdout) == {"ok": True, "message": sentence}


def test_clear_faults_names_what_it_cleared_or_what_remains(site: Site) -> None:
    site.edit("release_v = 2.90;", "release_v = 2.90; latch = true;")
    site.start().act("ForceCellVoltage", "ud", 2, 2.4)
    site.await_value("LatchedFaults", ["cell_undervoltage"])
    assert (
        "still present: cell_undervoltage" in json.loads(site.ctl("clear-faults", "--json").stdout)["error"]
    )
    site.act("ForceCellVoltage", "ud", 2, "nan")
    site.await_scans(8)
    assert site.ctl("clear-faults").stdout.startswith("Cleared the latch of cell_undervoltage.")


def test_a_reload_shows_its_warnings_and_its_refusal(site: Site) -> None:
    site.start().edit("absorption_v = 3.50", "absorption_v = 3.64")
    done = site.ctl("reload")
    assert "with warnings" in done.stdout and "too close to cell_overvoltage" in done.stderr

    site.edit("absorption_v = 3.64", "absorption_v = 56")
    answer = json.loads(site.ctl("reload", "--json").stdout)
    assert answer["exit_status"] == 78 and "use 2 to 4.5 V per cell" in answer["error"]


def test_check_config_gives_the_hard_limits_with_their_units(site: Site) -> None:
    listed = site.bmsd("--check-config").stdout
    assert re.search(r"overvoltage_v +3.8456 V per cell \(asked for 3.85\)", listed)
    assert re.search(r"short_circuit_a +600 A", listed) and "shunt_mohm = 0.5" in listed


@pytest.mark.parametrize(
    "words, offered",
    [
        (["--json", "pro"], ["probe"]),
        (["probe", "--s"], ["--scenario", "--simulate"]),
        (["probe", "--config", "pro"], []),
        (["history", "--show", "c"], ["cells", "current"]),
        (["history", "-r", ""], ["full", "hour", "minute"]),
        (["history", "--show", "=", "SO"], ["soc"]),
        (["history", "--state-dir", "sta"], ["state"]),
        (["balancer", "--bridge", ""], ["full", "half"]),
        (["replay", "--cell", "n"], ["nca", "nmc"]),
        (["restrict", "--seconds", ""], []),
        (["restrict", "--seconds", "60", "stop"], ["stop_charge", "stop_discharge"]),
    ],
)
def test_the_shell_completes_values(site: Site, words: list[str], offered: list[str]) -> None:
    site.state.mkdir()
    site.write("status.txt", "")
    assert complete(site, words) == offered


def complete(site: Site, words: list[str]) -> list[str]:
    line = [str(BUILD / "bmsctl"), *words]
    script = (
        f". {shlex.quote(str(TOP / 'completion/bmsctl'))}; COMP_WORDS=({shlex.join(line)});"
        f"COMP_CWORD={len(words)}; _bmsd_complete {shlex.join([line[0], line[-1], line[-2]])};"
        'echo "${COMPREPLY[@]}"'
    )
    return site.run("bash", "-c", script, cwd=site.directory).stdout.split()


def test_the_manual_has_every_command_and_option(site: Site) -> None:
    manual = (TOP / "man/bmsctl.1").read_text()
    for command in commands(site):
        assert f"\n.Ss {command}\n" in manual
        for option in re.findall(
            r"^  (?:-\w, )?-(-[a-z-]+)", site.ctl(command, "--help").stdout, re.MULTILINE
        ):
            assert re.search(rf" {option}\b", manual), f"{command} -{option}"


def test_the_page_of_symptoms_has_every_fault_that_switches_something_off() -> None:
    page = (TOP / "docs/troubleshooting.md").read_text()
    rows = re.findall(
        r'^FAULT\(\w+, "(\w+)".*?OPENS_(\w+)', (TOP / "src/core/protect/faults.def").read_text(), re.M | re.S
    )
    names = [name for name, opens in rows if opens != "NOTHING" and not name.endswith("_abuse")]
    assert len(names) > 30 and [name for name in names if f"`{name}`" not in page] == []

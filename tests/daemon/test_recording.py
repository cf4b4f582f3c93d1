"""Recordings of emulated boards, as they are and with changed answers. tests/vm records a kernel's buses."""

import json
import re
import shutil

import pytest
from conftest import BUILD, TOP

EXAMPLES = [TOP / "conf/demo.conf", *sorted((TOP / "conf/examples").glob("*.conf"))]
OF_THE_RUN = ("recording", "replay", "emulators")


def record(site, scenario="", command=("probe",)):
    """Returns the file and the report."""
    path = site.directory / "recording.txt"
    options = ["--config", site.config, "--simulate", "--scenario", site.write("scenario.conf", scenario)]
    done = site.run(BUILD / "bmsctl", *command, "--json", *options, "--record", path)
    return path, json.loads(done.stdout)


def replay(site, path, *options):
    return site.run(BUILD / "bmsctl", "probe", "--replay", path, *options)


def replayed(site, path, *options):
    done = replay(site, path, "--json", *options)
    report = json.loads(done.stdout)
    assert done.returncode == (0 if report["passed"] else 1)
    return report


def of_the_board(report):
    return [check for check in report["checks"] if check["subject"] not in OF_THE_RUN], report[
        "cell_voltages"
    ]


def message(report, subject):
    return next(check["message"] for check in report["checks"] if check["subject"] == subject)


def rewrite(path, pattern, replacement):
    """Changes the first match, and returns its line."""
    text = path.read_text()
    found = re.search(pattern, text)
    path.write_text(text[: found.start()] + found.expand(replacement) + text[found.end() :])
    return text.count("\n", 0, found.start()) + 1


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_a_replay_finds_what_the_probe_found(site, example):
    site.config = example
    path, original = record(site, "seed = 7; pack: { soc_pct = 80; temperature_c = 12; };\n")
    report = replayed(site, path)
    assert report["passed"] and of_the_board(report) == of_the_board(original)
    assert report["differences"] == []


def test_one_file_is_enough_with_includes_and_a_cell_file(site):
    shutil.copy(TOP / "conf/cells/lfp.conf", site.directory / "mine.conf")
    site.edit('"lfp"', '"mine.conf"')
    site.edit("scan:    { interval_ms = 250; };", '@include "scan.conf"')
    site.write("scan.conf", "scan: { interval_ms = 300; };\n")
    path, _ = record(site)
    for name in "bmsd.conf", "mine.conf", "scan.conf":
        (site.directory / name).unlink()
    assert "of its 300 ms" in message(replayed(site, path), "scan")


@pytest.mark.parametrize(
    "example, defect, device, recorded, emulated",
    [
        ("demo", "i2c-dead", "/dev/i2c-1", "no acknowledge", "success"),
        ("demo", "frontend-brownout", "/dev/spidev0.0", "FFFF08", "FFFF00"),
        ("demo", "i2c-ones", "/dev/i2c-1", "wrong checksum", ""),
        ("examples/ltc6811-chain", "chain-broken:2", "/dev/spidev0.0", "wrong checksum", ""),
        ("examples/multiplexer", "spi-dead", "/dev/spidev0.1", ".10", ".00"),
        ("examples/max14920-contactors", "interlock-open", "P8_17", "inactive", "active"),
    ],
)
def test_an_answer_that_the_emulator_would_not_give_is_listed(
    site, example, defect, device, recorded, emulated
):
    site.config = TOP / f"conf/{example}.conf"
    path, original = record(site, f'steps = ({{ at_s = 0; inject = "{defect}"; }});\n')
    report = replayed(site, path)
    assert of_the_board(report) == of_the_board(original)
    assert any(
        difference["device"] == device
        and difference["recorded"].startswith(recorded)
        and difference["emulated"].startswith(emulated)
        for difference in report["differences"]
    )


def test_one_status_bit_is_listed_with_its_line_and_a_revision_is_not(site):
    path, _ = record(site)
    rewrite(path, r"(000018/0000)20", r"\g<1>30")
    assert replayed(site, path)["differences"] == []
    line = rewrite(path, r"(0000FC/)0000", r"\g<1>4000")
    [difference] = replayed(site, path)["differences"]
    assert (difference["line"], difference["recorded"], difference["emulated"]) == (line, "400000", "000000")
    assert f"Line {line}, /dev/spidev0.0: spi 0000FC" in replay(site, path).stdout


def test_a_request_that_the_drivers_do_not_make_ends_the_replay_and_the_emulator_objects(site):
    path, _ = record(site)
    line = rewrite(path, "0000FC/", "000020/")
    report = replayed(site, path)
    assert [check["subject"] for check in report["checks"] if check["result"] == "failed"] == ["replay"]
    assert message(report, "replay").startswith(
        f'line {line} has "spi 000020" where the drivers ask for "spi 0000FC"'
    )
    assert "undocumented selector" in report["differences"][0]["emulated"]


def test_another_config_or_a_recording_cut_short_fails(site):
    path, _ = record(site)
    assert "another config" in message(replayed(site, path, "-c", EXAMPLES[3]), "replay")
    path.write_text("".join(path.read_text().splitlines(True)[:-40]))
    assert "cut short" in message(replayed(site, path), "replay")


def test_a_missing_device_is_recorded_too(site):
    site.config.write_text((TOP / "conf/examples/bq76942-only.conf").read_text())
    site.edit("/dev/i2c-1", f"{site.directory}/i2c-1")
    path = site.directory / "recording.txt"
    original = json.loads(
        site.run(BUILD / "bmsctl", "probe", "--json", "-c", site.config, "--record", path).stdout
    )
    failed = [check for check in replayed(site, path)["checks"] if check["result"] == "failed"]
    assert failed == [check for check in original["checks"] if check["result"] == "failed"] != []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recording_that_went_through_a_mail_program_replays(site, encoding):
    path, _ = record(site)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert replayed(site, path)["passed"]


@pytest.mark.parametrize(
    "pattern, replacement, cause",
    [
        ("recording 1", "recording 2", 'starts with "bmsd recording 1"'),
        (" spi 2 ", " spy 2 ", "this operation is not known"),
        (" spi 2 ", " spi 77 ", "has not been opened"),
        (" spi 2 ", " get 2 ", "goes on after its last field"),
        (" spi 2 ", " i2c 2 ", "has no such operation"),
        ("0000FC/", "0000FG/", "two hexadecimal digits"),
        ("0000FC/", "00FC/", "as many bytes as it sends"),
        ("0000FC/", "00" * 257 + "/", "more than 256 bytes"),
        ("0000FC/", "0000FC ", "a slash"),
        (r"\d{5,} clock", "5 clock", "goes backwards"),
        (r"\d{5,} clock", "7200000001 clock", "two hours"),
    ],
)
def test_a_bad_line_is_named_with_its_cause(site, pattern, replacement, cause):
    path, _ = record(site)
    line = rewrite(path, pattern, replacement)
    done = replay(site, path)
    assert done.returncode == 1 and done.stdout == ""
    assert done.stderr.startswith(f"{path}:{line}: ") and cause in done.stderr


def test_a_file_beyond_the_limit_is_refused(site):
    with open(site.directory / "large", "wb") as file:
        file.truncate(64 * 1024 * 1024 + 1)
    assert "the limit is 67108864" in replay(site, site.directory / "large").stderr


@pytest.mark.parametrize(
    "name, cause", [("absent/file", "No such file"), ("bmsd.conf", "that is the config")]
)
def test_a_recording_that_cannot_be_made_stops_the_probe(site, name, cause):
    before = site.config.read_text()
    done = site.run(
        BUILD / "bmsctl", "probe", "--simulate", "-c", site.config, "--record", site.directory / name
    )
    assert (done.returncode, done.stdout) == (1, "") and cause in done.stderr
    assert site.config.read_text() == before


def test_a_full_disk_fails_the_recording(site):
    done = site.run(BUILD / "bmsctl", "probe", "--simulate", "-c", site.config, "--record", "/dev/full")
    assert done.returncode == 1 and "No space left" in done.stdout

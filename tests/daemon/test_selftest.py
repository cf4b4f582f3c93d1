"""bmsctl selftest on emulated chips. tests/vm has it on a kernel's devices."""

import json
import signal
import subprocess

import pytest
from conftest import BUILD, TOP

EXAMPLES = [TOP / "conf/demo.conf", *sorted((TOP / "conf/examples").glob("*.conf"))]
FETS, CONTACTORS = "demo", "examples/max14920-contactors"
PLAIN_CONTACTORS, CHAIN = "examples/multiplexer", "examples/ltc6811-chain"
ALONE, OLDER = "examples/bq76942-only", "examples/bq76920-only"


def command(site, board, steps="", wires="tap_mohm = 50;", pack=""):
    scenario = site.write("scenario.conf", f"pack: {{ {pack} }}; board: {{ {wires} }}; steps = ({steps});\n")
    config = TOP / f"conf/{board}.conf" if isinstance(board, str) else board
    options = [
        "--config",
        config,
        "--simulate",
        "--scenario",
        scenario,
        "--record",
        site.directory / "recording",
    ]
    return [BUILD / "bmsctl", "selftest", "--json", *options]


def selftest(site, board, answers=None, **scenario):
    """The command itself fails a simulation that an emulator objects to, or that leaves anything on."""
    done = site.run(
        *command(site, board, **scenario), *(["--yes"] if answers is None else []), input=answers or ""
    )
    report = json.loads(done.stdout)
    assert done.returncode == (0 if report["passed"] else 1)
    assert not said(report, "failed", "simulator")
    report["questions"] = [line for line in done.stderr.splitlines() if "?" in line]
    return report


def said(report, result, subject=None):
    return [
        check["message"] if subject else f"{check['subject']}: {check['message']}"
        for check in report["checks"]
        if check["result"] == result and subject in (None, check["subject"])
    ]


def planted(defect, at_s=0):
    return f'{{ at_s = {at_s}; inject = "{defect}"; }}'


def operations(site):
    lines = (line.split() for line in (site.directory / "recording").read_text().splitlines())
    return [words for words in lines if words[0].isdigit()]


def answer_times_s(site):
    return [int(words[0]) / 1e6 for words in operations(site) if words[1:3] == ["note", "answer"]]


def assert_replays(site, original):
    def of_the_board(report):
        return [
            check
            for check in report["checks"]
            if check["subject"] not in ("recording", "replay", "emulators")
        ]

    report = json.loads(
        site.run(BUILD / "bmsctl", "probe", "--json", "--replay", site.directory / "recording").stdout
    )
    assert said(report, "ok", "replay") and of_the_board(report) == of_the_board(original)
    return report


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_a_sound_board_passes_every_step_and_replays(site, example):
    report = selftest(site, example)
    assert said(report, "failed") == said(report, "warning") == said(report, "skipped") == []
    for subject in "noise", "discharge switch", "current gain", "safe state":
        assert said(report, "ok", subject), subject
    assert len(said(report, "ok", "charge current")) == len(said(report, "ok", "discharge current")) == 2
    text = example.read_text()
    for key, subject in {
        "\nbalancing:": "bleeders",
        "\nprotector:": "protector",
        "alert_gpio:": "ALERT",
        "heartbeat_gpio:": "watchdog relay",
        "\nsecond_current_sensor:": "second sensor",
        '"Heater"': "Heater",
        '"Smoke"': "Smoke",
    }.items():
        assert bool(said(report, "ok", subject)) == (key in text), subject
    assert assert_replays(site, report)["differences"] == []


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_a_board_at_its_tolerances_on_a_slow_bus_fails_nothing(site, example):
    wires = "tap_mohm = 15; noise_uv = 200; i2c_hz = 40000; current_gain_pct = 2;"
    assert said(selftest(site, example, wires=wires), "failed") == []


@pytest.mark.parametrize(
    "board, defect, subject, words",
    [
        (FETS, "bleeders-swapped:5", "bleeders", "bleeders 5 and 6 are swapped"),
        (CHAIN, "bleeders-swapped:10", "bleeders", "bleeders 10 and 11 are swapped"),
        (ALONE, "bleeders-swapped:1", "bleeders", "bleeders 1 and 2 are swapped"),
        (FETS, "bleeder-open:16", "bleeders", "bleeder 16 on changes nothing"),
        (OLDER, "bleeder-open:2", "bleeders", "bleeder 2 on changes nothing"),
        (CHAIN, "bleeder-short:7", "bleeders", "bleeder 7 on changes nothing"),
        (CONTACTORS, "bleeder-short:7", "bleeders", "cell 7 bleeds with every bleeder off"),
        (FETS, "shunt-reversed", "discharge current", "a load reads +10.00 A, so the shunt is reversed"),
        (OLDER, "shunt-reversed", "charge current", "shunt is reversed"),
        (CONTACTORS, "shunt-reversed", "discharge current", "sensor is reversed"),
        (FETS, "shunt-bypassed", "discharge current", "wired past the shunt"),
        ("examples/ina226-two-sensors", "second-sensor-stuck", "second sensor", "check its wires"),
        (FETS, "alert-dead", "ALERT", "the line is dead"),
        (OLDER, "alert-dead", "ALERT", "the line is dead"),
        (FETS, "alert-inverted", "ALERT", "check active_low"),
        (OLDER, "alert-inverted", "ALERT", "check active_low"),
        (
            CONTACTORS,
            "coils-swapped",
            "charge switch",
            "the two coils, or the two feedback lines, are swapped",
        ),
        (PLAIN_CONTACTORS, "coils-swapped", "charge switch", "the two coils are swapped"),
        (CONTACTORS, "feedback-swapped", "discharge switch", "feedback lines, are swapped"),
        (CONTACTORS, "feedback-open", "discharge switch", "its feedback line"),
        (CONTACTORS, "watchdog-bypassed", "watchdog relay", "feed the coils through the relay"),
        (PLAIN_CONTACTORS, "watchdog-bypassed", "watchdog relay", "feed the coils through the relay"),
        (CONTACTORS, "precharge-open", "precharge", "check the precharge relay"),
        (CONTACTORS, "interlock-open", "interlock_open", "interlock"),
        (FETS, "charge-switch-dead", "charge switch", "does not turn its FET on"),
        (FETS, "discharge-switch-welded", "discharge current", "discharge switch is shorted or bypassed"),
        (OLDER, "charge-switch-welded", "charge current", "charge switch is shorted or bypassed"),
        (PLAIN_CONTACTORS, "discharge-switch-welded", "discharge switch", "stays on"),
        (CONTACTORS, "open-wire:4", "open_wire", "cell 4"),
        (ALONE, "thermistor-open:1", "thermistor_open", "sensor 1"),
    ],
)
def test_a_wiring_mistake_is_named(site, board, defect, subject, words):
    report = selftest(site, board, steps=planted(defect))
    assert any(words in message for message in said(report, "failed", subject)), said(report, "failed")
    # It blames nothing else, though both switches and both currents can show one mistake.
    blamed = {check["subject"].split()[-1] for check in report["checks"] if check["result"] == "failed"}
    assert blamed == {subject.split()[-1]}
    assert_replays(site, report)


@pytest.mark.parametrize(
    "board, wires, subject, words",
    [
        (FETS, "current_gain_pct = 50;", "current gain", "shunt_mohm is nearer 0.75"),
        (CONTACTORS, "current_gain_pct = -50;", "current gain", "mv_per_a is nearer 2"),
        (CONTACTORS, "current_offset_a = 9;", "zero current", "with both switches off"),
        (OLDER, "load_uf = 50000;", "short_circuit", "without a precharge"),
        (CONTACTORS, "ports = 1;", "discharge current", "both feed the same terminals"),
    ],
)
def test_a_part_that_differs_from_the_config_is_named(site, board, wires, subject, words):
    report = selftest(site, board, wires=wires)
    assert any(words in message for message in said(report, "failed", subject)), said(report, "failed")


def test_a_filter_that_is_slower_than_the_config_says_is_named(site):
    report = selftest(site, CONTACTORS, wires="filter_ohm = 6000;")
    [message] = said(report, "warning", "settling") + said(report, "failed", "settling")
    assert "slower than the config says" in message


def test_the_measured_settling_time_and_noise_follow_the_board(site):
    def figures(wires):
        report = selftest(site, CONTACTORS, wires=wires)
        return float(said(report, "ok", "settling")[1].split()[-4]), float(
            said(report, "ok", "noise")[0].split()[0]
        )

    slow_ms, quiet_mv = figures("filter_ohm = 3000; noise_uv = 20;")
    quick_ms, noisy_mv = figures("filter_ohm = 1500; noise_uv = 160;")
    assert 1.7 < slow_ms / quick_ms < 2.3
    assert 0.16 < noisy_mv < 0.3 and quiet_mv < 0.06


@pytest.mark.parametrize("overrules, words", [("false", "on by itself"), ("true", "stays off until bmsd")])
def test_it_settles_whether_the_chip_guards_a_body_diode_against_the_host(site, overrules, words):
    report = selftest(site, FETS, wires=f"host_overrules_diode_guard = {overrules};")
    assert report["passed"] and words in said(report, "ok", "body diode")[0]


def test_a_protector_that_does_not_trip_fails(site):
    selftest(site, OLDER)
    # The cells sink back under the moved limit before its delay is over.
    at_s = answer_times_s(site)[-1] + 1.5
    steps = ", ".join(f"{{ at_s = {at_s}; cell = {cell}; cell_v = 3.15; }}" for cell in range(1, 5))
    report = selftest(site, OLDER, steps=steps)
    assert "does not trip on cell_overvoltage" in said(report, "failed", "protector")[0]
    assert said(report, "skipped", "ALERT")


def test_an_empty_pack_is_not_bled_and_trips_the_limit_that_can_reach_it(site):
    steps = ", ".join(f"{{ at_s = 0; cell = {cell}; cell_v = 2.8; }}" for cell in range(1, 5))
    report = selftest(site, OLDER, steps=steps)
    assert "too empty" in said(report, "skipped", "bleeders")[0]
    assert "cell_undervoltage" in said(report, "ok", "protector")[1]


def test_with_no_answer_it_does_no_more_than_the_probe(site):
    report = selftest(site, FETS, answers="")
    assert report["passed"] and said(report, "skipped") == ["every step: it was not permitted"]
    requests = [words[1:3] + words[5:] for words in operations(site) if words[1] in ("spi", "i2c", "set")]
    site.run(*[word if word != "selftest" else "probe" for word in command(site, FETS)])
    assert requests == [
        words[1:3] + words[5:] for words in operations(site) if words[1] in ("spi", "i2c", "set")
    ]


def test_nothing_is_switched_on_without_its_own_yes(site):
    report = selftest(site, CONTACTORS, answers="YES\r\nn\nmaybe\n\n")
    assert report["passed"] and len(report["questions"]) == 4
    coils = [
        words[2]
        for words in operations(site)
        if words[1] == "open" and words[-1] in ("P8_11", "P8_12", "P8_14")
    ]
    assert len(coils) == 3
    assert {words[-1] for words in operations(site) if words[1] == "set" and words[2] in coils} == {"0"}
    # The first two bytes of a MAX1492x's three are its bleeders.
    sent = [words[5].split("/")[0] for words in operations(site) if words[1] == "spi"]
    assert {word[:4] for word in sent if len(word) == 6} == {"0000"}


def test_a_host_that_runs_from_the_pack_is_not_cut_off(site):
    report = selftest(site, ALONE, wires='host_supply = "load";')
    assert "a supply of its own" in said(report, "skipped", "every step")[0] and not said(
        report, "ok", "noise"
    )


@pytest.mark.parametrize("board", [FETS, OLDER, "examples/max14921-bq76952-contactors", CHAIN])
def test_it_leaves_the_board_safe_whenever_it_is_interrupted(site, board):
    selftest(site, board)
    begun_s, length_s = answer_times_s(site)[0], int(operations(site)[-1][0]) / 1e6
    for share in range(1, 20):
        at_s = begun_s + (length_s - begun_s) * share / 20
        report = selftest(site, board, steps=f'{{ at_s = {at_s:.2f}; host = "stop"; }}')
        assert said(report, "failed") == ["selftest: it was interrupted"]
        assert said(report, "ok", "safe state") and not said(report, "warning")
    assert_replays(site, report)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGTSTP])
def test_a_signal_at_a_question_ends_it_safely(site, number):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    process = site.spawn(*command(site, FETS), **pipes)
    process.stdin.write(b"y\n")
    process.stdin.flush()
    asked = b""
    while b"bleeders in turn?" not in asked:
        asked += process.stderr.read1() or pytest.fail(asked.decode())
    process.send_signal(number)
    report = json.loads(process.stdout.read())
    assert process.wait() == 1 and said(report, "failed") == ["selftest: it was interrupted"]
    assert said(report, "ok", "safe state")
    assert_replays(site, report)


@pytest.mark.parametrize(
    "board, event, subject, within_s",
    [
        (CONTACTORS, "cell = 3; cell_v = 3.68;", "cell_overvoltage", 1),
        (CONTACTORS, "sensor = 1; sensor_c = 55;", "charge_overtemperature", 1),
        (CONTACTORS, 'inject = "short-circuit";', "short_circuit", 0.35),
        (CONTACTORS, 'inject = "spi-dead";', "measurement_stale", 1),
        ("examples/max14921-bq76952-contactors", 'inject = "short-circuit";', "short_circuit", 0.03),
    ],
)
def test_a_fault_with_the_switches_closed_opens_them_and_ends_it(site, board, event, subject, within_s):
    questions = selftest(site, board)["questions"]
    at_s = (
        answer_times_s(site)[next(i for i, text in enumerate(questions) if "Switch the load on" in text)]
        + 0.5
    )
    report = selftest(site, board, steps=f"{{ at_s = {at_s:.2f}; {event} }}")
    assert "the test cannot go on" in said(report, "failed", subject)[0]
    opened = [words for words in operations(site) if words[1] == "open" and words[5] == "output"]
    coil = next(words[2] for words in opened if words[-1] == "P8_12" or words[6] == "24")
    last_on_s = max(
        int(words[0]) / 1e6 for words in operations(site) if words[1:3] == ["set", coil] and words[-1] == "1"
    )
    off_s = min(
        int(words[0]) / 1e6
        for words in operations(site)
        if words[1:3] == ["set", coil] and int(words[0]) / 1e6 > last_on_s
    )
    assert 0 <= off_s - round(at_s, 2) < within_s


def test_a_board_that_cannot_be_made_safe_is_said_to_be_so(site):
    done = site.run(*command(site, FETS, steps=planted("i2c-dead", 3)), "--yes")
    assert "disconnect the pack" in said(json.loads(done.stdout), "failed", "safe state")[0]


def test_without_a_scenario_the_report_reads_as_text(site):
    done = site.run(BUILD / "bmsctl", "selftest", "--simulate", "--yes", "--config", site.config)
    assert done.returncode == 0 and "each draws from its own cell, whose reading falls by" in done.stdout
    assert done.stdout.endswith("Simulated. The board has passed every step.\n")

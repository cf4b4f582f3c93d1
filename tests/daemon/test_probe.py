"""bmsctl probe on emulated chips. tests/vm has it on a kernel's devices."""

import json
import re

import pytest
from conftest import BUILD, TOP

EXAMPLES = [TOP / "conf/demo.conf", *sorted((TOP / "conf/examples").glob("*.conf"))]
CONTACTORS = TOP / "conf/examples/max14920-contactors.conf"


def probe(site, *arguments):
    return site.run(BUILD / "bmsctl", "probe", "--config", site.config, *arguments)


def report_of(site, scenario=""):
    done = probe(site, "--json", "--simulate", "--scenario", site.write("scenario.conf", scenario))
    report = json.loads(done.stdout)
    assert done.returncode == (0 if report["passed"] else 1)
    return report


def findings(report, result):
    return {check["subject"]: check["message"] for check in report["checks"] if check["result"] == result}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_a_sound_board_passes_and_shows_its_cells(site, example):
    site.config = example
    report = report_of(site)
    assert findings(report, "failed") == findings(report, "warning") == {}
    assert len(report["cell_voltages"]) >= 3
    if re.search(r'driver = "bq769.0"', example.read_text()):
        assert "measures nothing" in findings(report, "ok")["protector"] and not any(report["cell_voltages"])
    else:
        assert all(2 < volts < 4 for volts in report["cell_voltages"])


@pytest.mark.parametrize(
    "defect, subject, advice",
    [
        ("spi-dead", "frontend", "check MISO"),
        ("adc-dead", "frontend", "the ADC gives one code"),
        ("frontend-brownout", "frontend", "5 V supply"),
        ("i2c-dead", "protector", "check SDA, SCL"),
        ("i2c-stalled", "protector", "pull-up resistors"),
        ("adc-drift", "cell_mismatch", "reference_v"),
        ("thermistor-open:2", "thermistor_open", "sensor 2"),
        ("thermistor-short:3", "thermistor_shorted", "sensor 3"),
        ("gpio-dead", "GPIO22", "gpioinfo"),
    ],
)
def test_a_defect_is_named_with_its_cure(site, defect, subject, advice):
    report = report_of(site, f'steps = ({{ at_s = 0; inject = "{defect}"; }});\n')
    assert not report["passed"] and advice in findings(report, "failed")[subject]


@pytest.mark.parametrize(
    "example, subject, message",
    [
        ("active-full-bridge", "20c000.pwm:0", "PWM channel, stopped"),
        ("max14920-beaglebone-iio", "TI-am335x-adc", "IIO device, readable"),
        ("max14921-ads1115", "frontend", "the max14921 answers, through the ads1115"),
        ("ltc6813-chain", "frontend", "the ltc6813 answers, in a chain of 16"),
        ("frame-adc", "frontend", "the frame-adc answers"),
        ("multiplexer", "temperature_sensors", "read through the mcp3208"),
    ],
)
def test_each_device_and_chip_is_named(site, example, subject, message):
    site.config = TOP / f"conf/examples/{example}.conf"
    assert findings(report_of(site), "ok")[subject] == message


def probe_with_pwm_chip(site, chip):
    site.config.write_text(
        (TOP / "conf/examples/active-half-bridge.conf")
        .read_text()
        .replace('"20c000.pwm"', f'"{chip}"')
        .replace("/dev/", f"{site.directory}/")
    )
    return json.loads(probe(site, "--json").stdout)


def test_a_missing_pwm_chip_fails(site):
    assert (
        "check the path"
        in findings(probe_with_pwm_chip(site, site.directory / "chip"), "failed")[f"{site.directory}/chip:0"]
    )


def test_a_pwm_channel_that_was_left_running_is_stopped(site):
    channel = site.directory / "chip/pwm0"
    channel.mkdir(parents=True)
    for name, value in {"period": 4000, "duty_cycle": 2000, "enable": 1}.items():
        (channel / name).write_text(f"{value}\n")
    assert f"{channel.parent}:0" in findings(probe_with_pwm_chip(site, channel.parent), "ok")
    assert (channel / "enable").read_text() == (channel / "duty_cycle").read_text() == "0\n"


def test_a_closed_contactor_fails(site):
    site.config = CONTACTORS
    report = report_of(site, 'steps = ({ at_s = 0; inject = "charge-switch-welded"; });\n')
    assert list(findings(report, "failed")) == ["charge contactor"]


def test_a_cell_beyond_its_limit_is_no_mistake_of_the_board(site):
    report = report_of(site, "steps = ({ at_s = 0; cell = 3; cell_v = 3.7; });\n")
    assert report["passed"] and "cell 3" in findings(report, "warning")["cell_overvoltage"]


def test_a_node_that_is_missing_or_no_device_fails(site):
    site.config.write_text((TOP / "conf/examples/bq76942-only.conf").read_text())
    site.edit("/dev/i2c-1", f"{site.directory}/i2c-1")
    done = probe(site)
    assert done.returncode == 1 and "dtparam=i2c_arm=on" in done.stdout
    site.write("i2c-1", "")
    assert "not a device" in probe(site).stdout


def test_a_bad_config_or_option_is_refused(site):
    assert probe(site, "--scenario", "any").returncode == 2
    site.edit("trip_v", "trip_mv")
    done = probe(site, "--simulate")
    assert done.returncode == 78 and "trip_mv" in done.stderr and done.stdout == ""


@pytest.mark.parametrize("i2c_hz", [100000, 40000])
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_at_a_pis_i2c_speeds_a_board_keeps_its_pace_or_the_probe_names_the_line(site, example, i2c_hz):
    site.config = example
    report = report_of(site, f"board: {{ i2c_hz = {i2c_hz}; }};\n")
    assert report["passed"]
    if example.name == "max14921-ads1115.conf":
        assert "dtparam=i2c_arm_baudrate=400000" in findings(report, "warning")["scan"]
    else:
        assert findings(report, "warning") == {}
    for check in report["checks"]:
        if check["message"].startswith("/dev/i2c-1 carries"):
            assert int(check["message"].split()[2]) == pytest.approx(i2c_hz / 1000, rel=0.03)


@pytest.mark.parametrize(
    "example, i2c_hz, line",
    [("max14921-ads1115", 10000, "baudrate=400000"), ("bq76920-only", 400000, "baudrate=100000")],
)
def test_a_bus_that_is_too_slow_or_too_fast_for_its_chip_is_named(site, example, i2c_hz, line):
    site.config = TOP / f"conf/examples/{example}.conf"
    assert line in findings(report_of(site, f"board: {{ i2c_hz = {i2c_hz}; }};\n"), "warning")["bus speed"]


def test_an_ads1115_that_cannot_hear_the_host_is_named(site):
    site.config = TOP / "conf/examples/max14921-ads1115.conf"
    report = report_of(site, 'steps = ({ at_s = 0; inject = "level-shifter-missing"; });\n')
    assert "needs a level shifter" in findings(report, "failed")["frontend"]

"""The command line, systemd's protocol, and the real back ends with no hardware behind them."""

import signal
import socket

import pytest
from conftest import BUILD, TOP, eventually


@pytest.mark.parametrize("program", ["bmsd", "bmsctl", "bmsd-web", "bmsd-mqtt", "bmsd-can"])
def test_help_version_and_usage_errors(site, program):
    assert site.run(BUILD / program, "--help").stdout.startswith(f"Usage: {program}")
    assert site.run(BUILD / program, "--version").stdout.startswith(f"{program} 0.")
    assert site.run(BUILD / program, "--frobnicate").returncode == 2
    assert site.run(BUILD / program, "frobnicate").returncode == 2


@pytest.mark.parametrize(
    "arguments",
    [
        ["--speed", "2"],
        ["--simulate", "--speed", "fast"],
        ["--simulate", "--duration", "-1"],
        ["--check-config", "--safe-state"],
    ],
)
def test_contradictory_options_are_usage_errors(site, arguments):
    assert site.bmsd(*arguments).returncode == 2


@pytest.mark.parametrize(
    "command, status, said",
    [
        (["bmsd", "--vers"], 0, "bmsd 0."),
        (["bmsd", "--s"], 2, "ambiguous"),
        (["bmsd", "--config"], 2, "requires an argument"),
        (["bmsd", "--config="], 2, "empty value"),
        (["bmsd", "--speed", "1"], 2, "need --simulate"),
        (["bmsd", "--speed", "0"], 2, "from 0.1 to 1000000, or max"),
        (["bmsd", "--help", "--frobnicate"], 0, "--speed N|max"),
        (["bmsd-can", "--mod=256"], 2, "--modules takes a number from 1 to 255"),
        (["bmsd-can", "-h", "--frobnicate"], 0, "See bmsd-can(8)."),
        (["bmsctl", "events", "-h"], 0, "-n, --count N"),
        (["bmsctl", "events", "-n0"], 2, "--count takes a number"),
        (["bmsctl", "events", "--help", "--frobnicate"], 2, "unrecognized"),
        (["bmsctl", "replay", "log.csv"], 2, "replay needs --cell"),
        (["bmsctl", "replay", "--help"], 0, "Usage: bmsctl replay [OPTION]... LOG"),
        (["bmsctl", "status", "extra"], 2, 'unexpected argument "extra"'),
    ],
)
def test_options_may_be_abbreviated_and_each_mistake_is_named(site, command, status, said):
    done = site.run(BUILD / command[0], *command[1:])
    assert done.returncode == status
    assert said in (done.stderr if status else done.stdout)


def test_check_config_touches_nothing_and_exits_78_on_a_mistake(site):
    assert "3.8456" in site.bmsd("--check-config").stdout
    site.edit("trip_c = 0;", "")
    assert site.bmsd("--check-config").returncode == site.bmsd("--simulate").returncode == 78
    assert not site.state.exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_config_saved_on_windows_reads_the_same(site, encoding):
    expected = site.bmsd("--check-config").stdout
    site.config.write_bytes(("# 25 °C\n" + site.config.read_text()).replace("\n", "\r\n").encode(encoding))
    assert site.bmsd("--check-config").stdout == expected


@pytest.mark.parametrize(
    "scenario", sorted((TOP / "conf/scenarios").glob("*.conf")), ids=lambda path: path.name
)
def test_each_shipped_scenario_runs(site, scenario):
    assert "0 records dropped" in site.simulate(1000, scenario.read_text()).stderr


def test_systemd_hears_readiness_reload_watchdog_and_stop(site):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(site.directory / "notify"))
        manager.settimeout(60)
        site.env |= {"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "400000"}
        site.launch("--simulate", "--speed", 10)

        def hear(word):
            return eventually(lambda: manager.recv(4096).decode().startswith(word), word)

        assert hear("READY=1") and hear("WATCHDOG=1")
        site.daemon.send_signal(signal.SIGHUP)
        assert hear("RELOADING=1") and hear("READY=1")
        site.daemon.send_signal(signal.SIGTERM)
        assert hear("STOPPING=1")


def test_a_fault_that_keeps_coming_back_does_not_flood_the_log(site):
    done = site.simulate(
        4000, "repeat_s = 20; steps = ({ at_s = 1; sensor = 1; sensor_c = 70; }, { at_s = 5; sensor = 1; });"
    )
    assert site.sql("SELECT count(*) FROM events WHERE kind = 'fault_raised'") == [(400,)]
    assert done.stderr.count("charge_overtemperature") < 30


def use_nodes_of_our_own(site):
    for node in ["spidev0.0", "spidev0.1", "i2c-1"]:
        site.edit(f"/dev/{node}", node)
    for line in ["GPIO17", "GPIO22", "GPIO27"]:
        site.edit(f'line = "{line}"', f'chip = "no-such-chip"; offset = {line[4:]}')


def test_absent_hardware_is_a_fault_with_its_cure(site):
    use_nodes_of_our_own(site)
    site.start_bus()
    site.launch()
    site.await_name()
    assert {"frontend_lost", "protector_lost", "gpio_lost"} <= set(site.get("Faults"))
    assert not site.get("Simulated")
    assert "i2c-1: No such file or directory; on a Raspberry Pi add dtparam=i2c_arm=on" in site.log
    assert "/org/bmsd/simulator" not in site.run("busctl", "--user", "tree", "org.bmsd").stdout


@pytest.mark.parametrize("node", ["spidev0.0", "i2c-1"])
def test_a_second_daemon_on_the_same_device_is_refused(site, node):
    use_nodes_of_our_own(site)
    site.write(node, "")
    site.launch()
    eventually(lambda: "started" in site.log)
    for arguments in [["--state-dir", site.directory / "other"], ["--safe-state"]]:
        second = site.bmsd(*arguments)
        assert second.returncode == 1 and f"{node}: Address already in use; another bmsd" in second.stderr


def test_safe_state_uses_the_config_that_was_in_force(site):
    site.env["RUNTIME_DIRECTORY"] = str(site.directory)
    site.start().stop(signal.SIGKILL)
    site.config.write_text("half edited {")
    done = site.bmsd("--simulate", "--safe-state")
    assert done.returncode == 0 and "charging and discharging are switched off" in done.stderr

"""The installed service on the virtual board, used and abused."""

import pytest
from conftest import EXAMPLES, PACK, W1_MASTER
from machine import eventually

ONE_CELL_AHEAD = "pack: { soc_pct = 98; }; cells = ({ cell = 5; soc_pct = 99.9; });\n"
CONTACTORS = "examples/max14921-bq76952-contactors.conf"
FULL_BRIDGE = "examples/active-full-bridge.conf"
HEATED = "examples/ina228-heater.conf"
SECOND_CLOCK = ("enable_gpio:", 'inverted_pwm: { device = "20c000.pwm"; channel = 1; }; enable_gpio:')
UNEVEN_CELLS = "pack: { soc_pct = 60; }; cells = ({ cell = 2; soc_pct = 85; });\n"
BALANCER_LINE, DISCHARGE_COIL_LINE, HEARTBEAT_LINE = 16, 24, 26
HEATER_LINE, SIREN_LINE = 16, 20
# These emulators have the error of an uncalibrated part.
TOLERANCE_V = {
    "examples/bq76920-only.conf": 0.015,
    "examples/bq76940-contactors.conf": 0.015,
    "examples/libresolar-bms-15s80.conf": 0.015,
    "examples/multiplexer.conf": 0.025,
}


def drop_in(guest, settings):
    guest.write("/run/systemd/system/bmsd.service.d/test.conf", f"[Service]\n{settings}\n")
    guest.run("systemctl daemon-reload")


def await_restart(guest, pid):
    eventually(
        lambda: guest.unit("MainPID") not in (pid, "0") and guest.unit("ActiveState") == "active", "a restart"
    )
    guest.await_paths(True, True)


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_is_probed_started_and_read(guest, example):
    guest.wire(example)
    assert guest.probe()["failures"] == {}
    board = guest.board()
    assert board["charge"]["closings"] == board["discharge"]["closings"] == 0 and not board["ever_bled"]
    assert not any(channel["enabled"] for channel in board["pwm"])

    guest.start()
    tolerance_v = TOLERANCE_V.get(example, 0.005)
    eventually(
        lambda: guest.get("CellVoltages") == pytest.approx(guest.board()["cells_v"], abs=tolerance_v),
        "the cells' true voltages on D-Bus",
    )
    assert guest.get("Simulated") is False
    guest.run("systemctl stop bmsd")
    assert guest.unit("Result") == "success"


def test_probe_refuses_while_the_daemon_runs(guest):
    guest.wire()
    guest.start()
    assert "systemctl stop bmsd" in guest.probe()["failures"]["/dev/spidev0.1"]
    assert guest.board()["charge"]["conducts"]


@pytest.mark.parametrize(
    "old, new, subject, advice",
    [
        ("spidev0.0", "spidev4.0", "/dev/spidev4.0", "dtparam=spi=on"),
        ("spidev0.0", "spidev1.0", "frontend", "check MISO"),
        ("crc = true;", "crc = true; address = 9;", "protector", "nothing acknowledged"),
        ("GPIO22", "GPIO99", "GPIO99", "gpioinfo"),
    ],
)
def test_probe_names_a_mistake(guest, old, new, subject, advice):
    guest.wire()
    guest.edit(old, new)
    assert advice in guest.probe()["failures"][subject]


def test_probe_run_by_root_sees_what_the_service_may_not_open(guest):
    guest.wire()
    guest.run("setfacl --remove user:bmsd /dev/spidev0.1")
    failures = guest.probe()["failures"]
    guest.run("udevadm trigger --settle /dev/spidev0.1")
    assert "Permission denied" in failures["/dev/spidev0.1"]


def test_anyone_reads_but_only_root_commands(guest):
    guest.wire()
    guest.start()
    assert guest.run(f"runuser -u stranger -- busctl get-property {PACK} CellVoltages").startswith("ad 16 3.")
    status, output = guest.attempt(f"runuser -u stranger -- busctl call {PACK} AllowCharge b false")
    assert status != 0 and ("only root" in output or "Access denied" in output)
    guest.await_scans(2)
    assert guest.board()["charge"]["conducts"]
    guest.run(f"busctl call {PACK} AllowCharge b false")
    guest.await_paths(False, True)


def test_the_group_reads_the_history_running_or_stopped(guest):
    query = "SELECT count(DISTINCT cell) FROM cell_history WHERE voltage > 3"
    guest.wire()
    guest.start()
    eventually(lambda: guest.sql(query, user="member") == "16", "a record of every cell")
    guest.run("systemctl stop bmsd")
    assert guest.sql(query, user="member") == "16"
    assert guest.attempt("runuser -u stranger -- test -r /var/lib/bmsd/history.db")[0] == 1


def test_a_reload_applies_a_good_config_and_fails_on_a_bad_one(guest):
    guest.wire()
    guest.start()
    pid = guest.unit("MainPID")
    guest.edit("charge_current_a = 50", "charge_current_a = 20")
    guest.run("systemctl reload bmsd")
    eventually(lambda: guest.get("ChargeCurrentLimit") == 20, "the new limit")

    guest.edit("trip_v = 3.65", "trip_mv = 3650")
    assert guest.attempt("systemctl reload bmsd")[0] != 0
    eventually(lambda: 'unknown setting "trip_mv"' in guest.journal(), "the reason in the journal")
    assert guest.unit("MainPID") == pid and guest.get("ChargeCurrentLimit") == 20


def test_an_alert_edge_opens_a_path_between_scans(guest):
    """Only bmsd can drop a contactor's coil, and every scan begins with SPI frames."""
    guest.wire(CONTACTORS, edits=[("interval_ms = 1000", "interval_ms = 2000")])
    guest.start()
    beat = guest.board()["lines"][HEARTBEAT_LINE]["high"]
    eventually(
        lambda: guest.board()["lines"][HEARTBEAT_LINE]["high"] != beat, "the heartbeat that ends a scan"
    )
    frames = guest.board("inject short-circuit")["spi_frames"]
    guest.await_paths(True, False)
    lines = guest.board()["lines"]
    assert not lines[DISCHARGE_COIL_LINE]["high"]
    assert lines[DISCHARGE_COIL_LINE]["spi_frames_at_change"] == frames
    eventually(lambda: "short_circuit" in guest.get("Faults"), "the fault")


def test_after_sigkill_bleeding_is_off_and_the_service_returns(guest):
    def frozen_while_bleeding():
        guest.run(f"kill -CONT {pid}")
        eventually(lambda: guest.board()["bleeding"], "bleeding")
        guest.run(f"kill -STOP {pid}; until grep -q stopped /proc/{pid}/status; do :; done")
        return guest.board()["bleeding"]

    guest.wire(scenario=ONE_CELL_AHEAD)
    guest.start()
    pid = guest.unit("MainPID")
    guest.run(f"kill -KILL {pid}")
    await_restart(guest, pid)

    # Again with the restart held back, because a new daemon would end the bleeding too.
    drop_in(guest, "RestartSec=1h")
    pid = guest.unit("MainPID")
    assert eventually(frozen_while_bleeding, "a stop while bleeding") == [5]
    guest.run(f"kill -KILL {pid}")
    eventually(lambda: guest.unit("SubState") == "auto-restart", "ExecStopPost to end")
    board = guest.board()
    assert board["bleeding"] == [] and not board["charge"]["conducts"] and not board["discharge"]["conducts"]


def test_the_active_balancer_runs_on_pwm_and_is_off_after_sigkill(guest):
    def frozen_while_balancing():
        guest.run(f"kill -CONT {pid}")
        eventually(lambda: guest.board()["balancer_running"], "balancing")
        guest.run(f"kill -STOP {pid}; until grep -q stopped /proc/{pid}/status; do :; done")
        return guest.board()["balancer_running"]

    guest.wire(FULL_BRIDGE, scenario=UNEVEN_CELLS, edits=[SECOND_CLOCK])
    drop_in(guest, "RestartSec=1h")
    guest.start()
    pid = guest.unit("MainPID")
    eventually(frozen_while_balancing, "a stop while balancing")
    plain, inverted = guest.board()["pwm"]
    assert plain["enabled"] and not plain["inversed"] and inverted == {**plain, "inversed": True}
    assert plain["period_ns"] == 2 * plain["duty_ns"] >= 1e9 / 32000

    guest.run(f"kill -KILL {pid}")
    eventually(lambda: guest.unit("SubState") == "auto-restart", "ExecStopPost to end")
    board = guest.board()
    assert [(channel["enabled"], channel["duty_ns"]) for channel in board["pwm"]] == [(False, 0)] * 2
    assert not board["lines"][BALANCER_LINE]["high"] and "balancer_lost" not in guest.journal()


def test_a_frozen_packs_heater_runs_by_the_kernels_probes_and_is_off_after_sigkill(guest):
    def heater_and_siren():
        lines = guest.board()["lines"]
        return lines[HEATER_LINE]["high"], lines[SIREN_LINE]["high"]

    edits = [("off_c = 10;", "off_c = 10; min_off_s = 1;"), ('"Siren";', '"Siren"; safe_state = "on";')]
    guest.wire(HEATED, "pack: { soc_pct = 70; temperature_c = -10; };\n", edits)
    drop_in(guest, "RestartSec=1h")
    guest.run("systemctl start bmsd")
    eventually(lambda: heater_and_siren() == (True, False), "the heater on, and the siren off")
    assert guest.get("Temperatures") == pytest.approx([-10] * 4, abs=1.5)

    guest.run(f"kill -KILL {guest.unit('MainPID')}")
    eventually(lambda: guest.unit("SubState") == "auto-restart", "ExecStopPost to end")
    assert heater_and_siren() == (False, True)


def test_a_probe_that_the_kernel_drops_switches_the_pack_off_until_it_is_back(guest):
    serial = "28-000000000001"
    guest.wire(HEATED)
    guest.start()
    guest.board("inject thermistor-open:3")
    guest.run(f"echo {serial} >{W1_MASTER}/w1_master_remove")
    guest.await_paths(False, False)
    assert guest.get("Faults") == ["measurement_stale"]
    eventually(lambda: f"{serial}: the kernel has found no such probe" in guest.journal(), "the cause")
    guest.board("repair thermistor-open:3")
    guest.run(f"echo -1 >{W1_MASTER}/w1_master_search")
    guest.await_paths(True, True)


def test_two_channels_that_share_a_period_change_frequency(guest):
    def periods_ns():
        return [channel["period_ns"] * channel["enabled"] for channel in guest.board()["pwm"]]

    guest.wire(FULL_BRIDGE, UNEVEN_CELLS + 'board: { host_model = "beaglebone"; };\n', [SECOND_CLOCK])
    guest.start()
    eventually(lambda: all(periods_ns()), "both clocks")
    guest.edit("max_frequency_hz = 32000", "max_frequency_hz = 2000")
    guest.run("systemctl reload bmsd")
    eventually(lambda: periods_ns() == [500000, 500000], "both clocks at the new frequency")


def test_a_name_that_fits_every_pwm_device_takes_the_wrong_one_and_draws_a_warning(guest):
    guest.wire(FULL_BRIDGE, edits=[('"20c000.pwm"', '"pwm"')])
    assert "fits every PWM device" in guest.run("bmsctl probe")
    guest.run("test -d /sys/devices/platform/fe20c800.pwm/pwm/pwmchip*/pwm0")


def test_probe_names_a_missing_pwm_channel_or_iio_device(guest):
    guest.wire(FULL_BRIDGE, edits=[SECOND_CLOCK])
    guest.edit("channel = 1;", "channel = 2;")
    assert list(guest.probe()["failures"]) == ["20c000.pwm:2"]
    guest.edit("channel = 2;", "channel = 1;")
    guest.edit(
        'driver = "max11163"; device = "/dev/spidev0.1";', 'driver = "iio"; name = "absent-adc"; bits = 16;'
    )
    assert "/sys/bus/iio/devices" in guest.probe()["failures"]["absent-adc"]


def test_after_sigstop_the_watchdog_restarts_it(guest):
    guest.wire()
    guest.start()
    pid = guest.unit("MainPID")
    guest.run(f"kill -STOP {pid}")
    await_restart(guest, pid)
    assert "Watchdog timeout" in guest.journal()


def test_the_service_loads_the_bus_driver_that_it_needs(guest):
    guest.wire()
    guest.run("rmmod i2c_dev; test ! -e /dev/i2c-1")
    guest.start()
    eventually(lambda: guest.get("ChargeEnabled"), "the protector's FET read back")


def test_the_spi_controller_refuses_lsb_first(guest):
    def set_mode(mode):
        # 0x40016b01 is SPI_IOC_WR_MODE.
        return guest.attempt(
            f'perl -e \'open F, "+<", "/dev/spidev1.1" or die; $mode = chr {mode};'
            "ioctl F, 0x40016b01, $mode or die $!'"
        )

    guest.wire()
    assert set_mode(3)[0] == 0 and "Invalid argument" in set_mode(8)[1]


def test_a_power_cut_keeps_the_database_and_the_charge(guest):
    """The pack comes back as it began, so only the saved count can give a figure near the discharged one."""
    # A filter would go on correcting its first guess while the test looks.
    guest.wire(
        edits=[("capacity_ah = 100", "capacity_ah = 5"), ("scan:", 'soc: { method = "counting"; };\nscan:')]
    )
    guest.start()
    at_rest_pct = guest.get("StateOfCharge")
    guest.board("current -40")
    eventually(lambda: guest.get("StateOfCharge") < at_rest_pct - 4, "a discharge")
    guest.board("current 0")
    eventually(
        lambda: guest.sql(
            "SELECT abs(max(current)) < 1 AND min(current) > -1 FROM (SELECT current FROM "
            "pack_history ORDER BY time_ms DESC LIMIT 4)"
        )
        == "1",
        "records at rest",
    )
    counted_pct, rows = guest.get("StateOfCharge"), int(guest.sql("SELECT count(*) FROM cell_history"))
    # A disk this slow holds a commit for seconds, and the store's thread shows when it is in one.
    pid = guest.unit("MainPID")
    guest.run("sync; systemctl set-property --runtime bmsd 'IOWriteBandwidthMax=/dev/vda 4K'")
    eventually(lambda: guest.attempt(f"grep -q ext4_sync_file /proc/{pid}/task/*/stack")[0] == 0, "a commit")
    guest.cut_power()

    guest.power_on()
    guest.connect_board()
    guest.await_paths(True, True)
    assert guest.sql("PRAGMA integrity_check") == "ok"
    assert int(guest.sql("SELECT count(*) FROM cell_history")) >= rows
    assert guest.sql("SELECT count(*) FROM events WHERE name = 'stopped'") == "0"
    print(f"at rest {at_rest_pct}, counted {counted_pct}, after the cut {guest.get('StateOfCharge')}")
    assert guest.get("StateOfCharge") == pytest.approx(counted_pct, abs=(at_rest_pct - counted_pct) / 2)

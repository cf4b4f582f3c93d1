import signal

import pytest
from companions import FakePack, Program, needs
from conftest import BUILD, Site, eventually

pytestmark = needs("bmsd-can")

# 56.0 V, 50 A, 100 A and 46.4 V, as in conf/demo.conf.
LIMITS, NO_CURRENT = "3002F401E803D001", "00000000D001"
CLEAR, SYSTEM_ERROR = "0000000001504E", "0008000001504E"


class Sender(Program):
    def __init__(self, site: Site, *arguments: object) -> None:
        super().__init__(site, "bmsd-can", "--print", *arguments)

    def sets(self) -> list[dict[str, str]]:
        """Each second's frames by identifier, with its time."""
        sets: dict[str, dict[str, str]] = {}
        for line in self.output_path.read_text().split("\n")[:-1]:
            time, _, frame = line.split()
            identifier, data = frame.split("#")
            sets.setdefault(time, {"time": time.strip("()")})[identifier] = data
        return list(sets.values())

    def await_frames(self, expected: dict[str, str]) -> dict[str, str]:
        start = len(self.sets())
        return eventually(
            lambda: next((each for each in self.sets()[start:] if expected.items() <= each.items()), None),
            expected,
        )


@pytest.mark.parametrize(
    "protocol, identifiers",
    [
        ("pylontech", "351 355 356 359 35C 35E"),
        ("sma", "351 355 356 35A 35E 35F"),
        ("victron", "351 355 356 35A 35E 35F 360 372 373 374 375 376 377 378 379"),
        ("pylontech-v2", "351 355 356 359 35A 35C 35E 372 373 374 375 376 377 379"),
        ("sol-ark", "351 355 356 359 35C 35E 379"),
        ("luxpower", "351 355 356 359 35C 35E"),
    ],
)
def test_each_protocol_sends_its_set_and_can_utils_reads_the_print(
    site: Site, protocol: str, identifiers: str
) -> None:
    sender = Sender(site.start(), "--protocol", protocol)
    frames = sender.await_frames({"351": LIMITS})
    assert list(frames)[1:] == identifiers.split()
    assert int.from_bytes(bytes.fromhex(frames["356"][:4]), "little") / 100 == pytest.approx(
        site.get("Voltage"), abs=0.02
    )
    sender.stop()
    assert (
        "351   [8]  30 02 F4 01 E8 03 D0 01"
        in site.run("log2long", input=sender.output_path.read_text()).stdout
    )


def test_the_set_repeats_once_a_second(site: Site) -> None:
    sender = Sender(site.start())
    eventually(lambda: len(sender.sets()) >= 6)
    times = [float(each["time"]) for each in sender.sets()]
    gaps = sorted(later - earlier for earlier, later in zip(times, times[1:]))
    assert gaps[len(gaps) // 2] == pytest.approx(1, abs=0.3)


def test_a_trip_stops_only_its_own_direction(site: Site) -> None:
    sender = Sender(site.start(), "--invert-current", "--pad", "--modules", 2)
    site.act("SetCurrent", "d", -10)
    site.act("ForceCellVoltage", "ud", 5, 3.8)
    frames = sender.await_frames({"35C": "4000000000000000", "359": "0000020002504E00"})
    assert frames["351"][4:8] == "0000" != frames["351"][8:12]
    assert int.from_bytes(bytes.fromhex(frames["356"][4:8]), "little") == pytest.approx(100, abs=2)


@pytest.mark.parametrize(
    "victim, how",
    [
        ("daemon", signal.SIGKILL),
        ("daemon", signal.SIGSTOP),
        ("bus", signal.SIGKILL),
        ("bus", signal.SIGSTOP),
    ],
)
def test_silence_means_no_current_and_an_alarm_until_bmsd_is_back(site: Site, victim: str, how: int) -> None:
    sender = Sender(site.start())
    sender.await_frames({"351": LIMITS})
    getattr(site, victim).send_signal(how)
    try:
        frames = sender.await_frames({"359": SYSTEM_ERROR, "35C": "0000"})
        assert "356" not in frames and frames["351"][4:] == NO_CURRENT
        assert int.from_bytes(bytes.fromhex(frames["351"][:4]), "little") / 10 == pytest.approx(52.8, abs=0.2)
    finally:
        if how == signal.SIGSTOP:
            getattr(site, victim).send_signal(signal.SIGCONT)
        else:
            getattr(site, victim).wait()
            site.start() if victim == "daemon" else site.start_bus()
    sender.await_frames({"351": LIMITS, "359": CLEAR})


def test_a_bmsd_that_answers_but_does_not_scan_is_never_believed(site: Site) -> None:
    pack = FakePack(site, cells=16)
    sender = Sender(site)
    sender.await_frames({"351": LIMITS})
    pack.set(ScanCount=("t", 10**6))
    assert sender.await_frames({"359": SYSTEM_ERROR})["351"][4:] == NO_CURRENT
    sender.await_log("bmsd has stopped scanning")

    newcomer = Sender(site, "--fallback-voltage", 53.2)
    newcomer.await_frames({"351": "1402000000000000", "359": SYSTEM_ERROR})
    assert {each["35C"] for each in newcomer.sets()} == {"0000"}


def test_frost_leaves_an_sma_supplying_the_house_and_silence_keeps_its_state_of_charge(site: Site) -> None:
    site.edit("release_v = 2.90", "release_v = 3.05")
    sender = Sender(site.start(), "--protocol", "sma")
    sender.await_log("would reject the discharge voltage limit of 48.8 V")
    site.act("ForceTemperature", "ud", 1, -3)
    site.await_value("Faults", ["charge_undertemperature"])
    frames = sender.await_frames({"35A": "AAAAAA02A99AAA02"})
    assert frames["351"][4:8] == "0000" != frames["351"][8:12]
    site.stop(signal.SIGKILL)
    assert sender.await_frames({"35A": "A9AA6A02AAAAAA02"})["355"][:4] == frames["355"][:4]


def test_an_empty_pack_asks_for_a_charge_only_with_the_option(site: Site) -> None:
    site.start("pack: { soc_pct = 5; };")
    asking, quiet = Sender(site, "--force-charge-below", 10), Sender(site)
    asking.await_frames({"35C": "D000"})
    quiet.await_frames({"35C": "C000"})


def test_a_missing_interface_is_named_and_waited_for(site: Site) -> None:
    sender = Program(site.start(), "bmsd-can", "--interface", "bmsd-test-none")
    sender.await_log("bmsd-test-none: No such device; ip link")
    sender.stop()


@pytest.mark.parametrize(
    "arguments",
    [
        ["--protocol", "morse"],
        ["--modules", "0"],
        ["can0"],
        ["--frobnicate"],
        ["--protocol", "sma", "--request-full-charge"],
        ["--force-charge-until", "30"],
    ],
)
def test_usage_errors(site: Site, arguments: list[str]) -> None:
    assert site.run(BUILD / "bmsd-can", "--print", *arguments).returncode == 2

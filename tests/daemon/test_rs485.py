"""bmsd-rs485 on a pseudo-terminal, against a master that shares no code with it."""

import os
import random
import select
import signal
import struct
import termios

import pytest
from companions import FakePack, Program, needs
from conftest import BUILD, Site, eventually

pytestmark = needs("bmsd-rs485")


def frame(command: int, info: bytes = b"", address: int = 2) -> bytes:
    characters = 2 * len(info)
    check = -sum(int(digit, 16) for digit in f"{characters:03x}") % 16
    body = f"20{address:02X}46{command:02X}{check:X}{characters:03X}{info.hex().upper()}".encode()
    return b"~%s%04X\r" % (body, -sum(body) % 65536)


class Master:
    def __init__(self, site: Site, *arguments: object) -> None:
        self.link = site.directory / "port"
        self.plug()
        self.program = Program(site, "bmsd-rs485", "--device", self.link, *arguments)
        self.program.await_log("open at")
        self.program.await_log("sending")

    def plug(self) -> None:
        self.fd, other_end = os.openpty()
        self.link.symlink_to(os.ttyname(other_end))
        os.close(other_end)

    def unplug(self) -> None:
        self.link.unlink()
        os.close(self.fd)

    def read(self) -> bytes:
        text = b""
        while not text.endswith(b"\r"):
            assert select.select([self.fd], [], [], 60)[0], f"no answer after {text!r}"
            text += os.read(self.fd, 1)
        return text

    def answer(self, address: int = 2) -> tuple[int, bytes]:
        text = self.read()
        result, info = int(text[7:9], 16), bytes.fromhex(text[13:-5].decode())
        assert text == frame(result, info, address)
        return result, info

    def ask(self, command: int, info: bytes = b"", address: int = 2) -> bytes:
        os.write(self.fd, frame(command, info, address))
        result, answered = self.answer(address)
        assert result == 0
        return answered

    def limits(self) -> tuple[int, ...]:
        return struct.unpack(">HHhhB", self.ask(0x63))


def test_both_families_tell_what_bmsd_does(site: Site) -> None:
    master = Master(site.start(), "--baud", 115200)
    assert termios.tcgetattr(master.fd)[4] == termios.B115200
    eventually(lambda: master.limits() == (56000, 46400, 500, 1000, 0xC0))
    assert master.ask(0x92, b"\x02") == b"\x02" + master.ask(0x63, address=0x12)

    site.act("SetCurrent", "d", -20)
    eventually(lambda: struct.unpack_from(">h", master.ask(0x61), 2)[0] == pytest.approx(-2000, abs=20))
    voltage_mv, _, soc_pct = struct.unpack_from(">HhB", master.ask(0x61))
    assert voltage_mv / 1000 == pytest.approx(site.get("Voltage"), abs=0.1)
    assert soc_pct == pytest.approx(site.get("StateOfCharge"), abs=2)

    _, _, cells, *cell_mv, sensors, current, _ = struct.unpack_from(">BBB16hB8xhH", master.ask(0x42, b"\x02"))
    assert (cells, sensors) == (16, 4) and current == pytest.approx(-200, abs=2)
    assert [each / 1000 for each in cell_mv] == pytest.approx(site.get("CellVoltages"), abs=0.01)
    master.program.await_log("an inverter is listening")
    master.program.stop()


def test_each_request_gets_one_answer_through_noise_splits_echoes_and_other_traffic(site: Site) -> None:
    master = Master(site.start())
    chance = random.Random(1)
    noise = bytes(range(256)).replace(b"\r", b"")
    for battery in range(60):
        stream = bytes(chance.choices(noise, k=chance.choice([0, 3, 700])))
        stream += chance.choice(
            [b"", frame(0x42, b"\x03", address=3), frame(0x42, b"\x02")[:9], b"~" + b"0" * 5000 + b"\r"]
        )
        stream += frame(0x93, bytes([battery]))
        while stream:
            size = chance.choice([1, 2, 7, 500])
            os.write(master.fd, stream[:size])
            stream = stream[size:]
        result, info = master.answer()
        assert (result, info[0]) == (0, battery)
        os.write(master.fd, frame(result, info))
    os.write(master.fd, frame(0x93, b"\x02").replace(b"FD", b"FC") + frame(0x95, b"\x02") + frame(0x62))
    assert [master.answer() for _ in range(3)] == [(2, b""), (4, b""), (0, bytes(4))]


def test_a_request_is_held_however_long_its_end_takes(site: Site) -> None:
    master = Master(site.start())
    request = frame(0x62)
    os.write(master.fd, request[:8])
    site.await_scans(20)
    os.write(master.fd, request[8:])
    assert master.answer() == (0, bytes(4))


def test_silence_stops_both_directions_and_an_unplugged_adapter_is_waited_for(site: Site) -> None:
    master = Master(site.start("pack: { soc_pct = 5; };"), "--force-charge-below", 10)
    eventually(lambda: master.limits()[4] == 0xD0)
    master.unplug()
    master.program.await_log("No such file")
    site.stop(signal.SIGKILL)
    master.plug()
    master.program.await_log("(?s)No such file.*open at")
    eventually(lambda: master.limits()[2:] == (0, 0, 0))
    assert master.limits()[0] == struct.unpack_from(">H", master.ask(0x61))[0]


def test_a_pack_beyond_the_protocol_is_not_offered(site: Site) -> None:
    FakePack(site, cells=24)
    master = Master(site, "--fallback-voltage", 54)
    master.program.await_log("above what this protocol can carry")
    assert master.limits() == (54000, 0, 0, 0, 0)


def test_a_port_that_cannot_serve_is_named(site: Site) -> None:
    master = Master(site.start())
    Program(site, "bmsd-rs485", "--device", master.link).await_log("another program is using it")
    Program(site, "bmsd-rs485", "--device", site.config).await_log("not a serial port")


@pytest.mark.parametrize(
    "arguments", [["--baud", "300"], ["--address", "0"], ["--limit-unit", "0.05"], ["extra"]]
)
def test_usage_errors(site: Site, arguments: list[str]) -> None:
    assert site.run(BUILD / "bmsd-rs485", "--user", "--device", "port", *arguments).returncode == 2
    assert site.run(BUILD / "bmsd-rs485", "--user").returncode == 2

"""A QEMU guest with the virtual board. One serial port leads to a shell, and one to the board's server."""

import json
import os
import shlex
import shutil
import socket
import subprocess
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
TOP = HERE.parents[1]
BUILD = TOP / os.environ["BMSD_BUILD"]
ROOT = Path(os.environ["BMSD_ROOT"])
IS_ARM = os.environ["BMSD_GUEST"] == "guest-armhf"
KERNEL = ROOT.parent / ("kernel-armhf" if IS_ARM else "kernel-amd64")
PROGRAMS = BUILD if IS_ARM else BUILD / "source/build-debian"
MODULES = [
    "virtio_mmio" if IS_ARM else "virtio_pci",
    "virtio_blk",
    "virtio_console",
    "crc32c_generic",
    "ext4",
    "spidev",
    "i2c-dev",
    "wire",
    "w1_therm",
    "vcan",
    "can-raw",
]
PATIENCE_S = 300


def eventually(condition, what):
    """Waits for a state, never for a time: the limit only ends a hang."""
    deadline = time.monotonic() + PATIENCE_S / 2
    while not (result := condition()):
        assert time.monotonic() < deadline, f"never happened: {what}"
        time.sleep(0.1)
    return result


def put(source, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, symlinks=True, dirs_exist_ok=True)
    else:
        shutil.copy(source, target)


def add_modules(tree):
    """They load before the root disk, which gets them too so that modprobe works."""
    version = (KERNEL / "version").read_text().strip()
    if not (KERNEL / "lib/modules" / version / "modules.dep").exists():
        subprocess.run(["depmod", "--basedir", KERNEL, version], check=True)
    steps = subprocess.check_output(
        ["modprobe", "--dirname", KERNEL, "--set-version", version, "--all", "--show-depends", *MODULES],
        text=True,
    )
    files = [Path(step.split()[1]) for step in dict.fromkeys(steps.splitlines()) if step.startswith("insmod")]
    for file in files + list((KERNEL / "lib/modules" / version).glob("modules.*.bin")):
        put(file, tree / "payload/usr" / file.relative_to(KERNEL))
    put(KERNEL / "module/virtual_board.ko", tree / "virtual_board.ko")
    order = [f"/payload/usr/{file.relative_to(KERNEL)}" for file in files] + ["/virtual_board.ko"]
    (tree / "modules").write_text("\n".join(order) + "\n")


def make_initramfs(directory, files):
    tree = directory / "initramfs"
    for name in "dev", "proc", "sys", "root", "payload/etc/systemd/system/multi-user.target.wants":
        (tree / name).mkdir(parents=True)
    put(ROOT / "usr/bin/busybox", tree / "bin/busybox")
    (tree / "bin/sh").symlink_to("busybox")
    put(HERE / "guest/init", tree / "init")
    add_modules(tree)
    (tree / "payload/etc/systemd/system/multi-user.target.wants/agent.service").symlink_to("../agent.service")
    for target, source in {
        "/opt/test/agent": HERE / "guest/agent",
        "/etc/systemd/system/agent.service": HERE / "guest/agent.service",
        "/opt/test/virtual-board": PROGRAMS / "tests/vm/virtual-board",
        **files,
    }.items():
        put(source, tree / "payload" / target.lstrip("/"))
    subprocess.run(
        "chmod -R go+rX . && find . | cpio --quiet -o -H newc -R 0:0 >../initrd",
        shell=True,
        cwd=tree,
        check=True,
    )


class Port:
    def __init__(self, path):
        path.unlink(missing_ok=True)
        self.listener = socket.create_server(str(path), family=socket.AF_UNIX)
        self.listener.settimeout(PATIENCE_S)
        self.connection = None
        self.received = b""

    def accept(self):
        self.connection = self.listener.accept()[0]
        self.connection.settimeout(PATIENCE_S)

    def send(self, text):
        self.connection.sendall(text.encode())

    def read_until(self, end):
        while end not in self.received:
            more = self.connection.recv(65536)
            assert more, "the guest has gone"
            self.received += more
        text, self.received = self.received.split(end, 1)
        return text.decode(errors="replace")

    def close(self):
        self.listener.close()
        if self.connection:
            self.connection.close()


class Machine:
    def __init__(self, directory, files):
        """files maps paths in the guest to files or directories here."""
        self.directory = directory
        self.qemu = None
        make_initramfs(directory, files)
        subprocess.run(
            [
                "qemu-img",
                "create",
                "-q",
                "-f",
                "qcow2",
                "-F",
                "raw",
                "-b",
                f"{ROOT}.ext4",
                directory / "disk",
            ],
            check=True,
        )

    def power_on(self):
        self.ports = {name: Port(self.directory / name) for name in ("shell", "board")}
        if IS_ARM:
            command, bus, console = (
                ["qemu-system-arm", "-M", "virt", "-cpu", "cortex-a15"],
                "device",
                "ttyAMA0",
            )
        else:
            command, bus, console = ["qemu-system-x86_64"], "pci", "ttyS0"
        command += [
            "-accel",
            "tcg",
            "-m",
            "512",
            "-nodefaults",
            "-display",
            "none",
            "-no-reboot",
            "-serial",
            "file:console",
            "-kernel",
            next(KERNEL.glob("boot/vmlinuz-*")),
            "-initrd",
            "initrd",
            "-append",
            f"console={console} quiet panic=-1 no_timer_check mitigations=off cryptomgr.notests",
            "-drive",
            "file=disk,if=none,id=disk",
            "-device",
            f"virtio-blk-{bus},drive=disk",
            "-device",
            f"virtio-serial-{bus}",
        ]
        for name in self.ports:
            command += [
                "-chardev",
                f"socket,id={name},path={name}",
                "-device",
                f"virtserialport,chardev={name},name={name}",
            ]
        self.qemu = subprocess.Popen(command, cwd=self.directory, stdin=subprocess.DEVNULL)
        try:
            for port in self.ports.values():
                port.accept()
                assert port.read_until(b"\n") == "ready"
            if not IS_ARM:
                self.attempt("systemctl is-system-running --wait")
        except (AssertionError, OSError):
            print(self.console)
            raise

    def cut_power(self):
        if self.qemu:
            self.qemu.kill()
            self.qemu.wait()
            for port in self.ports.values():
                port.close()

    @property
    def console(self):
        return (self.directory / "console").read_text(errors="replace")

    def attempt(self, command):
        """Runs a bash command as root, with set -e. Returns its status and all that it printed."""
        port = self.ports["shell"]
        port.send(command + "\0")
        return int(port.read_until(b"\0")), port.read_until(b"\0").strip()

    def run(self, command):
        status, output = self.attempt(command)
        assert status == 0, f"{command}\n{output}"
        return output

    def write(self, path, text):
        self.run(f"mkdir -p {Path(path).parent}; printf %s {shlex.quote(text)} >{path}")

    def board(self, command="status"):
        """See server/commands.c."""
        self.ports["board"].send(command + "\n")
        answer = json.loads(self.ports["board"].read_until(b"\n"))
        assert "error" not in answer, answer["error"]
        return answer

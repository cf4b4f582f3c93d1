"""The commands of docs/install.md, on a clone of the last commit that is deleted before anything runs."""

import os
import shutil
import subprocess

import pytest
from machine import TOP


@pytest.fixture(scope="module")
def guest_files(tmp_path_factory):
    work = tmp_path_factory.mktemp("make-install")
    subprocess.run(["git", "clone", "--quiet", f"file://{TOP}", work / "clone"], check=True)
    subprocess.run(
        f"autoreconf --install && ./configure --sysconfdir=/etc --localstatedir=/var && "
        f"make -j{os.cpu_count()} install dbuspolicydir=/etc/dbus-1/system.d DESTDIR={work}/root",
        shell=True,
        cwd=work / "clone",
        check=True,
    )
    shutil.rmtree(work / "clone")
    return {"/opt/test/installed": work / "root"}


def test_make_install_gives_a_working_service(bare_guest):
    guest = bare_guest
    guest.data = "/usr/local/share/bmsd"
    guest.run(
        "cp -r /opt/test/installed/. /; systemd-sysusers; udevadm control --reload; udevadm trigger --settle;"
        "systemctl daemon-reload; systemctl reload dbus; systemctl enable bmsd"
    )
    guest.wire()
    assert guest.probe()["failures"] == {}
    guest.start()
    assert guest.run(f"readlink /proc/{guest.unit('MainPID')}/exe") == "/usr/local/sbin/bmsd"
    guest.run("systemctl reload bmsd; bmsctl status")
    guest.run("sqlite3 /var/lib/bmsd/history.db </usr/local/share/bmsd/queries/cell-spread.sql")

"""What scripts/test installs must leave the machine's services as they were."""

import shutil

import pytest
from conftest import TOP, Site


@pytest.mark.skipif(not shutil.which("dpkg-query"), reason="this is not Debian")
def test_no_package_that_the_tests_install_has_a_service(site: Site) -> None:
    files = site.run("dpkg-query", "--listfiles", *(TOP / "tests/daemon/packages").read_text().split()).stdout
    assert "/usr/bin/tmux" in files
    assert [path for path in files.split() if "/systemd/system/" in path or "/init.d/" in path] == []


@pytest.mark.parametrize(
    "plan, installs",
    [
        ("Inst libmosquitto1 [2.0.11-1] (2.0.11-2 Debian)", True),
        ("Inst mosquitto [2.0.11-1] (2.0.11-2 Debian)", False),
    ],
)
def test_nothing_is_installed_if_that_would_restart_the_users_broker(
    site: Site, plan: str, installs: bool
) -> None:
    # The only apt-get within reach is this one.
    for name, script in {
        "apt-get": f'case "$*" in *--simulate*) echo "{plan}";; install*) echo "$*" >installed;; esac',
        "dpkg-query": "exit 1",
        "id": "echo 0",
    }.items():
        site.write(name, f"#!/bin/sh\n{script}\n").chmod(0o755)
    for name in "env", "flock", "grep":
        (site.directory / name).symlink_to(shutil.which(name))
    site.env = {"PATH": str(site.directory)}
    done = site.run(TOP / "scripts/lib/install-packages", "libmosquitto-dev", cwd=site.directory)
    assert (done.returncode == 0) == (site.directory / "installed").exists() == installs
    assert ("restart your mosquitto" in done.stderr) != installs

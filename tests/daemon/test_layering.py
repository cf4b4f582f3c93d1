"""The check of the layering passes on the tree, and fails on each kind of breach."""

import shutil

import pytest
from conftest import TOP


def check(site, path=None, planted=""):
    shutil.copytree(TOP / "src", site.directory / "src")
    shutil.copytree(TOP / "docs", site.directory / "docs")
    if path:
        file = site.directory / path
        file.parent.mkdir(exist_ok=True)
        file.write_text(f"{planted}\n{file.read_text() if file.exists() else ''}")
    return site.run(TOP / "scripts/lib/check-layering", site.directory)


def test_the_tree_keeps_to_its_layers(site):
    done = check(site)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    "path, planted, message",
    [
        ("src/core/pack.c", '#include "io/kernel.h"', "src/core/pack.c:1: includes io/kernel.h, which"),
        ("src/core/pack.c", '# include "../base/log.h"', "includes base/log.h, which"),
        ("src/mqtt/main.c", "#include <sim/plant.h>", "does not allow in mqtt/"),
        ("src/new/new.c", "", "src/new has no row"),
        ("src/base/diagnostics.c", '#include "base/text_file.h"', "a circle: base/"),
        ("src/core/protect/fault.c", '#include "core/balance/balancers.h"', "a circle: core/"),
        ("src/board/board.c", "const void *part = &max14921_driver;", "board.c:1: names max14921_driver"),
        ("src/board/board.c", '#include "chips/max1492x/max1492x.h"', "private to its family"),
    ],
)
def test_a_breach_is_named(site, path, planted, message):
    done = check(site, path, planted)
    assert done.returncode == 1
    assert message in done.stderr

"""bmsctl balancer against ngspice, which steps the switched circuit until it repeats itself."""

import itertools
import json
import math
import random
import re
import subprocess
from dataclasses import dataclass

import pytest
from conftest import BUILD, TOP

SETTLING_TIME_CONSTANTS = 10


@dataclass
class Circuit:
    bridge: str
    cell_v: list[float]
    capacitors: list[tuple[str, str, float]]  # two ends, and microfarads
    resistance_ohm: float
    frequency_hz: int = 0
    steps_a_period: int = 1000

    def longest_time_constant_s(self):
        """An upper bound, by Gershgorin's theorem."""
        cells = [str(cell) for cell in range(1, len(self.cell_v) + 1)]
        most_uf = max(sum(uf for *ends, uf in self.capacitors if cell in ends) for cell in cells)
        return 2 * most_uf * 1e-6 * self.resistance_ohm


def half_bridge(circuit, side, to_top, to_bottom):
    for cell in range(1, len(circuit.cell_v) + 1):
        yield f"S{side}top{cell} tap{cell} {side}{cell} {to_top} switch"
        yield f"S{side}bottom{cell} tap{cell - 1} {side}{cell} {to_bottom} switch"
    for number, (one, other, uf) in enumerate(circuit.capacitors):
        yield f"C{side}{number} {side}{one} {side}{other} {uf}u"
    # ngspice needs a path to ground from every node.
    for node in sorted({end for *ends, _ in circuit.capacitors for end in ends if end.isalpha()}):
        yield f"R{side}{node} {side}{node} 0 1e7"


def netlist(circuit):
    period_s = 1 / circuit.frequency_hz
    step_s, edge_s = period_s / circuit.steps_a_period, period_s / 100000
    end_s = period_s * (2 + math.ceil(SETTLING_TIME_CONSTANTS * circuit.longest_time_constant_s() / period_s))
    yield "balancer"
    yield f".model switch sw vt=0 vh=0 ron={circuit.resistance_ohm} roff=1e9"
    # A measurement starts and ends on a time step, so it is put within an edge, where the steps are short.
    delay_s, high_s = period_s - edge_s / 4, period_s / 2 - edge_s
    yield f"Vclock clock 0 pulse(-1 1 {delay_s} {edge_s} {edge_s} {high_s} {period_s})"
    yield "Vground tap0 0 0"
    yield from half_bridge(circuit, "p", "clock 0", "0 clock")
    if circuit.bridge == "full":
        yield from half_bridge(circuit, "q", "0 clock", "clock 0")
    for cell, volts in enumerate(circuit.cell_v, 1):
        yield f"Vcell{cell} tap{cell} tap{cell - 1} {volts}"
        for kind in ("avg", "rms"):
            yield f".meas tran {kind}{cell} {kind} i(Vcell{cell}) from={end_s - period_s} to={end_s}"
    yield ".options method=gear abstol=1e-7 chgtol=1e-10"
    yield f".tran {step_s} {end_s} {end_s - 2 * period_s} {step_s}"
    yield ".end"


def simulate(circuit, directory):
    (directory / "balancer.cir").write_text("\n".join(netlist(circuit)) + "\n")
    run = subprocess.run(
        ["ngspice", "--batch", "--no-spiceinit", "balancer.cir"],
        cwd=directory,
        capture_output=True,
        text=True,
        timeout=300,
    )
    measured = dict(re.findall(r"^((?:avg|rms)\d+) *= *(\S+)", run.stdout, re.M))
    assert len(measured) == 2 * len(circuit.cell_v), run.stdout + run.stderr
    cells = range(1, len(circuit.cell_v) + 1)
    return {
        "average_a": [float(measured[f"avg{cell}"]) for cell in cells],
        "rms_a": [float(measured[f"rms{cell}"]) for cell in cells],
    }


def balancer(circuit, *options):
    command = [BUILD / "bmsctl", "balancer", "--json", "--bridge", circuit.bridge, *options]
    command += ["--frequency-hz", circuit.frequency_hz, "--resistance-ohm", circuit.resistance_ohm]
    return subprocess.run([str(word) for word in command + circuit.cell_v], capture_output=True, text=True)


def assert_agrees(circuit, directory, *options):
    solved = balancer(circuit, *options)
    assert solved.returncode == 0, solved.stderr
    for name, simulated_a in simulate(circuit, directory).items():
        # A current near zero is held to 0.05 % of the largest.
        floor_a = 0.0005 * max(map(abs, simulated_a))
        assert json.loads(solved.stdout)[name] == pytest.approx(simulated_a, rel=0.005, abs=floor_a), name


def random_circuit(seed, bridge):
    """A random tree over the cells, floating nodes that each join two to four nodes, and a few loops."""
    rng = random.Random(seed)
    cells = [str(cell) for cell in range(1, rng.randint(3, 9) + 1)]
    nodes = rng.sample(cells, len(cells))
    floating = rng.sample("abcxyz", seed % 4)
    for name in floating:
        nodes.insert(rng.randint(1, len(nodes)), name)
    pairs = [(node, rng.choice(nodes[:index])) for index, node in enumerate(nodes) if index > 0]
    for name in floating:
        others = [node for node in nodes if node != name]
        pairs += [(name, other) for other in rng.sample(others, rng.randint(2, 3))]
    pairs += [tuple(rng.sample(nodes, 2)) for _ in range(rng.randint(0, 2))]
    circuit = Circuit(
        bridge,
        cell_v=[round(rng.uniform(2.8, 4.3), 3) for _ in cells],
        capacitors=[(one, other, round(rng.uniform(22, 220), 1)) for one, other in pairs],
        resistance_ohm=round(rng.uniform(0.05, 0.3), 3),
    )
    # A period near the time constants, where the network matters most.
    circuit.frequency_hz = max(1000, round(rng.uniform(0.4, 2) / circuit.longest_time_constant_s()))
    return circuit


@pytest.mark.parametrize("bridge", ["half", "full"])
@pytest.mark.parametrize("seed", range(12))
def test_a_random_network_agrees_with_ngspice(tmp_path, seed, bridge):
    circuit = random_circuit(seed, bridge)
    listed = " ".join(f"{one}-{other}:{uf}" for one, other, uf in circuit.capacitors)
    assert_agrees(circuit, tmp_path, "--network", listed)


def named_pairs(name, cells):
    if name == "star":
        return [(cell, "a") for cell in range(1, cells + 1)]
    reach = {"single-tier": 1, "double-tier": 2, "delta": cells}[name]
    return [
        (low, high) for low, high in itertools.combinations(range(1, cells + 1), 2) if high - low <= reach
    ]


@pytest.mark.parametrize("bridge", ["half", "full"])
@pytest.mark.parametrize("name, cells", [("star", 7), ("single-tier", 24), ("double-tier", 24), ("delta", 6)])
def test_a_named_network_agrees_with_ngspice(tmp_path, name, cells, bridge):
    capacitors = [(str(one), str(other), 95.0) for one, other in named_pairs(name, cells)]
    circuit = Circuit(
        bridge, [round(3.1 + 0.083 * (i * i % 13), 3) for i in range(cells)], capacitors, 0.135, 6000
    )
    # The fastest mode of a long tier dies away in a thousandth of a period.
    circuit.steps_a_period = 4000
    assert_agrees(circuit, tmp_path, "--network", name, "--capacitance-uf", 95)


def test_the_lists_in_the_docs_agree_with_ngspice(tmp_path):
    lists = re.findall(r'capacitors = "([^"]+)"', (TOP / "docs/balancing.md").read_text())
    assert len(lists) == 2
    for listed in lists:
        capacitors = [(one, other, 95.0) for one, other in re.findall(r"(\w+)-(\w+)", listed)]
        circuit = Circuit("half", [4.2, 3.3, 3.6, 3.1], capacitors, 0.135, 8000)
        assert_agrees(circuit, tmp_path, "--network", listed, "--capacitance-uf", 95)


@pytest.mark.parametrize(
    "options, cells, message",
    [
        (["--network", "mesh"], 4, "or a list of capacitors"),
        (["--network", "other"], 4, "or a list of capacitors"),
        (["--network", "delta"], 4, "needs --capacitance-uf"),
        ([], 4, "needs --capacitance-uf"),
        (["--network", "1-2:9 2-3"], 3, 'capacitor 2, "2-3", has no capacitance'),
        (["--network", "1-2:9 2-3:9"], 4, "--network: no capacitor reaches cell 4"),
        (["--network", "single-tier", "--capacitance-uf", 9], 25, "at most 24 cells"),
    ],
)
def test_a_wrong_network_is_a_usage_error(options, cells, message):
    refused = balancer(Circuit("half", [3.3] * cells, [], 0.1, 4000), *options)
    assert refused.returncode == 2 and message in refused.stderr

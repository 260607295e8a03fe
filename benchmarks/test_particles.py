"""A particle step against its NumPy twin, and its cost up to the ring paper's 1.6 million particles."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from circulations import hand
from memory import peak_memory
from particle_twin import numpy_step, step_arguments

from eitcore._cores import core_count
from eitcore.biophysics import Particles, Transport
from eitcore.biophysics._circulation.swarm import Swarm
from eitcore.biophysics._kernels.particles import advance

SCALING = """
import sys, time
from eitcore.biophysics import *
count, contacts, severity = int(sys.argv[1]), sys.argv[2] == "True", float(sys.argv[3])
hand = hand_network(severity).drive(1.0, flow=hand_inflow(), harmonics=5)
resolved = {"common 3-4": ResolvedFlow(hand["common 3-4"])} if severity else None
transport = Transport(hand, Particles(hematocrit=count * 4.93e-8, contacts=contacts), resolved=resolved)
steps = 3 if contacts else 30
states, times = transport.stream(4e-3 * steps, 1e-3 * steps, transport.filled()), [time.perf_counter()]
for state in states:
    times.append(time.perf_counter())
print(len(state), min(b - a for a, b in zip(times, times[1:])) / steps)
"""


@pytest.fixture(scope="module")
def crowd():
    transport = Transport(hand(), Particles(hematocrit=0.02, contacts=False))
    return transport, transport.filled()


@pytest.mark.parametrize("contender", ["eitcore", "NumPy"])
@pytest.mark.parametrize("cores", ["one core", "all cores"])
@pytest.mark.parametrize("lap", range(5))
def test_step(race, crowd, lap, cores, contender):
    """Only eitcore also watches the walls and the length of its step."""
    transport, start = crowd
    state, homes, table, *rest = arguments = step_arguments(transport, start, 1e-3)
    swarm, marks, pool = Swarm(start), np.zeros(len(start), bool), ThreadPoolExecutor(core_count())
    ours = {
        "one core": lambda: advance(swarm.state, homes, np.empty((0, 6)), table, *rest, 0.0, 1.0, marks),
        "all cores": lambda: transport._advance(swarm, table, 1e-3, pool),
    }[cores]
    ours()
    assert np.median(abs(swarm.state - numpy_step(*arguments))[:, 2]) < 1e-12
    function = ours if contender == "eitcore" else lambda: numpy_step(*arguments)
    race(f"{len(state):,} particles, {cores}", contender, function, 10 if cores == "all cores" else None)


@pytest.mark.parametrize("contacts", [False, True])
def test_scaling(record_property, contacts):
    for count, severity in ((100_000, 0), (400_000, 0), (1_640_000, 0), (1_640_000, 0.96)):
        output, peak = peak_memory(SCALING, count, contacts, severity)
        present, seconds = map(float, output.split()[:2])
        assert present == pytest.approx(count, rel=0.08)
        record_property(
            f"1 ms of {present:,.0f} particles, {severity:.0%} stenosis, contacts={contacts}",
            f"{1e3 * seconds:.1f} ms, {1e9 * seconds / present:.0f} ns each, {peak:.0f} MiB",
        )

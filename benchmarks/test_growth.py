"""How time and memory grow with ten times the elements, the frames and the channels."""

import time
import tracemalloc
from statistics import median

import numpy as np
import pytest

from eitcore import Mesh, Protocol, disc_mesh
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager


def set_up(elements=1350, electrodes=16):
    mesh, protocol = disc_mesh(0.2, electrodes, elements=elements), Protocol.skip(electrodes)
    return lambda: DifferenceImager(ElectrodeModel(Mesh(mesh.nodes, mesh.elements, mesh.electrodes), protocol))


def imaging(frames):
    imager = set_up()()
    voltages = imager._voltages * np.random.default_rng(0).normal(1, 1e-3, (frames, 208))
    return lambda: imager.images(voltages, imager._voltages)


CASES = {
    "1,350 to 13,500 elements": lambda: (set_up(), set_up(13_500)),
    "13,500 to 135,000 elements": lambda: (set_up(13_500), set_up(135_000)),
    "208 to 2,068 channels": lambda: (set_up(), set_up(electrodes=47)),
    "10,000 to 100,000 frames": lambda: (imaging(10_000), imaging(100_000)),
}


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def peak(function):
    tracemalloc.start()
    function()
    found = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return found / 2**20


@pytest.mark.parametrize("case", CASES)
def test_growth(case, record_property):
    pair = CASES[case]()
    laps = [[min(seconds(each), seconds(each)) for each in pair] for _ in range(5)]
    times, peaks = np.median(laps, axis=0) * 1e3, [peak(each) for each in pair]
    factor = median(large / small for small, large in laps)
    spent = f"{times[0]:.3g} to {times[1]:.4g} ms ({factor:.1f} x)"
    record_property(case, f"{spent}; {peaks[0]:.3g} to {peaks[1]:.4g} MiB ({peaks[1] / peaks[0]:.1f} x)")
    assert peaks[1] < 20 * peaks[0] * (1 + 2 * ("channels" in case))

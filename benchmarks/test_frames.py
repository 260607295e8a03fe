"""From files to voltages, and from voltages to pixels."""

import time

import numpy as np
import peers
import pytest

from eitcore import Protocol, read, ring_mesh
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager, FrameImager
from eitcore.io._sciospec_writer import write_frames


@pytest.mark.parametrize("contender", ["eitcore", "float32 product"])
@pytest.mark.parametrize("lap", range(15))
def test_frames_to_pixels(race, lap, contender):
    model = ElectrodeModel(ring_mesh(9.5), Protocol.skip(8, 2, 1))
    imager, reference, random = DifferenceImager(model), model.voltages(0.7), np.random.default_rng(0)
    frames = reference * (1 + 1e-3 * random.normal(size=(10_000, 32)))
    left, right = frames.astype(np.float32), random.normal(size=(32, 1600)).astype(np.float32)
    function = (lambda: imager.images(frames, reference)) if contender == "eitcore" else (lambda: left @ right)
    assert race("10,000 ring frames to pixels", contender, function, 1 / 1.3).size == 10_000 * 1600


@pytest.fixture(scope="module")
def folder(request, tmp_path_factory):
    if data := request.config.getoption("--data"):
        return data / "sciospec-tank" / "skip2"
    folder = tmp_path_factory.mktemp("simulated")
    potentials = np.random.default_rng(0).normal(size=(296, 16, 64)).view(complex)
    write_frames(folder, potentials, Protocol.skip(16, 2).drives, name="a", current=5e-3, frequency=1e4, frame_rate=20)
    return folder


@pytest.mark.parametrize("contender", ["eitcore", "split and float"])
@pytest.mark.parametrize("lap", range(7))
def test_sciospec_parsing(race, folder, lap, contender):
    function = (lambda: read(folder)) if contender == "eitcore" else (lambda: peers.split_and_float(folder))
    assert len(race("296 Sciospec frames", contender, function, 5)) == 296


def test_one_frame(record_property):
    model = ElectrodeModel(ring_mesh(9.5), Protocol.skip(8, 2, 1))
    imager, reference, seconds = DifferenceImager(model), model.voltages(0.7), np.empty((100_000, 2))
    one_by_one, frame, matrix = FrameImager(imager, reference), reference * 1.001, np.array(imager._pixel_matrix)
    for row in seconds:
        for column, call in enumerate((one_by_one, lambda frame: (frame - reference).astype(np.float32) @ matrix)):
            start = time.perf_counter()
            image = call(frame)
            row[column] = time.perf_counter() - start
    np.testing.assert_allclose(one_by_one(frame).ravel(), image, atol=1e-5 * np.nanmax(abs(image)))
    for name, own in zip(
        ("FrameImager", "unchecked NumPy"), 1e6 * np.quantile(seconds, [0.5, 0.99], axis=0).T, strict=True
    ):
        record_property(f"one frame, {name}", "median {:.1f} µs, 99th percentile {:.1f} µs".format(*own))

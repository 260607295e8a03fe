"""A Gauss-Newton iteration and GREIT's set-up beside pyEIT's, on the 16-electrode model; and a KTC2023 target."""

import time
from pathlib import Path

import numpy as np
import peers
import pytest
from test_setup import eitcore_model

from eitcore.inverse import AbsoluteImager, GreitImager
from eitcore.validation.ktc2023 import reconstruct

MODEL = dict(np.load(Path(__file__).parent / "models" / "disc16.npz"))


@pytest.mark.parametrize("contender", ["eitcore", "pyEIT"])
@pytest.mark.parametrize("lap", range(3))
def test_gauss_newton_iteration(race, lap, contender):
    """eitcore's time also holds its set-up, the fit of a uniform start, and the solve of its line search."""
    from pyeit.eit.jac import JAC

    model = eitcore_model(MODEL)
    frame = model.voltages(np.where(model.mesh.centers[:, 0] > 0.3 * model.mesh.nodes.max(), 1.3, 1.0))
    if contender == "eitcore":
        imager = lambda: AbsoluteImager(eitcore_model(MODEL), prior="noser", refine=0, iterations=1)  # noqa: E731
        image = race("one Gauss-Newton iteration", contender, lambda: imager().reconstruct(frame).conductivity)
    else:
        solver = JAC(*peers.pyeit_objects(MODEL))
        solver.params, solver.is_ready = {"p": 0.5, "lamb": 0.01, "method": "kotre"}, True  # Spared its set-up.
        image = race(
            "one Gauss-Newton iteration", contender, lambda: solver.gn(frame / model.current, 1.0), 10, slow=True
        )
    assert np.isfinite(image).all()
    assert np.ptp(image) > 0.1


@pytest.mark.parametrize("contender", ["eitcore", "pyEIT"])
@pytest.mark.parametrize("lap", range(3))
def test_greit(race, lap, contender):
    """To 32 × 32 pixels. eitcore also searches for the noise figure, where pyEIT is given its λ."""
    from pyeit.eit.greit import GREIT

    def theirs():
        solver = GREIT(*peers.pyeit_objects(MODEL))
        solver.setup(n=32)
        return solver.H

    def ours():
        return GreitImager(eitcore_model(MODEL), 1.0, refine=0, image_size=32)._pixel_matrix.T

    matrix = race(
        "GREIT's set-up", contender, ours if contender == "eitcore" else theirs, 10, slow=contender == "pyEIT"
    )
    assert matrix.shape == (1024, len(MODEL["channels"]))


def test_ktc2023(request, record_property):
    if not (data := request.config.getoption("--data")):
        pytest.skip("needs --data")
    seconds = []
    for number in range(1, 5):
        start = time.perf_counter()
        assert reconstruct(data / f"ktc2023/training/data{number}.mat", data / "ktc2023/training/ref.mat").any()
        seconds.append(round(time.perf_counter() - start, 2))
    record_property("KTC2023 at level 1, seconds for each target (target 2)", seconds)

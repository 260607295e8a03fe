"""From plain arrays to the reconstruction matrix. Every object is built anew in every call."""

from pathlib import Path

import numpy as np
import peers
import pytest

from eitcore import Mesh, Protocol
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager

TARGETS = {("ring8", "pyEIT"): 400, ("ring8", "plain SciPy"): 8, ("disc16", "pyEIT"): 100, ("disc32", "pyEIT"): 20}


def eitcore_model(model):
    prefix = "coarse_" if "parent" in model else ""
    facets, owners = model[prefix + "electrode_facets"], model[prefix + "facet_electrode"]
    electrodes = [facets[owners == number] for number in range(len(model["z"]))]
    mesh = Mesh(model[prefix + "nodes"], model[prefix + "elems"], electrodes)
    return ElectrodeModel(mesh, Protocol(model["channels"], len(electrodes)), model["z"], model["current"])


def eitcore_matrix(model):
    """Includes the mesh's checks and, for the ring, its refinement, which the peers are spared."""
    prefix = "coarse_" if "parent" in model else ""
    return DifferenceImager(
        eitcore_model(model), model[prefix + "sigma"], model["lam"], refine=1 if prefix else 0
    ).matrix


CONTENDERS = {"eitcore": eitcore_matrix, "plain SciPy": peers.scipy_matrix, "pyEIT": peers.pyeit_matrix}


@pytest.mark.parametrize("contender", CONTENDERS)
@pytest.mark.parametrize("lap", range(7))
@pytest.mark.parametrize("name", ["ring8", "disc16", "disc32"])
def test_mesh_to_matrix(race, name, lap, contender):
    model = dict(np.load(Path(__file__).parent / "models" / f"{name}.npz"))
    matrix = race(
        f"mesh to matrix, {name}", contender, lambda: CONTENDERS[contender](model), TARGETS.get((name, contender))
    )
    expected = peers.scipy_matrix(model)
    assert matrix.shape == expected.shape
    if contender == "eitcore":  # pyEIT solves another model.
        assert abs(matrix - expected).max() < 1e-9 * abs(expected).max()


@pytest.mark.parametrize("contender", ["eitcore", "plain SciPy"])
@pytest.mark.parametrize("lap", range(7))
def test_new_conductivity(race, lap, contender):
    """Voltages and Jacobian on a known mesh."""
    model = dict(np.load(Path(__file__).parent / "models" / "ring8.npz"))
    ours, theirs = eitcore_model(model).refined(), peers.ScipyForward(model)
    sigma = np.random.default_rng(lap).uniform(0.3, 1, len(model["coarse_elems"]))
    calls = {
        "eitcore": lambda: ((found := ours.solve(sigma)).voltages(), found.jacobian()),
        "plain SciPy": lambda: theirs(sigma.repeat(4)),
    }
    found = race("new conductivity, ring8", contender, calls[contender], 5)
    for own, expected in zip(found, calls["plain SciPy"](), strict=True):
        assert abs(own - expected).max() < 1e-9 * abs(expected).max()

"""The built-in solver against CHOLMOD, which decides what solver="auto" picks."""

import numpy as np
import pytest
from twins import box_mesh

from eitcore import Protocol, ring_mesh
from eitcore.biophysics import Finger
from eitcore.forward import ElectrodeModel

pytest.importorskip("sksparse", reason="needs the cholmod extra")

BODIES = {
    "ring": lambda: ring_mesh(9.5).refined(),
    "fine ring": lambda: ring_mesh(9.5).refined(4),
    "box": lambda: box_mesh(30),
    "fine box": lambda: box_mesh(58),
}


@pytest.mark.parametrize("solver", ["builtin", "cholmod"])
@pytest.mark.parametrize("phase", [0, 0.5j], ids=["real", "complex"])
@pytest.mark.parametrize("body", BODIES)
def test_ordering_and_solve(race, body, phase, solver):
    mesh = BODIES[body]()
    protocol, conductivity = Protocol.skip(len(mesh.electrodes)), 1 + phase * (mesh.centers[:, 0] > mesh.centers.mean())
    group = f"{mesh.dimension}-D, {len(mesh.nodes):,} nodes, {'complex' if phase else 'real'}"
    contender = "eitcore" if solver == "builtin" else "CHOLMOD"
    voltages = race(group, contender, lambda: ElectrodeModel(mesh, protocol, solver=solver).voltages(conductivity))
    assert np.isfinite(voltages).all()


@pytest.mark.parametrize("solver", ["builtin", "cholmod"])
@pytest.mark.parametrize("kind", ["real", "complex"])
def test_finger(race, kind, solver):
    """Dry skin's phase is far from the other tissues', which costs CHOLMOD, a preconditioner here, many steps."""
    phantom = Finger().phantom()
    mesh, conductivity = phantom.mesh, phantom.admittivity if kind == "complex" else abs(phantom.admittivity)
    voltages = race(
        f"finger, {len(mesh.nodes):,} nodes, {kind}",
        "eitcore" if solver == "builtin" else "CHOLMOD",
        lambda: ElectrodeModel(mesh, phantom.protocol, solver=solver).voltages(conductivity),
    )
    assert np.isfinite(voltages).all()

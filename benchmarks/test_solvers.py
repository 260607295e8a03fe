"""The built-in solver against CHOLMOD, which decides what solver="auto" picks."""

from pathlib import Path

import pytest

from eitcore.forward import ElectrodeModel
from eitcore.validation._eidors import shipped_cases
from eitcore.validation.checks import case_model, load_case

pytest.importorskip("sksparse", reason="needs the cholmod extra")


@pytest.mark.parametrize("solver", ["builtin", "cholmod"])
@pytest.mark.parametrize("lap", range(3))
@pytest.mark.parametrize("conductivity", [0.7, 0.7 + 0.1j], ids=["real", "complex"])
@pytest.mark.parametrize(("dimension", "refine"), [(2, 0), (2, 3), (3, 1), (3, 2)])
def test_ordering_and_solve(race, dimension, refine, conductivity, lap, solver):
    case = (
        load_case(Path(__file__).parent / "models" / "ring8.npz") if dimension == 2 else shipped_cases()["cylinder3d"]
    )
    model = case_model(case)
    mesh = model.mesh.refined(refine)
    group = f"{dimension}-D, {len(mesh.nodes):,} nodes, {'complex' if conductivity.imag else 'real'}"
    contender = "eitcore" if solver == "builtin" else "CHOLMOD"
    voltages = race(
        group, contender, lambda: ElectrodeModel(mesh, model.protocol, solver=solver).voltages(conductivity)
    )
    assert abs(voltages).min() > 0

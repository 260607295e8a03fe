"""Five simulated models, against what EIDORS computed from them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eitcore._linalg import cholmod
from eitcore._types import Array
from eitcore.inverse import DifferenceImager
from eitcore.mesh import Mesh
from eitcore.raster import Raster
from eitcore.validation.checks import EIDORS_LIMIT, Check, case_model, load_case, peak_error

CASES = ("resistor", "disc16", "ring8", "ring8_complex", "cylinder3d")
SHIPPED = Path(__file__).with_name("eidors_reference.npz")
_SOURCE = "EIDORS 3.10"
_STRIDE = 8
_PRIORS = {"paper": "laplacian", "eidors_laplace": "eidors", "tikhonov": "tikhonov"}


def run(data: Path | None) -> Iterator[Check]:
    for name, case in shipped_cases().items():
        yield from compare(name, case, "builtin")
        if cholmod.available():
            yield from compare(name, case, "cholmod")
        if "raster_edges" in case:
            yield from compare_mesh_operators(name, case)
    if not cholmod.available():
        yield Check("all cases, cholmod", None, EIDORS_LIMIT, "scikit-sparse is not installed")


def shipped_cases() -> dict[str, dict[str, Any]]:
    arrays = load_case(SHIPPED).items()
    return {
        name: {key.partition("/")[2]: array for key, array in arrays if key.startswith(f"{name}/")} for name in CASES
    }


def trim(matrix: Array) -> dict[str, Array]:
    """What is shipped of an (M, K) matrix: every eighth column, and weighted sums in which every entry counts."""
    rows, columns = (np.cos(np.arange(size) ** 2.0) for size in matrix.shape)
    return {"columns": matrix[:, ::_STRIDE], "row_sums": matrix @ columns, "column_sums": rows @ matrix}


def _matrix_pairs(case: Mapping[str, Any], key: str, ours: Array) -> list[tuple[Array, Array]]:
    if key in case:  # An untrimmed case, whose reconstruction matrices are (K, M).
        return [(ours, case[key].T if key.startswith("rm_") else case[key])]
    return [(part, case[f"{key}.{name}"]) for name, part in trim(ours).items()]


def compare(name: str, case: Mapping[str, Any], solver: str) -> Iterator[Check]:
    def check(quantity: str, pairs: list[tuple[Array, Array]]) -> Check:
        return Check(f"{name}, {solver}: {quantity}", peak_error(*pairs), EIDORS_LIMIT, _SOURCE)

    solution, ground = case_model(case, solver=solver).solve(case["sigma"]), int(case["ground_node"])
    voltages = [
        (solution.voltages(), case["meas"]),
        (solution.electrode_potentials(ground).T, case["electrode_voltages"]),
        (solution.node_potentials(ground).T, case["node_voltages"]),
    ]
    yield check("voltages", voltages)
    if name != "ring8_complex":  # That case has the coarse Jacobian only.
        yield check("Jacobian", _matrix_pairs(case, "jacobian", solution.jacobian()))
    if "coarse_sigma" not in case:
        return
    model = case_model(case, coarse=True, solver=solver)
    yield check(
        "coarse Jacobian", _matrix_pairs(case, "coarse_jacobian", model.refined().jacobian(case["coarse_sigma"]))
    )
    if "lam" not in case:
        return
    imagers = {
        key: DifferenceImager(model, case["coarse_sigma"], case["lam"], prior=prior) for key, prior in _PRIORS.items()
    }
    imagers["paper_homog"] = DifferenceImager(model, case["sigma_homog"], case["lam"])
    matrices = [_matrix_pairs(case, f"rm_{key}", imagers[key].matrix.T) for key in ("paper", "eidors_laplace")]
    yield check("reconstruction matrices", [pair for pairs in matrices for pair in pairs])
    frames, reference = case["v_frames"].T, case["v_ref"]
    yield check("images", [(imagers[key].reconstruct(frames, reference).T, case[f"dsigma_{key}"]) for key in imagers])


def compare_mesh_operators(name: str, case: Mapping[str, Any]) -> Iterator[Check]:
    mesh = Mesh(case["coarse_nodes"], case["coarse_elems"], [])

    def dense(key: str, columns: int) -> Array:
        matrix = np.zeros((len(mesh.elements), columns))
        np.add.at(matrix, (case[f"{key}_row"], case[f"{key}_col"]), case[f"{key}_val"])
        return matrix

    prior = (2 * mesh.laplacian(graph=True).toarray(), dense("prior_laplace", len(mesh.elements)))
    yield Check(f"{name}: Laplace prior", peak_error(prior), EIDORS_LIMIT, _SOURCE)
    # EIDORS' grid reaches the circle, a little past the polygon, and its rows ascend.
    low, high = case["raster_edges"][[0, -1]]
    shares = Raster(mesh, 40, extent=(low, high, low, high)).overlap.toarray() / mesh.volumes
    raster = (shares.reshape(40, 40, -1)[::-1].reshape(1600, -1).T, dense("raster_overlap", 1600))
    yield Check(f"{name}: raster", peak_error(raster), EIDORS_LIMIT, _SOURCE)

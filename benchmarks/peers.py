"""What eitcore is timed against: pyEIT, and what a practised user would write with NumPy and SciPy."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

Model = Mapping[str, Any]


def _factorize(matrix: Any) -> Any:
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _onto_coarse(jacobian: Any, model: Model) -> Any:
    return jacobian.reshape(len(jacobian), -1, 4).sum(axis=2) if "parent" in model else jacobian


class ScipyForward:
    """Vectorised assembly and one symmetric-mode `splu`. What depends on the mesh alone is done once."""

    def __init__(self, model: Model) -> None:
        nodes, elements, facets = model["nodes"], model["elems"], model["electrode_facets"]
        corners = nodes[elements]
        sides = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
        twice_area = sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]
        self.model, self.area = model, np.abs(twice_area) / 2
        self.gradients = np.stack([-sides[..., 1], sides[..., 0]], axis=1) / twice_area[:, None, None]
        self.stiffness = self.area[:, None, None] * (self.gradients.transpose(0, 2, 1) @ self.gradients)
        lengths = np.linalg.norm(nodes[facets[:, 0]] - nodes[facets[:, 1]], axis=1)
        admittance = lengths / model["z"][model["facet_electrode"]]
        self.contact = admittance[:, None, None] * np.array([[2, 1, -3], [1, 2, -3], [-3, -3, 6]]) / 6
        unknowns = np.vstack([elements, np.column_stack([facets, len(nodes) + model["facet_electrode"]])])
        self.places = [
            np.append(each, model["ground_node"]) for each in (np.repeat(unknowns, 3, axis=1), np.tile(unknowns, 3))
        ]

    def __call__(self, sigma: Any) -> Any:
        """The voltages and the Jacobian, for a conductivity on the fine mesh."""
        model, count, electrodes = self.model, len(self.model["nodes"]), len(self.model["z"])
        values = np.append(np.vstack([np.reshape(sigma, (-1, 1, 1)) * self.stiffness, self.contact]), 1.0)
        fields = _factorize(sparse.coo_array((values, self.places))).solve(
            np.eye(count + electrodes, electrodes, -count)
        )
        x, y = (self.gradients @ fields[model["elems"]]).transpose(1, 2, 0).copy()
        (a, b, c, d), transfer = model["channels"].T, model["current"] * fields[count:]
        jacobian = ((x[a] - x[b]) * (x[c] - x[d]) + (y[a] - y[b]) * (y[c] - y[d])) * (-model["current"] * self.area)
        return transfer[c, a] - transfer[c, b] - transfer[d, a] + transfer[d, b], _onto_coarse(jacobian, model)


def scipy_matrix(model: Model) -> Any:
    """`ScipyForward`, and the solve in data space."""
    jacobian, elements, count = ScipyForward(model)(model["sigma"])[1], model["elems"], len(model["nodes"])
    triangles = model.get("coarse_elems", elements)
    edges = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    keys = edges[:, 0].astype(np.int64) * count + edges[:, 1]
    order = np.argsort(keys)
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    upper = sparse.coo_array(
        (np.ones(len(shared)), (order[shared] // 3, order[shared + 1] // 3)), (len(triangles),) * 2
    )
    laplacian = _factorize(3 * sparse.eye_array(len(triangles)) - upper - upper.T)
    whitened = laplacian.solve(jacobian.T)
    gram = whitened.T @ whitened + model["lam"] ** 2 * np.eye(len(jacobian))
    return laplacian.solve(linalg.cho_solve(linalg.cho_factor(gram), whitened.T).T)


def pyeit_objects(model: Model) -> Any:
    """Its mesh, with point electrodes, and its protocol."""
    from pyeit.eit.protocol import PyEITProtocol
    from pyeit.mesh import PyEITMesh

    facets = [model["electrode_facets"][model["facet_electrode"] == number] for number in range(len(model["z"]))]
    points = np.array([each[len(each) // 2, 0] for each in facets])
    mesh = PyEITMesh(model["nodes"], model["elems"], model["sigma"], points, int(model["ground_node"]))
    pairs = model["channels"][:, 2:].reshape(len(model["drives"]), -1, 2)
    return mesh, PyEITProtocol(model["drives"], pairs, np.ones(len(model["channels"]), bool))


def pyeit_matrix(model: Model) -> Any:
    """pyEIT's one-step matrix, with its diagonal prior."""
    from pyeit.eit.fem import EITForward
    from pyeit.eit.jac import JAC

    mesh, protocol = pyeit_objects(model)
    if "parent" not in model:
        solver = JAC(mesh, protocol)
        solver.setup(lamb=float(model["lam"]), method="lm")
        return solver.H
    # pyEIT has no dual mesh. Inverting on the coarse one spares it a matrix 16 times the size.
    jacobian = _onto_coarse(EITForward(mesh, protocol).compute_jac()[0], model)
    normal = jacobian.T @ jacobian
    return linalg.solve(normal + model["lam"] * np.diag(normal.diagonal()), jacobian.T)


def split_and_float(folder: Path) -> Any:
    """(frames, injections, channels) potentials of single-frequency Sciospec frames, unchecked."""
    frames = []
    for path in sorted(folder.glob("*.eit")):
        lines = path.read_text().splitlines()
        frames.append([list(map(float, line.split())) for line in lines[int(lines[0]) + 1 :: 2]])
    return np.array(frames).view(complex)

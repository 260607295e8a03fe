"""How the electrodes' (E, E) transfer matrix changes with their contacts and their positions."""

import numpy as np

from eitcore._linalg.threads import threads_for
from eitcore._types import Array
from eitcore.forward._system import System
from eitcore.mesh import Mesh


def contact_transfers(system: System, fields: Array) -> Array:
    """(E, E, E) for each electrode, ∫ (u - U)(v - V) over it for every two fields."""
    ends, count = system.edges[system._contact_edges], fields.shape[1]
    drops, out = fields[ends[..., 0]] - fields[ends[..., 1]], np.empty((count,) * 3, fields.dtype)
    for electrode in range(count):
        own = system._contact_owner == electrode
        rows = drops[own].reshape(-1, count)
        out[electrode] = -(rows.T * system._contact_weights[own].ravel()) @ rows
    return out


def followers(mesh: Mesh) -> Array:
    """(N, E) the share of each electrode's movement that a node makes: by its inverse squared distance."""
    from scipy.spatial import KDTree

    distances = np.stack([KDTree(mesh.nodes[np.unique(facets)]).query(mesh.nodes)[0] for facets in mesh.electrodes], 1)
    weights = 1 / (distances**2 + 1e-100)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def movement_transfers(system: System, fields: Array, conductivity: Array) -> Array:
    """(E d, E, E) for the displacement φ along axis a: ∫ σ (∂ₐu ∇φ·∇v + ∂ₐv ∇φ·∇u - ∂ₐφ ∇u·∇v)."""
    mesh, count = system.mesh, fields.shape[1]
    weights = (system.volumes.reshape(len(conductivity), -1) * conductivity[:, None]).ravel()
    shares = followers(system.coarse)
    for level in system._levels[:-1]:  # Midpoints stay midpoints.
        shares = np.vstack([shares, shares[level._edges[1]].mean(axis=1)])
    slopes, pulls = (system.gradients.transpose(0, 2, 1) @ each[mesh.elements] for each in (fields, shares))
    slopes, out = np.ascontiguousarray(slopes.transpose(1, 0, 2)), []
    with threads_for(slopes.size * count):
        for pull in (pulls * weights[:, None, None]).T:
            along = np.einsum("ak,ake->ke", pull, slopes)
            for axis in range(mesh.dimension):
                crossed = slopes[axis].T @ along
                stretched = (slopes * pull[axis, :, None]).reshape(-1, count).T @ slopes.reshape(-1, count)
                out.append(crossed + crossed.T - stretched)
    return np.array(out)

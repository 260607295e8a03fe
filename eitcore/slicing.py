"""Plane cuts through 3-D meshes."""

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable, frozen
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.mesh import Mesh

_PLANES = {"x": (2, 1), "y": (2, 0), "z": (0, 1)}
# With the corners below the plane first: for each count of them, the edges that the cut's triangles join.
_CUTS = {
    1: [[[0, 1], [0, 2], [0, 3]]],
    2: [[[0, 2], [0, 3], [1, 3]], [[0, 2], [1, 3], [1, 2]]],
    3: [[[0, 3], [1, 3], [2, 3]]],
}


class Slice(Immutable):
    """The triangles in which the plane `axis` = `position` (m) cuts a 3-D mesh.

    Attributes
    ----------
    points : (P, 2) in m, along `labels`: x and y for the axis "z", else z and the other one.
    triangles : (F, 3) indices of points.
    elements : (F,) the element that each triangle lies in, so `values[elements]` slices element values.
    electrodes : for each, the (segments, 2, 2) lines in which it is cut; empty if it is not.
    """

    mesh: Mesh
    labels: tuple[str, str]
    points: Array
    triangles: Array
    elements: Array
    electrodes: tuple[Array, ...]
    _edges: Array
    _shares: Array

    def __init__(self, mesh: Mesh, axis: str = "z", position: float = 0.0) -> None:
        _checks.instance("mesh", mesh, Mesh)
        if mesh.dimension != 3:
            raise InputError("mesh must be 3-D to be sliced")
        across = list(_PLANES[_checks.choice("axis", axis, _PLANES)])
        coordinates = mesh.nodes[:, "xyz".index(axis)]
        heights = coordinates - _checks.finite("position", position)
        heights[abs(heights) < 1e-9 * np.ptp(coordinates)] = 0
        above = heights > 0 if (heights[mesh.elements] > 0).any() else heights >= 0

        def crossings(edges: Array) -> tuple[Array, Array]:
            shares = heights[edges[..., 0]] / (heights[edges[..., 0]] - heights[edges[..., 1]])
            start, stop = (mesh.nodes[edges[..., end]][..., across] for end in (0, 1))
            return shares, start + shares[..., None] * (stop - start)

        counts, pieces, owners = 4 - above[mesh.elements].sum(axis=1), [], []
        for count, pattern in _CUTS.items():
            cut = np.flatnonzero(counts == count)
            pieces.append(_below_first(mesh.elements[cut], above)[:, pattern].reshape(-1, 2))
            owners.append(cut.repeat(len(pattern)))
        edges = np.concatenate(pieces)
        # All edges that meet the plane at a node give one point.
        on_plane = heights[edges] == 0
        keys = np.where(on_plane.any(axis=1), -1 - (edges * on_plane).sum(axis=1), edges @ [len(heights), 1])
        _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
        triangles = numbers.reshape(-1, 3)
        proper = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
        if not proper.any():
            raise InputError(
                f"the plane {axis} = {position:g} m misses the mesh, which reaches from {coordinates.min():.3g} "
                f"to {coordinates.max():.3g} m"
            )
        lines = []
        for facets in mesh.electrodes:
            corners, ups = _below_first(facets, above), above[facets].sum(axis=1)
            sides = [corners[ups == 1][:, [[0, 2], [1, 2]]], corners[ups == 2][:, [[0, 1], [0, 2]]]]
            lines.append(frozen(crossings(np.concatenate(sides))[1]))
        shares, points = crossings(edges[first])
        self._set(mesh=mesh, labels=tuple("xyz"[each] for each in across), points=points, electrodes=tuple(lines))
        self._set(triangles=triangles[proper], elements=np.concatenate(owners)[proper])
        self._set(_edges=edges[first], _shares=shares)

    def __call__(self, values: ArrayLike) -> Array:
        """(..., N) values at the mesh's nodes to (..., P) values at `points`."""
        array = _checks.numeric("values", values)
        if array.shape[-1:] != (count := len(self.mesh.nodes),):
            raise InputError(f"values must have one entry for each of {count} nodes last, not shape {array.shape}")
        start, stop = (array[..., ends] for ends in self._edges.T)
        return np.asarray(start + self._shares * (stop - start))


def _below_first(simplices: Array, above: Array) -> Array:
    return np.take_along_axis(simplices, np.argsort(above[simplices], axis=1, kind="stable"), axis=1)

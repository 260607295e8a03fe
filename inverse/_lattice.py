"""A square lattice over a mesh, on which a blur costs far less than between all pairs of elements."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.mesh import Mesh

_MOST_POINTS, _MOST_PAIRS = 1_000_000, 100_000_000


def width(mesh: Mesh) -> float:
    """The body's larger extent in x and y."""
    return float(np.ptp(mesh.nodes[mesh.elements].reshape(-1, mesh.dimension)[:, :2], axis=0).max())


class Lattice:
    """Points `spacing` apart, up to `reach` beyond the elements' centres. `name` is the argument that set them."""

    def __init__(self, mesh: Mesh, spacing: float, reach: float, name: str) -> None:
        self._centers, self._spacing, self._reach = mesh.centers, spacing, reach
        low, high = mesh.centers.min(axis=0) - reach, mesh.centers.max(axis=0) + reach
        counts = np.ceil((high - low) / spacing) + 1
        if counts.prod() > _MOST_POINTS:
            raise InputError(f"{name} is too small for a body {width(mesh):.3g} m wide")
        if len(mesh.elements) * (1.7 * reach / spacing) ** mesh.dimension > _MOST_PAIRS:
            raise InputError(f"a mesh of {len(mesh.elements):,} elements is too large to blur. Image on a coarser one")
        self._shape, self._origin = tuple(counts.astype(int)), (low + high - spacing * (counts - 1)) / 2

    def spread(self, profile: Callable[[Array], Array]) -> Any:
        """Sparse (K, points): a function of the distance, cut off at the reach."""
        from scipy.sparse import csr_array
        from scipy.spatial import KDTree

        points = self._origin + self._spacing * np.indices(self._shape).reshape(len(self._shape), -1).T
        pairs = KDTree(self._centers).sparse_distance_matrix(KDTree(points), self._reach, output_type="ndarray")
        return csr_array((profile(pairs["v"]), (pairs["i"], pairs["j"])), (len(self._centers), len(points)))

    def interpolation(self) -> Any:
        """Sparse (K, points): linear, from the lattice to the centres."""
        from scipy.sparse import csr_array

        whole, part = np.divmod((self._centers - self._origin) / self._spacing, 1)
        corners = np.array(list(itertools.product((0, 1), repeat=len(self._shape))))[:, None]
        weights = np.where(corners, part, 1 - part).prod(axis=2)
        points = np.ravel_multi_index(tuple(np.moveaxis(whole.astype(int) + corners, 2, 0)), self._shape)
        rows = np.tile(np.arange(len(whole)), len(corners))
        return csr_array((weights.ravel(), (rows, points.ravel())), (len(whole), math.prod(self._shape)))

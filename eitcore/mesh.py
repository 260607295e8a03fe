"""Meshes of triangles or tetrahedra with electrodes on their boundary."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable, frozen
from eitcore._types import Array
from eitcore.errors import MeshError, warn

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LARGEST_PLAUSIBLE_BODY = 10.0  # m
_MOST_REFINED_ELEMENTS = 50_000_000


class Mesh(Immutable):
    """A 2-D or 3-D body and its electrodes.

    Parameters
    ----------
    nodes : (N, d) coordinates in m, with d = 2 or 3. Unused nodes are allowed.
    elements : (K, d + 1) node indices of triangles or tetrahedra, in any orientation.
    electrodes : one (facets, d) array for each electrode: the boundary edges or triangles it covers.
        A point electrode is one facet that repeats its node; its contact impedance is then in Ω.

    Raises `MeshError` for flat, repeated or folded elements, separate parts, and electrodes that
    overlap or leave the boundary.
    """

    nodes: Array
    elements: Array
    electrodes: tuple[Array, ...]

    def __init__(self, nodes: ArrayLike, elements: ArrayLike, electrodes: Iterable[ArrayLike]) -> None:
        nodes = np.array(_checks.numeric("nodes", nodes, real=True, error=MeshError), order="C")
        if nodes.ndim != 2 or nodes.shape[1] not in (2, 3):
            raise MeshError(f"nodes must have shape (N, 2) or (N, 3), not {nodes.shape}")
        if not np.isfinite(nodes).all():
            raise MeshError(f"node {np.argmin(np.isfinite(nodes).all(axis=1))} has a coordinate that is not finite")
        if not isinstance(electrodes, Iterable):
            raise MeshError(f"electrodes must be a list with one array of facets for each, not {electrodes!r}")
        count, dimension = nodes.shape
        self._set(
            nodes=nodes,
            elements=_checks.index_table("elements", elements, dimension + 1, count, of="node", error=MeshError),
            electrodes=tuple(
                frozen(_checks.index_table(f"electrode {number}", facets, dimension, count, of="node", error=MeshError))
                for number, facets in enumerate(electrodes)
            ),
        )
        _ = self._neighbours  # Finding them checks the mesh.
        if (width := max(axis.max() - axis.min() for axis in nodes.T)) > _LARGEST_PLAUSIBLE_BODY:
            warn(f"the mesh is {width:.3g} m wide. Lengths are in metres: divide millimetres by 1000")

    def __repr__(self) -> str:
        kind = "triangles" if self.dimension == 2 else "tetrahedra"
        return f"Mesh({len(self.nodes)} nodes, {len(self.elements)} {kind}, {len(self.electrodes)} electrodes)"

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return int(self.nodes.shape[1])

    @property
    def volumes(self) -> Array:
        """(K,) area in m² of each triangle, or volume in m³ of each tetrahedron."""
        return self._geometry[0]

    @cached_property
    def centers(self) -> Array:
        """(K, d) centroid of each element, in m."""
        return frozen(self.nodes.take(self.elements.T, axis=0).mean(axis=0))

    @cached_property
    def electrode_sizes(self) -> Array:
        """(E,) length in m (2-D) or area in m² (3-D) of each electrode's straight facets."""
        return frozen(np.array([self._facet_sizes(facets).sum() for facets in self.electrodes]))

    @cached_property
    def electrode_centers(self) -> Array:
        """(E, d) centroid of each electrode, in m."""
        centers = [
            np.average(self.nodes[facets].mean(axis=1), axis=0, weights=self._facet_sizes(facets) + 1e-100)
            for facets in self.electrodes
        ]
        return frozen(np.reshape(centers, (-1, self.dimension)))

    def refined(self, times: int = 1) -> "Mesh":
        """The mesh with every element split at its edges' midpoints, into 4 (2-D) or 8 (3-D), `times` over.

        Old nodes keep their numbers, and the children of an element are consecutive: see `coarse_to_fine`.
        """
        from eitcore import _topology

        self._children(times)
        mesh = self
        for _ in range(times):
            mesh = Mesh.__new__(Mesh)._set(**_topology.split(mesh.nodes, mesh.elements, mesh.electrodes, *mesh._edges))
        return mesh

    def coarse_to_fine(self, times: int = 1) -> "csr_array":
        """The sparse 0/1 matrix P that carries element values to `refined(times)`: fine = P @ coarse."""
        from scipy.sparse import csr_array

        children = self._children(times)
        fine = np.arange(children * len(self.elements))
        return csr_array((np.ones(len(fine)), (fine, fine // children)))

    def laplacian(self, *, graph: bool = False) -> "csr_array":
        """The sparse (K, K) element Laplacian, with -1 for elements that share a facet.

        The diagonal is d + 1 throughout, which makes the matrix positive definite. With `graph` it
        is the number of neighbours instead, and constants are in the null space.
        """
        from scipy.sparse import coo_array, diags_array

        count = len(self.elements)
        upper = coo_array((np.ones(len(self._neighbours)), tuple(self._neighbours.T)), (count, count))
        return (diags_array(self._laplacian_diagonal(graph)) - upper - upper.T).tocsr()

    def _laplacian_diagonal(self, graph: bool) -> Array:
        if graph:
            return np.bincount(self._neighbours.ravel(), minlength=len(self.elements)).astype(float)
        return np.full(len(self.elements), self.dimension + 1.0)

    def _children(self, times: int) -> int:
        """How many elements each one becomes when refined."""
        children: int = 2 ** (self.dimension * _checks.whole("refine", times, 0, 16))
        if children > 1 and children * len(self.elements) > _MOST_REFINED_ELEMENTS:
            raise MeshError(
                f"refine={times} would make {children * len(self.elements):,} elements; "
                f"the limit is {_MOST_REFINED_ELEMENTS:,}. Once or twice is usual"
            )
        return children

    def _facet_sizes(self, facets: Array) -> Array:
        spans = self.nodes[facets[:, 1:]] - self.nodes[facets[:, :1]]
        vectors = spans[:, 0] if self.dimension == 2 else np.cross(spans[:, 0], spans[:, 1]) / 2
        return np.asarray(np.sqrt((vectors**2).sum(axis=1)))

    @cached_property
    def _geometry(self) -> tuple[Array, Array]:
        """Element volumes, and the (K, d + 1, d) gradients of their shape functions."""
        from eitcore import _topology

        return _topology.geometry(self.nodes, self.elements)

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        """The numbers of each element's edges, and each edge's two nodes."""
        from eitcore._kernels import simplices

        return simplices.number_parts(self.elements, simplices.EDGES[self.dimension])

    @cached_property
    def _dissection(self) -> tuple[Array, int]:
        """The cells of the nodes and then the electrodes, which order both the electrode model and the priors."""
        from eitcore._kernels import ordering

        return ordering.dissect(self.nodes, self._edges[1], len(self.nodes) + len(self.electrodes))

    @property
    def _facets(self) -> tuple[Array, Array]:
        """The numbers of each element's facets, and each facet's nodes."""
        from eitcore._kernels import simplices

        return self._edges if self.dimension == 2 else simplices.number_parts(self.elements, simplices.FACETS[3])

    @cached_property
    def _boundary(self) -> Array:
        """(facets, d) nodes of the facets that belong to one element only."""
        numbers, facets = self._facets
        return frozen(facets[np.bincount(numbers.ravel()) == 1])

    @cached_property
    def _shared_sizes(self) -> Array:
        """(pairs,) the size of the facet between each two `_neighbours`."""
        first, second = self.elements[self._neighbours.T]
        facets = first[(first[:, :, None] == second[:, None]).any(axis=2)].reshape(-1, self.dimension)
        return frozen(self._facet_sizes(facets))

    @cached_property
    def _neighbours(self) -> Array:
        """(pairs, 2) elements that share a facet."""
        from eitcore import _topology

        return _topology.checked_neighbours(
            self.nodes, self.elements, self.electrodes, self._geometry[1], *self._facets
        )

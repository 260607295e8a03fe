"""What `Mesh` needs of the kernels: geometry, the checks of a mesh, and midpoint splitting."""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from eitcore._immutable import frozen
from eitcore._kernels import simplices
from eitcore._types import Array
from eitcore.errors import MeshError

_FLATNESS = 1e-12

# Children of a simplex. Its corners come first, then its edges' midpoints in the order of EDGES.
_SEGMENT_CHILDREN = np.array([[0, 2], [2, 1]])
_TRIANGLE_CHILDREN = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]])
_CORNER_TETRAHEDRA = [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]]
# The octahedron left in the middle is cut around one of its three diagonals.
_OCTAHEDRON_CUTS = {(4, 9): (5, 6, 8, 7), (5, 8): (4, 7, 9, 6), (6, 7): (4, 5, 9, 8)}
_TETRAHEDRON_CHILDREN = np.array(
    [
        _CORNER_TETRAHEDRA + [[*diagonal, *edge] for edge in pairwise(ring + ring[:1])]
        for diagonal, ring in _OCTAHEDRON_CUTS.items()
    ]
)
# Of a prism with corners 0 < 1 < 2 below 3, 4, 5. Neighbours then agree on the diagonal of their common side.
_DRAWN_OUT = {3: [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]], 2: [[0, 1, 3], [0, 2, 3]]}


def is_point(electrode: Array) -> bool:
    """A point electrode is one facet with the same node in every corner."""
    return len(electrode) == 1 and len(set(electrode[0].tolist())) == 1


def geometry(nodes: Array, elements: Array) -> tuple[Array, Array]:
    """Volumes (K,) and shape-function gradients (K, d + 1, d)."""
    dimension = nodes.shape[1]
    volumes, gradients = np.empty(len(elements)), np.empty((*elements.shape, dimension))
    fill = simplices.triangle_geometry if dimension == 2 else simplices.tetrahedron_geometry
    fill(nodes, elements, volumes, gradients)
    return frozen(volumes), frozen(gradients)


def checked_neighbours(
    nodes: Array, elements: Array, electrodes: tuple[Array, ...], gradients: Array, numbers: Array, facets: Array
) -> Array:
    """The pairs of elements that share a facet; `MeshError` if the mesh is broken."""
    dimension = nodes.shape[1]
    if (flat := simplices.first_flat(nodes, elements, gradients, _FLATNESS)) >= 0:
        raise MeshError(
            f"element {flat} is flat: its nodes {elements[flat].tolist()} span no "
            f"{'area' if dimension == 2 else 'volume'}. Remove it or mesh again"
        )
    sides, third = simplices.facet_sides(numbers, len(facets))
    if third >= 0:
        raise MeshError(
            f"element {third} (nodes {elements[third].tolist()}) shares a facet with two other elements. "
            "Remove repeated or overlapping elements"
        )
    if (fold := simplices.first_fold(sides, gradients.reshape(-1, dimension))) >= 0:
        first, second = sides[fold] // (dimension + 1)
        raise MeshError(
            f"elements {first} and {second} overlap: they lie on the same side of their common nodes "
            f"{facets[fold].tolist()}. One is repeated, or a node has moved across a facet"
        )
    inner = sides[:, 1] >= 0
    neighbours = sides.compress(inner, axis=0).astype(np.uint32) // (dimension + 1)
    if (stray := simplices.first_unreached(neighbours, len(elements))) >= 0:
        raise MeshError(
            f"the mesh has separate parts: element {stray} is not connected to element 0 through shared "
            "facets. Merge duplicate nodes or remove the loose part"
        )
    for number, electrode in enumerate(electrodes):
        if is_point(electrode) and electrode[0, 0] not in elements:
            raise MeshError(f"electrode {number} is a point at node {electrode[0, 0]}, which no element uses")
    if not all(map(is_point, electrodes)):
        _check_electrodes(
            tuple(each[:0] if is_point(each) else each for each in electrodes), facets.compress(~inner, axis=0)
        )
    return frozen(neighbours)


def _check_electrodes(electrodes: tuple[Array, ...], boundary: Array) -> None:
    facets = np.concatenate(electrodes)
    numbers = _positions(facets, boundary)
    if numbers.max() < len(boundary) and np.bincount(numbers).max() == 1:
        return
    owners = np.repeat(np.arange(len(electrodes)), [len(electrode) for electrode in electrodes])
    taken: dict[int, int] = {}
    for facet, number, owner in zip(facets.tolist(), numbers.tolist(), owners.tolist(), strict=True):
        if number >= len(boundary):
            raise MeshError(f"electrode {owner} lists nodes {facet}, which are not a facet on the mesh's boundary")
        if taken.get(number) == owner:
            raise MeshError(f"electrode {owner} lists the facet {facet} twice")
        if number in taken:
            raise MeshError(f"electrodes {taken[number]} and {owner} overlap: both cover the facet {facet}")
        taken[number] = owner


def _positions(wanted: Array, known: Array) -> Array:
    """The row of `known` with the nodes of each row of `wanted`; past its end where there is none."""
    table = frozen(np.concatenate([known, wanted], dtype=np.int64))
    numbers, _ = simplices.number_parts(table, np.arange(table.shape[1])[None])
    return numbers[len(known) :, 0]


def split(
    nodes: Array, elements: Array, electrodes: tuple[Array, ...], edge_numbers: Array, edges: Array
) -> dict[str, Any]:
    """The attributes of the mesh after one midpoint refinement. The midpoint of edge n becomes node N + n."""
    count, dimension = nodes.shape
    known: dict[str, Any] = {}
    nodes = np.concatenate([nodes, (nodes.take(edges[:, 0], axis=0) + nodes.take(edges[:, 1], axis=0)) / 2])
    if dimension == 2:
        children, *known["_edges"] = simplices.split_triangles(elements, edge_numbers, edges, count)
    else:  # The shortest diagonal keeps the children in good shape.
        points = np.hstack([elements, edge_numbers + count])
        lengths = [((nodes[points[:, a]] - nodes[points[:, b]]) ** 2).sum(axis=1) for a, b in _OCTAHEDRON_CUTS]
        cuts = _TETRAHEDRON_CHILDREN[np.argmin(lengths, axis=0)]
        children = np.take_along_axis(points, cuts.reshape(len(points), -1), axis=1)

    if electrodes:
        facets = np.concatenate(electrodes)
        facet_edges = facets if dimension == 2 else facets[:, simplices.EDGES[2]].reshape(-1, 2)
        is_touched = np.zeros(count, bool)
        is_touched[facets] = True
        near = np.flatnonzero(is_touched.take(edges[:, 0]))
        midpoints = near[_positions(facet_edges, edges[near]).clip(max=len(near) - 1)].reshape(len(facets), -1) + count
        pattern = _SEGMENT_CHILDREN if dimension == 2 else _TRIANGLE_CHILDREN
        facets = frozen(np.hstack([facets, midpoints]).take(pattern.ravel(), axis=1).reshape(-1, dimension))
        bounds = accumulate((len(pattern) * len(electrode) for electrode in electrodes), initial=0)
        pieces = zip(electrodes, pairwise(bounds), strict=True)
        electrodes = tuple(old if is_point(old) else facets[start:stop] for old, (start, stop) in pieces)
    return {"nodes": nodes, "elements": children.reshape(-1, dimension + 1), "electrodes": electrodes} | known


def drawn_out(flat: Array, levels: Array) -> Array:
    """Tetrahedra from triangles, or triangles from edges, layer by layer; `levels` (layers, 2) offsets their nodes."""
    corners, pattern = np.sort(flat)[None, :, None] + levels[:, None, :, None], _DRAWN_OUT[flat.shape[1]]
    return np.reshape(corners.reshape(-1, 2 * flat.shape[1])[:, pattern], (-1, len(pattern[0])))

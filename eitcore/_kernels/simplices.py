"""Topology and geometry of triangles and tetrahedra."""

import numpy as np

from eitcore._kernels import kernel
from eitcore._types import Array

# Corners of each edge, and of the facet opposite each corner, by dimension.
EDGES = {
    2: np.array([[1, 2], [2, 0], [0, 1]]),
    3: np.array([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]),
}
FACETS = {2: EDGES[2], 3: np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])}
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)


@kernel
def number_parts(simplices: Array, corners: Array) -> tuple[Array, Array]:
    """Number the distinct edges or faces that the rows of `corners` pick from each simplex.

    Returns the number of each part, (simplices, parts of one), and each part's nodes, ascending.
    """
    u = np.uint64
    count, per_simplex, size = len(simplices), len(corners), corners.shape[1]
    numbers = np.empty((count, per_simplex), np.uint32)
    # A hash table of rows of `parts`, where row 0 marks a free slot. Only collisions branch.
    parts = np.zeros((count * per_simplex + 2, size), np.uint32)
    bits = 4
    while 1 << bits < 2 * count * per_simplex:
        bits += 1
    table = np.zeros(1 << bits, np.uint32)
    shift, last_slot, fresh = u(64 - bits), u(len(table) - 1), u(1)
    for simplex in range(count):
        for local in range(per_simplex):
            first = u(simplices[simplex, u(corners[local, 0])])
            second = u(simplices[simplex, u(corners[local, 1])])
            third = u(simplices[simplex, u(corners[local, size - 1])])
            low, high = min(first, second, third), max(first, second, third)
            middle = first + second + third - low - high if size == 3 else high
            slot = ((low * _MIXERS[0] ^ middle * _MIXERS[1] ^ high * _MIXERS[2]) * _MIXERS[0]) >> shift
            while True:
                row = u(table[slot])
                differs = (parts[row, 0] ^ low) | (parts[row, 1] ^ middle) | (parts[row, u(size - 1)] ^ high)
                if not min(row, differs):
                    break
                slot = (slot + u(1)) & last_slot
            parts[fresh, 0], parts[fresh, 1], parts[fresh, u(size - 1)] = low, middle, high
            is_new = u(row == 0)
            table[slot] = row = row + is_new * fresh
            fresh += is_new
            numbers[simplex, local] = row - u(1)
    return numbers, parts[1:fresh]


@kernel
def split_triangles(elements: Array, numbers: Array, edges: Array, count: int) -> tuple[Array, Array, Array]:
    """The four children of each triangle, and what `number_parts` would find of their edges, without a search.

    The midpoint of edge n is node `count` + n, and its halves are the edges 2 n and 2 n + 1. The inner edges follow.
    """
    children, own = np.empty((4 * len(elements), 3), np.int64), np.empty((4 * len(elements), 3), np.uint32)
    ends = np.empty((2 * len(edges) + 3 * len(elements), 2), np.uint32)
    for edge in range(len(edges)):
        ends[2 * edge, 0], ends[2 * edge + 1, 0] = edges[edge, 0], edges[edge, 1]
        ends[2 * edge, 1] = ends[2 * edge + 1, 1] = count + edge
    for parent in range(len(elements)):
        for corner in range(3):
            after, before, child = (corner + 1) % 3, (corner + 2) % 3, 4 * parent + corner
            node, inner = elements[parent, corner], 2 * len(edges) + 3 * parent + corner
            forward, backward = numbers[parent, before], numbers[parent, after]  # The edges that meet at the corner.
            children[child, corner], children[4 * parent + 3, corner] = node, count + numbers[parent, corner]
            children[child, after], children[child, before] = count + forward, count + backward
            own[child, corner] = own[4 * parent + 3, corner] = inner
            own[child, before] = 2 * forward + (node > elements[parent, after])
            own[child, after] = 2 * backward + (node > elements[parent, before])
            ends[inner, 0], ends[inner, 1] = count + min(forward, backward), count + max(forward, backward)
    return children, own, ends


@kernel
def facet_sides(numbers: Array, facet_count: int) -> tuple[Array, int]:
    """The two sides of each facet as `element * corners + opposite corner`, -1 for the outside.

    Also returns an element that is the third on some facet, or -1.
    """
    sides = np.full((facet_count, 2), -1, np.int64)
    for element in range(len(numbers)):
        for corner in range(numbers.shape[1]):
            facet = numbers[element, corner]
            if sides[facet, 1] >= 0:
                return sides, element
            sides[facet, int(sides[facet, 0] >= 0)] = element * numbers.shape[1] + corner
    return sides, -1


@kernel
def first_unreached(pairs: Array, count: int) -> int:
    """The first vertex that no path along `pairs` joins to vertex 0, or -1."""
    root = np.arange(count)
    for pair in range(len(pairs)):
        first, second = np.int64(pairs[pair, 0]), np.int64(pairs[pair, 1])
        while root[first] != first:
            root[first] = root[root[first]]
            first = root[first]
        while root[second] != second:
            root[second] = root[root[second]]
            second = root[second]
        root[max(first, second)] = min(first, second)
    for vertex in range(1, count):
        if root[vertex] == vertex:
            return vertex
    return -1


@kernel
def triangle_geometry(nodes: Array, elements: Array, volumes: Array, gradients: Array) -> None:
    """Fill the areas (K,) and the gradients of the linear shape functions (K, 3, 2)."""
    for k in range(len(elements)):
        a, b, c = np.uint32(elements[k, 0]), np.uint32(elements[k, 1]), np.uint32(elements[k, 2])
        ux, uy = nodes[b, 0] - nodes[a, 0], nodes[b, 1] - nodes[a, 1]
        vx, vy = nodes[c, 0] - nodes[a, 0], nodes[c, 1] - nodes[a, 1]
        determinant = ux * vy - uy * vx
        volumes[k] = abs(determinant) / 2
        scale = 1 / determinant
        gradients[k, 0, 0], gradients[k, 0, 1] = (uy - vy) * scale, (vx - ux) * scale
        gradients[k, 1, 0], gradients[k, 1, 1] = vy * scale, -vx * scale
        gradients[k, 2, 0], gradients[k, 2, 1] = -uy * scale, ux * scale


@kernel
def tetrahedron_geometry(nodes: Array, elements: Array, volumes: Array, gradients: Array) -> None:
    """Fill the volumes (K,) and the gradients of the linear shape functions (K, 4, 3)."""
    edges = np.empty((3, 3))
    for k in range(len(elements)):
        for edge in range(3):
            for axis in range(3):
                edges[edge, axis] = nodes[elements[k, edge + 1], axis] - nodes[elements[k, 0], axis]
        for edge in range(3):  # Each gradient lies along the cross product of the other two edges.
            u, v = (edge + 1) % 3, (edge + 2) % 3
            for axis in range(3):
                p, q = (axis + 1) % 3, (axis + 2) % 3
                gradients[k, edge + 1, axis] = edges[u, p] * edges[v, q] - edges[u, q] * edges[v, p]
        determinant = 0.0
        for axis in range(3):
            determinant += edges[0, axis] * gradients[k, 1, axis]
        volumes[k] = abs(determinant) / 6
        for axis in range(3):
            gradients[k, 0, axis] = 0.0
            for corner in range(1, 4):
                gradients[k, corner, axis] /= determinant
                gradients[k, 0, axis] -= gradients[k, corner, axis]


@kernel
def first_flat(nodes: Array, elements: Array, gradients: Array, tolerance: float) -> int:
    """The first element whose least height is below `tolerance` times its size, or -1."""
    for element in range(len(elements)):
        size = steepness = 0.0
        origin = np.uint32(elements[element, 0])
        for corner in range(elements.shape[1]):
            node = np.uint32(elements[element, corner])
            for axis in range(nodes.shape[1]):
                size += abs(nodes[node, axis] - nodes[origin, axis])
                steepness += abs(gradients[element, corner, axis])
        if not size * steepness * tolerance < 1:
            return element
    return -1


@kernel
def first_fold(sides: Array, gradients: Array) -> int:
    """The first facet whose two elements lie on the same side of it, or -1.

    `gradients` has a row for each side: the opposite corner's gradient is the inward normal.
    """
    for facet in range(len(sides)):
        if sides[facet, 1] >= 0:
            agreement = 0.0
            for axis in range(gradients.shape[1]):
                agreement += gradients[sides[facet, 0], axis] * gradients[sides[facet, 1], axis]
            if agreement > 0:
                return facet
    return -1

"""A fill-reducing elimination order: geometric nested dissection.

The vertices of a cell are halved by a plane through their centroid, and those that touch the cut
on one side are eliminated after both halves. All cells of a level are cut in one pass, without
branches that depend on the data. In 3-D, where a separator's cost is cubic, planes to either side
of the centroid are tried too, so that cuts pass beside patches of fine elements.
"""

import numpy as np

from eitcore._kernels import kernel
from eitcore._types import Array

_LEAF = 4  # Vertices in the average cell of the last level.
_SHIFTS = (0.0, -0.25, 0.25, -0.6, 0.6)  # Of the planes from the centroid, in standard deviations.


@kernel
def dissect(points: Array, edges: Array, count: int) -> tuple[Array, int]:
    """Each vertex's separator or leaf, numbered as a heap from 1, and the levels below the root.

    Vertices beyond `points` (the electrodes) have no position and go last.
    """
    u = np.uint32
    placed, dimension = points.shape
    levels = 0
    while placed >> levels > _LEAF:
        levels += 1
    cells = 2 << levels  # Numbered as a heap from 1.
    planes = 3 * len(_SHIFTS) if dimension == 3 else dimension
    cell, free = np.ones(count, np.uint32), np.zeros(count, np.uint16)
    # One bit for each plane: the side of it, and whether an edge crosses it.
    sides, touches = np.zeros(count, np.uint16), np.zeros(count, np.uint16)
    sums, tally = np.zeros((cells // 2, 4)), np.zeros((cells // 2, planes, 4), np.int32)
    squares, places = np.zeros((cells // 2, 3)), np.zeros((cells // 2, planes))
    chosen, separating = np.zeros(cells // 2, np.uint8), np.zeros(cells // 2, np.uint8)
    for v in range(placed):
        free[v] = 0xFFFF

    for level in range(levels):
        for v in range(placed):
            share = free[v] & 1
            sums[cell[v], 3] += share
            for axis in range(dimension):
                sums[cell[v], axis] += share * points[v, axis]
        for v in range(placed if dimension == 3 else 0):
            for axis in range(3):
                squares[cell[v], axis] += (free[v] & 1) * (
                    points[v, axis] * sums[cell[v], 3] - sums[cell[v], axis]
                ) ** 2
        for c in range(1 << level, 2 << level):
            for shift in range(planes // dimension):
                for axis in range(dimension):
                    deviation = np.sqrt(squares[c, axis] / max(sums[c, 3], 1.0))
                    places[c, shift * dimension + axis] = sums[c, axis] + _SHIFTS[shift] * deviation
        for v in range(placed):
            bits = 0
            for first in range(0, planes, dimension):
                for axis in range(dimension):
                    bits |= (points[v, axis] * sums[cell[v], 3] > places[cell[v], first + axis]) << first + axis
            sides[v], touches[v] = bits, 0
        for edge in range(len(edges)):
            a, b = edges[edge, 0], edges[edge, 1]
            crossed = free[a] & free[b] & (sides[a] ^ sides[b])
            touches[a] |= crossed
            touches[b] |= crossed
        for v in range(placed):
            for plane in range(planes):
                tally[cell[v], plane, u((sides[v] >> plane & 1) + 2 * (touches[v] >> plane & 1))] += free[v] & 1
        # Take the smallest separator for the most even halves, which also suits stretched elements.
        for c in range(1 << level, 2 << level):
            best = -1.0
            for plane in range(planes):
                low, high = tally[c, plane, 2], tally[c, plane, 3]
                merit = float(tally[c, plane, 0] + low) * (tally[c, plane, 1] + high) / (min(low, high) + 1)
                if merit > best:
                    best, chosen[c], separating[c] = merit, plane, high < low
        for v in range(placed):
            c = cell[v]
            side, touch = sides[v] >> chosen[c] & 1, touches[v] >> chosen[c] & 1
            descends = free[v] & 1 & ~(touch & (side == separating[c]))
            free[v], cell[v] = 0xFFFF * descends, c + descends * (c + side)
    return cell, levels


@kernel
def dual_cells(node_cells: Array, elements: Array, neighbours: Array) -> Array:
    """A dissection of the elements from that of the nodes: those on one side of a separator's facets separate."""
    cell = np.ones(len(elements), np.uint32)
    for element in range(len(elements)):
        for corner in range(elements.shape[1]):
            cell[element] = max(cell[element], node_cells[np.uint32(elements[element, corner])])
    for pair in range(len(neighbours)):
        first, second = neighbours[pair, 0], neighbours[pair, 1]
        a, b, lifted = cell[first], cell[second], first
        while a != b:
            if a > b:
                a, lifted = a >> 1, second if a & 1 else first
            else:
                b, lifted = b >> 1, first if b & 1 else second
        if a != cell[first] and a != cell[second]:
            cell[lifted] = a
    return cell


@kernel
def cell_keys(cell: Array, levels: int) -> tuple[Array, int]:
    """Each vertex's cell in the order of elimination, and how many cells there are."""
    cells = 2 << levels
    order = np.empty(cells, np.uint32)
    order[1] = cells - 2
    for level in range(levels):
        for c in range(1 << level, 2 << level):
            order[2 * c], order[2 * c + 1] = order[c] - (1 << levels - level), order[c] - 1
    keys = np.empty_like(cell)
    for v in range(len(cell)):
        keys[v] = order[cell[v]]
    return keys, cells - 1


@kernel
def sorted_positions(keys: Array, key_count: int) -> Array:
    """The position of each item once sorted by key. Among equal keys, later items come first."""
    ends = np.zeros(key_count, np.uint32)
    for item in range(len(keys)):
        ends[keys[item]] += 1
    for key in range(1, key_count):
        ends[key] += ends[key - 1]
    positions = np.empty(len(keys), np.uint32)
    for item in range(len(keys)):
        ends[keys[item]] -= 1
        positions[item] = ends[keys[item]]
    return positions

"""A fill-reducing elimination order: geometric nested dissection.

The vertices of a cell are halved by a plane through their centroid, and those that touch the cut
on one side are eliminated after both halves. All cells of a level are cut in one pass, without
branches that depend on the data.
"""

import numpy as np

from eitcore._kernels import kernel
from eitcore._types import Array

_LEAF = 4  # Vertices in the average cell of the last level.


@kernel
def dissect(points: Array, edges: Array, count: int) -> tuple[Array, int]:
    """The number of each vertex's separator or leaf, in the order of elimination, and how many there are.

    Vertices beyond `points` (the electrodes) have no position and go last.
    """
    u = np.uint32
    placed, dimension = points.shape
    levels = 0
    while placed >> levels > _LEAF:
        levels += 1
    cells = 2 << levels  # Numbered as a heap from 1.
    cell, free = np.ones(count, np.uint32), np.zeros(count, np.uint8)
    # One bit for each axis: the side of the plane, and whether an edge crosses it.
    sides, touches = np.zeros(count, np.uint8), np.zeros(count, np.uint8)
    sums, tally = np.zeros((cells // 2, 4)), np.zeros((cells // 2, 3, 4), np.int32)
    axes, separating = np.zeros(cells // 2, np.uint8), np.zeros(cells // 2, np.uint8)
    for v in range(placed):
        free[v] = 7

    for level in range(levels):
        for v in range(placed):
            share = free[v] & 1
            sums[cell[v], 3] += share
            for axis in range(dimension):
                sums[cell[v], axis] += share * points[v, axis]
        for v in range(placed):
            bits = 0
            for axis in range(dimension):
                bits |= (points[v, axis] * sums[cell[v], 3] > sums[cell[v], axis]) << axis
            sides[v], touches[v] = bits, 0
        for edge in range(len(edges)):
            a, b = edges[edge, 0], edges[edge, 1]
            crossed = free[a] & free[b] & (sides[a] ^ sides[b])
            touches[a] |= crossed
            touches[b] |= crossed
        for v in range(placed):
            for axis in range(dimension):
                tally[cell[v], axis, u((sides[v] >> axis & 1) + 2 * (touches[v] >> axis & 1))] += free[v] & 1
        # Take the smallest separator for the most even halves, which also suits stretched elements.
        for c in range(1 << level, 2 << level):
            best = -1.0
            for axis in range(dimension):
                low, high = tally[c, axis, 2], tally[c, axis, 3]
                merit = float(tally[c, axis, 0] + low) * (tally[c, axis, 1] + high) / (min(low, high) + 1)
                if merit > best:
                    best, axes[c], separating[c] = merit, axis, high < low
        for v in range(placed):
            c = cell[v]
            side, touch = sides[v] >> axes[c] & 1, touches[v] >> axes[c] & 1
            descends = free[v] & 1 & ~(touch & (side == separating[c]))
            free[v], cell[v] = 7 * descends, c + descends * (c + side)

    order = np.empty(cells, np.uint32)
    order[1] = cells - 2
    for level in range(levels):
        for c in range(1 << level, 2 << level):
            order[2 * c], order[2 * c + 1] = order[c] - (1 << levels - level), order[c] - 1
    for v in range(count):
        cell[v] = order[cell[v]]
    return cell, cells - 1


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

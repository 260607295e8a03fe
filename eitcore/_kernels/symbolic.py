"""The structure of a sparse triangular factor, which depends on the graph alone."""

import numpy as np

from eitcore._kernels import kernel
from eitcore._types import Array

WIDEST_PANEL = 96


@kernel
def group_edges(edges: Array, rank: Array, by_lower: bool) -> tuple[Array, Array, Array]:
    """Group renumbered edges by their lower or their higher end: starts, other ends, edge numbers."""
    starts = np.zeros(len(rank) + 2, np.uint32)
    for edge in range(len(edges)):
        first, second = rank[edges[edge, 0]], rank[edges[edge, 1]]
        starts[(min(first, second) if by_lower else max(first, second)) + 2] += 1
    for vertex in range(len(rank)):
        starts[vertex + 2] += starts[vertex + 1]
    others, numbers = np.empty(len(edges), np.uint32), np.empty(len(edges), np.uint32)
    for edge in range(len(edges)):
        first, second = rank[edges[edge, 0]], rank[edges[edge, 1]]
        key = min(first, second) if by_lower else max(first, second)
        at = starts[key + 1]
        others[at], numbers[at] = first + second - key, edge
        starts[key + 1] += 1
    return starts[: len(rank) + 1], others, numbers


@kernel
def postorder(starts: Array, earlier: Array) -> Array:
    """An equivalent order in which every subtree of the elimination tree is contiguous."""
    count = len(starts) - 1
    table = np.empty((4, count + 1), np.uint32)
    parent, ancestor, size, position = table[0], table[1], table[2], table[3]
    for column in range(count):
        parent[column] = ancestor[column] = count
        size[column] = 1
        for at in range(starts[column], starts[column + 1]):
            vertex = earlier[at]
            while ancestor[vertex] < column:
                above = ancestor[vertex]
                ancestor[vertex] = column
                vertex = above
            if ancestor[vertex] == count:
                parent[vertex] = ancestor[vertex] = column
                size[column] += size[vertex]
    free = ancestor  # One past the last free position below each vertex.
    free[count] = count
    for column in range(count - 1, -1, -1):
        position[column] = free[column] = free[parent[column]] - 1
        free[parent[column]] -= size[column]
    return position[:count]


@kernel
def find_panels(starts: Array, later: Array, rows: Array) -> tuple[Array, Array]:
    """Gather neighbouring columns of equal structure into panels (supernodes).

    Returns each panel's first column and the start of its sorted rows in `rows`, its own columns
    included. Both are empty if `rows` is too short.
    """
    count = len(starts) - 1
    table = np.zeros((5, count + 2), np.uint32)
    first_column, row_starts, marked = table[0], table[1], table[2]
    child, sibling = table[3], table[4]  # Panels below each column, as number + 1.
    panels = used = column = 0
    while column < count:
        if used + 2 * count > len(rows):
            return first_column[:0], row_starts[:0]
        first, begin = column, used
        panels += 1
        marked[column] = panels
        rows[used] = column
        used += 1
        while True:
            before = used
            for at in range(starts[column], starts[column + 1]):
                if marked[later[at]] != panels:
                    marked[later[at]] = panels
                    rows[used] = later[at]
                    used += 1
            below = child[column]
            while below:
                for at in range(row_starts[below - 1], row_starts[below]):
                    if rows[at] > column and marked[rows[at]] != panels:
                        marked[rows[at]] = panels
                        rows[used] = rows[at]
                        used += 1
                below = sibling[below]
            # A column joins the panel if that stores few zeros.
            if (used - before) * (column - first) > 4 + (before - begin) // 4:
                used = before
                break
            column += 1
            if column == count or marked[column] != panels or column - first == WIDEST_PANEL:
                break
        gap = (used - begin) // 3 + 1  # Shell sort; most lists are short and nearly in order.
        while gap:
            gap = 1 if gap < 8 else gap
            for at in range(begin + gap, used):
                row, hole = rows[at], at
                while hole - gap >= begin and rows[np.uint32(hole - gap)] > row:
                    rows[np.uint32(hole)] = rows[np.uint32(hole - gap)]
                    hole -= gap
                rows[np.uint32(hole)] = row
            gap //= 3
        first_column[panels], row_starts[panels] = column, used
        if used - begin > column - first:
            parent = rows[begin + column - first]
            sibling[panels], child[parent] = child[parent], panels
    return first_column[: panels + 1], row_starts[: panels + 1]

"""The structure of a sparse triangular factor, which depends on the graph alone."""

import numpy as np

from eitcore._kernels import kernel
from eitcore._types import Array

_WIDEST_PANEL = 192
_FREE_ZEROS = 16  # A column joins a panel if that stores no more zeros than this, plus half a column.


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
    """Gather neighbouring columns of nearly equal structure into panels (supernodes).

    Returns each panel's first column and the start of its rows in `rows`, its own columns
    included. Both are empty if `rows` is too short.
    """
    u = np.uint64
    count, one = u(len(starts) - 1), u(1)
    table = np.zeros((5, len(starts) + 1), np.uint32)
    first_column, row_starts, marked = table[0], table[1], table[2]
    child, sibling = table[3], table[4]  # Panels below each column, as number + 1.
    panels = used = column = u(0)
    while column < count:
        if used + u(2) * count > u(len(rows)):
            return first_column[:0], row_starts[:0]
        first, begin = column, used
        panels += one
        marked[column], rows[used] = panels, column
        used += one
        while True:
            before = used
            for at in range(starts[column], starts[column + one]):
                row = rows[used] = later[at]
                used += u(marked[row] != panels)
                marked[row] = panels
            below = child[column]
            while below:
                for at in range(row_starts[below - one], row_starts[below]):
                    row = rows[used] = rows[at]
                    used += u((row > column) & (marked[row] != panels))
                    marked[row] = panels
                below = sibling[below]
            if (used - before) * (column - first) > u(_FREE_ZEROS) + (before - begin) // u(2):
                used = before
                break
            column += one
            if column == count or marked[column] != panels or column - first == u(_WIDEST_PANEL):
                break
        first_column[panels], row_starts[panels] = column, used
        parent = count
        for at in range(begin, used):
            parent = min(parent, u(rows[at]) if rows[at] >= column else count)
        sibling[panels], child[parent] = child[parent], panels
    return first_column[: panels + one], row_starts[: panels + one]


@kernel
def sort_rows(row_starts: Array, rows: Array, count: int) -> None:
    """Sort each panel's rows, all at once: list the panels of each row, then deal the rows out in order."""
    ends = np.zeros(count + 1, np.uint32)
    for at in range(len(rows)):
        ends[rows[at] + 1] += 1
    for row in range(count):
        ends[row + 1] += ends[row]
    owners, ordered = np.empty(len(rows), np.uint32), np.empty(len(rows), np.uint32)
    for panel in range(len(row_starts) - 1):
        for at in range(row_starts[panel], row_starts[panel + 1]):
            owners[ends[rows[at]]], ordered[ends[rows[at]]] = panel, rows[at]
            ends[rows[at]] += 1
    free = row_starts.copy()
    for at in range(len(rows)):
        rows[free[owners[at]]] = ordered[at]
        free[owners[at]] += 1


@kernel
def measure_panels(first_column: Array, row_starts: Array, rows: Array, offsets: Array) -> tuple[int, int, int]:
    """Fill `offsets`, and return the lengths that `factorize` needs of `scaled`, `front` and `stack`."""
    parents, ends = np.zeros(len(offsets) + 1, np.int64), np.zeros(len(offsets) + 1, np.int64)
    total = depth = largest_panel = largest_front = largest_stack = 0
    for panel in range(len(offsets) - 1):
        width = np.int64(first_column[panel + 1]) - np.int64(first_column[panel])
        height = np.int64(row_starts[panel + 1]) - np.int64(row_starts[panel])
        stride = (height + 7) // 8 * 8
        total += stride * width
        offsets[panel + 1] = total
        while depth and parents[depth] < first_column[panel + 1]:
            depth -= 1
        largest_panel, largest_front = max(largest_panel, stride * width), max(largest_front, stride * (height + 3))
        if height > width:
            depth += 1
            parents[depth], ends[depth] = rows[row_starts[panel] + width], ends[depth - 1] + stride * (height - width)
            largest_stack = max(largest_stack, ends[depth] + 3 * stride)
    return largest_panel, largest_front, largest_stack

"""The built-in sparse Cholesky solver, for real and complex symmetric matrices."""

import numpy as np

from eitcore._kernels import factor, ordering, symbolic
from eitcore._linalg.threads import threads_for
from eitcore._types import Array


def elimination_rank(edges: Array, count: int) -> Array:
    """The position of each vertex in a fill-reducing order."""
    return ordering.minimum_degree(*ordering.adjacency_lists(edges, count))


class Pattern:
    """The ordering and structure of the factor, shared by all matrices on one graph."""

    def __init__(self, edges: Array, rank: Array) -> None:
        count = len(rank)
        starts, earlier, _ = symbolic.group_edges(edges, rank, False)
        self.rank = symbolic.postorder(starts, earlier).take(rank)
        self.order = np.empty(count, np.intp)
        self.order[self.rank] = np.arange(count)
        self.entries = symbolic.group_edges(edges, self.rank, True)
        capacity = 4 * (len(edges) + count)
        while True:
            rows = np.empty(capacity, np.uint32)
            first_column, row_starts = symbolic.find_panels(self.entries[0], self.entries[1], rows)
            if len(first_column):
                break
            capacity *= 4
        heights = row_starts[1:] - row_starts[:-1]
        sizes = np.multiply(first_column[1:] - first_column[:-1], heights, dtype=np.uint64)
        offsets = np.zeros(len(first_column), np.uint64)
        sizes.cumsum(out=offsets[1:])
        self.panels = (first_column, row_starts, rows[: row_starts[-1]], offsets)
        self.size = int(offsets[-1])
        self.largest_panel = int(sizes.max())
        self.work = float(sizes @ heights) / 2

    def factorize(self, diagonal: Array, off_diagonal: Array) -> "Factor":
        return Factor(self, diagonal, off_diagonal)


class Factor:
    """P A P' = L D L' of one matrix. Right-hand sides are the columns of (rows, sides) arrays."""

    def __init__(self, pattern: Pattern, diagonal: Array, off_diagonal: Array) -> None:
        self.pattern = pattern
        self.pivots = diagonal.take(pattern.order)
        self.values = np.zeros(pattern.size, diagonal.dtype)
        scratch = np.empty((2, pattern.largest_panel), diagonal.dtype)
        with threads_for(pattern.work / 100):  # Panels are narrow, so threads pay late.
            factor.factorize(
                *pattern.panels, *pattern.entries, off_diagonal, self.pivots, self.values, *scratch
            )
        if not (np.isfinite(self.pivots).all() and self.pivots.all()):
            raise np.linalg.LinAlgError("the matrix is singular to working precision")

    def solve(self, sides: Array) -> Array:
        """A⁻¹ sides."""
        x = sides.take(self.pattern.order, axis=0).astype(self.values.dtype, copy=False)
        self.solve_in_order(x)
        return x.take(self.pattern.rank, axis=0)

    def solve_in_order(self, x: Array) -> None:
        """Overwrite `x`, whose rows are in elimination order, with A⁻¹x."""
        self.solve_lower(x)
        x *= (1 / self.pivots)[:, None]
        self.solve_upper(x)

    def solve_lower(self, x: Array) -> None:
        factor.solve_lower(*self.pattern.panels, self.values, x)

    def solve_upper(self, x: Array) -> None:
        factor.solve_upper(*self.pattern.panels, self.values, x)

"""The built-in sparse Cholesky solver, for real and complex symmetric matrices."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from eitcore._kernels import factor, ordering, symbolic
from eitcore._kernels.lanes import padded
from eitcore._linalg.threads import threads_for
from eitcore._types import Array


def elimination_rank(cells: Array, levels: int) -> Array:
    """The place of each vertex in a fill-reducing order, from its cell of `ordering.dissect`."""
    return ordering.sorted_positions(*ordering.cell_keys(cells, levels))


class Pattern:
    """The ordering and structure of the factor, shared by all matrices on one graph."""

    def __init__(self, edges: Array, rank: Array) -> None:
        count = len(rank)
        starts, earlier, _ = symbolic.group_edges(edges, rank, False)
        self.rank = symbolic.postorder(starts, earlier).take(rank)
        self.entries = symbolic.group_edges(edges, self.rank, True)
        capacity = 4 * (len(edges) + count)
        while True:
            rows = np.empty(capacity, np.uint32)
            first_column, row_starts = symbolic.find_panels(self.entries[0], self.entries[1], rows)
            if len(first_column):
                break
            capacity *= 4
        rows, offsets = rows[: row_starts[-1]], np.zeros(len(first_column), np.uint64)
        symbolic.sort_rows(row_starts, rows, count)
        self.panels = (first_column, row_starts, rows, offsets)
        self.scratch_sizes = symbolic.measure_panels(*self.panels)

    def threads(self, multiplications: float) -> AbstractContextManager[None]:
        """`threads_for`, where a panel is large enough for BLAS."""
        if self.scratch_sizes[1] <= factor.TALL**2:
            return nullcontext()
        import scipy.linalg  # noqa: F401  (Numba calls its BLAS, which must be loaded to be limited)

        return threads_for(multiplications)


class Factor:
    """P A P' = L D L' of one matrix.

    Right-hand sides are the columns of (rows, sides) arrays. The solves work in place on the
    layout that `arrange` makes and `restore` undoes.
    """

    def __init__(self, pattern: Pattern, diagonal: Array, off_diagonal: Array) -> None:
        self.pattern, kind = pattern, diagonal.dtype
        pivots = np.empty_like(diagonal)
        pivots[pattern.rank] = diagonal
        self.values = _aligned(int(pattern.panels[-1][-1]), kind)
        panel_size, front_size, stack_size = pattern.scratch_sizes  # Whole lanes, so all three are aligned.
        scratch = _aligned(front_size + panel_size + stack_size, kind)
        front, scaled, stack = scratch[:front_size], scratch[front_size:], scratch[front_size + panel_size :]
        front.fill(0)
        with pattern.threads(len(self.values) * front_size**0.5 / 4):
            done = factor.factorize(
                *pattern.panels, *pattern.entries, off_diagonal, pivots, self.values, scaled, front, stack
            )
        if not (done and np.isfinite(pivots).all()):
            raise np.linalg.LinAlgError("the matrix is singular to working precision")
        self.inverse_pivots = 1 / pivots

    def solve(self, sides: Array) -> Array:
        """A⁻¹ sides."""
        x = self.arrange(sides)
        self.solve_arranged(x)
        return self.restore(x, sides.shape[1])

    def arrange(self, sides: Array) -> Array:
        """A copy with its rows in elimination order and its columns padded with zeros to whole lanes."""
        count, width = sides.shape
        x = _aligned(count * padded(width), np.result_type(sides, self.values)).reshape(count, -1)
        factor.scatter_rows(np.ascontiguousarray(sides, x.dtype), self.pattern.rank, x)
        return x

    def restore(self, x: Array, width: int) -> Array:
        return x.take(self.pattern.rank, axis=0)[:, :width]

    def solve_arranged(self, x: Array) -> None:
        self.solve_lower(x)
        self.solve_upper(x, self.inverse_pivots)

    def solve_lower(self, x: Array) -> None:
        """x ← L⁻¹x. A real factor takes complex sides as twice as many real ones."""
        with self.pattern.threads(0):
            factor.solve_lower(*self.pattern.panels, self.values, x.view(self.values.dtype))

    def solve_upper(self, x: Array, scales: Array) -> None:
        """x ← L'⁻¹ diag(scales) x."""
        with self.pattern.threads(0):
            factor.solve_upper(*self.pattern.panels, self.values, scales, x.view(self.values.dtype))


def _aligned(size: int, kind: np.dtype[np.generic]) -> Array:
    """An empty array that starts on a cache line, so that no group of lanes straddles two."""
    raw = np.empty(size * kind.itemsize + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    return raw[start : start + size * kind.itemsize].view(kind)

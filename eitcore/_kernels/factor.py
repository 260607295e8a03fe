"""Multifrontal root-free Cholesky factorisation, A = L D L', and its triangular solves.

Nothing is conjugated, so the same code serves real and complex symmetric matrices. A panel is a
dense block of L at `values[offsets[panel]:]`, cut into strips of eight rows: entry (i, j) lies at
`(i - i % 8) × width + 8 j + i % 8`.
"""

import numpy as np

from eitcore._kernels import kernel
from eitcore._kernels.lanes import any_nonzero, drain, load, minus_times, store, times
from eitcore._types import Array


@kernel
def factorize(
    first_column: Array,
    row_starts: Array,
    rows: Array,
    offsets: Array,
    entry_starts: Array,
    entry_rows: Array,
    entry_edges: Array,
    off_diagonal: Array,
    pivots: Array,
    values: Array,
    scaled: Array,
    front: Array,
    stack: Array,
) -> bool:
    """Fill `values` with L and turn `pivots` from the diagonal of A into D. False if a pivot is zero.

    A panel's front is the dense matrix on its rows: its entries of A, and the updates that its
    children left on `stack`. `front` comes zeroed and is drained as it is used. `scaled` holds L D.
    """
    u = np.uint64
    one, eight, within = u(1), u(8), u(7)
    place, targets = np.empty(len(pivots), np.uint32), np.empty(len(pivots), np.uint32)
    stacked = np.empty(len(first_column), np.uint32)
    depth, stack_end = 0, u(0)

    for panel in range(len(first_column) - 1):
        first, top, base = u(first_column[panel]), u(row_starts[panel]), offsets[panel]
        width, height = first_column[panel + 1] - first, row_starts[panel + 1] - top
        stride = (height + within) & ~within
        for i in range(height):
            place[rows[top + i]] = i
        for j in range(width):
            front[j * stride + j] = pivots[first + j]
            for at in range(entry_starts[first + j], entry_starts[first + j + one]):
                front[j * stride + place[entry_rows[at]]] += off_diagonal[entry_edges[at]]

        while depth:
            child = stacked[depth - 1]
            child_top = u(row_starts[child])
            own, reach = u(first_column[child + one] - first_column[child]), row_starts[child + one] - child_top
            if rows[child_top + own] >= first + width:
                break
            child_stride = (reach + within) & ~within
            depth -= 1
            stack_end -= child_stride * (reach - own)
            for i in range(own, reach):
                targets[i] = place[rows[child_top + i]]
            for j in range(own, reach):
                target, source = targets[j] * stride, stack_end + (j - own) * child_stride
                for i in range(j, reach):
                    front[target + targets[i]] += stack[source + i]

        for j in range(width):
            row_j = (j & ~within) * width + (j & within)
            inverse = pivots[0]
            for strip in range(j >> u(3), stride >> u(3)):
                i = strip * eight
                column = drain(front, j * stride + i)
                for k in range(j):
                    column = minus_times(column, scaled[row_j + eight * k], load(values, base + i * width + eight * k))
                store(scaled, i * width + eight * j, column)
                if i <= j:
                    pivots[first + j] = scaled[row_j + eight * j]
                    if pivots[first + j] == 0:
                        return False
                    inverse = 1.0 / pivots[first + j]
                store(values, base + i * width + eight * j, times(inverse, column))

        # The update for the parent, four columns at a time. Columns past the last are scratch.
        for group in range((height - width + u(3)) >> u(2)):
            j = width + u(4) * group
            j1, j2, j3 = min(j + one, height - one), min(j + u(2), height - one), min(j + u(3), height - one)
            row_0, row_1 = (j & ~within) * width + (j & within), (j1 & ~within) * width + (j1 & within)
            row_2, row_3 = (j2 & ~within) * width + (j2 & within), (j3 & ~within) * width + (j3 & within)
            for strip in range(j >> u(3), stride >> u(3)):
                i = strip * eight
                source, target = j * stride + i, stack_end + (j - width) * stride + i
                a, b = drain(front, source), drain(front, source + stride)
                c, d = drain(front, source + u(2) * stride), drain(front, source + u(3) * stride)
                for k in range(width):
                    column = load(values, base + i * width + eight * k)
                    a = minus_times(a, scaled[row_0 + eight * k], column)
                    b = minus_times(b, scaled[row_1 + eight * k], column)
                    c = minus_times(c, scaled[row_2 + eight * k], column)
                    d = minus_times(d, scaled[row_3 + eight * k], column)
                store(stack, target, a)
                store(stack, target + stride, b)
                store(stack, target + u(2) * stride, c)
                store(stack, target + u(3) * stride, d)
        if height > width:
            stacked[depth] = panel
            depth += 1
            stack_end += stride * (height - width)
    return True


@kernel
def solve_lower(first_column: Array, row_starts: Array, rows: Array, offsets: Array, values: Array, x: Array) -> None:
    """Overwrite `x` (rows, a multiple of 8) with L⁻¹x. Zeros, the rule for electrode currents, cost nothing."""
    u = np.uint64
    eight, within, sides = u(8), u(7), u(x.shape[1])
    for panel in range(len(first_column) - 1):
        first, top, base = u(first_column[panel]), u(row_starts[panel]), offsets[panel]
        width, height = first_column[panel + 1] - first, row_starts[panel + 1] - top
        for j in range(width):
            for block in range(sides >> u(3)):
                known = load(x, (first + j) * sides + eight * block)
                if any_nonzero(known):
                    for i in range(j + u(1), height):
                        at = rows[top + i] * sides + eight * block
                        entry = values[base + (i & ~within) * width + eight * j + (i & within)]
                        store(x, at, minus_times(load(x, at), entry, known))


@kernel
def solve_upper(
    first_column: Array, row_starts: Array, rows: Array, offsets: Array, values: Array, scales: Array, x: Array
) -> None:
    """Overwrite `x` (rows, a multiple of 8) with L'⁻¹ diag(scales) x."""
    u = np.uint64
    one, eight, within, sides = u(1), u(8), u(7), u(x.shape[1])
    for panel in range(len(first_column) - 2, -1, -1):
        first, top, base = u(first_column[panel]), u(row_starts[panel]), offsets[panel]
        width, height = first_column[panel + 1] - first, row_starts[panel + 1] - top
        for back in range(width):
            j = width - one - back
            for block in range(sides >> u(3)):
                at = (first + j) * sides + eight * block
                total = times(scales[first + j], load(x, at))
                for step in range(height - one - j):  # Upwards, so that the newest unknown is needed last.
                    i = height - one - step
                    entry = values[base + (i & ~within) * width + eight * j + (i & within)]
                    total = minus_times(total, entry, load(x, rows[top + i] * sides + eight * block))
                store(x, at, total)


@kernel
def scatter_rows(source: Array, rank: Array, x: Array) -> None:
    """x[rank] = source, with zeros in the columns that `source` lacks."""
    for row in range(len(rank)):
        for side in range(x.shape[1]):
            x[rank[row], side] = source[row, side] if side < source.shape[1] else 0

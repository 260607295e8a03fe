"""Supernodal root-free Cholesky factorisation, A = L D L', and its triangular solves.

Nothing is conjugated, so the same code serves real and complex symmetric matrices. A panel is a
dense row-major block of L, (its rows, its columns), at `values[offsets[panel]:]`.
"""

import numpy as np

from eitcore._kernels import kernel
from eitcore._types import Array

_BLAS_WORK = 400  # Multiplications from which a call to BLAS pays.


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
    product: Array,
) -> None:
    """Fill the zeroed `values` with L, and turn `pivots` from the diagonal of A into D.

    Left-looking: each panel collects the updates of the earlier panels that reach its columns.
    `scaled` and `product` are scratch space for the largest panel.
    """
    u = np.uint64
    panels = len(first_column) - 1
    table = np.zeros((5, len(pivots) + 1), np.uint32)
    place, panel_of, progress = table[0], table[1], table[2]
    waiting, next_waiting = table[3], table[4]  # Lists of panels, as number + 1, by their next target.
    for panel in range(panels):
        for column in range(first_column[panel], first_column[panel + 1]):
            panel_of[column] = panel
    zero = values[0]

    for panel in range(panels):
        first, last = u(first_column[panel]), u(first_column[panel + 1])
        top, height = u(row_starts[panel]), u(row_starts[panel + 1] - row_starts[panel])
        width, base = last - first, offsets[panel]
        for i in range(height):
            place[rows[top + i]] = i * width
        for j in range(width):
            values[base + j * width + j] = pivots[first + j]
            for at in range(entry_starts[first + j], entry_starts[first + j + u(1)]):
                values[base + place[entry_rows[at]] + j] = off_diagonal[entry_edges[at]]

        link = waiting[panel]
        while link:
            source, following = link - u(1), next_waiting[link]
            begin, stop = u(progress[source]), u(row_starts[link])
            source_first = u(first_column[source])
            depth = first_column[link] - source_first
            block = offsets[source] + (begin - row_starts[source]) * depth
            reach, hits = stop - begin, u(1)
            while hits < reach and rows[begin + hits] < last:
                hits += u(1)
            for j in range(hits):
                for k in range(depth):
                    scaled[j * depth + k] = values[block + j * depth + k] * pivots[source_first + k]
            if reach * hits * depth >= _BLAS_WORK:
                np.dot(
                    values[block : block + reach * depth].reshape(np.int64(reach), np.int64(depth)),
                    scaled[: hits * depth].reshape(np.int64(hits), np.int64(depth)).T,
                    product[: reach * hits].reshape(np.int64(reach), np.int64(hits)),
                )
                for i in range(reach):
                    target = base + place[rows[begin + i]] - first
                    for j in range(hits):
                        values[target + rows[begin + j]] -= product[i * hits + j]
            else:
                for j in range(hits):
                    target = base + rows[begin + j] - first
                    for k in range(depth):
                        factor = scaled[j * depth + k]
                        for i in range(j, reach):
                            values[target + place[rows[begin + i]]] -= factor * values[block + i * depth + k]
            if hits < reach:
                progress[source] = begin + hits
                ahead = panel_of[rows[begin + hits]]
                next_waiting[link], waiting[ahead] = waiting[ahead], link
            link = following

        # Factorise the panel in a transposed copy, where the long loops are contiguous.
        for i in range(height):
            for j in range(width):
                product[j * height + i] = values[base + i * width + j] if j <= i else zero
        for j in range(width):
            here = j * height
            for k in range(j):
                factor = product[k * height + j] * pivots[first + k]
                for i in range(j, height):
                    product[here + i] -= factor * product[k * height + i]
            pivots[first + j] = product[here + j]
            if pivots[first + j] == zero:
                return
            inverse = 1.0 / pivots[first + j]
            for i in range(j, height):
                product[here + i] *= inverse
                values[base + i * width + j] = product[here + i]
        if height > width:
            progress[panel] = top + width
            ahead = panel_of[rows[top + width]]
            next_waiting[panel + 1], waiting[ahead] = waiting[ahead], panel + 1


@kernel
def solve_lower(
    first_column: Array, row_starts: Array, rows: Array, offsets: Array, values: Array, x: Array
) -> None:
    """Overwrite the columns of `x` with L⁻¹x. Rows of zeros, the rule for electrode currents, cost nothing."""
    u = np.uint64
    for panel in range(len(first_column) - 1):
        first, top, base = u(first_column[panel]), u(row_starts[panel]), offsets[panel]
        width, height = first_column[panel + 1] - first, row_starts[panel + 1] - top
        for j in range(width):
            empty = True
            for side in range(x.shape[1]):
                if x[first + j, side] != 0:
                    empty = False
                    break
            if not empty:
                for i in range(j + u(1), height):
                    row, factor = rows[top + i], values[base + i * width + j]
                    for side in range(x.shape[1]):
                        x[row, side] -= factor * x[first + j, side]


@kernel
def solve_upper(
    first_column: Array, row_starts: Array, rows: Array, offsets: Array, values: Array, x: Array
) -> None:
    """Overwrite the columns of `x` with L'⁻¹x."""
    u = np.uint64
    for panel in range(len(first_column) - 2, -1, -1):
        first, top, base = u(first_column[panel]), u(row_starts[panel]), offsets[panel]
        width, height = first_column[panel + 1] - first, row_starts[panel + 1] - top
        for back in range(height - u(1)):
            i = height - u(1) - back
            row = rows[top + i]
            for j in range(min(i, width)):
                factor = values[base + i * width + j]
                for side in range(x.shape[1]):
                    x[first + j, side] -= factor * x[row, side]

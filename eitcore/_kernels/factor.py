"""Multifrontal root-free Cholesky factorisation, A = L D L', and its triangular solves.

Nothing is conjugated, so the same code serves real and complex symmetric matrices. A panel is a
dense block of L at `values[offsets[panel]:]`, cut into strips of eight rows: entry (i, j) lies at
`(i - i % 8) × width + 8 j + i % 8`.

Small panels are worked on in vector lanes, and the large ones of 3-D meshes by BLAS.
"""

import numpy as np

from eitcore._kernels import kernel
from eitcore._kernels.lanes import any_nonzero, drain, load, minus_times, store, times
from eitcore._types import Array

TALL, _WIDE = 96, 8  # A large panel has that many rows below its own, and that many columns.
_BLOCK, _RUN = 96, 16


@kernel
def _unpack(strips: Array, width: int, rows: tuple[int, int], columns: tuple[int, int], scratch: Array) -> Array:
    """A block of a panel as a plain matrix in `scratch`."""
    u, count = np.uint64, columns[1] - columns[0]
    for i in range(rows[0], rows[1]):
        source, target = u((i & ~7) * width + 8 * columns[0] + (i & 7)), u((i - rows[0]) * count)
        for k in range(u(count)):
            scratch[target + k] = strips[source + u(8) * k]
    return scratch[: (rows[1] - rows[0]) * count].reshape(rows[1] - rows[0], count)


@kernel
def _update_large(panel: Array, scaled: Array, width: int, height: int, done: int, front: Array, update: Array) -> None:
    """Subtract finished columns' L D L' from the lower triangle of `front`.

    Once all are `done`, the result is drained into `update`. Before, the last 2ⁿ runs of columns act
    on the next 2ⁿ in place, with n as large as divides their number: so each acts on each just once.
    """
    u = np.uint64
    span = width if done == width else done & -done
    columns, end, stride = (done - span, done), height if done == width else min(done + span, width), (height + 7) & ~7
    scratch = np.empty((height + _BLOCK) * span + height * min(_BLOCK, end - done), panel.dtype)
    lower, products = _unpack(panel, width, (done, height), columns, scratch), scratch[(height + _BLOCK) * span :]
    for start in range(done, end, _BLOCK):
        stop = min(start + _BLOCK, end)
        block = products[: (stop - start) * (height - start)].reshape(stop - start, height - start)
        np.dot(_unpack(scaled, width, (start, stop), columns, scratch[height * span :]), lower[start - done :].T, block)
        for j in range(start, stop):
            source, own = u(j * stride + j), u((j - start) * (height - start + 1))
            if done < width:
                for i in range(u(height - j)):
                    front[source + i] -= products[own + i]
            else:
                for i in range(u(height - j)):
                    update[source - u(width * stride) + i] = front[source + i] - products[own + i]
                    front[source + i] = 0


@kernel
def _substitute_large(panel: Array, rows: Array, width: int, x: Array, is_lower: bool) -> None:
    """With B a panel's part below its own rows: x[below] -= B x[own], or else x[own] -= B' x[below]."""
    sides, own = x.shape[1], x[rows[0] : rows[0] + width]
    scratch, some, product = np.empty(_BLOCK * width, x.dtype), np.empty((_BLOCK, sides), x.dtype), np.empty_like(own)
    for start in range(width, len(rows), _BLOCK):
        count = min(_BLOCK, len(rows) - start)
        block = _unpack(panel, width, (start, start + count), (np.int64(0), width), scratch)
        if is_lower:
            np.dot(block, own, some[:count])
            for i in range(count):
                for side in range(sides):
                    x[rows[start + i], side] -= some[i, side]
        else:
            for i in range(count):
                for side in range(sides):
                    some[i, side] = x[rows[start + i], side]
            np.dot(block.T, some[:count], product)
            for i in range(width):
                for side in range(sides):
                    own[i, side] -= product[i, side]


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

        is_large, applied = height >= width + u(TALL) and width >= u(_WIDE), u(0)
        shape = np.int64(width), np.int64(height)
        for j in range(width):
            if is_large and j == applied + u(_RUN):
                _update_large(values[base:], scaled, shape[0], shape[1], np.int64(j), front, stack[stack_end:])
                applied = j
            row_j = (j & ~within) * width + (j & within)
            inverse = pivots[0]
            for strip in range(j >> u(3), stride >> u(3)):
                i = strip * eight
                column = drain(front, j * stride + i)
                for k in range(applied, j):
                    column = minus_times(column, scaled[row_j + eight * k], load(values, base + i * width + eight * k))
                store(scaled, i * width + eight * j, column)
                if i <= j:
                    pivots[first + j] = scaled[row_j + eight * j]
                    if pivots[first + j] == 0:
                        return False
                    inverse = 1.0 / pivots[first + j]
                store(values, base + i * width + eight * j, times(inverse, column))

        # The update for the parent, four columns at a time. Columns past the last are scratch.
        if is_large:
            _update_large(values[base:], scaled, shape[0], shape[1], shape[0], front, stack[stack_end:])
        for group in range(u(0) if is_large else (height - width + u(3)) >> u(2)):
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
    wide = sides - sides % u(24)  # So many sides go three groups of lanes at a time.
    for panel in range(len(first_column) - 1):
        first, top, base = u(first_column[panel]), u(row_starts[panel]), offsets[panel]
        width, height = first_column[panel + 1] - first, row_starts[panel + 1] - top
        reach, is_live = width if height >= width + u(TALL) and width >= u(_WIDE) else height, False
        for j in range(width):
            for start in range(u(0), wide, u(24)):
                own = (first + j) * sides + start
                a, b, c = load(x, own), load(x, own + eight), load(x, own + u(16))
                if any_nonzero(a) or any_nonzero(b) or any_nonzero(c):
                    is_live = True
                    for i in range(j + u(1), reach):
                        at = rows[top + i] * sides + start
                        entry = values[base + (i & ~within) * width + eight * j + (i & within)]
                        store(x, at, minus_times(load(x, at), entry, a))
                        store(x, at + eight, minus_times(load(x, at + eight), entry, b))
                        store(x, at + u(16), minus_times(load(x, at + u(16)), entry, c))
            for block in range(wide >> u(3), sides >> u(3)):
                known = load(x, (first + j) * sides + eight * block)
                if any_nonzero(known):
                    is_live = True
                    for i in range(j + u(1), reach):
                        at = rows[top + i] * sides + eight * block
                        entry = values[base + (i & ~within) * width + eight * j + (i & within)]
                        store(x, at, minus_times(load(x, at), entry, known))
        if is_live and reach < height:
            _substitute_large(values[base:], rows[top : top + height], np.int64(width), x, is_live)


@kernel
def solve_upper(
    first_column: Array, row_starts: Array, rows: Array, offsets: Array, values: Array, scales: Array, x: Array
) -> None:
    """Overwrite `x` (rows, a multiple of 8) with L'⁻¹ diag(scales) x."""
    u = np.uint64
    one, eight, within, sides = u(1), u(8), u(7), u(x.shape[1])
    wide = sides - sides % u(24)
    for panel in range(len(first_column) - 2, -1, -1):
        first, top, base = u(first_column[panel]), u(row_starts[panel]), offsets[panel]
        width, height = first_column[panel + 1] - first, row_starts[panel + 1] - top
        is_large = height >= width + u(TALL) and width >= u(_WIDE)
        if is_large:
            for j in range(first, first + width):
                for side in range(sides):
                    x[j, side] *= scales[j]
            _substitute_large(values[base:], rows[top : top + height], np.int64(width), x, not is_large)
            height = width
        for back in range(width):
            j = width - one - back
            for start in range(u(0), wide, u(24)):
                at, scale = (first + j) * sides + start, 1.0 if is_large else scales[first + j]
                a, b, c = (
                    times(scale, load(x, at)),
                    times(scale, load(x, at + eight)),
                    times(scale, load(x, at + u(16))),
                )
                for step in range(height - one - j):
                    i = height - one - step
                    entry = values[base + (i & ~within) * width + eight * j + (i & within)]
                    known = rows[top + i] * sides + start
                    a, b = minus_times(a, entry, load(x, known)), minus_times(b, entry, load(x, known + eight))
                    c = minus_times(c, entry, load(x, known + u(16)))
                store(x, at, a)
                store(x, at + eight, b)
                store(x, at + u(16), c)
            for block in range(wide >> u(3), sides >> u(3)):
                at = (first + j) * sides + eight * block
                total = load(x, at) if is_large else times(scales[first + j], load(x, at))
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

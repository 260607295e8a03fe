"""The linear dependence among a protocol's channels.

Every channel is a sum of four entries of one symmetric transfer matrix (reciprocity), so E
electrodes give at most E(E - 3)/2 independent channels that avoid the driven electrodes.
"""

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from eitcore._linalg.threads import threads_for
from eitcore._types import Array


def distinct_channels(channels: Array) -> tuple[Array, Array, Array]:
    """Merge channels that repeat, reverse or are reciprocal to one another.

    Returns the distinct rows, and for each channel the number of its row and its sign against it.
    """
    base = int(channels.max()) + 1
    plus, minus = channels[:, ::2], channels[:, 1::2]
    pairs = np.minimum(plus, minus) * base + np.maximum(plus, minus)
    _, first, group = np.unique(
        pairs.min(axis=1) * base**2 + pairs.max(axis=1), return_index=True, return_inverse=True
    )
    orientation = np.sign(minus - plus).prod(axis=1)
    return channels[first], group, orientation * orientation[first][group]


def independent_channels(channels: Array) -> tuple[Array, Array | None]:
    """A basis of rows, and the matrix B with `values = B @ values[basis]` for any body.

    Returns the rows themselves and None if they are all independent.
    """
    count, rows = len(channels), np.arange(len(channels))[:, None]
    # A channel is the sum of ±(a·b) over its four (current, voltage) electrode pairs, where a·b is
    # the transfer resistance. Ground can be chosen so that a·a = 0, which leaves the unordered pairs.
    current, voltage = channels[:, [0, 0, 1, 1]], channels[:, [2, 3, 2, 3]]
    high, low = np.maximum(current, voltage), np.minimum(current, voltage)
    _, columns = np.unique(high * (high + 1) // 2 + low, return_inverse=True)
    terms = np.zeros((count, int(columns.max()) + 1))
    np.add.at(terms, (rows, columns.reshape(count, 4)), np.where(high == low, 0.0, [1.0, -1.0, -1.0, 1.0]))
    with threads_for(count * terms.size):
        if count <= 1000:  # Both give the triangle of a pivoted QR of the terms; this is the quicker.
            triangle, pivots, rank, _ = lapack.dpstrf((terms @ terms.T).T, tol=1e-9, overwrite_a=True)
            pivots = pivots - 1
        else:
            triangle, pivots = qr(terms.T, mode="r", pivoting=True, check_finite=False)
            rank = np.count_nonzero(triangle.diagonal() ** 2 > 1e-9)
        if rank == count:
            return channels, None
        expansion = np.zeros((count, rank))
        expansion[pivots[:rank], np.arange(rank)] = 1
        expansion[pivots[rank:]] = solve_triangular(
            triangle[:rank, :rank], triangle[:rank, rank:], check_finite=False
        ).T
    whole = np.rint(expansion)  # The coefficients are nearly always integers: drop their rounding error.
    return channels[pivots[:rank]], np.where(np.abs(expansion - whole) < 1e-9, whole, expansion)

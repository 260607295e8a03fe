"""Gauss-Jordan elimination of a protocol's channels."""

import numpy as np

from eitcore._kernels import kernel
from eitcore._types import Array

_ZERO = 1e-9  # The entries are small integers or simple fractions.


@kernel
def express_in_basis(terms: Array, signs: Array, unknowns: int, expansion: Array) -> Array:
    """Pick the first independent rows of a sparse matrix, and fill each row's coefficients in them.

    Row r is the sum over t of `signs[r, t]` × unknown `terms[r, t]`. `expansion` comes zeroed,
    (rows, the largest possible rank). Returns the rows picked.
    """
    most = expansion.shape[1]
    # A reduced row holds its unknowns, then its coefficients in the basis; it is zero at every other pivot.
    reduced = np.zeros((most + 1, unknowns + most))
    row_of_pivot, basis = np.full(unknowns, -1), np.empty(most, np.int64)
    filled, rank = np.empty(unknowns + most, np.uint32), 0
    for row in range(len(terms)):
        rest = reduced[rank]
        for term in range(terms.shape[1]):
            rest[terms[row, term]] += signs[row, term]
            if row_of_pivot[terms[row, term]] >= 0:
                known = reduced[row_of_pivot[terms[row, term]]]
                for column in range(unknowns + rank):
                    rest[column] -= signs[row, term] * known[column]
        pivot, largest = -1, _ZERO
        for column in range(unknowns):
            if abs(rest[column]) >= largest:
                pivot, largest = column, abs(rest[column])
        if pivot < 0:
            for column in range(rank):
                expansion[row, column] = -rest[unknowns + column]
            for column in range(unknowns + rank):
                rest[column] = 0
            continue
        rest[unknowns + rank] = expansion[row, rank] = 1
        scale, count = 1 / rest[pivot], 0
        for column in range(unknowns + rank + 1):
            if rest[column] != 0:  # Few are, for most protocols.
                rest[column] *= scale
                filled[count] = column
                count += 1
        for earlier in range(rank):
            share = reduced[earlier, pivot]
            for at in range(count if share != 0 else 0):
                reduced[earlier, filled[at]] -= share * rest[filled[at]]
        row_of_pivot[pivot], basis[rank] = rank, row
        rank += 1
    return basis[:rank]

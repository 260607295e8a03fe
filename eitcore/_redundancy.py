"""The linear dependence among a protocol's channels.

Every channel is a sum of four entries of one symmetric transfer matrix (reciprocity), so E
electrodes give at most E(E - 3)/2 independent channels that avoid the driven electrodes.
"""

import numpy as np

from eitcore._immutable import frozen
from eitcore._kernels import elimination, simplices
from eitcore._types import Array
from eitcore.protocol import MOST_ELECTRODES

_DIGITS = np.array([MOST_ELECTRODES, 1] * 2)
_ONE_PAIR = np.array([[0, 1]])
_TERMS = np.array([[0, 2], [0, 3], [1, 2], [1, 3]])
_TERM_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


def distinct_channels(channels: Array) -> tuple[Array, Array, Array]:
    """Merge channels that repeat, reverse or are reciprocal to one another.

    Returns the distinct rows, and for each channel the number of its row and its sign against it.
    """
    plus, minus = channels[:, ::2], channels[:, 1::2]
    pairs = np.minimum(plus, minus) * MOST_ELECTRODES + np.maximum(plus, minus)
    group, distinct = simplices.number_parts(frozen(np.ascontiguousarray(pairs)), _ONE_PAIR)
    rows = distinct.repeat(2, axis=1) // _DIGITS % MOST_ELECTRODES
    return rows, group[:, 0], np.where((plus[:, 0] < minus[:, 0]) == (plus[:, 1] < minus[:, 1]), 1.0, -1.0)


def independent_channels(channels: Array) -> tuple[Array, Array | None]:
    """A basis of rows, and the matrix B with `values = B @ values[basis]` for any body.

    Returns the rows themselves and None if they are all independent.
    """
    terms, pairs = simplices.number_parts(frozen(np.array(channels, order="C")), _TERMS)
    # The transfer resistance of an electrode to itself can be absorbed in the choice of ground.
    signs = _TERM_SIGNS * (pairs[:, 0] != pairs[:, 1])[terms]
    expansion = np.zeros((len(channels), min(len(channels), len(pairs))))
    basis = elimination.express_in_basis(terms, signs, len(pairs), expansion)
    return (channels, None) if len(basis) == len(channels) else (channels[basis], expansion[:, : len(basis)])

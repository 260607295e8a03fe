"""Weighted channels, reduced without loss to the independent ones. A prime is the conjugate transpose."""

import numpy as np

from eitcore._kernels import kernel
from eitcore._linalg.threads import threads_for
from eitcore._redundancy import distinct_channels, independent_channels
from eitcore._types import Array


class Reduction:
    """A map P from the channels' values, times `gains`, to r numbers of equal noise, for positive `weights`.

    Attributes
    ----------
    basis : (r, 4) channels from which all others follow.
    data_map : (r, distinct) P, before `spread`.
    """

    def __init__(self, channels: Array, gains: Array, weights: Array) -> None:
        distinct, self._group, signs = distinct_channels(channels)
        self.basis, expansion = independent_channels(distinct)
        # Channels of one group measure the same thing: pool them into one of unit weight.
        self._strength = np.sqrt(np.bincount(self._group, weights * np.abs(gains) ** 2))
        self._pooling = weights * signs * gains.conj() / self._strength[self._group]
        self.data_map, self._triangle = np.eye(len(self.basis)), None
        if expansion is not None:
            with threads_for(expansion.size * len(self.basis)):
                orthonormal, self._triangle = np.linalg.qr(self._strength[:, None] * expansion)
            self.data_map = orthonormal.T

    def adjoint(self, sensitivities: Array) -> Array:
        """(PJ)', from the (unknowns, r) derivatives of the `basis`, which may be overwritten."""
        adjoint = sensitivities.conj()
        if self._triangle is not None:
            return np.asarray(adjoint @ self._triangle.T)
        adjoint *= self._strength
        return np.asarray(adjoint)

    def spread(self, transposed: Array) -> Array:
        """(any, channels) from the transpose of a matrix whose columns are those of `data_map`, which it overwrites."""
        kind = np.result_type(transposed, self._pooling)
        source = np.ascontiguousarray(transposed, kind)
        # If there are as many, the groups are the channels, in their order.
        out = source if len(self._strength) == len(self._group) else np.empty((len(self._group), source.shape[1]), kind)
        _scaled_rows(source, self._group.astype(np.int64), self._pooling.astype(kind), out)
        return out.T


@kernel
def _scaled_rows(source: Array, rows: Array, scales: Array, out: Array) -> None:
    for at in range(len(rows)):
        own, target, scale = source[rows[at]], out[at], scales[at]
        for column in range(len(own)):
            target[column] = scale * own[column]

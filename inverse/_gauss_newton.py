"""The one-step Gauss-Newton matrix (J'WJ + λ²R)⁻¹J'W, without any K × K system.

With R = C'C and S = C'⁻¹J' it equals C⁻¹S(S'S + λ²I)⁻¹, whose only solve is as large as the
number of independent channels. A prime is the conjugate transpose.
"""

import math

import numpy as np

from eitcore._linalg.threads import threads_for
from eitcore._redundancy import distinct_channels, independent_channels
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.forward import Solution
from eitcore.inverse._priors import Identity

# S'S + λ²I loses as many digits as its condition number has; beyond this, QR of S takes over.
_WORST_CONDITION = 1e6
# The λ of the reference ring, neonate and horse models give 2.35, 2.2 and 2.06 √r degrees of freedom.
_FREEDOM = 2.25


def reconstruction_matrix(
    solution: Solution,
    channels: Array,
    gains: Array,
    weights: Array,
    prior: Identity,
    regularization: float | None,
) -> tuple[Array, float]:
    """The (K, M) matrix and its λ, for the Jacobian's rows times `gains`, and positive `weights`."""
    distinct, group, signs = distinct_channels(channels)
    basis, expansion = independent_channels(distinct)
    # Channels of one group measure the same thing: pool them into one of unit weight.
    strength = np.sqrt(np.bincount(group, weights * np.abs(gains) ** 2))
    pooling = weights * signs * gains.conj() / strength[group]
    adjoint = solution._sensitivities(basis).conj()
    with threads_for(adjoint.size * len(distinct)):
        if expansion is None:
            adjoint *= strength
            data_map = np.eye(len(basis))
        else:
            orthonormal, triangle = np.linalg.qr(strength[:, None] * expansion)
            adjoint, data_map = adjoint @ triangle.T, orthonormal.T
        transposed, regularization = _solve(adjoint, data_map, prior, regularization)
    if len(distinct) < len(channels):  # Otherwise the groups are the channels, in their order.
        transposed = transposed.take(group, axis=0)
    transposed *= pooling[:, None]
    return transposed.T, regularization


def _solve(adjoint: Array, data_map: Array, prior: Identity, regularization: float | None) -> tuple[Array, float]:
    """The transpose of (J'J + λ²R)⁻¹J' @ data_map, for `adjoint` = J'; and λ."""
    if not prior.frees_constants:
        return _solve_penalised(adjoint, data_map, prior, regularization)
    if adjoint.shape[1] < 2:
        raise InputError("this prior needs at least 2 independent channels in use. Use more, or another prior")
    # A constant image costs nothing: solve in the data it cannot explain, then fit it to the rest.
    response = adjoint.sum(axis=0).conj()
    fit = response.conj() / np.vdot(response, response).real
    echo, constant = adjoint @ response, fit @ data_map
    transposed, regularization = _solve_penalised(
        adjoint - np.outer(echo, fit), data_map - np.outer(response, constant), prior, regularization
    )
    transposed += (constant - transposed @ echo.conj() / np.vdot(response, response).real)[:, None]
    return transposed, regularization


def _solve_penalised(
    adjoint: Array, data_map: Array, prior: Identity, regularization: float | None
) -> tuple[Array, float]:
    count, rank = adjoint.shape
    arranged = prior.whiten(adjoint)
    whitened = arranged[:, :rank]
    gram = whitened.conj().T @ whitened
    if regularization is None:
        regularization = _default_regularization(gram)
    if math.sqrt(gram.trace().real / _WORST_CONDITION) < regularization:
        gram.flat[:: rank + 1] += regularization * regularization
    else:
        orthonormal, triangle = np.linalg.qr(np.vstack([whitened, regularization * np.eye(rank)]))
        whitened[:], gram = orthonormal[:count], triangle.conj().T
    return np.linalg.solve(gram, data_map).T @ prior.color(arranged, rank).T, regularization


def _default_regularization(gram: Array) -> float:
    """The λ at which the image has 2.25√r degrees of freedom, Σ s²/(s² + λ²), for r independent channels.

    A count has no unit, so current, thickness, weights and the units of length do not change the image.
    """
    squares = np.linalg.eigvalsh(gram).clip(0)
    goal = min(_FREEDOM * math.sqrt(len(squares)), 0.75 * np.count_nonzero(squares > 1e-12 * squares[-1]))
    low, high = 1e-14 * squares[-1], squares[-1]
    for _ in range(56):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if (squares / (squares + middle)).sum() > goal else (low, middle)
    return math.sqrt(high)

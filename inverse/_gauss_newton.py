"""The one-step Gauss-Newton matrix (J'WJ + λ²R)⁻¹J'W, without any K × K system.

With R = C'C and S = C'⁻¹J' it equals C⁻¹S(S'S + λ²I)⁻¹, whose only solve is as large as the
number of independent channels. A prime is the conjugate transpose.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eitcore._linalg.threads import threads_for
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.inverse._factors import Factor, stacked
from eitcore.inverse._reduction import Reduction

# S'S + λ²I loses as many digits as its condition number has; beyond this, QR of S takes over.
_WORST_CONDITION = 1e6
# The λ of the reference ring, neonate and horse models give 2.35, 2.2 and 2.06 √r degrees of freedom.
_FREEDOM = 2.25
_LARGE = 256


class Modes(NamedTuple):
    """The matrix for any λ is `images @ diag(1 / (squares + λ² penalties)) @ readings`.

    The rows of `readings` turn weighted noise into independent unit noise. A penalty is 1, or 0 for a free constant.
    """

    images: Array
    squares: Array
    penalties: Array
    readings: Array

    def gains(self, regularization: Array | float) -> Array:
        """(..., modes) for (...) values of λ."""
        return np.asarray(1 / (self.squares + np.multiply.outer(np.square(regularization), self.penalties)))


class Problem:
    """The linearised problem. `matrix` and `modes` each use it up.

    A disturbance is (strength, its unknowns' derivatives on the basis). Its unknowns are solved for and then
    dropped; their prior is white, and expects `strength` times as much signal of them as of the image.
    """

    def __init__(
        self,
        reduction: Reduction,
        sensitivities: Array,
        factor: Callable[[Array], Factor],
        disturbances: Sequence[tuple[float, Array]] = (),
    ) -> None:
        self._reduction, self._data_map, self._rank = reduction, reduction.data_map, len(reduction.basis)
        self._work = sensitivities.size * self._data_map.shape[1]
        with threads_for(self._work):
            adjoint = reduction.adjoint(sensitivities)
            self._factor, extras = factor(adjoint), [reduction.adjoint(rows) for _, rows in disturbances]
            self._response = adjoint.sum(axis=0).conj() if self._factor.frees_constants else None
            if self._response is not None:
                # A constant image costs nothing: solve in the data it cannot explain, then fit it to the rest.
                if self._rank < 2:
                    raise InputError(
                        "this prior needs at least 2 independent channels in use. Use more, or another prior"
                    )
                self._length = float(np.linalg.norm(self._response))
                self._response = unit = self._response / self._length
                self._data_map = self._data_map - np.outer(unit, unit.conj() @ self._data_map)
            self._arranged = self._factor.whiten(adjoint)
            self._rows = len(self._arranged)
            if self._response is not None:
                self._echo = self._arranged[:, : self._rank] @ unit
                self._arranged[:, : self._rank] -= np.outer(self._echo, unit.conj())
            whitened = self._arranged[:, : self._rank]
            self._gram = self._own_gram = whitened.conj().T @ whitened
            for (strength, _), rows in zip(disturbances, extras, strict=True):
                rows = rows * (strength * math.sqrt(self._own_gram.trace().real) / (np.linalg.norm(rows) or 1))
                if self._response is not None:
                    self._echo, rows = np.append(self._echo, rows @ unit), rows - np.outer(rows @ unit, unit.conj())
                self._arranged, self._gram = stacked(self._arranged, rows), self._gram + rows.conj().T @ rows

    def matrix(self, regularization: float | None) -> tuple[Array, float]:
        """(K, channels), and its λ."""
        with threads_for(self._work):
            gram, whitened = self._gram, self._arranged[:, : self._rank]
            if regularization is None:
                regularization = regularization_for(np.linalg.eigvalsh(self._own_gram))
            if math.sqrt(gram.trace().real / _WORST_CONDITION) < regularization:
                gram.flat[:: self._rank + 1] += regularization * regularization
                readings = _solve_definite(gram, self._data_map)
            else:
                orthonormal, triangle = np.linalg.qr(np.vstack([whitened, regularization * np.eye(self._rank)]))
                whitened[:], readings = orthonormal[: len(whitened)], np.linalg.solve(triangle.conj().T, self._data_map)
            transposed = readings.T @ self._colored().T
            if self._response is not None:
                transposed += (self._response.conj() @ self._reduction.data_map / self._length)[:, None]
        return self._reduction.spread(transposed), regularization

    def modes(self) -> Modes:
        with threads_for(self._work):
            squares, vectors = np.linalg.eigh(self._gram)
            kept = squares > 1e-15 * squares[-1]
            squares, vectors, penalties = squares[kept], vectors[:, kept], np.ones(kept.sum())
            images, readings = self._colored() @ vectors, vectors.conj().T @ self._data_map
            if self._response is not None:
                images = np.column_stack([images, np.full(len(images), 1 / self._length)])
                readings = np.vstack([readings, self._response.conj() @ self._reduction.data_map])
                squares, penalties = np.append(squares, 1), np.append(penalties, 0)
        return Modes(images, squares, penalties, self._reduction.spread(readings.T))

    def _colored(self) -> Array:
        """C⁻¹S, less the constant that would explain the same data."""
        if self._response is None:
            return self._factor.color(self._arranged[: self._rows], self._rank)
        constants = self._echo.conj() @ self._arranged[:, : self._rank] / self._length
        return np.asarray(self._factor.color(self._arranged[: self._rows], self._rank) - constants)


def _solve_definite(matrix: Array, sides: Array) -> Array:
    """With independent channels `sides` is the identity, and Cholesky then has a third of the work of LU."""
    if len(matrix) < _LARGE or not np.array_equal(sides, np.eye(len(matrix))):
        return np.linalg.solve(matrix, sides)
    from scipy.linalg import get_lapack_funcs

    factorize, invert = get_lapack_funcs(("potrf", "potri"), [matrix])
    upper = invert(factorize(matrix.T, lower=True, overwrite_a=True)[0], lower=True, overwrite_c=True)[0].T
    inverse: Array = upper + upper.conj().T
    inverse.flat[:: len(matrix) + 1] /= 2
    return inverse


def regularization_for(squares: Array, freedom: float | None = None) -> float:
    """The λ at which the image has this many degrees of freedom, Σ s²/(s² + λ²); by default 2.25√r for r values s².

    A count has no unit, so current, thickness, weights and the units of length do not change the image.
    """
    squares, largest = squares.clip(0), squares.max()
    count = np.count_nonzero(squares > 1e-12 * largest)
    goal = min(freedom, count - 0.1) if freedom else min(_FREEDOM * math.sqrt(len(squares)), 0.75 * count)
    low, high = 1e-14 * largest, largest
    for _ in range(56):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if (squares / (squares + middle)).sum() > goal else (low, middle)
    return math.sqrt(high)

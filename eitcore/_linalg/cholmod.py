"""CHOLMOD through scikit-sparse, where it is installed.

CHOLMOD takes a complex matrix to be Hermitian and would return a wrong answer without a word.
It is only ever given real matrices; complex symmetric systems iterate around a real factor.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from eitcore._types import Array

_TOLERANCE = 1e-15
_MOST_ITERATIONS = 1000


@cache
def available() -> bool:
    try:
        import sksparse.cholmod  # noqa: F401
    except ImportError:
        return False
    return True


def symmetric_matrix(edges: Array, diagonal: Array, off_diagonal: Array) -> Any:
    """The SciPy matrix of a graph."""
    from scipy.sparse import csc_matrix

    own = np.arange(len(diagonal))
    rows, columns = np.concatenate([own, *edges.T]), np.concatenate([own, *edges.T[::-1]])
    return csc_matrix((np.concatenate([diagonal, off_diagonal, off_diagonal]), (rows, columns)))


class Pattern:
    """CHOLMOD's ordering and structure, shared by all matrices on one graph."""

    def __init__(self, edges: Array, count: int) -> None:
        from sksparse.cholmod import analyze

        self.edges, self.count = edges, count
        self.analysis = analyze(symmetric_matrix(edges, np.ones(count), np.ones(len(edges))))

    def __reduce__(self) -> tuple[Any, ...]:
        return Pattern, (self.edges, self.count)  # The analysis cannot be pickled.

    def factorize(self, diagonal: Array, off_diagonal: Array) -> Callable[[Array], Array]:
        """A function that solves with this real, positive definite matrix."""
        from sksparse.cholmod import CholmodNotPositiveDefiniteError

        try:
            factor = self.analysis.cholesky(symmetric_matrix(self.edges, diagonal, off_diagonal))
        except CholmodNotPositiveDefiniteError as cause:
            raise np.linalg.LinAlgError("the matrix is singular to working precision") from cause
        return lambda sides: np.ascontiguousarray(factor.solve_A(sides))


def solve_complex(matrix: Any, solve_real: Callable[[Array], Array], sides: Array) -> Array:
    """Solve a complex symmetric system by conjugate orthogonal conjugate gradients, all columns at once."""

    def precondition(residual: Array) -> Array:
        return solve_real(residual.view(np.float64)).view(np.complex128)

    residual = sides.astype(np.complex128, order="C")
    solution = np.zeros_like(residual)
    direction = correction = precondition(residual)
    product = (residual * correction).sum(axis=0)
    goal = _TOLERANCE * np.abs(correction).max(axis=0)
    for _ in range(_MOST_ITERATIONS):
        active = ~(np.abs(correction).max(axis=0) <= goal)
        if not active.any():
            return solution
        image = matrix @ direction
        step = np.divide(product, (direction * image).sum(axis=0), out=np.zeros_like(product), where=active)
        solution += step * direction
        residual -= step * image
        correction = precondition(residual)
        previous, product = product, (residual * correction).sum(axis=0)
        direction = correction + direction * np.divide(product, previous, out=np.zeros_like(product), where=active)
    raise np.linalg.LinAlgError('the complex iteration did not converge; solver="builtin" needs none')

"""The penalty λ² x'Rx, through a factor R = C'C that turns it into a plain norm."""

import numpy as np

from eitcore._linalg import builtin
from eitcore._types import Array
from eitcore.mesh import Mesh

PRIORS = ("laplacian", "graph", "eidors", "tikhonov")


class Identity:
    """R = I. Both methods take (K, columns) arrays and may overwrite them."""

    frees_constants = False

    def whiten(self, x: Array) -> Array:
        """C'⁻¹x, with rows in an order that `color` undoes."""
        return x

    def color(self, x: Array) -> Array:
        """C⁻¹x."""
        return x


class SquaredLaplacian(Identity):
    """R = L'L with the invertible element Laplacian L, so C = L."""

    def __init__(self, mesh: Mesh) -> None:
        self.factor = _factorize(mesh, mesh._laplacian_diagonal(graph=False), 1.0)

    def whiten(self, x: Array) -> Array:
        x = x.take(self.factor.pattern.order, axis=0)
        self.factor.solve_in_order(x.view(np.float64))
        return x

    def color(self, x: Array) -> Array:
        self.factor.solve_in_order(x.view(np.float64))
        return x.take(self.factor.pattern.rank, axis=0)


class GraphLaplacian(Identity):
    """R = scale × G. G is singular, so element 0 is pinned and the caller fits the constant apart."""

    frees_constants = True

    def __init__(self, mesh: Mesh, scale: float) -> None:
        diagonal = mesh._laplacian_diagonal(graph=True)
        diagonal[0] += 1
        self.factor = _factorize(mesh, diagonal, scale)
        self.inverse_roots = 1 / np.sqrt(self.factor.pivots)[:, None]

    def whiten(self, x: Array) -> Array:
        x = x.take(self.factor.pattern.order, axis=0)
        self.factor.solve_lower(x.view(np.float64))
        x *= self.inverse_roots
        return x

    def color(self, x: Array) -> Array:
        x *= self.inverse_roots
        self.factor.solve_upper(x.view(np.float64))
        return x.take(self.factor.pattern.rank, axis=0)


def build_prior(name: str, mesh: Mesh) -> Identity:
    if name == "laplacian":
        return SquaredLaplacian(mesh)
    if name == "tikhonov":
        return Identity()
    return GraphLaplacian(mesh, 2.0 if name == "eidors" else 1.0)


def _factorize(mesh: Mesh, diagonal: Array, scale: float) -> builtin.Factor:
    edges = np.array(mesh._neighbours)
    pattern = builtin.Pattern(edges, builtin.elimination_rank(edges, len(diagonal)))
    return pattern.factorize(scale * diagonal, np.full(len(edges), -scale))

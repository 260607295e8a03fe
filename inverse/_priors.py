"""The penalty λ² x'Rx, through a factor R = C'C that turns it into a plain norm."""

import numpy as np

from eitcore._linalg import builtin
from eitcore._types import Array
from eitcore.mesh import Mesh

PRIORS = ("laplacian", "graph", "eidors", "tikhonov")


class Identity:
    """R = I."""

    frees_constants = False

    def whiten(self, x: Array) -> Array:
        """C'⁻¹x for (K, columns), in a layout of its own: rows in any order, and maybe more columns of zeros."""
        return x

    def color(self, x: Array, columns: int) -> Array:
        """C⁻¹x, from that layout back to (K, columns). Overwrites `x`."""
        return x


class SquaredLaplacian(Identity):
    """R = L'L with the invertible element Laplacian L, so C = L."""

    def __init__(self, mesh: Mesh) -> None:
        self.factor = _factorize(mesh, mesh._laplacian_diagonal(graph=False), 1.0)

    def whiten(self, x: Array) -> Array:
        x = self.factor.arrange(x)
        self.factor.solve_arranged(x)
        return x

    def color(self, x: Array, columns: int) -> Array:
        self.factor.solve_arranged(x)
        return self.factor.restore(x, columns)


class GraphLaplacian(Identity):
    """R = scale × G. G is singular, so element 0 is pinned and the caller fits the constant apart."""

    frees_constants = True

    def __init__(self, mesh: Mesh, scale: float) -> None:
        diagonal = mesh._laplacian_diagonal(graph=True)
        diagonal[0] += 1
        self.factor = _factorize(mesh, diagonal, scale)
        self.inverse_roots = np.sqrt(self.factor.inverse_pivots)

    def whiten(self, x: Array) -> Array:
        x = self.factor.arrange(x)
        self.factor.solve_lower(x)
        x *= self.inverse_roots[:, None]
        return x

    def color(self, x: Array, columns: int) -> Array:
        self.factor.solve_upper(x, self.inverse_roots)
        return self.factor.restore(x, columns)


def build_prior(name: str, mesh: Mesh) -> Identity:
    if name == "laplacian":
        return SquaredLaplacian(mesh)
    if name == "tikhonov":
        return Identity()
    return GraphLaplacian(mesh, 2.0 if name == "eidors" else 1.0)


def _factorize(mesh: Mesh, diagonal: Array, scale: float) -> builtin.Factor:
    edges = np.array(mesh._neighbours)
    pattern = builtin.Pattern(edges, builtin.elimination_rank(mesh.centers, edges, len(diagonal)))
    return builtin.Factor(pattern, scale * diagonal, np.full(len(edges), -scale))

"""The penalty λ² x'Rx, through a factor C⁻¹ of its covariance R⁻¹ = C⁻¹C'⁻¹ that turns it into a plain norm."""

from typing import Any

import numpy as np

from eitcore._kernels import ordering
from eitcore._kernels.lanes import LANES
from eitcore._linalg import builtin
from eitcore._types import Array
from eitcore.mesh import Mesh


class Factor:
    """R = I. One that `frees_constants` has an element pinned, and its user fits a constant image apart."""

    frees_constants = False

    def whiten(self, x: Array) -> Array:
        """C'⁻¹x for (K, columns), in a layout of its own: any rows, and maybe more columns of zeros."""
        return x

    def color(self, x: Array, columns: int) -> Array:
        """C⁻¹x, from that layout back to (K, columns). Overwrites `x`."""
        return x[:, :columns]

    def color_one(self, x: Array) -> Array:
        """Of one column."""
        padded = np.zeros((len(x), LANES), x.dtype)
        padded[:, 0] = x
        return self.color(padded, 1)[:, 0]

    def deviation(self, mesh: Mesh) -> float:
        """The RMS value of the images that it expects, from a few of them."""
        rows = len(self.whiten(np.zeros((len(mesh.elements), 1))))
        images = self.color(np.random.default_rng(0).normal(size=(rows, 4 * LANES)), 4 * LANES)
        if self.frees_constants:
            images = images - np.average(images, axis=0, weights=mesh.volumes)
        return float(np.sqrt(np.average((images**2).mean(axis=1), weights=mesh.volumes)))


class Basis(Factor):
    """C⁻¹ is a sparse or dense (K, any) matrix."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    def whiten(self, x: Array) -> Array:
        return np.asarray(self.matrix.T @ x)

    def color(self, x: Array, columns: int) -> Array:
        return np.asarray(self.matrix @ x[:, :columns])


class Extended(Factor):
    """Adds to the covariance of `base` the images in the columns of `shapes`, each of unit variance."""

    def __init__(self, base: Factor, shapes: Array) -> None:
        self.base, self.shapes, self.frees_constants = base, shapes, base.frees_constants

    def whiten(self, x: Array) -> Array:
        return stacked(self.base.whiten(x), self.shapes.T @ x)

    def color(self, x: Array, columns: int) -> Array:
        split = len(x) - self.shapes.shape[1]
        return np.asarray(self.base.color(x[:split], columns) + self.shapes @ x[split:, :columns])


class SquaredLaplacian(Factor):
    """R = L'L with the invertible element Laplacian L, so C = L."""

    def __init__(self, mesh: Mesh) -> None:
        self.factor = _factorize(mesh, mesh._laplacian_diagonal(graph=False), np.ones(len(mesh._neighbours)))

    def whiten(self, x: Array) -> Array:
        x = self.factor.arrange(x)
        self.factor.solve_arranged(x)
        return x

    def color(self, x: Array, columns: int) -> Array:
        self.factor.solve_arranged(x)
        return self.factor.restore(x, columns)


class GraphLaplacian(Factor):
    """x'Rx = Σ weight × (difference of two neighbours)²."""

    frees_constants = True

    def __init__(self, mesh: Mesh, weights: Array) -> None:
        diagonal = np.bincount(mesh._neighbours.ravel(), weights.repeat(2), len(mesh.elements))
        diagonal[0] += weights.mean() if len(weights) else 1
        self.factor = _factorize(mesh, diagonal, weights)
        self.inverse_roots = np.sqrt(self.factor.inverse_pivots)

    def whiten(self, x: Array) -> Array:
        x = self.factor.arrange(x)
        self.factor.solve_lower(x)
        x *= self.inverse_roots[:, None]
        return x

    def color(self, x: Array, columns: int) -> Array:
        self.factor.solve_upper(x, self.inverse_roots)
        return self.factor.restore(x, columns)


def stacked(arranged: Array, rows: Array) -> Array:
    """More rows under those of a layout."""
    return np.vstack([arranged, np.pad(rows, ((0, 0), (0, arranged.shape[1] - rows.shape[1])))])


def _factorize(mesh: Mesh, diagonal: Array, weights: Array) -> builtin.Factor:
    edges, (cells, levels) = np.array(mesh._neighbours), mesh._dissection
    pattern = builtin.Pattern(edges, builtin.elimination_rank(ordering.dual_cells(cells, mesh.elements, edges), levels))
    return builtin.Factor(pattern, diagonal, -weights)

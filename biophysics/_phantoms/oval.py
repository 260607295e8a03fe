"""The closed curves of a limb's cross-section."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eitcore._types import Array

_SAMPLES = 4096


@dataclass(frozen=True)
class Oval:
    """|2(x - x₀) / width|ⁿ + |2(y - y₀) / height|ⁿ = 1, addressed by the arc anticlockwise from its lowest point."""

    x: float
    y: float
    width: float
    height: float
    exponent: float = 2.0

    @property
    def center(self) -> Array:
        return np.array([self.x, self.y])

    @property
    def perimeter(self) -> float:
        return float(self._table[0][-1])

    def points(self, arcs: Array, depth: float = 0.0) -> Array:
        """(n, 2) points at `depth` below the curve."""
        return self._at(np.interp(arcs % self.perimeter, *self._table), depth)

    def samples(self, count: int, depth: float = 0.0) -> Array:
        return self.points(np.arange(count) * self.perimeter / count, depth)

    def depth_of(self, points: Array) -> Array:
        """How far each point lies inside the curve; negative outside."""
        angles = self._table[1][self._tree.query(points)[1]]
        nearest = self._at(angles)
        return np.asarray(((points - nearest) * (self._at(angles, 1.0) - nearest)).sum(axis=1))

    def bend_radii(self, count: int) -> Array:
        """The radius of curvature at each of `samples(count)`."""
        normals = self.samples(count, 1.0) - self.samples(count)
        turns = np.linalg.norm(np.roll(normals, 1, axis=0) - np.roll(normals, -1, axis=0), axis=1)
        return np.asarray(2 * self.perimeter / count / np.maximum(turns, 1e-9))

    def _at(self, angles: Array, depth: float = 0.0) -> Array:
        unit, axes = np.column_stack([np.sin(angles), -np.cos(angles)]), np.array([self.width, self.height]) / 2
        unit /= np.linalg.norm(unit, self.exponent, axis=1, keepdims=True)
        outward = np.sign(unit) * abs(unit) ** (self.exponent - 1) / axes
        return np.asarray(self.center + axes * unit - depth * outward / np.linalg.norm(outward, axis=1, keepdims=True))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Arc lengths, and the angles that `_at` takes."""
        angles = np.linspace(0, 2 * np.pi, _SAMPLES + 1)
        return np.append(0, np.linalg.norm(np.diff(self._at(angles), axis=0), axis=1).cumsum()), angles

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._at(self._table[1]))

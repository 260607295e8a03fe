"""Closed boundary curves, addressed by the distance along them, anticlockwise."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import MeshError


class Circle:
    """A circle around the origin."""

    def __init__(self, radius: float) -> None:
        self.radius = radius
        self.perimeter = 2 * math.pi * radius
        self.area = math.pi * radius**2

    def points(self, distances: Array) -> Array:
        return np.column_stack([self.radius * wave(distances / self.radius) for wave in (np.cos, np.sin)])

    def distance_at(self, angle: float) -> float:
        return angle % (2 * math.pi) * self.radius

    def corners(self, start: float, stop: float, tolerance: float) -> list[float]:
        return []


class Polygon:
    """A simple polygon, given in either direction, closed or open."""

    def __init__(self, outline: ArrayLike) -> None:
        vertices = _checks.numeric("outline", outline, real=True, error=MeshError)
        if vertices.ndim != 2 or vertices.shape[1] != 2 or len(vertices) < 3 or not np.isfinite(vertices).all():
            raise MeshError(f"outline must be at least 3 finite points, shape (points, 2), not {vertices.shape}")
        span = np.ptp(vertices, axis=0).max()
        numbers = np.flatnonzero(np.hypot(*(np.roll(vertices, -1, axis=0) - vertices).T) > 1e-9 * span)
        vertices = vertices[numbers]
        _refuse_crossings(vertices, numbers)
        origin = vertices[:1]
        here, following = vertices - origin, np.roll(vertices, -1, axis=0) - origin
        wedges = _cross(here, following)
        self.area = abs(float(wedges.sum())) / 2
        if self.area <= 1e-9 * span**2:
            raise MeshError("outline encloses no area: its points lie on one line")
        self.center = origin[0] + wedges @ (here + following) / (3 * wedges.sum())
        vertices = vertices if wedges.sum() > 0 else vertices[::-1]
        self.vertices = np.vstack([vertices, vertices[:1]])
        self.distances = np.concatenate([[0], np.hypot(*np.diff(self.vertices, axis=0).T).cumsum()])
        self.perimeter = float(self.distances[-1])

    def points(self, distances: Array) -> Array:
        return np.column_stack([np.interp(distances % self.perimeter, self.distances, x) for x in self.vertices.T])

    def distance_at(self, angle: float) -> float:
        """Where the line through the centroid at this angle leaves the body for the last time."""
        direction = np.array([math.cos(angle), math.sin(angle)])
        side, along = (
            _cross(direction, self.vertices - self.center),
            (self.vertices - self.center) @ direction,
        )
        edges = np.flatnonzero((side[:-1] * side[1:] <= 0) & (side[:-1] != side[1:]))
        shares = side[edges] / (side[edges] - side[edges + 1])
        last = np.argmax(along[edges] + shares * np.diff(along)[edges])
        return float(self.distances[edges[last]] + shares[last] * np.diff(self.distances)[edges[last]])

    def corners(self, start: float, stop: float, tolerance: float) -> list[float]:
        """The vertices between two distances that keep the outline within `tolerance` (Douglas-Peucker)."""
        between = np.sort((self.distances[:-1] - start) % self.perimeter) + start
        distances = np.concatenate([[start], between[between < stop], [stop]])
        points = self.points(distances)
        kept, pending = [], [(0, len(points) - 1)]
        while pending:
            first, last = pending.pop()
            if last - first > 1:
                errors = segment_distances(points[first + 1 : last], points[[first]], points[[last]])[:, 0]
                if errors.max() > tolerance:
                    worst = first + 1 + int(errors.argmax())
                    kept.append(float(distances[worst]))
                    pending += pairwise([first, worst, last])
        return sorted(kept)


def segment_distances(points: Array, starts: Array, stops: Array) -> Array:
    """(points, segments) distances."""
    spans, offsets = stops - starts, points[:, None] - starts
    shares = ((offsets * spans).sum(axis=2) / (spans**2).sum(axis=1)).clip(0, 1)
    return np.asarray(np.linalg.norm(offsets - shares[..., None] * spans, axis=2))


def crossing(vertices: Array) -> tuple[int, int] | None:
    """Two edges of a closed polygon, not neighbours, that cross or touch."""
    starts, stops = vertices, np.roll(vertices, -1, axis=0)
    low, high = np.minimum(starts, stops), np.maximum(starts, stops)
    for edge in range(len(vertices) - 2):
        later = slice(edge + 2, len(vertices) - (edge == 0))
        near = edge + 2 + np.flatnonzero(((low[later] <= high[edge]) & (high[later] >= low[edge])).all(axis=1))
        if len(near):
            a, b, c, d = starts[edge], stops[edge], starts[near], stops[near]
            meets = (_cross(b - a, c - a) * _cross(b - a, d - a) <= 0) & (
                _cross(d - c, a - c) * _cross(d - c, b - c) <= 0
            )
            if meets.any():
                return edge, int(near[meets.argmax()])
    return None


def _refuse_crossings(vertices: Array, numbers: Array) -> None:
    if edges := crossing(vertices):
        raise MeshError(
            f"outline crosses or touches itself: the edges after points {numbers[edges[0]]} and "
            f"{numbers[edges[1]]} meet. List the points in order around the body"
        )


def _cross(first: Array, second: Array) -> Array:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])

"""Graded triangulation of an outline with Triangle, through meshpy."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from eitcore._outline import Circle, Polygon, crossing
from eitcore._types import Array
from eitcore.errors import MeshError
from eitcore.mesh import Mesh

_COUNT_TOLERANCE = 0.01
_ATTEMPTS = 12
_GRID = 96


def triangulate(outline: Circle | Polygon, arcs: Array, target: int, grading: float) -> Mesh:
    """About `target` triangles; `arcs` is (E, 2), where each electrode starts and ends along the outline.

    Edges grow along a parabola, from their length on the boundary to `grading` times that in the middle.
    """
    growth = _growth(outline, grading)
    spacing = math.sqrt(outline.area / target * 4 / math.sqrt(3)) / grading**0.6
    boundary, owners = _boundary(outline, arcs, spacing)
    best: tuple[Array, Array] | None = None
    size = spacing
    for attempt in range(_ATTEMPTS):
        if attempt in (1, 2):  # Later the boundary stays, or its steps would keep the count from settling.
            boundary, owners = _boundary(outline, arcs, size)
        nodes, elements = _inner_mesh(boundary, size, growth)
        if best is None or abs(len(elements) - target) < abs(len(best[1]) - target):
            best, best_owners = (nodes, elements), owners
        if abs(len(elements) - target) <= _COUNT_TOLERANCE * target:
            break
        size *= min(len(elements) / target, 2) ** (0.5 if attempt < 5 else 0.3)
    assert best is not None
    segments = closed_loop(len(best_owners))
    nodes = _smoothed(*best, fixed=len(segments))
    return Mesh(nodes, best[1], [segments[best_owners == electrode] for electrode in range(len(arcs))])


def closed_loop(count: int) -> Array:
    """The edges that join `count` nodes in a ring."""
    return np.column_stack([np.arange(count), (np.arange(count) + 1) % count])


def _boundary(outline: Circle | Polygon, arcs: Array, spacing: float) -> tuple[Array, Array]:
    """Boundary nodes, with one at each electrode's ends, and the electrode after each node (-1 for none)."""
    starts = arcs[:, 0] % outline.perimeter
    order = np.argsort(starts)
    next_starts = np.append(starts[order[1:]], starts[order[0]] + outline.perimeter)
    for tolerance in (
        spacing / 100,
        spacing * 1e-6,
    ):  # Drop needless vertices, unless that closes a narrow gap.
        distances: list[float] = []
        owners: list[int] = []
        for electrode, next_start in zip(order, next_starts, strict=True):
            end = starts[electrode] + arcs[electrode, 1] - arcs[electrode, 0]
            for owner, start, stop in ((electrode, starts[electrode], end), (-1, end, next_start)):
                for first, last in pairwise([start, *outline.corners(start, stop, tolerance), stop]):
                    pieces = max(round((last - first) / spacing), 1)
                    distances.extend(np.linspace(first, last, pieces, endpoint=False))
                    owners.extend([owner] * pieces)
        points = outline.points(np.array(distances))
        if not crossing(points):
            return points, np.array(owners)
    raise MeshError("outline nearly touches itself, so it cannot be meshed. Widen its narrowest gap")


def _growth(outline: Circle | Polygon, grading: float) -> Callable[[float, float], float]:
    """The wanted edge length at a point, as a multiple of that on the boundary."""
    rim = outline.points(np.linspace(0, outline.perimeter, 100 * _GRID))
    (left, bottom), step = rim.min(axis=0).tolist(), (np.ptp(rim, axis=0) / (_GRID - 1)).tolist()
    on_rim = np.zeros((_GRID, _GRID), bool)
    on_rim[tuple(np.rint((rim - [left, bottom]) / step).astype(int).T)] = True
    depth = _depth(on_rim, step)
    table = (grading - (grading - 1) * (1 - depth / max(depth.max(), min(step))) ** 2).tolist()
    return lambda x, y: float(table[round((x - left) / step[0])][round((y - bottom) / step[1])])


def _depth(on_rim: Array, step: list[float]) -> Array:
    """The distance to the rim, inside it. Importing scipy.ndimage for this would take longer than the meshing."""
    gaps = np.subtract.outer(*[np.arange(len(on_rim))] * 2)
    along = np.where(on_rim[:, None], (gaps * step[1]) ** 2, np.inf).min(axis=2)
    is_open, outside = np.pad(~on_rim, 2, constant_values=True), np.pad(np.zeros_like(on_rim), 2, constant_values=True)
    for _ in range(on_rim.size):
        reached = (outside[:-2, 1:-1] | outside[2:, 1:-1] | outside[1:-1, :-2] | outside[1:-1, 2:]) & is_open[
            1:-1, 1:-1
        ]
        if (reached <= outside[1:-1, 1:-1]).all():
            break
        outside[1:-1, 1:-1] |= reached
    return np.asarray(np.sqrt((((gaps * step[0]) ** 2)[..., None] + along).min(axis=1)) * ~outside[2:-2, 2:-2])


def _inner_mesh(boundary: Array, size: float, growth: Callable[[float, float], float]) -> tuple[Array, Array]:
    # Rounded in a unit square, so that the unit of length does not decide Triangle's ties.
    (left, bottom), span = boundary.min(axis=0).tolist(), float(np.ptp(boundary, axis=0).max())
    points, elements = run_triangle(
        ((boundary - [left, bottom]) / span).round(10),
        closed_loop(len(boundary)),
        lambda x, y: size / span * growth(left + span * x, bottom + span * y),
        min_angle=28,
    )
    return np.vstack([boundary, points[len(boundary) :] * span + [left, bottom]]), elements


def run_triangle(
    points: Array, segments: Array, edge_length: Callable[[float, float], Any], **options: Any
) -> tuple[Array, Array]:
    """Nodes and triangles of about `edge_length` at each place. The boundary is not split."""
    from meshpy import triangle

    def too_large(corners: Any, area: float) -> bool:
        a, b, c = corners
        # Refinement leaves triangles at about two thirds of their limit.
        return bool(area > 0.65 * edge_length((a.x + b.x + c.x) / 3, (a.y + b.y + c.y) / 3) ** 2)

    request = triangle.MeshInfo()
    request.set_points(points.tolist())
    request.set_facets(segments.tolist())
    result = triangle.build(request, refinement_func=too_large, allow_boundary_steiner=False, **options)
    # Indexed, because iterating meshpy's arrays is many times slower.
    nodes, elements = (np.array([rows[row] for row in range(len(rows))]) for rows in (result.points, result.elements))
    return nodes, elements


def _smoothed(nodes: Array, elements: Array, fixed: int, sweeps: int = 8) -> Array:
    """Move inner nodes toward the mean of their neighbours, except where that spoils a triangle."""
    degree = np.bincount(elements.ravel(), minlength=len(nodes))[:, None]
    for _ in range(sweeps):
        sums = np.zeros_like(nodes)
        np.add.at(sums, elements, nodes[np.roll(elements, 1, axis=1)])
        moved = np.vstack([nodes[:fixed], sums[fixed:] / degree[fixed:]])
        floor = np.minimum(_quality(nodes, elements), 0.7)
        while (spoiled := _quality(moved, elements) < floor).any():
            moved[elements[spoiled]] = nodes[elements[spoiled]]
        nodes = moved
    return nodes


def _quality(nodes: Array, elements: Array) -> Array:
    """1 for an equilateral, anticlockwise triangle; 0 for a flat one."""
    sides = nodes[np.roll(elements, -1, axis=1)] - nodes[elements]
    twice_area = sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]
    return np.asarray(2 * math.sqrt(3) * twice_area / (sides**2).sum(axis=(1, 2)))

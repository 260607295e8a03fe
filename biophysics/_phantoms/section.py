"""Triangles on a limb's cross-section that follow every tissue boundary, by Triangle through meshpy."""

from dataclasses import dataclass

import numpy as np

from eitcore._triangulate import closed_loop, run_triangle
from eitcore._types import Array
from eitcore.biophysics._phantoms.limb import Limb, Part
from eitcore.biophysics._phantoms.oval import Oval
from eitcore.biophysics._phantoms.spacing import Spacing, as_complex, divide, electrode_sources

_LEAST_SIDES = 12
_JOINING = 0.35  # The fat's boundary joins an artery that comes within this share of an edge.


@dataclass(frozen=True)
class Section:
    """`regions` names each triangle's tissue. The first nodes are the skin's, at the (arc, depth) in `skin`."""

    nodes: Array
    triangles: Array
    regions: Array
    skin: Array


def surface_arcs(limb: Limb, spacing: Spacing) -> Array:
    """Where the surface has nodes. The layers have theirs straight below, so that thin ones cost nothing."""
    outline, depths = limb.outline, np.cumsum([0, limb.skin_thickness, limb.fat_thickness or 0])
    fixed = electrode_sources(limb, 0)[2]
    if not len(fixed):
        fixed = np.array([np.mean([patch.center[0] for patch in limb.patches])])
    return _around(outline, np.append(fixed, fixed[0] + outline.perimeter), spacing, depths)


def mesh_section(limb: Limb, spacing: Spacing, arcs: Array, skin_layers: int) -> Section:
    count = len(arcs)
    depths = np.linspace(0, limb.skin_thickness, skin_layers + 1)
    rings = [limb.outline.points(arcs, depth) for depth in depths]
    loops = [("fat", rings[-1])]
    for part in limb.parts:
        loops.append((part.region, _polygon(part.curve, spacing, part.is_artery)))
        if part.core:
            loops.append(("cancellous_bone", _polygon(part.core, spacing, False)))
    points, segments = _joined([polygon for _, polygon in loops])
    if limb.fat_thickness:
        fascia = limb.outline.points(arcs, limb.skin_thickness + limb.fat_thickness)
        points, segments, muscle = _with_fascia(points, segments, fascia, limb.parts, loops)
        loops.insert(1, ("muscle", muscle))
    nodes, inner = _filled(points, segments, spacing)
    regions, centers = np.full(len(inner), "fat", object), nodes[inner].mean(axis=1)
    for name, polygon in loops[1:]:
        regions[_inside(centers, polygon)] = name

    # The skin is rings of quadrilaterals, cut along alternating diagonals.
    a, b = (closed_loop(count).T[:, None] + count * np.arange(skin_layers)[:, None]).reshape(2, -1)
    c, d, flips = b + count, a + count, (a % count + a // count) % 2 == 1
    skin = np.hstack([np.where(flips, [a, b, d], [a, b, c]), np.where(flips, [b, c, d], [a, c, d])]).T
    return Section(
        np.vstack([*rings[:-1], nodes]),
        np.vstack([skin, inner + count * skin_layers]),
        np.concatenate([np.full(len(skin), "skin", object), regions]),
        np.column_stack([np.tile(arcs, len(depths)), depths.repeat(count)]),
    )


def _around(curve: Oval, stops: Array, spacing: Spacing, depths: Array) -> Array:
    """The arcs of a closed curve's nodes, spaced to suit the curves at all `depths` below it."""
    arcs = np.linspace(0, curve.perimeter, 4097)
    tracks = np.array([as_complex(curve.points(arcs, depth)) for depth in depths])

    def wanted(arc: float) -> float:
        index, share = divmod(arc % curve.perimeter / arcs[1], 1)
        index = min(int(index), len(arcs) - 2)
        return spacing((1 - share) * tracks[:, index] + share * tracks[:, index + 1])

    return divide(stops, wanted, _LEAST_SIDES if len(stops) == 2 else 1)[:-1]


def _polygon(curve: Oval, spacing: Spacing, is_artery: bool) -> Array:
    """An artery's is regular. All are enlarged to the curve's area."""
    if is_artery:
        sides = max(round(curve.perimeter / spacing(as_complex(curve.samples(64)))), _LEAST_SIDES)
        offsets = curve.samples(sides) - curve.center
    else:
        offsets = curve.points(_around(curve, np.array([0, curve.perimeter]), spacing, np.zeros(1))) - curve.center
    corners = as_complex(offsets)
    area = (corners.conj() * np.roll(corners, -1)).imag.sum() / 2
    return np.asarray(curve.center + offsets * np.sqrt(np.pi * curve.width * curve.height / 4 / area))


def _joined(polygons: list[Array]) -> tuple[Array, Array]:
    starts = np.cumsum([0, *map(len, polygons)])
    return np.vstack(polygons), np.vstack([closed_loop(len(each)) + starts[at] for at, each in enumerate(polygons)])


def _with_fascia(
    points: Array, segments: Array, fascia: Array, parts: tuple[Part, ...], loops: list[tuple[str, Array]]
) -> tuple[Array, Array, Array]:
    """Add the boundary of fat and muscle, which ends at the wall of an artery in its way. Also returns its polygon."""
    owners, walls = np.full(len(fascia), -1), {}
    starts = dict(zip([name for name, _ in loops], np.cumsum([0] + [len(each) for _, each in loops]), strict=False))
    for number, part in enumerate(parts):
        if part.is_artery:
            wall = dict(loops)[part.region]
            reach = np.linalg.norm(wall[0] - part.curve.center) + _JOINING * np.linalg.norm(wall[1] - wall[0])
            owners[np.linalg.norm(fascia - part.curve.center, axis=1) < reach] = number
            walls[number] = starts[part.region] + np.arange(len(wall))
    numbers = len(points) + np.cumsum(owners < 0) - 1
    links = []
    for pair in closed_loop(len(fascia)):
        if owners[pair[0]] < 0 or owners[pair[0]] != owners[pair[1]]:
            ends = []
            for end, other in (pair, pair[::-1]):
                wall = walls.get(owners[end], numbers[[end]])
                distances = np.linalg.norm(points[wall] - fascia[other], axis=1) if owners[end] >= 0 else [0]
                ends.append(wall[np.argmin(distances)])
            links.append(ends)
    points = np.vstack([points, fascia[owners < 0]])
    return points, np.vstack([segments, links]), points[np.ravel(links)]


def _filled(points: Array, segments: Array, spacing: Spacing) -> tuple[Array, Array]:
    """No segment may be split, so refinement ends however close two of them lie."""
    return run_triangle(
        points, segments, lambda x, y: spacing(np.array([complex(x, y)])), min_angle=25, allow_volume_steiner=False
    )


def _inside(points: Array, polygon: Array) -> Array:
    """Whether a ray from each point crosses the polygon an odd number of times."""
    inside = np.zeros(len(points), bool)
    x, y = points.T
    for (x0, y0), (x1, y1) in zip(polygon, np.roll(polygon, -1, axis=0), strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside

"""How long a mesh's edges should be, and the nodes along a line that follow from it."""

from collections.abc import Callable
from itertools import pairwise, permutations

import numpy as np

from eitcore._types import Array
from eitcore.biophysics._phantoms.limb import Limb

GROWTH = 0.3  # Of the edge length, per unit of distance from where it must be short.
ARTERY_SIDES, _BEND_SIDES, _ACROSS_LIMB = 24, 32, 14
_PROBES = 256


class Spacing:
    """The least of `largest` and of each source's own length plus `growth` times the distance to it."""

    def __init__(self, points: Array, lengths: Array, growth: float, largest: float) -> None:
        matters = lengths < largest
        self.points, self.lengths, self.growth, self.largest = points[matters], lengths[matters], growth, largest

    def __call__(self, points: Array) -> float:
        """The shortest over some points. Points of a plane are complex numbers."""
        distances = abs(self.points - points[:, None])
        return float((self.lengths + self.growth * distances).min(initial=self.largest))


def as_complex(points: Array) -> Array:
    return np.asarray(points @ [1, 1j])


def electrode_sources(limb: Limb, axis: int) -> tuple[Array, Array, Array]:
    """Positions on one axis of the skin that need short edges, those lengths, and the positions that need a node.

    Beside an electrode's edges, the field spreads through the skin over a few of its thicknesses.
    """
    sources, fixed, spread = set(), set(), limb.skin_thickness * np.linspace(-2, 2, 9)
    for patch in limb.patches:
        steps = int(4 * patch.reach[axis] / patch.spacing) + 2 if patch.bounds else 2
        sources |= {(position, patch.spacing) for position in np.linspace(*patch.span(axis), steps)}
        beside = max(patch.spacing, limb.skin_thickness / 3)
        sources |= {(position, beside) for position in np.add.outer(patch.span(axis), spread).flat}
        fixed |= set(() if patch.bounds else patch.span(axis))
    positions, lengths = np.array(sorted(sources)).T
    return positions, lengths, np.array(sorted(fixed))


def section_spacing(limb: Limb, resolution: float) -> Spacing:
    """Short edges at electrodes, on arteries, in tight bends and in narrow gaps."""
    arcs, lengths, _ = electrode_sources(limb, 0)
    sources = [(limb.outline.points(arcs), lengths / resolution)]
    curves = [part.curve for part in limb.parts if not part.is_artery] + [part.core for part in limb.parts if part.core]
    for curve in (limb.outline, *curves):
        bends = np.maximum(curve.bend_radii(_PROBES), min(curve.width, curve.height) / 8)
        sources.append((curve.samples(_PROBES), 2 * np.pi * bends / max(_BEND_SIDES * resolution, 16)))
    for part in limb.parts:
        rim = part.curve.samples(_PROBES)
        if part.is_artery:
            sources.append((rim, np.full(_PROBES, part.curve.perimeter / max(ARTERY_SIDES * resolution, 12))))
        sources.append((rim, 2 * (limb.outline.depth_of(rim) - limb.cover(part))))
        if part.core:
            inner = part.core.samples(_PROBES)
            sources.append((inner, 2 * part.curve.depth_of(inner)))
    for first, second in permutations(limb.parts, 2):
        rim = first.curve.samples(_PROBES)
        sources.append((rim, -2 * second.curve.depth_of(rim)))
    points, lengths = map(np.concatenate, zip(*sources, strict=True))
    largest = min(limb.outline.width, limb.outline.height) / _ACROSS_LIMB / resolution
    return Spacing(as_complex(points), lengths, min(GROWTH / resolution, 0.6), largest)


def divide(stops: Array, spacing: Callable[[float], float], least: int = 1) -> Array:
    """Positions from the first of `stops` to the last, through them all, about `spacing` apart."""
    positions = [stops[:1]]
    for start, stop in pairwise(stops[np.append(True, np.diff(stops) > 1e-9)]):
        walk = [start]
        while walk[-1] < stop:  # A quarter of an edge at a time, by the midpoint rule.
            walk.append(walk[-1] + spacing(walk[-1] + spacing(walk[-1]) / 8) / 4)
        steps = np.arange(len(walk))
        total = np.interp(stop, walk, steps)
        marks = np.linspace(0, total, max(round(total / 4), least) + 1)
        positions.append(np.append(np.interp(marks[1:-1], steps, walk), stop))
    return np.concatenate(positions)

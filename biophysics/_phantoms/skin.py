"""Work on a limb's skin: refinement between the electrodes, and cuts along their outlines.

Both only split edges. That adds to the space of solutions, so even a sliver does no harm.
"""

from collections.abc import Callable

import numpy as np

from eitcore._kernels.simplices import EDGES
from eitcore._types import Array
from eitcore.biophysics._phantoms.limb import Limb, Patch
from eitcore.errors import MeshError

MOST_NODES = 1_000_000
_ON_OUTLINE = 0.02  # An outline that crosses an edge this near its end passes through that end.
_Z, _ARC, _DEPTH = 2, 3, 4
_FINENESS = 0.28  # Edge length over the skin's thickness, before the two factors in `refine`.


def require_room(nodes: int) -> None:
    if nodes > MOST_NODES:
        raise MeshError(
            f"the mesh would have {nodes:,} nodes or more; the limit is {MOST_NODES:,}. Lower the resolution, "
            "or avoid very small electrodes and very narrow gaps between tissues"
        )


class Body:
    """A mesh in the making. A node is x, y and z, then its arc and depth in the skin, or NaN below it."""

    def __init__(self, limb: Limb, nodes: Array, elements: Array, labels: Array, surface: Array) -> None:
        self.limb, self.nodes, self.elements, self.labels, self.surface = limb, nodes, elements, labels, surface

    def refine(self, resolution: float) -> None:
        """Halve the skin's edges until they resolve the coupling of neighbouring electrodes.

        Skin that conducts poorly passes a drive's large potential to the next electrode, fading as
        exp(-πd / 2t) with distance d and thickness t. Lengths follow the fifth root of that, which
        spreads the error evenly, and shrink toward the singularity at an electrode's edge.
        """
        thickness, fresh = self.limb.skin_thickness, np.isfinite(self.nodes[:, _DEPTH])
        while True:
            in_skin = np.isfinite(self.nodes[:, _DEPTH])
            edges = _edges(self.elements[in_skin[self.elements].all(axis=1) & fresh[self.elements].any(axis=1)])
            edges = edges[fresh[edges].any(axis=1)]
            lengths = np.linalg.norm(np.diff(self.nodes[edges, :3], axis=1)[:, 0], axis=1)
            middles = self._between(edges, 0.5)
            nearest, second = self._outline_distances(middles)
            nearness = (np.hypot(nearest, middles[:, _DEPTH]) / thickness).clip(0.02, 1) ** 0.4
            fading = np.exp((np.pi * (nearest + second) / (10 * thickness)).clip(max=50))
            long = np.flatnonzero(lengths > _FINENESS * thickness * nearness * fading / resolution)
            if not len(long):
                return
            long = long[np.argsort(-lengths[long].round(9), kind="stable")]
            fresh = np.arange(len(self.nodes) + len(long)) >= len(self.nodes)
            self._split(edges[long], middles[long])

    def cut(self, patch: Patch, bound: Callable[[Array], Array]) -> None:
        """Split the surface's edges that cross the line `bound` = 0 near a patch."""
        edges = _edges(self._near(patch)[0])
        start, stop = self._unrolled(self.nodes[edges], patch).transpose(1, 0, 2)
        starts_inside, low, width = bound(start) < 0, np.zeros(len(edges)), 1.0
        for _ in range(40):
            width /= 2
            low += width * ((bound(start + (low + width)[:, None] * (stop - start)) < 0) == starts_inside)
        crosses = (starts_inside != (bound(stop) < 0)) & (abs(low - 0.5) < 0.5 - _ON_OUTLINE)
        if crosses.any():
            self._split(edges[crosses], self._between(edges[crosses], low[crosses, None]))

    def covered(self, patch: Patch) -> Array:
        """The facets of an electrode."""
        facets, corners = self._near(patch)
        centers = corners.mean(axis=1)
        inside = (abs(centers) < patch.reach).all(axis=1)
        for bound in patch.bounds:  # A sliver's centre can stray across a curved outline; its corners cannot.
            side = bound(corners.reshape(-1, 2)).reshape(-1, 3).sum(axis=1)
            inside &= np.where(abs(side) < 1e-12, bound(centers), side) < 0
        return np.asarray(facets[inside])

    def _outline_distances(self, points: Array) -> tuple[Array, Array]:
        """Along the skin, to the nearest electrode's outline and to the next."""
        nearest, second = np.full((2, len(points)), np.inf)
        for patch in self.limb.patches:
            near = np.flatnonzero(abs(points[:, _Z] - patch.center[1]) < patch.reach[1] + 10 * self.limb.skin_thickness)
            own = abs(patch.distance(self._unrolled(points[near], patch)))
            second[near] = np.minimum(second[near], np.maximum(nearest[near], own))
            nearest[near] = np.minimum(nearest[near], own)
        return nearest, second

    def _between(self, edges: Array, shares: Array | float) -> Array:
        start = self.nodes[edges[:, 0]]
        step = self.nodes[edges[:, 1]] - start
        step[:, _ARC] = self._wrapped(step[:, _ARC])
        return np.asarray(start + shares * step)

    def _split(self, edges: Array, points: Array) -> None:
        first, self.nodes = len(self.nodes), np.vstack([self.nodes, points])
        require_room(len(self.nodes))
        self.elements, parents = _bisected(self.elements, edges, first)
        self.labels, self.surface = self.labels[parents], _bisected(self.surface, edges, first)[0]

    def _wrapped(self, arcs: Array) -> Array:
        girth = self.limb.outline.perimeter
        return np.asarray(arcs - girth * np.round(arcs / girth))

    def _unrolled(self, points: Array, patch: Patch) -> Array:
        return np.stack([self._wrapped(points[..., _ARC] - patch.center[0]), points[..., _Z] - patch.center[1]], -1)

    def _near(self, patch: Patch) -> tuple[Array, Array]:
        """The surface's facets that reach into a patch's box, and their unrolled corners."""
        heights = self.nodes[:, _Z].take(self.surface.T) - patch.center[1]
        facets = self.surface[(heights.min(axis=0) <= patch.reach[1]) & (heights.max(axis=0) >= -patch.reach[1])]
        corners = self._unrolled(self.nodes[facets], patch)
        low, high = corners[..., 0].min(axis=1), corners[..., 0].max(axis=1)
        near = (low <= patch.reach[0]) & (high >= -patch.reach[0]) & (high - low < self.limb.outline.perimeter / 2)
        return facets[near], corners[near]


def _keys(pairs: Array) -> Array:
    return np.asarray(np.minimum(pairs[..., 0], pairs[..., 1]) << 32 | np.maximum(pairs[..., 0], pairs[..., 1]))


def _edges(simplices: Array) -> Array:
    keys = np.sort(_keys(simplices[:, EDGES[simplices.shape[1] - 1]]), axis=None)
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], 2**32))


def _bisected(simplices: Array, edges: Array, first: int) -> tuple[Array, Array]:
    """Split at `edges`, whose new nodes count from `first`. Returns the simplices and each one's parent.

    Every simplex takes its edges in their given order, so neighbours split their common facet alike.
    """
    pairs, marked = EDGES[simplices.shape[1] - 1], np.zeros(first, np.uint8)
    marked[edges] = 1
    order = np.argsort(_keys(edges))
    keys, touched = _keys(edges)[order], sum(marked.take(corner) for corner in simplices.T) >= 2
    pending, parents = simplices[touched], np.flatnonzero(touched)
    done = [(simplices[~touched], np.flatnonzero(~touched))]
    while len(pending):
        own = _keys(pending[:, pairs])
        found = np.searchsorted(keys, own).clip(max=len(keys) - 1)
        found = np.where(keys[found] == own, order[found], len(keys))
        whole = found.min(axis=1) == len(keys)
        done.append((pending[whole], parents[whole]))
        found, pending, parents = found[~whole], np.stack([pending[~whole]] * 2), np.tile(parents[~whole], 2)
        for half, corner in zip(pending, pairs[found.argmin(axis=1)].T, strict=True):
            half[np.arange(len(half)), corner] = first + found.min(axis=1)
        pending = pending.reshape(-1, simplices.shape[1])
    return np.concatenate([part for part, _ in done]), np.concatenate([origin for _, origin in done])

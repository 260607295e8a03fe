"""From values on elements to pixels."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.mesh import Mesh
from eitcore.slicing import Slice

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LARGEST_IMAGE = 2048
_SLIVER = 1e-11  # A pixel with less of its area covered touches the body only through rounding.


class Raster(Immutable):
    """A size × size grid over a mesh. A pixel is the exact area-weighted mean of the triangles in it.

    Row 0 is on top. The grid is the smallest square around the body, centred on it, unless `extent`
    gives another rectangle. A 3-D mesh is cut as by `Slice`, at `position` along `axis`; by default
    at the mean of its electrodes.

    Attributes
    ----------
    extent : (left, right, bottom, top) in m, as `imshow` takes it.
    inside : (size, size), True for pixels that the body covers at least in part.
    """

    size: int
    extent: tuple[float, float, float, float]
    inside: Array
    _entries: tuple[Array, Array, Array]
    _covered: Array
    _elements: int

    def __init__(
        self,
        mesh: Mesh,
        size: int = 40,
        *,
        extent: ArrayLike | None = None,
        axis: str = "z",
        position: float | None = None,
    ) -> None:
        from eitcore._kernels import clipping

        _checks.instance("mesh", mesh, Mesh)
        size = _checks.whole("size", size, 1, LARGEST_IMAGE)
        corners, owners = _triangles(mesh, axis, position)
        left, right, bottom, top = _square_around(corners) if extent is None else _checked_extent(extent)
        height, width = (top - bottom) / size, (right - left) / size
        triangles = np.stack([(top - corners[..., 1]) / height, (corners[..., 0] - left) / width], axis=-1)
        boxes = np.stack([np.floor(triangles.min(axis=1)), np.ceil(triangles.max(axis=1))], axis=1)
        boxes = boxes.clip(0, size).astype(np.int64)
        capacity = (boxes[:, 1] - boxes[:, 0]).prod(axis=1).sum()
        pixels, areas, starts = (
            np.empty(capacity, np.int64),
            np.empty(capacity),
            np.zeros(len(boxes) + 1, np.int64),
        )
        clipping.overlaps(triangles, boxes, size, pixels, areas, starts)
        elements = (np.arange(len(boxes)) if owners is None else owners).repeat(np.diff(starts)).astype(np.int64)
        pixels, areas = pixels[: starts[-1]], areas[: starts[-1]] * (height * width)
        covered = np.bincount(pixels, areas, size**2)
        self._set(size=size, extent=(left, right, bottom, top), _entries=(pixels, elements, areas), _covered=covered)
        self._set(inside=(covered > _SLIVER * height * width).reshape(size, size), _elements=len(mesh.elements))

    @cached_property
    def overlap(self) -> "csr_array":
        """Sparse (size², K), the area in m² that each pixel, row by row, shares with each element."""
        from scipy.sparse import csr_array

        return csr_array((self._entries[2], self._entries[:2]), (self.size**2, self._elements))

    def __call__(self, values: ArrayLike) -> Array:
        """(..., K) element values to (..., size, size) pixels, NaN outside the body."""
        from eitcore._kernels import clipping

        array, count = _checks.numeric("values", values), self._elements
        if array.shape[-1:] != (count,):
            raise InputError(f"values must have one entry for each of {count} elements last, not shape {array.shape}")
        rows = np.array(array.reshape(-1, count), order="C")
        pixels = np.zeros((len(rows), self.size**2), rows.dtype)
        clipping.add_overlaps(*self._entries, rows, pixels)
        pixels *= 1 / np.where(self.inside.ravel(), self._covered, np.nan)
        return pixels.reshape(*array.shape[:-1], self.size, self.size)


def _triangles(mesh: Mesh, axis: str, position: float | None) -> tuple[Array, Array | None]:
    """(F, 3, 2) corners, and for a 3-D mesh the element that each triangle lies in."""
    if mesh.dimension == 2:
        if (axis, position) != ("z", None):
            raise InputError("axis and position cut a 3-D mesh; leave them out for a 2-D one")
        return mesh.nodes[mesh.elements], None
    if position is None:
        points = mesh.electrode_centers if mesh.electrodes else mesh.centers
        position = float(points[:, "xyz".index(_checks.choice("axis", axis, tuple("xyz")))].mean())
    cut = Slice(mesh, axis, position)
    return cut.points[cut.triangles], cut.elements


def _square_around(corners: Array) -> list[float]:
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    half = (high - low).max() / 2
    return [float(middle + offset) for middle in (low + high) / 2 for offset in (-half, half)]


def _checked_extent(extent: ArrayLike) -> list[float]:
    bounds = _checks.numeric("extent", extent, real=True)
    if bounds.shape != (4,) or not (np.isfinite(bounds).all() and (bounds[1::2] > bounds[::2]).all()):
        raise InputError(f"extent must be (left, right, bottom, top), with left < right and bottom < top: {extent!r}")
    return [float(bound) for bound in bounds]

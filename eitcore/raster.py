"""From values on triangles to pixels."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.mesh import Mesh

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LARGEST_IMAGE = 2048
_SLIVER = 1e-11  # A pixel with less of its area covered touches the body only through rounding.


class Raster(Immutable):
    """A square grid over a 2-D mesh. A pixel is the exact area-weighted mean of the triangles in it.

    Row 0 is on top. The grid is the smallest square around the body, centred on it.

    Attributes
    ----------
    extent : (left, right, bottom, top) in m, as `imshow` takes it.
    inside : (size, size), True for pixels that the body covers at least in part.
    overlap : sparse (size², K), the area in m² that each pixel, row by row, shares with each triangle.
    """

    size: int
    extent: tuple[float, float, float, float]
    inside: Array
    overlap: "csr_array"

    def __init__(self, mesh: Mesh, size: int = 40) -> None:
        from scipy.sparse import csc_array

        from eitcore._kernels import clipping

        _checks.instance("mesh", mesh, Mesh)
        if mesh.dimension != 2:
            raise InputError("mesh must be 2-D to be drawn as pixels; a 3-D result stays on its elements")
        size = _checks.whole("size", size, 1, LARGEST_IMAGE)
        corners = mesh.nodes[mesh.elements]
        low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        side = float((high - low).max())
        left, bottom = ((low + high - side) / 2).tolist()
        triangles = np.stack([bottom + side - corners[..., 1], corners[..., 0] - left], axis=-1) * (size / side)
        boxes = np.stack([np.floor(triangles.min(axis=1)), np.ceil(triangles.max(axis=1))], axis=1)
        boxes = boxes.clip(0, size).astype(np.int64)
        capacity = (boxes[:, 1] - boxes[:, 0]).prod(axis=1).sum()
        pixels, areas, starts = (
            np.empty(capacity, np.int64),
            np.empty(capacity),
            np.zeros(len(boxes) + 1, np.int64),
        )
        clipping.overlaps(triangles, boxes, size, pixels, areas, starts)
        overlap = csc_array((areas[: starts[-1]], pixels[: starts[-1]], starts), (size**2, len(boxes))).tocsr()
        self._set(
            size=size,
            extent=(left, left + side, bottom, bottom + side),
            inside=(overlap.sum(axis=1) > _SLIVER).reshape(size, size),
            overlap=overlap * (side / size) ** 2,
        )

    def __call__(self, values: ArrayLike) -> Array:
        """(..., K) element values to (..., size, size) pixels, NaN outside the body."""
        array, count = _checks.numeric("values", values), self.overlap.shape[1]
        if array.shape[-1:] != (count,):
            raise InputError(f"values must have one entry for each of {count} elements last, not shape {array.shape}")
        scale = 1 / np.where(self.inside.ravel(), self.overlap.sum(axis=1), np.nan)
        pixels = (self.overlap @ array.reshape(-1, count).T).T * scale
        return np.asarray(pixels.reshape(*array.shape[:-1], self.size, self.size))

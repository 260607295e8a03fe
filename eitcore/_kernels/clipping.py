"""Exact overlaps of triangles and pixels by Sutherland-Hodgman clipping."""

import numpy as np

from eitcore._kernels import kernel
from eitcore._types import Array


@kernel
def clip(polygon: Array, count: int, axis: int, limit: float, direction: float, out: Array) -> int:
    """Write the part of a convex polygon with direction × (coordinate - limit) ≥ 0; return its corner count."""
    kept = 0
    for corner in range(count):
        previous = corner - 1 if corner else count - 1
        here = direction * (polygon[corner, axis] - limit)
        there = direction * (polygon[previous, axis] - limit)
        if here * there < 0:
            start, stop = polygon[previous, 1 - axis], polygon[corner, 1 - axis]
            out[kept, axis], out[kept, 1 - axis] = limit, start + (stop - start) * there / (there - here)
            kept += 1
        if here >= 0:
            out[kept, 0], out[kept, 1] = polygon[corner, 0], polygon[corner, 1]
            kept += 1
    return kept


@kernel
def overlaps(triangles: Array, boxes: Array, size: int, pixels: Array, areas: Array, starts: Array) -> None:
    """List each triangle's pixels and its area in each, at `starts[k]:starts[k + 1]`.

    `triangles` is (K, 3, 2) in pixel units, as (row, column); `boxes` is (K, 2, 2), its first and
    one-past-last pixel.
    """
    half, band, cell = np.empty((12, 2)), np.empty((12, 2)), np.empty((12, 2))
    used = 0
    for element in range(len(triangles)):
        for row in range(boxes[element, 0, 0], boxes[element, 1, 0]):
            count = clip(triangles[element], 3, 0, float(row), 1.0, half)
            band_count = clip(half, count, 0, row + 1.0, -1.0, band)
            for column in range(boxes[element, 0, 1], boxes[element, 1, 1]):
                count = clip(band, band_count, 1, float(column), 1.0, half)
                count = clip(half, count, 1, column + 1.0, -1.0, cell)
                twice = 0.0
                for corner in range(2, count):
                    twice += (cell[corner - 1, 0] - cell[0, 0]) * (cell[corner, 1] - cell[0, 1])
                    twice -= (cell[corner - 1, 1] - cell[0, 1]) * (cell[corner, 0] - cell[0, 0])
                if twice != 0:
                    pixels[used], areas[used] = row * size + column, abs(twice) / 2
                    used += 1
        starts[element + 1] = used


@kernel
def add_overlaps(pixels: Array, elements: Array, areas: Array, values: Array, out: Array) -> None:
    """For each row of `values`, add an element's value times an area to a pixel of that row of `out`."""
    for row in range(len(values)):
        for at in range(len(areas)):
            out[row, np.uint64(pixels[at])] += areas[at] * values[row, np.uint64(elements[at])]

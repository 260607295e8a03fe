"""Compiled loops of the electrode model.

`fields` is (unknowns, E): column e is the potential for a unit current into electrode e.
`gradients` is (K, d + 1, d), of the shape functions. Each run of `children` consecutive elements
shares one conductivity, that of their coarse parent.
"""

import numpy as np

from eitcore._kernels import kernel
from eitcore._types import Array


@kernel
def add_stiffness(
    volumes: Array, gradients: Array, corners: Array, edge_numbers: Array, conductivity: Array, values: Array
) -> None:
    """Add σ ∫ ∇φᵢ·∇φⱼ to the value of each edge (i, j)."""
    children = len(volumes) // len(conductivity)
    for parent in range(len(conductivity)):
        for element in range(np.uint64(parent * children), np.uint64((parent + 1) * children)):
            scale = conductivity[parent] * volumes[element]
            for edge in range(len(corners)):
                i, j = np.uint32(corners[edge, 0]), np.uint32(corners[edge, 1])
                dot = gradients[element, i, 0] * gradients[element, j, 0]
                dot += gradients[element, i, 1] * gradients[element, j, 1]
                if gradients.shape[2] == 3:
                    dot += gradients[element, i, 2] * gradients[element, j, 2]
                values[edge_numbers[element, edge]] += scale * dot


@kernel
def balance_diagonal(edges: Array, values: Array, diagonal: Array) -> None:
    """Subtract each row's off-diagonal values from its diagonal: equal potentials drive no current."""
    for edge in range(len(edges)):
        diagonal[edges[edge, 0]] -= values[edge]
        diagonal[edges[edge, 1]] -= values[edge]


@kernel
def subtract_currents(edges: Array, values: Array, fields: Array, residual: Array) -> None:
    """Subtract the current that leaves each unknown. Built on potential differences, so nothing cancels."""
    for edge in range(len(edges)):
        i, j = edges[edge, 0], edges[edge, 1]
        for side in range(fields.shape[1]):
            current = values[edge] * (fields[j, side] - fields[i, side])
            residual[i, side] -= current
            residual[j, side] += current


@kernel
def field_gradients(elements: Array, gradients: Array, fields: Array, first: int, out: Array) -> None:
    """Fill `out` (E, d, n) with the gradient of each field in the n elements from `first` on."""
    for offset in range(out.shape[2]):
        element = np.uint64(first + offset)
        a, b = np.uint32(elements[element, 0]), np.uint32(elements[element, 1])
        c, last = np.uint32(elements[element, 2]), np.uint32(elements[element, elements.shape[1] - 1])
        for axis in range(out.shape[1]):
            to_b, to_c = gradients[element, 1, axis], gradients[element, 2, axis]
            to_last = gradients[element, 3, axis] if elements.shape[1] == 4 else 0.0
            for field in range(out.shape[0]):
                origin = fields[a, field]
                out[field, axis, offset] = (
                    to_b * (fields[b, field] - origin)
                    + to_c * (fields[c, field] - origin)
                    + to_last * (fields[last, field] - origin)
                )


@kernel
def reciprocity_jacobian(
    elements: Array,
    volumes: Array,
    gradients: Array,
    fields: Array,
    channels: Array,
    scale: float,
    out: Array,
) -> None:
    """Fill `out` (coarse elements, M) with scale × ∫ ∇u(drive)·∇u(measurement).

    Works on blocks of elements, so that the inner loops are long and stay in cache.
    """
    children, dimension = len(elements) // len(out), gradients.shape[2]
    block = min(len(out), max(1, 128 // children))
    span = block * children
    slopes = np.empty((fields.shape[1], dimension, span), fields.dtype)
    products = np.empty(span, fields.dtype)
    for start in range(0, len(out), block):
        parent = np.uint64(min(start, len(out) - block))  # The last block overlaps the one before.
        first = np.int64(parent) * children
        field_gradients(elements, gradients, fields, first, slopes)
        sizes = volumes[first : first + span]
        for channel in range(len(channels)):
            a, b = np.uint32(channels[channel, 0]), np.uint32(channels[channel, 1])
            c, d = np.uint32(channels[channel, 2]), np.uint32(channels[channel, 3])
            for k in range(span):
                products[k] = sizes[k] * (
                    (slopes[a, 0, k] - slopes[b, 0, k]) * (slopes[c, 0, k] - slopes[d, 0, k])
                    + (slopes[a, 1, k] - slopes[b, 1, k]) * (slopes[c, 1, k] - slopes[d, 1, k])
                )
            if dimension == 3:
                for k in range(span):
                    products[k] += sizes[k] * (slopes[a, 2, k] - slopes[b, 2, k]) * (slopes[c, 2, k] - slopes[d, 2, k])
            count = span
            while count > block:  # Children come in powers of two: add them pairwise.
                count //= 2
                for k in range(count):
                    products[k] = products[2 * k] + products[2 * k + 1]
            for k in range(np.uint64(block)):
                out[parent + k, channel] = scale * products[k]


@kernel
def gradient_products(
    elements: Array, volumes: Array, gradients: Array, first: Array, second: Array, out: Array
) -> None:
    """Add ∫ Σₑ ∇firstₑ·∇secondₑ over each coarse element to `out`."""
    children = len(elements) // len(out)
    for element in range(len(elements)):
        origin = elements[element, 0]
        for i in range(1, elements.shape[1]):
            for j in range(1, elements.shape[1]):
                weight = 0.0
                for axis in range(gradients.shape[2]):
                    weight += volumes[element] * gradients[element, i, axis] * gradients[element, j, axis]
                a, b, total = elements[element, i], elements[element, j], out[element // children]
                for field in range(first.shape[1]):
                    total += (
                        weight * (first[a, field] - first[origin, field]) * (second[b, field] - second[origin, field])
                    )
                out[element // children] = total

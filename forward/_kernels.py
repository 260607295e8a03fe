"""Compiled loops of the electrode model.

`fields` is (unknowns, E): column e is the potential for a unit current into electrode e.
`gradients` is (K, d + 1, d), of the shape functions. Each run of `children` consecutive elements
shares one conductivity, that of their coarse parent.
"""

import numpy as np

from eitcore._kernels import kernel
from eitcore._kernels.lanes import LANES, load, minus_times, store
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
def reciprocity_jacobian(
    elements: Array, volumes: Array, gradients: Array, fields: Array, channels: Array, scale: float, out: Array
) -> None:
    """Fill `out` (coarse elements, M) with scale × ∫ ∇u(drive)·∇u(measurement).

    The integral is a dot product over a coarse element's children and axes, of gradients weighted
    by the root of the volume. It is formed for eight coarse elements at a time, one in each lane.
    """
    u = np.uint64
    children, dimension, count = len(elements) // len(out), gradients.shape[2], fields.shape[1]
    terms = u(children * dimension * LANES)
    slopes, sums = np.zeros(count * children * dimension * LANES, fields.dtype), np.empty(LANES, fields.dtype)
    for start in range(0, len(out), LANES):
        first, filled = u(start), u(min(LANES, len(out) - start))
        for lane in range(filled):
            for child in range(children):
                element = (first + lane) * u(children) + u(child)
                a, b, c = u(elements[element, 0]), u(elements[element, 1]), u(elements[element, 2])
                last, root = u(elements[element, u(dimension)]), np.sqrt(volumes[element])
                for axis in range(dimension):
                    to_b, to_c = root * gradients[element, 1, axis], root * gradients[element, 2, axis]
                    to_last = root * gradients[element, 3, axis] if dimension == 3 else 0.0
                    at = u((child * dimension + axis) * LANES) + lane
                    for field in range(count):
                        origin = fields[a, field]
                        slope = to_b * (fields[b, field] - origin) + to_c * (fields[c, field] - origin)
                        if dimension == 3:
                            slope += to_last * (fields[last, field] - origin)
                        slopes[u(field) * terms + at] = slope
        for channel in range(len(channels)):
            a, b = u(channels[channel, 0]) * terms, u(channels[channel, 1]) * terms
            c, d = u(channels[channel, 2]) * terms, u(channels[channel, 3]) * terms
            for lane in range(LANES):
                sums[lane] = 0
            total = load(sums, 0)
            for term in range(terms // u(LANES)):
                at = term * u(LANES)
                drive = minus_times(load(slopes, a + at), 1.0, load(slopes, b + at))
                total = minus_times(total, drive, minus_times(load(slopes, c + at), 1.0, load(slopes, d + at)))
            store(sums, 0, total)
            for lane in range(filled):
                out[first + lane, channel] = -scale * sums[lane]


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

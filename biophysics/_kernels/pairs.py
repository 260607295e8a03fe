"""Contacts between spheres, found in a grid of cells at a cost linear in their number.

A grid is (half width, a cell's side, cells across, cells along). Its outermost cells stay empty.
"""

import numpy as np

from eitcore._kernels import exact_kernel
from eitcore._types import Array
from eitcore.biophysics._kernels.touch import contact


@exact_kernel
def sort_into_cells(
    state: Array, ahead: float, grid: tuple[float, float, int, int], starts: Array, cells: Array, order: Array
) -> None:
    """Fill `cells` with each one's cell a time `ahead`, `order` with the particles by cell, and `starts` into it."""
    half, size, across, along = grid
    starts[:], density = 0, 1 / size
    for index in range(len(state)):
        x = np.int64((state[index, 0] + ahead * state[index, 3] + half) * density)
        y = np.int64((state[index, 1] + ahead * state[index, 4] + half) * density)
        z = np.int64((state[index, 2] + ahead * state[index, 5]) * density)
        x, y, z = min(max(x, 0), across - 3) + 1, min(max(y, 0), across - 3) + 1, min(max(z, 0), along - 3) + 1
        cells[index] = (z * across + y) * across + x
        starts[cells[index] + 2] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    for index in range(len(state)):
        order[starts[cells[index] + 1]] = index
        starts[cells[index] + 1] += 1


@exact_kernel
def pair_loads(
    state: Array,
    ahead: float,
    across: int,
    starts: Array,
    cells: Array,
    order: Array,
    law: tuple[float, float, float, float],
    loads: Array,
) -> tuple[int, float]:
    """Fill `loads` (N, 6) with forces and torques a time `ahead`; `law` is (radius, stiffness, damping, friction).

    Returns the most contacts that a particle has, and the highest closing speed of those within two diameters.
    """
    radius, stiffness, damping, friction = law
    count, fastest, u = len(state), 0.0, np.uint64
    points, contacts = np.empty((count, 3)), np.zeros(count, np.int32)
    for rank in range(count):
        for axis in range(3):
            points[rank, axis] = state[order[rank], axis] + ahead * state[order[rank], 3 + axis]
    loads[:] = 0
    near = np.empty(count + 1, np.int64)
    for rank in range(count):
        one, found = order[rank], u(0)
        cell = cells[one]
        x, y, z = points[rank, 0], points[rank, 1], points[rank, 2]
        # Half of the neighbouring cells, as five rows of three.
        for shift in (0, across, across * (across - 1), across * across, across * (across + 1)):
            for other in range(u(starts[cell + shift - 1] if shift else rank + 1), u(starts[cell + shift + 2])):
                near[found] = other
                squared = (points[other, 0] - x) ** 2 + (points[other, 1] - y) ** 2 + (points[other, 2] - z) ** 2
                found += u(squared < 16 * radius * radius)
        for number in range(found):
            other = u(near[number])
            two, apart = u(order[other]), (points[other, 0] - x, points[other, 1] - y, points[other, 2] - z)
            distance = np.sqrt(apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2)
            scale = 1 / distance
            normal = (apart[0] * scale, apart[1] * scale, apart[2] * scale) if distance else (1.0, 0.0, 0.0)
            velocity = state[one, 3] - state[two, 3], state[one, 4] - state[two, 4], state[one, 5] - state[two, 5]
            fastest = max(fastest, velocity[0] * normal[0] + velocity[1] * normal[1] + velocity[2] * normal[2])
            if distance < 2 * radius:
                rim = (
                    radius * (state[one, 6] + state[two, 6]),
                    radius * (state[one, 7] + state[two, 7]),
                    radius * (state[one, 8] + state[two, 8]),
                )
                force, turn = contact(2 * radius - distance, normal, velocity, rim, stiffness, damping, friction)
                for axis in range(3):
                    loads[one, axis] += force[axis]
                    loads[two, axis] -= force[axis]
                    loads[one, 3 + axis] += radius * turn[axis]
                    loads[two, 3 + axis] += radius * turn[axis]
                contacts[rank] += 1
                contacts[other] += 1
    return contacts.max(), fastest

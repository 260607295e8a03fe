"""A step of the particles in one vessel, divided as finely as their contacts need."""

import math
from collections.abc import Callable

import numpy as np

from eitcore._types import Array
from eitcore.biophysics._circulation.particles import contact_step
from eitcore.biophysics._kernels import pairs
from eitcore.biophysics._kernels.particles import Constants


def collide(
    state: Array,
    ids: Array,
    radius: float,
    length: float,
    constants: Constants,
    step: float,
    advance: Callable[[Array, float, float], None],
) -> None:
    """Call `advance(loads, start, stop)` for parts of the step, given as shares of it, with the forces at their middle.

    `state` and `ids` are sorted first, so that neighbours lie close in memory.
    """
    size = max(4 * constants.radius, np.cbrt(2 * radius**2 * length / len(state)))  # Few particles get few cells.
    across, along = math.ceil(2 * radius / size) + 2, math.ceil(length / size) + 2
    starts, (cells, order) = np.empty(across**2 * along + 2, np.int32), np.empty((2, len(state)), np.int32)
    grid, loads = (radius, size, across, along), np.empty((len(state), 6))
    law = constants.radius, constants.stiffness, constants.damping / math.sqrt(2), constants.friction

    def find_loads(ahead: float) -> float:
        """Returns the longest step that is stable, and in which no pair closes by over a quarter diameter."""
        pairs.sort_into_cells(state, ahead, grid, starts, cells, order)
        contacts, closing = pairs.pair_loads(state, ahead, across, starts, cells, order, law, loads)
        return min(contact_step(constants, max(contacts, 1)), constants.radius / max(2 * closing, 1e-300))

    longest, left = find_loads(0.0), 1.0
    state[:], ids[:] = np.take(state, order, axis=0), ids[order]
    while left:
        part = left / math.ceil(left * step / longest)
        longest = find_loads(part * step / 2)
        advance(loads, 1 - left, 1 - (left - part))
        left -= part

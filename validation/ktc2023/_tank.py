"""The challenge's tank, its files, and what its instrument adds to the voltages."""

import math
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError
from eitcore.inverse._consistency import Leftover
from eitcore.mesh import Mesh
from eitcore.meshing import disc_mesh
from eitcore.protocol import Protocol
from eitcore.validation._kuopio import read_kuopio

PIXELS, ELECTRODES, RADIUS = 256, 32, 0.115


def tank_mesh(elements: int, grading: float, shifts: Array | float = 0.0) -> Mesh:
    """`shifts` turns the electrodes, in radians."""
    angles = math.pi / 2 + 2 * math.pi * np.arange(ELECTRODES) / ELECTRODES + shifts
    width = math.pi * RADIUS / ELECTRODES
    return disc_mesh(2 * RADIUS, ELECTRODES, electrode_width=width, angles=angles, elements=elements, grading=grading)


def pixel_centers() -> Array:
    """(256, 256, 2) in m."""
    steps = RADIUS * ((np.arange(PIXELS) + 0.5) * 2 / PIXELS - 1)
    return np.stack(np.meshgrid(steps, -steps), axis=-1)


def read_frame(path: Path) -> tuple[Protocol, Array]:
    """The voltages, not divided by the stated currents: in the empty tank the true ones do not vary with them."""
    protocol, voltages, _ = read_kuopio(path)
    rows = protocol.channels[: ELECTRODES - 1, 2:]
    if (
        protocol.electrodes != ELECTRODES
        or len(protocol) % len(rows)
        or (rows != np.arange(len(rows))[:, None] + [0, 1]).any()
    ):
        raise FileError(f"{path} does not have the challenge's 32 electrodes and 31 adjacent pairs")
    return protocol, voltages


def kept_at(level: int, protocol: Protocol) -> Array:
    """(M,) mask. Each level after the first takes two more electrodes away."""
    return np.asarray((protocol.channels >= 2 * (level - 1)).all(axis=1))


def common_modes(protocol: Protocol, voltages: Array) -> Array:
    """(M,) each pair's mean potential over that of I-. Rows that are missing must come first."""
    steps = np.nan_to_num(voltages).reshape(-1, ELECTRODES - 1)
    potentials = np.pad(-steps.cumsum(axis=1), ((0, 0), (1, 0)))
    _, sink, plus, minus = np.take_along_axis(potentials.repeat(ELECTRODES - 1, axis=0), protocol.channels, axis=1).T
    return np.asarray((plus + minus) / 2 - sink)


def common_mode_gains(protocol: Protocol, water: Array) -> Array:
    """(M,) the share of its common mode that each amplifier passes: that which best restores reciprocity."""
    known, rows = np.isfinite(water), protocol.channels[:, 2]
    leftover, leaks = Leftover(protocol.channels[known]), np.equal.outer(np.arange(ELECTRODES - 1), rows)
    seen = leftover((leaks * common_modes(protocol, water))[:, known])
    normal = seen @ seen.T
    return np.asarray(
        np.linalg.solve(normal + 1e-3 * normal.diagonal().mean() * np.eye(len(normal)), seen @ water[known])[rows]
    )

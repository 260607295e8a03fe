"""A schematic cross-section of a finger, palm side down, whose two arteries pulse."""

import numpy as np

from eitcore._types import Array
from eitcore.mesh import Mesh

FREQUENCY = 50e3  # Hz
# S/m at that frequency, from the Cole-Cole model of Gabriel, Lau and Gabriel, Phys. Med. Biol. 41:2271 (1996).
BLOOD, _WET_SKIN, _FAT, _TENDON, _CORTICAL_BONE, _CANCELLOUS_BONE = 0.7008, 0.02937, 0.04327, 0.3878, 0.02064, 0.08342

# Ellipses, later ones on top: centre and half-axes in finger radii, and conductivity.
_TISSUES = (
    ((0.0, 0.0), (0.9, 0.9), _FAT),
    ((0.0, 0.22), (0.46, 0.38), _CORTICAL_BONE),
    ((0.0, 0.22), (0.3, 0.23), _CANCELLOUS_BONE),
    ((0.0, -0.4), (0.27, 0.18), _TENDON),
)
# The radial and ulnar digital arteries: centre in finger radii, and diameter in m.
_ARTERIES = (((-0.56, -0.44), 1.8e-3), ((0.56, -0.44), 1.2e-3))


def tissues(mesh: Mesh) -> tuple[Array, Array]:
    """The (K,) conductivity in S/m on a round mesh about the origin, and which elements are blood."""
    radius = np.linalg.norm(mesh.nodes, axis=1).max()
    points = mesh.centers / radius
    conductivity = np.full(len(points), _WET_SKIN)
    for center, half_axes, value in _TISSUES:
        conductivity[np.linalg.norm((points - center) / half_axes, axis=1) < 1] = value
    blood = np.any(
        [np.linalg.norm(points - center, axis=1) * radius < width / 2 for center, width in _ARTERIES], axis=0
    )
    conductivity[blood] = BLOOD
    return conductivity, blood


def pulse(times: Array, beats_per_second: float = 1.1) -> Array:
    """A made-up pulse from about 0 to 1: a systolic peak, a shoulder and a dicrotic wave."""
    phase = 2 * np.pi * times[:, None] * beats_per_second
    positions, sharpness, heights = 2 * np.pi * np.array([0.2, 0.33, 0.58]), [7.0, 5.0, 2.5], [0.85, 0.5, 0.35]
    return np.asarray(np.exp(sharpness * (np.cos(phase - positions) - 1)) @ heights)

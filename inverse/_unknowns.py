"""The unknowns of absolute imaging: an image and a level that give the conductivity, and the electrodes' places."""

import math
from typing import Protocol

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.forward import ElectrodeModel
from eitcore.forward._electrodes import followers
from eitcore.mesh import Mesh


class Mapping(Protocol):
    def __call__(self, image: Array, level: complex) -> tuple[Array, Array, Array]:
        """(K,) conductivities, and their derivatives by each element's own value and by the level."""


def checked_bounds(bounds: object) -> tuple[float, float]:
    values = _checks.numeric("bounds", bounds, real=True)
    if values.shape != (2,) or not 0 <= values[0] < values[1]:
        raise InputError(f"bounds must be (lowest, highest) in S/m, from 0 to infinity, not {bounds!r}")
    return float(values[0]), float(values[1])


def passive(values: Array) -> Array:
    """Turned, where they need it, to a phase just short of ±90°."""
    if np.isrealobj(values):
        return values
    return np.asarray(abs(values) * np.exp(1j * np.angle(values).clip(-1.57, 1.57)))


class Bounded:
    """σ = (low + eˣ) / (1 + eˣ / high): the logarithm, bent near a bound. Zero gives `start`, moved inside them."""

    def __init__(self, start: Array, low: float, high: float) -> None:
        self._low, self._high = low, high
        if np.isrealobj(start):
            margin = min(1.05, (high / low) ** 0.25) if low else 1.05
            start = start.clip(low * margin, high / margin)
        elif (low, high) != (0, math.inf):
            raise InputError("bounds are for real conductivities. Image the real part, or leave them out")
        self._origin = (start - low) / (1 - start / high)

    def __call__(self, image: Array, level: complex) -> tuple[Array, Array, Array]:
        grown = passive(self._origin * np.exp(image + level))
        slope = grown * (1 - self._low / self._high) / (1 + grown / self._high) ** 2
        return (self._low + grown) / (1 + grown / self._high), slope, slope


class Slides:
    """Movements of the electrodes along the boundary, in units of their spacing, with the body following."""

    def __init__(self, model: ElectrodeModel) -> None:
        from scipy.spatial import KDTree

        self._model, mesh = model, model.mesh
        spacing = np.median(KDTree(mesh.electrode_centers).query(mesh.electrode_centers, 2)[0][:, 1])
        self._followers, tangents = followers(mesh), []
        for facets in mesh.electrodes:
            points = mesh.nodes[np.unique(mesh._boundary[np.isin(mesh._boundary, facets).any(axis=1)])]
            tangents.append(np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][:-1])
        self._tangents = spacing * np.array(tangents)
        self.count = self._tangents[..., 0].size

    def model(self, slides: Array) -> ElectrodeModel:
        mesh, shifts = (
            self._model.mesh,
            np.einsum("et,etd->ed", slides.reshape(len(self._tangents), -1), self._tangents),
        )
        return self._model._on(Mesh(mesh.nodes + self._followers @ shifts, mesh.elements, mesh.electrodes))

    def derivatives(self, by_axis: Array) -> Array:
        """(count, rows) from (E d, rows)."""
        rows = by_axis.shape[1]
        return np.asarray((self._tangents @ by_axis.reshape(len(self._tangents), -1, rows)).reshape(-1, rows))

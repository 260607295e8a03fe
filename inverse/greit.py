"""GREIT: the linear map that best turns small targets into the images wanted of them (Adler et al. 2009)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.forward import ElectrodeModel
from eitcore.inverse import _lattice
from eitcore.inverse._factors import Factor
from eitcore.inverse.imager import DifferenceImager
from eitcore.mesh import Mesh

_EDGE = 0.15  # The width of the wanted disc's edge, in its radii.


class GreitImager(DifferenceImager):
    """Every element is a target, weighted by its size. Its wanted image is a soft disc that holds the same amount.

    Parameters
    ----------
    target_radius : of that disc, as a share of half the body's width.
    noise_figure : sets λ, the weight of the noise, unless `regularization` does. By default 0.5.
    others : as for `DifferenceImager`, but for `prior`.
    """

    _method = "greit"
    _replaceable = tuple(name for name in DifferenceImager._replaceable if name != "prior")
    target_radius: float
    noise_figure: float | None

    def __init__(
        self,
        model: ElectrodeModel,
        background: ArrayLike = 0.7,
        *,
        target_radius: float = 0.2,
        noise_figure: float | None = None,
        **options: Any,
    ) -> None:
        if "prior" in options:
            raise InputError("GREIT takes no prior. Its target_radius sets the blur")
        if noise_figure is not None and options.get("regularization") is not None:
            raise InputError("give either noise_figure or regularization")
        if not 0.02 <= _checks.finite("target_radius", target_radius) <= 1:
            raise InputError(f"target_radius must be from 0.02 to 1, a share of half the width; not {target_radius:g}")
        self._set(target_radius=float(target_radius), noise_figure=noise_figure)
        super().__init__(model, background, **options)

    def _factor(self, adjoint: Array) -> Factor:
        return _Wanted(self.model.mesh, self.target_radius * _lattice.width(self.model.mesh) / 2)

    def _solve(self, regularization: float | None) -> tuple[Array, float]:
        if regularization is None:
            regularization = self.path.by_noise_figure(0.5 if self.noise_figure is None else self.noise_figure)
        modes = self.path._modes
        return ((modes.readings.T * modes.gains(regularization)) @ modes.images.T).T, regularization


class _Wanted(Factor):
    """The targets' covariance is white. Colouring also blurs, which makes the estimate that of the wanted images."""

    def __init__(self, mesh: Mesh, radius: float) -> None:
        lattice = _lattice.Lattice(mesh, radius / (6 - mesh.dimension), radius * (1 + 4 * _EDGE), "target_radius")
        self._discs = lattice.spread(lambda distances: 1 / (1 + np.exp((distances / radius - 1) / _EDGE)))
        self._back, self._roots = lattice.interpolation(), np.sqrt(mesh.volumes / mesh.volumes.mean())[:, None]
        self._amounts = (mesh.volumes / (self._discs @ (self._back.T @ mesh.volumes)))[:, None]

    def whiten(self, x: Array) -> Array:
        return np.asarray(x / self._roots)

    def color(self, x: Array, columns: int) -> Array:
        return np.asarray(self._back @ (self._discs.T @ (x[:, :columns] * (self._amounts / self._roots))))

"""The choice of λ."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._types import Array
from eitcore.errors import InputError, warn
from eitcore.inverse import _lattice
from eitcore.inverse._gauss_newton import Modes

if TYPE_CHECKING:
    from eitcore.inverse.imager import DifferenceImager

_POINTS = 400


class RegularizationPath(Immutable):
    """An imager's behaviour at every λ, from one factorisation: `imager.path`.

    Each `by_` method returns a λ for `imager.replace(regularization=...)`.

    Attributes
    ----------
    candidates : values of λ over the range in which it has any effect.
    """

    candidates: Array
    _imager: "DifferenceImager"
    _modes: Modes

    def __init__(self, imager: "DifferenceImager", modes: Modes) -> None:
        squares = modes.squares[modes.penalties > 0]
        candidates = np.geomspace(max(squares.min() / 100, 1e-14 * squares.max()), 10 * squares.max(), _POINTS) ** 0.5
        self._set(_imager=imager, _modes=modes, candidates=candidates)

    def freedom(self, regularization: ArrayLike) -> Any:
        """The degrees of freedom that are fitted to a frame."""
        return self._gains(regularization) @ self._modes.squares

    def noise_figure(self, regularization: ArrayLike) -> Any:
        """The data's signal-to-noise ratio over the image's, for a small target in the middle and white noise.

        A signal is a mean absolute value and a noise an RMS one, over the weighted channels or the body.
        """
        gains, shares = self._gains(regularization), self._imager.model.mesh.volumes
        shares, (signal, readings) = shares / shares.sum(), self._central_target
        noise = np.sqrt(gains**2 @ (shares @ abs(self._modes.images) ** 2))
        return signal * noise / (abs((gains * readings) @ self._modes.images.T) @ shares)

    def l_curve(self, frames: ArrayLike, reference: ArrayLike, regularization: ArrayLike) -> tuple[Any, Any]:
        """The norms of the weighted residual and of the penalty, over all frames."""
        powers, leftover = self._powers(frames, reference)
        gains, modes = self._gains(regularization), self._modes
        residual = (1 - gains * modes.squares) ** 2 @ powers + leftover
        return np.sqrt(residual), np.sqrt(gains**2 @ (modes.penalties * modes.squares * powers))

    def by_noise_figure(self, noise_figure: float = 0.5) -> float:
        """Needs no data. GREIT's authors recommend 0.5 for 16 electrodes; more is sharper and noisier."""
        from scipy.optimize import brentq

        goal, grid = _checks.positive("noise_figure", noise_figure), self.candidates[::21]
        figures = self.noise_figure(grid)
        if not len(crossings := np.flatnonzero((figures[:-1] >= goal) & (figures[1:] < goal))):
            raise InputError(
                f"no λ gives a noise_figure of {goal:g}: this imager reaches {figures.min():.3g} to {figures.max():.3g}"
            )
        bracket = np.log(grid[crossings[0] : crossings[0] + 2])
        return math.exp(brentq(lambda exponent: self.noise_figure(math.exp(exponent)) - goal, *bracket, xtol=1e-9))

    def by_l_curve(self, frames: ArrayLike, reference: ArrayLike) -> float:
        """Where the `l_curve` bends most on logarithmic axes."""
        x, y = np.log(np.add(self.l_curve(frames, reference, self.candidates), 1e-300))
        dx, dy = np.gradient(x), np.gradient(y)
        # Where λ no longer matters the curve stands still, and its bends mean nothing.
        speed = np.hypot(np.hypot(dx, dy), 0.1 * np.hypot(dx, dy).max())
        bends = (dx * np.gradient(dy) - dy * np.gradient(dx)) / speed**3
        return self._picked(int(bends.argmax()) if bends.max() > 0 else 0, "the L-curve has no corner")

    def by_cross_validation(self, frames: ArrayLike, reference: ArrayLike) -> float:
        """Generalised cross-validation: the λ that best predicts a channel left out, if the noise is independent."""
        spare = np.count_nonzero(self._imager.weights) - self.freedom(self.candidates)
        scores = self.l_curve(frames, reference, self.candidates)[0] / spare
        return self._picked(int(scores.argmin()), "cross-validation finds no minimum")

    def _picked(self, index: int, complaint: str) -> float:
        if index in (0, _POINTS - 1):
            warn(f"{complaint}: the frames look like {'noise alone' if index else 'data without independent noise'}")
        return float(self.candidates[index])

    def _gains(self, regularization: ArrayLike) -> Array:
        values = _checks.numeric("regularization", regularization, real=True)
        _checks.require("regularization", values, (values > 0) & np.isfinite(values), "positive", of="entry")
        return self._modes.gains(values)

    def _powers(self, frames: ArrayLike, reference: ArrayLike) -> tuple[Array, float]:
        """Of each mode, and of what is in none."""
        weights = self._imager.weights
        differences = np.atleast_2d(self._imager._differences(frames, reference))[:, weights > 0]
        if not differences.any():
            raise InputError("frames equal the reference, so they cannot choose λ")
        powers = (abs(differences @ self._modes.readings.T) ** 2).sum(axis=0)
        return powers, max(0.0, float((abs(differences) ** 2 @ weights[weights > 0]).sum() - powers.sum()))

    @cached_property
    def _central_target(self) -> tuple[float, Array]:
        """Its signal in the data, and its readings."""
        imager, mesh, used = self._imager, self._imager.model.mesh, self._imager.weights > 0
        center = np.average(mesh.centers, axis=0, weights=mesh.volumes)
        center[2:] = mesh.electrode_centers[:, 2:].mean(axis=0)
        squares = ((mesh.centers - center) ** 2).sum(axis=1)
        target = np.exp((squares.min() - squares) / (0.05 * _lattice.width(mesh)) ** 2)
        change = imager._solution._jacobian_times(target)[used] * imager._gains
        return float(np.mean(abs(change) * np.sqrt(imager.weights[used]))), self._modes.readings @ change

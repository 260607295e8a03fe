"""A prior across frames."""

from dataclasses import dataclass

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.inverse._gauss_newton import Modes


@dataclass(frozen=True)
class TemporalSmoothing:
    """Images n frames apart correlate as `correlation` to the power n. Pass it to `reconstruct` or `images`.

    The whole series is solved at once, so nothing is delayed. What the data show clearly is hardly
    smoothed, and what they show faintly most.
    """

    correlation: float = 0.9

    def __post_init__(self) -> None:
        if not 0 <= _checks.finite("correlation", self.correlation) < 1:
            raise InputError(f"correlation must be at least 0 and below 1, not {self.correlation:g}")

    def _amounts(self, modes: Modes, regularization: float, differences: Array) -> Array:
        """(T, modes) of each mode's image, from (T, channels). The correlations' inverse is tridiagonal."""
        from scipy.linalg import solve_banded

        readings, step = differences @ modes.readings.T, self.correlation
        inverse = np.outer([-step, 1 + step**2, -step], np.ones(len(readings)))
        inverse[1, 0] -= step**2
        inverse[1, -1] -= step**2
        for mode, (square, penalty) in enumerate(zip(modes.squares, modes.penalties, strict=True)):
            band = regularization**2 * penalty / (1 - step**2) * inverse + [[0], [square], [0]]
            readings[:, mode] = solve_banded((1, 1), band.astype(readings.dtype), readings[:, mode])
        return np.asarray(readings)

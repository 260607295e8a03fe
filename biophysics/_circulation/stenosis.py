"""A narrowing of an artery, and the pressure that it costs."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics import _parameters
from eitcore.biophysics.artery import Artery

# Young and Tsai's coefficients of the separation and inertial terms.
_SEPARATION, _INERTIA = 1.52, 1.2


class Loss(NamedTuple):
    """Δp = resistance q + separation q|q| + inertance dq/dt, over what the healthy artery costs."""

    resistance: float
    separation: float
    inertance: float


@dataclass(frozen=True, kw_only=True)
class Stenosis:
    """A round narrowing whose wall follows one period of a cosine.

    Attributes
    ----------
    severity : the share of the area that is lost at the throat, so 0.75 halves the diameter.
    length : in m.
    position : of the throat, as a share of the artery's length.
    """

    severity: float = field(kw_only=False)
    length: float = 0.01
    position: float = 0.5

    def __post_init__(self) -> None:
        _parameters.check_fields(self)

    def radius(self, artery: Artery, z: ArrayLike) -> Any:
        """The lumen's radius in m, at distances in m from the inlet of `artery`."""
        _checks.instance("artery", artery, Artery)
        return artery.radius * self._width(_checks.numeric("z", z, real=True) - self.position * artery.length)

    def _width(self, offset: Array) -> Array:
        """The radius over the healthy one, at distances from the throat."""
        bump = np.where(abs(offset) < self.length / 2, np.cos(np.pi * offset / self.length) ** 2, 0)
        return np.asarray(1 - (1 - math.sqrt(1 - self.severity)) * bump)

    def _loss(self, artery: Artery) -> Loss:
        """Poiseuille's law and the blood's inertia summed along the narrowing, and the loss of the jet."""
        # The midpoint rule converges geometrically on a periodic function.
        widths = self._width(self.length * ((np.arange(1024) + 0.5) / 1024 - 0.5))
        area, density = math.pi * artery.radius**2, artery.blood_density
        return Loss(
            8 * math.pi * artery.viscosity * self.length / area**2 * float(np.mean(widths**-4.0 - 1)),
            _SEPARATION * density / 2 * (self.severity / (1 - self.severity) / area) ** 2,
            _INERTIA * density * self.length / area * float(np.mean(widths**-2.0 - 1)),
        )

"""A straight, thin-walled elastic artery full of Newtonian blood."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.biophysics import _parameters
from eitcore.biophysics._kernels import tube
from eitcore.errors import InputError, warn

_TUBE = (
    "radius",
    "wall_thickness",
    "youngs_modulus",
    "poisson_ratio",
    "wall_density",
    "blood_density",
    "viscosity",
    "tethered",
)


@dataclass(frozen=True, kw_only=True)
class Artery:
    """Womersley's elastic tube. The defaults are the radial artery of the watch paper's Table 1.

    Attributes
    ----------
    radius : in m, at the mean pressure `reference_pressure`.
    wall_thickness, length : in m.
    youngs_modulus, poisson_ratio, wall_density : of the wall, in Pa and kg/m³.
    blood_density, viscosity : in kg/m³ and Pa s.
    wall_shear_stress : in Pa. It sets the steady flow where the artery ends in a matched or structured outlet.
    reference_pressure : in Pa. None keeps the radius whatever the mean pressure.
    tethered : whether the tissue around holds the wall against moving along the artery.
    """

    radius: float = 1.22e-3
    wall_thickness: float = 0.197e-3
    youngs_modulus: float = 0.45e6
    length: float = 0.235
    poisson_ratio: float = 0.5
    wall_density: float = 1102.0
    blood_density: float = 1050.0
    viscosity: float = 3.5e-3
    wall_shear_stress: float = 0.82
    reference_pressure: float | None = 85 * MMHG
    tethered: bool = False

    def __post_init__(self) -> None:
        _parameters.check_fields(self)
        if self.wall_thickness >= self.radius:
            raise InputError(
                f"wall_thickness, {self.wall_thickness:g} m, must be below the radius, {self.radius:g} m: "
                "the wall is taken as thin. Give both, in metres"
            )
        warn_of_mmhg("reference_pressure", self.reference_pressure or 0)

    def wavenumber(self, omega: ArrayLike) -> Any:
        """K in 1/m of the wave e^(i(ωt - Kz)), at angular frequencies in rad/s and the reference pressure.

        Its real part has the sign of ω, and its imaginary part is negative: the wave decays.
        """
        return self._mode(omega, 0)

    def admittance(self, omega: ArrayLike) -> Any:
        """The characteristic admittance in m³/(Pa s): flow over pressure in that wave (eq. 16)."""
        return self._mode(omega, 1)

    def radius_at(self, mean_pressure: ArrayLike) -> Any:
        """The radius in m at mean pressures in Pa: ā + (p - `reference_pressure`) ā² (1 - ν²) / hE."""
        pressure = _checks.numeric("mean_pressure", mean_pressure, real=True)
        warn_of_mmhg("mean_pressure", pressure)
        return inflated_radius(vars(self), pressure)[()]

    @property
    def _resistance(self) -> float:
        """Poiseuille's, in Pa s/m³."""
        return 8 * self.viscosity * self.length / (math.pi * self.radius**4)

    def _modes(self, omegas: Array) -> "Modes":
        return Modes(*(part[0] for part in solve_modes(vars(self), omegas[None])))

    def _mode(self, omega: ArrayLike, which: int) -> Any:
        omegas = _checks.numeric("omega", omega, real=True)
        _checks.require("omega", omegas, np.abs(omegas) < 1e7, "finite, in rad/s", of="entry")
        values = solve_modes(vars(self), np.where(omegas == 0, 1, np.abs(omegas)).reshape(1, -1))[which].reshape(
            omegas.shape
        )
        backwards = values.conj() if which else -values.conj()
        return np.where(omegas > 0, values, np.where(omegas < 0, backwards, 0))[()]


class Modes(NamedTuple):
    """For each harmonic: K, Y, the wall's axial velocity over the core's (1 - G), and g."""

    wavenumber: Array
    admittance: Array
    slip: Array
    g: Array


def tube_rows(values: Mapping[str, Any]) -> Array:
    return _parameters.table(values, *_TUBE)


def solve_modes(values: Mapping[str, Any], omegas: Array) -> Modes:
    """The modes at positive `omegas` (tubes, harmonics), of one tube or of one a row."""
    out = np.empty((4, *omegas.shape), complex)
    tube.modes(np.ascontiguousarray(omegas), np.resize(tube_rows(values), (len(omegas), len(_TUBE))), out)
    return Modes(*out)


def inflated_radius(values: Mapping[str, Any], pressure: Array, first: int | None = None) -> Array:
    """The radius at a mean pressure; `first` is as in `_parameters.refuse`."""
    excess = 0 * pressure if values["reference_pressure"] is None else pressure - values["reference_pressure"]
    stiffness = values["wall_thickness"] * values["youngs_modulus"] / (1 - values["poisson_ratio"] ** 2)
    radius = np.asarray(values["radius"] * (1 + excess * values["radius"] / stiffness))
    message = "the artery collapses at a mean pressure of {pressure:.4g} Pa. Check it, and youngs_modulus"
    _parameters.refuse(~(radius > 0), message, first, pressure=pressure)
    return radius


def inflated(artery: Artery, pressure: float) -> Artery:
    """A copy that skips the checks of a user's artery: at a low pressure its wall may no longer be thin."""
    if artery.reference_pressure is None:
        return artery
    swollen = copy.copy(artery)
    vars(swollen).update(radius=float(inflated_radius(vars(artery), np.asarray(pressure))), reference_pressure=pressure)
    return swollen


def warn_of_mmhg(name: str, pressure: Any) -> None:
    if np.size(pressure) and np.min(pressure) >= 20 and np.max(pressure) <= 300:
        warn(
            f"{name} is about {np.mean(pressure):.0f} Pa, which looks like mmHg. Multiply it by eitcore.biophysics.MMHG"
        )

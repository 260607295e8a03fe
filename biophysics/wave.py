"""The fields in one artery."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._types import Array
from eitcore.biophysics.artery import Artery, Modes
from eitcore.biophysics.blood import Blood
from eitcore.errors import InputError

# The conductivity has a cusp wherever the shear changes sign, so Gauss' rule converges slowly.
_RADII, _STATIONS = 24, 6


class Wave(Immutable):
    """Steady Poiseuille flow plus a forward and a reflected wave of each harmonic (watch paper, eqs. 9-12).

    `Tree.drive` returns these. The methods take r from the axis and z from the inlet, in m, and t
    in s; they broadcast, and all values are in SI units.

    Attributes
    ----------
    artery : as inflated by the mean pressure; r runs up to its radius.
    period : in s.
    mean_flow : in m³/s.
    reflection : (harmonics,) reflected over arriving pressure at the outlet.
    """

    artery: Artery
    period: float
    mean_flow: float
    reflection: Array
    _inlet_pressure: float
    _forward: Array
    _backward: Array
    _omegas: Array
    _modes: Modes

    def __init__(
        self,
        artery: Artery,
        period: float,
        modes: Modes,
        steady: tuple[float, float],
        forward: Array,
        reflection: Array,
    ) -> None:
        """`steady` is the mean pressure at the inlet and the mean flow; `forward` the amplitudes there."""
        self._set(artery=artery, period=period, mean_flow=steady[1], reflection=reflection)
        self._set(_inlet_pressure=steady[0], _modes=modes, _omegas=2 * np.pi / period * np.arange(1, len(forward) + 1))
        # The reflected wave is referred to the outlet, so that neither exponential grows.
        self._set(_forward=forward, _backward=forward * reflection * np.exp(-1j * modes.wavenumber * artery.length))

    def __repr__(self) -> str:
        return f"Wave(period={self.period:g}, harmonics={len(self._omegas)}, mean_flow={self.mean_flow:.3g})"

    def pressure(self, z: ArrayLike, t: ArrayLike) -> Any:
        """In Pa, the same across the artery."""
        return self._sum(1, +1, z, t) + self._mean_pressure(np.asarray(z))

    def flow(self, z: ArrayLike, t: ArrayLike) -> Any:
        """In m³/s."""
        return self._sum(self._modes.admittance, -1, z, t) + self.mean_flow

    def axial_velocity(self, r: ArrayLike, z: ArrayLike, t: ArrayLike) -> Any:
        """In m/s."""
        share = self._share(r)
        profile = 1 - (1 - self._modes.slip) * self._bessel(0, share)
        steady = 2 * self.mean_flow / (math.pi * self.artery.radius**2) * (1 - share**2)
        return self._sum(self._core * profile, -1, z, t) + steady

    def radial_velocity(self, r: ArrayLike, z: ArrayLike, t: ArrayLike) -> Any:
        """In m/s, outwards."""
        share = self._share(r)
        profile = share[..., None] - (1 - self._modes.slip) * self._modes.g * self._bessel(1, share)
        return self._sum(0.5j * self.artery.radius * self._modes.wavenumber * self._core * profile, +1, z, t)

    def shear_stress(self, r: ArrayLike, z: ArrayLike, t: ArrayLike) -> Any:
        """μ ∂u/∂r in Pa. It is negative in forward flow; the wall shear stress is minus its value at the wall."""
        share = self._share(r)
        amplitudes = wall_shear_per_pressure(self._modes, self.artery.radius) * self._bessel(1, share)
        return self._sum(amplitudes, -1, z, t) + self._steady_shear * share

    def axial_displacement(self, z: ArrayLike, t: ArrayLike) -> Any:
        """Of the wall, in m."""
        return self._sum(self._core * self._modes.slip / (1j * self._omegas), -1, z, t)

    def radial_displacement(self, z: ArrayLike, t: ArrayLike) -> Any:
        """Of the wall from `artery.radius`, in m."""
        return self._sum(swelling_per_pressure(self._modes, self._omegas, self.artery.radius), +1, z, t)

    def conductivity(self, blood: Blood, t: ArrayLike, start: float = 0.0, stop: float | None = None) -> Any:
        """The blood's conductivity in S/m, averaged over the artery from z = `start` to `stop` (eq. 20)."""
        _checks.instance("blood", blood, Blood)
        start, stop = (
            _checks.finite("start", start),
            _checks.finite("stop", self.artery.length if stop is None else stop),
        )
        self._position("start and stop", [start, stop], self.artery.length)
        wavelengths = abs((stop - start) * self._modes.wavenumber[:10]).max(initial=0) / (2 * np.pi)
        radii, stations, weights = segment_rule(stations=_STATIONS * min(1 + int(3 * wavelengths), 12))
        times = _checks.numeric("t", t, real=True)[..., None, None]
        shear = self.shear_stress(self.artery.radius * radii, (start + (stop - start) * stations)[:, None], times)
        return (blood.conductivity(shear) * weights).sum(axis=(-2, -1))

    @property
    def _core(self) -> Array:
        """The inviscid core's velocity for each Pa."""
        return np.asarray(self._modes.wavenumber / (self.artery.blood_density * self._omegas))

    @property
    def _steady_shear(self) -> float:
        return -4 * self.artery.viscosity * self.mean_flow / (math.pi * self.artery.radius**3)

    def _mean_pressure(self, z: Any) -> Any:
        return self._inlet_pressure + 2 * self._steady_shear / self.artery.radius * z

    def _amplitudes(self, z: Any, sign: int) -> Array:
        """(..., harmonics) forward pressure, plus or minus the reflected one."""
        phase, z = -1j * self._modes.wavenumber, np.asarray(z)[..., None]
        return np.asarray(
            self._forward * np.exp(phase * z) + sign * self._backward * np.exp(phase * (self.artery.length - z))
        )

    def _bessel(self, order: int, share: Array) -> Array:
        """(..., harmonics) J(Λ share) / J(Λ), from scaled functions that cannot overflow."""
        from scipy.special import jve

        artery = self.artery
        argument = 1j**1.5 * artery.radius * np.sqrt(artery.blood_density * self._omegas / artery.viscosity)
        inside = share[..., None]
        return np.asarray(jve(order, argument * inside) / jve(order, argument) * np.exp(argument.imag * (inside - 1)))

    def _sum(self, factors: Any, sign: int, z: ArrayLike, t: ArrayLike) -> Any:
        positions, times = self._position("z", z, self.artery.length), _checks.numeric("t", t, real=True)
        _checks.require("t", times, np.isfinite(times), "finite", of="entry")
        _checks.broadcast(r=np.empty(np.shape(factors)[:-1], bool), z=positions, t=times)
        turns = np.exp(1j * self._omegas * times[..., None])
        return np.einsum("...n,...n->...", factors * self._amplitudes(positions, sign), turns).real

    def _share(self, r: ArrayLike) -> Array:
        return self._position("r", r, self.artery.radius) / self.artery.radius

    @staticmethod
    def _position(name: str, value: ArrayLike, most: float) -> Array:
        positions = _checks.numeric(name, value, real=True)
        if not (np.abs(positions - most / 2) <= most * (0.5 + 1e-9)).all():
            raise InputError(
                f"{name} must lie in the artery, from 0 to {most:.9g} m. Take its size from wave.artery: "
                "the radius follows the mean pressure"
            )
        return positions


def wall_shear_per_pressure(modes: Modes, radius: Any) -> Array:
    """μ ∂u/∂r at the wall for each Pa of a forward wave (eq. 10)."""
    return np.asarray(-0.5j * radius * modes.wavenumber * (1 - modes.slip) * modes.g)


def swelling_per_pressure(modes: Modes, omegas: Array, radius: Any) -> Array:
    """The wall's radial displacement for each Pa, from the conservation of mass; it equals eq. 9e."""
    return np.asarray(modes.wavenumber * modes.admittance / (2 * np.pi * radius * omegas))


def segment_rule(radii: int = _RADII, stations: int = _STATIONS) -> tuple[Array, Array, Array]:
    """Gauss points as shares of the radius and of the length, and (stations, radii) weights of the volume mean."""
    (across, ring_weights), (along, station_weights) = map(np.polynomial.legendre.leggauss, (radii, stations))
    return (across + 1) / 2, (along + 1) / 2, np.outer(station_weights, ring_weights * (across + 1)) / 4

"""The flow in and behind a stenosis, from the Navier-Stokes equations."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._linalg.threads import threads_for
from eitcore._types import Array
from eitcore.biophysics._circulation.vessel import VesselWave
from eitcore.errors import InputError

_MOST_REYNOLDS = 1000


class ResolvedFlow(Immutable):
    """Periodic, incompressible, axisymmetric flow in one vessel of a `Circulation`. Needs the `flow` extra.

    The wall is rigid. The flow that the network has at the throat enters with Womersley's profile.
    The tube is continued beyond the vessel's ends as far as the jet needs to settle.

    Parameters
    ----------
    wave : `circulation[name]`.
    resolution : divides the elements' size.
    steps : in time, over one period.

    Attributes
    ----------
    times : (steps,) in s.
    stenosis_drop : (steps,) in Pa: the pressure lost beyond the healthy tube's, as in `wave.stenosis_drop(times)`.
    reynolds : the largest at the throat, on its diameter and mean velocity.
    """

    wave: VesselWave
    times: Array
    stenosis_drop: Array
    reynolds: float
    _velocity: Any
    _pressure: Any

    def __init__(self, wave: VesselWave, *, resolution: float = 1.0, steps: int = 100) -> None:
        from scipy.integrate import simpson

        from eitcore.biophysics._circulation.navier_stokes import Tube

        if not isinstance(wave, VesselWave):
            raise InputError(f"wave must be one vessel of what Network.drive returns, not {type(wave).__name__}")
        if not 0.2 <= _checks.finite("resolution", resolution) <= 6:
            raise InputError(f"resolution must be from 0.2 to 6, not {resolution:g}")
        artery, radius = wave.artery, wave.artery.radius
        diffusivity = artery.viscosity / artery.blood_density
        times = np.arange(_checks.whole("steps", steps, 4, 20_000)) * (wave.period / steps)
        flow, throat = wave.flow(wave._throat, times), float(wave._lumen(np.asarray(wave._throat)))
        forwards, backwards = (2 * max(0, part.max()) / (math.pi * throat * diffusivity) for part in (flow, -flow))
        reynolds = max(forwards, backwards)
        if reynolds > _MOST_REYNOLDS:
            raise InputError(
                f"the Reynolds number reaches {reynolds:.0f}. Above {_MOST_REYNOLDS}, the flow cannot be taken as "
                "laminar and axisymmetric"
            )
        stations = _stations(wave, resolution, backwards, forwards)
        with threads_for(0):
            tube = Tube(stations / radius, round(10 * resolution), lambda z: wave._lumen(z * radius) / radius)
            inflow = womersley_profile(wave, tube.shares, times)
            # The elements' own parabolas must carry the flow exactly.
            inflow += (flow - _discharge(inflow, tube.shares) * radius**2)[:, None] * (
                2 * (1 - tube.shares**2) / (math.pi * radius**2)
            )
            states = tube.periodic(inflow * (radius / diffusivity), wave.period * diffusivity / radius**2)
        velocities = tube.velocities(states) * (diffusivity / radius)
        pressures = tube.pressures(states) * (artery.viscosity * diffusivity / radius**2)
        ends = 2 * simpson(pressures[:, [0, -1]] * tube.shares[::2], x=tube.shares[::2])
        healthy = _healthy_gradient(wave, times) * np.ptp(stations)
        self._set(wave=wave, times=times, reynolds=reynolds, stenosis_drop=ends[:, 0] - ends[:, 1] - healthy)
        self._set(_velocity=_spline(np.moveaxis(velocities, 1, -1), wave.period, tube.z * radius, tube.shares))
        self._set(_pressure=_spline(pressures, wave.period, stations, tube.shares[::2]))

    def __repr__(self) -> str:
        return f"ResolvedFlow({len(self.times)} steps, Reynolds number up to {self.reynolds:.3g})"

    def axial_velocity(self, r: ArrayLike, z: ArrayLike, t: ArrayLike) -> Any:
        """In m/s, at r and z in m and t in s, which broadcast. NaN outside the lumen."""
        return self._at(self._velocity, r, z, t)[..., 0][()]

    def radial_velocity(self, r: ArrayLike, z: ArrayLike, t: ArrayLike) -> Any:
        """Likewise, outwards."""
        return self._at(self._velocity, r, z, t)[..., 1][()]

    def pressure(self, r: ArrayLike, z: ArrayLike, t: ArrayLike) -> Any:
        """Likewise, in Pa. On the axis at the vessel's inlet it is the network's."""
        return self._at(self._pressure, r, z, t) - self._at(self._pressure, 0, 0, t) + self.wave.pressure(0, t)

    def _at(self, spline: Any, r: ArrayLike, z: ArrayLike, t: ArrayLike) -> Array:
        z = self.wave._position("z", z, self.wave.artery.length)
        r, z, t = _checks.broadcast(r=_checks.numeric("r", r, real=True), z=z, t=_checks.numeric("t", t, real=True))
        _checks.require("t", t, np.isfinite(t), "finite", of="entry")
        shares = r / self.wave._lumen(z)
        is_inside = (shares >= 0) & (shares <= 1 + 1e-9)
        points = np.stack([t % self.wave.period, z, np.where(is_inside, shares, 0)], axis=-1)
        values = np.array(spline(points))
        values[~is_inside] = np.nan
        return values


def womersley_profile(wave: VesselWave, shares: Array, times: Array) -> Array:
    """(times, shares) axial velocities in m/s, if the flow at the throat ran through the rigid, healthy tube."""
    profiles = (1 - wave._bessel(0, shares)) / (1 - wave._modes.g)
    pulse = wave._sum(wave._modes.admittance * profiles, -1, wave._throat, times[:, None])
    return np.asarray((pulse + 2 * wave.mean_flow * (1 - shares**2)) / (math.pi * wave.artery.radius**2))


def _healthy_gradient(wave: VesselWave, times: Array) -> Array:
    """-∂p/∂z of that profile."""
    artery = wave.artery
    area = math.pi * artery.radius**2
    impedance = 1j * wave._omegas * artery.blood_density / (area * (1 - wave._modes.g))
    steady = 8 * math.pi * artery.viscosity * wave.mean_flow / area**2
    return np.asarray(wave._sum(wave._modes.admittance * impedance, -1, wave._throat, times) + steady)


def _discharge(velocities: Array, shares: Array) -> Array:
    """2π ∫ u s ds of piecewise parabolas, for which Simpson's rule is exact."""
    from scipy.integrate import simpson

    return np.asarray(2 * math.pi * simpson(velocities * shares, x=shares))


def _stations(wave: VesselWave, resolution: float, *reynolds: float) -> Array:
    """The elements' ends along the axis: close at the throat, and wider with the distance from it."""
    artery, stenosis = wave.artery, wave.stenosis
    if stenosis is None:
        return np.linspace(0, artery.length, 1 + max(3, round(10 * resolution)))
    finest, sides = stenosis.length * (1 - stenosis.severity) ** 0.25 / 16, []
    for room, number in zip((wave._throat, artery.length - wave._throat), reynolds, strict=True):
        extent = max(room, stenosis.length / 2 + artery.radius * (4 + 0.2 * number))
        growth = 0.06 if number > 20 else 0.12
        spans = [0, *np.log1p(growth * np.array([stenosis.length / 2, extent]) / finest) / growth]
        inner, outer = (np.linspace(a, b, 1 + math.ceil((b - a) * resolution))[1:] for a, b in (spans[:2], spans[1:]))
        sides.append(finest * np.expm1(growth * np.append(inner, outer)) / growth)
    return np.asarray(wave._throat + np.concatenate([-sides[0][::-1], [0], sides[1]]))


def _spline(values: Array, period: float, z: Array, shares: Array) -> Any:
    """Through (times, z, shares, ...) values, periodic in time."""
    from scipy.interpolate import NdBSpline, make_interp_spline

    coefficients, knots = np.concatenate([values, values[:1]]), []
    degrees = (3, 3, min(3, len(shares) - 1))
    for axis, places in enumerate((np.linspace(0, period, len(coefficients)), z, shares)):
        spline = make_interp_spline(
            places, coefficients, degrees[axis], bc_type=None if axis else "periodic", axis=axis
        )
        coefficients = np.moveaxis(spline.c, 0, axis)
        knots.append(spline.t)
    return NdBSpline(tuple(knots), coefficients, degrees)

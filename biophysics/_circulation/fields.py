"""A circulation's flow, tabulated as the particles' kernels read it."""

import math
from collections.abc import Mapping

import numpy as np

from eitcore._types import Array
from eitcore.biophysics._circulation.network import Circulation
from eitcore.biophysics._circulation.resolved import ResolvedFlow, womersley_profile
from eitcore.biophysics._circulation.vessel import VesselWave
from eitcore.biophysics._kernels.particles import RINGS

SHARES = np.linspace(0, 1, RINGS + 1)

_LEAST_SAMPLES, _MOST_SAMPLES = 100, 1000


class Fields:
    """Each vessel is rigid and carries the flow at its throat or middle, so that volume is conserved along it.

    Attributes
    ----------
    walls, tubes : as in `_kernels.particles`.
    fastest : the shortest time in s in which the fluid passes through a vessel.
    """

    def __init__(self, circulation: Circulation, resolved: Mapping[str, ResolvedFlow]) -> None:
        harmonics = max(len(wave._omegas) for wave in circulation.values())
        self.period, self.samples = circulation.period, min(max(_LEAST_SAMPLES, 2 * harmonics + 2), _MOST_SAMPLES)
        times = np.arange(self.samples) * (self.period / self.samples)
        self._entering = np.hstack(
            [wave.flow([0, wave.artery.length], times[:, None]) * [1, -1] for wave in circulation.values()]
        )
        walls: list[Array] = []
        tables, tubes, self.fastest = [], [], math.inf
        for name, wave in circulation.items():
            length, stenosis = wave.artery.length, wave.stenosis
            scale = stenosis.length * (1 - stenosis.severity) ** 0.25 if stenosis else math.inf
            z = _stations(wave, scale)
            wall = wave._lumen(z)
            if name in resolved:
                axial = resolved[name].axial_velocity(wall[:, None] * SHARES, z[:, None], times[:, None, None])
            else:  # The healthy profile, squeezed into the narrowing.
                axial = womersley_profile(wave, SHARES, times)[:, None] * (wave.artery.radius / wall[:, None]) ** 2
            tubes.append([sum(map(len, walls)), len(z) - 1, 1 / z[1], length, min(length, scale / 40), wall[0], 0, 0])
            tables.append(_table(axial, wave.flow(wave._throat, times), wall, z[1], self.period))
            walls.append(wall)
            self.fastest = min(self.fastest, length / max(abs(axial).max(axis=(0, 2)).mean(), 1e-300))
        self._tables, self.walls, self.tubes = np.concatenate(tables, axis=1), np.concatenate(walls), np.array(tubes)

    def table(self, time: float) -> Array:
        """(stations, rings, 5)."""
        return self._at(self._tables, time)

    def entering(self, time: float) -> Array:
        """(2 × vessels,) flow in m³/s into the start and the end of each."""
        return self._at(self._entering, time)

    def wall(self, vessel: int, z: Array) -> Array:
        """The radius in m."""
        first, intervals, density = self.tubes[vessel, :3]
        return np.asarray(np.interp(first + np.clip(z * density, 0, intervals), np.arange(len(self.walls)), self.walls))

    def _at(self, series: Array, time: float) -> Array:
        """The cubic through the four nearest samples."""
        whole, s = divmod(time / self.period * self.samples, 1)
        weights = -s * (s - 1) * (s - 2) / 6, (s * s - 1) * (s - 2) / 2, -s * (s + 1) * (s - 2) / 2, s * (s * s - 1) / 6
        values = weights[0] * series[(int(whole) - 1) % self.samples]
        for shift, weight in enumerate(weights[1:]):
            values += weight * series[(int(whole) + shift) % self.samples]
        return np.asarray(values)


def _stations(wave: VesselWave, scale: float) -> Array:
    return np.linspace(0, wave.artery.length, 1 + min(max(1, math.ceil(50 * wave.artery.length / scale)), 2000))


def _table(axial: Array, flow: Array, wall: Array, spacing: float, period: float) -> Array:
    """From (times, stations, rings) axial velocities. The radial ones follow from the stream function."""
    from scipy.integrate import cumulative_trapezoid

    def along(values: Array, axis: int = 1) -> Array:
        return np.asarray(np.gradient(values, spacing, axis=axis))

    def across(values: Array) -> Array:
        """Times the wall's radius, ∂/∂r."""
        return np.asarray(np.gradient(values, SHARES[1], axis=2, edge_order=2))

    def over_radius(values: Array) -> Array:
        """Of an odd function; on the axis, its limit."""
        inner = values[..., 1:] / (radius * SHARES[1:])
        return np.concatenate([(4 * inner[..., :1] - inner[..., 1:2]) / 3, inner], axis=-1)

    def following_the_fluid(values: Array) -> Array:
        turns = 2j * np.pi * np.fft.rfftfreq(len(values), period / len(values))[:, None, None]
        change = np.fft.irfft(turns * np.fft.rfft(values, axis=0), len(values), axis=0)
        return np.asarray(change + axial * along(values) + crossing * across(values) / radius)

    def stream() -> Array:
        """∫ u r dr, exact for values that are linear in r² between the rings, as the kernel takes them."""
        return np.asarray(cumulative_trapezoid(axial, SHARES**2, initial=0) * radius**2 / 2)

    radius, slope = wall[:, None], along(wall, 0)[:, None]
    axial = axial + (flow[:, None, None] / (2 * np.pi) - stream()[..., -1:]) * 4 * (1 - SHARES**2) / radius**2
    crossing = -over_radius(along(stream()))  # The velocity across lines of constant r / wall.
    crossing[..., 0] = 0
    radial = crossing + SHARES * slope * axial
    vorticity = along(radial) - (SHARES * slope * across(radial) + across(axial)) / radius
    parts = axial, over_radius(radial), over_radius(vorticity)
    return np.stack([*parts, following_the_fluid(axial), over_radius(following_the_fluid(radial))], axis=-1)

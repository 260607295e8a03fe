"""One chunk of periodic beats through the chain."""

from dataclasses import dataclass, fields, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics import _parameters
from eitcore.biophysics._kernels.blood import segment_conductivity
from eitcore.biophysics._periodic import spectrum
from eitcore.biophysics.artery import Artery, Modes, inflated_radius, solve_modes
from eitcore.biophysics.blood import Blood, blood_rows
from eitcore.biophysics.signals import Signals
from eitcore.biophysics.tree import Tree
from eitcore.biophysics.wave import Wave, segment_rule, swelling_per_pressure, wall_shear_per_pressure
from eitcore.biophysics.wrist import Wrist, beat_resistances
from eitcore.errors import InputError

if TYPE_CHECKING:
    from eitcore.biophysics.chain import Chain

_FIXED = ("length", "reference_pressure")
PER_BEAT = (
    "heart_rate",
    "wall_ratio",
    *(
        each.name
        for kind in (Artery, Blood, Wrist)
        for each in fields(kind)
        if type(each.default) is float and each.name not in _FIXED
    ),
)
_LEAST_MEAN_PRESSURE = 1000.0  # Pa
_HIGHEST_WOMERSLEY = 70.0  # Beyond it the power series of the shear's profile loses over 9 digits.
_rule = cache(segment_rule)


@dataclass(frozen=True)
class Segment:
    """The stretch under the electrodes, for each beat.

    `forward` and `backward` (beats, harmonics) are the pressure amplitudes where each wave enters it.
    """

    radius: Array
    mean_pressure: Array
    steady_shear: Array
    modes: Modes
    forward: Array
    backward: Array

    @classmethod
    def at_end_of(cls, waves: list[Wave], length: float) -> "Segment":
        def each(wave: Wave) -> tuple[Any, ...]:
            start = wave.artery.length - length
            forward = wave._forward * np.exp(-1j * wave._modes.wavenumber * start)
            return (
                wave.artery.radius,
                wave._mean_pressure(start + length / 2),
                wave._steady_shear,
                wave._modes,
                forward,
                wave._backward,
            )

        radius, pressure, shear, modes, forward, backward = map(np.array, zip(*map(each, waves), strict=True))
        return cls(radius, pressure, shear, Modes(*modes.swapaxes(0, 1)), forward, backward)

    def averages(self, omegas: Array, length: float, viscosity: Any, samples: int) -> Array:
        """(3, beats, samples) pressure, velocity and radius."""
        radius, phase = self.radius[:, None], -1j * self.modes.wavenumber * length
        mean = np.expm1(phase) / phase if length else 1.0
        pressure, difference = (self.forward + self.backward) * mean, (self.forward - self.backward) * mean
        spectra = np.empty((3, len(radius), omegas.shape[1] + 1), complex)
        spectra[:, :, 0] = self.mean_pressure, -self.steady_shear * self.radius / (4 * viscosity), self.radius
        spectra[0, :, 1:] = pressure / 2
        spectra[1, :, 1:] = difference * self.modes.admittance / (2 * np.pi * radius**2)
        spectra[2, :, 1:] = pressure * swelling_per_pressure(self.modes, omegas, radius) / 2
        return np.fft.irfft(spectra, samples, norm="forward")

    def wall_shear(self, length: float, stations: Array) -> Array:
        """(beats, stations, harmonics) amplitudes; the stations must lie symmetrically."""
        travel = np.exp(-1j * length * stations[:, None] * self.modes.wavenumber[:, None])
        scale = wall_shear_per_pressure(self.modes, self.radius[:, None])
        return np.asarray((scale * self.forward)[:, None] * travel - (scale * self.backward)[:, None] * travel[:, ::-1])


def simulate(chain: "Chain", pressures: Array, periods: Array, parameters: dict[str, Array], first: int) -> Signals:
    """`pressures` is (beats, T), and the first beat has the number `first`."""
    count, samples = pressures.shape
    values = _values(chain, parameters, first)
    _parameters.refuse(~np.isfinite(pressures), "pressure must be finite, but is {value:g}", first, value=pressures)
    means, amplitudes = spectrum(pressures, chain.harmonics)
    require_arterial(means, first)
    omegas = 2 * np.pi / periods[:, None] * np.arange(1, amplitudes.shape[1] + 1)
    length = chain.segment_length

    if isinstance(chain.arteries, Tree):
        trees = (_varied_tree(chain, values, beat) for beat in range(count))
        waves = [
            tree._waves(*drive)[chain.site] for tree, *drive in zip(trees, periods, means, amplitudes, strict=True)
        ]
        segment = Segment.at_end_of(waves, length)
    else:
        radius = inflated_radius(values, means, first)
        shear = -values["wall_shear_stress"] * np.ones(count)
        modes = solve_modes(values | {"radius": radius}, omegas)
        segment = Segment(radius, means + shear * length / radius, shear, modes, amplitudes, np.zeros_like(amplitudes))

    pressure, velocity, radii = segment.averages(omegas, length, values["viscosity"], samples)
    require_open(radii, first)
    womersley_squared = values["blood_density"] * omegas[:, 0] * segment.radius**2 / values["viscosity"]
    highest = np.sqrt(womersley_squared * omegas.shape[1])
    message = "the last harmonic's Womersley number is {value:.0f}, above 70. Lower harmonics or radius"
    _parameters.refuse(highest > _HIGHEST_WOMERSLEY, message, first, value=highest)
    shares, stations, weights = _rule()
    bloods, conductivity = blood_rows(values), np.empty(pressures.shape)
    turns = np.exp(2j * np.pi / samples * np.outer(np.arange(samples // 2 + 1), np.arange(1, omegas.shape[1] + 1)))
    segment_conductivity(
        np.ascontiguousarray(segment.wall_shear(length, stations)),
        segment.steady_shear,
        womersley_squared,
        np.resize(bloods, (count, bloods.shape[1])),
        shares,
        weights.ravel(),
        turns,
        conductivity,
    )
    resistance = beat_resistances(values, radii, conductivity, first)
    return Signals(
        np.outer(periods, np.arange(samples) / samples), pressure, velocity, radii, conductivity, resistance, parameters
    )


def require_arterial(means: Array, first: int | None) -> None:
    message = "the mean pressure is {value:.4g} Pa, too low for an artery. If it is in mmHg, multiply it by MMHG"
    _parameters.refuse(means < _LEAST_MEAN_PRESSURE, message, first, value=means)


def require_open(radii: Array, first: int | None) -> None:
    message = "the pulse closes the artery: check the pressure, youngs_modulus and wall_thickness"
    _parameters.refuse(~(radii > 0), message, first)


def checked_parameters(parameters: dict[str, Any]) -> dict[str, Array]:
    """Per-beat overrides as arrays within their bounds."""
    if "wall_ratio" in parameters and "wall_thickness" in parameters:
        raise InputError("give wall_ratio or wall_thickness, not both")
    return {
        name: _parameters.bounded(_checks.choice("a per-beat parameter", name, PER_BEAT), value, of="beat")
        for name, value in parameters.items()
    }


def _values(chain: "Chain", parameters: dict[str, Array], first: int) -> dict[str, Any]:
    """Every parameter by its name, as one value or one a beat. The wall keeps its share of the radius."""
    artery = chain._artery
    values = (
        {"wall_ratio": artery.wall_thickness / artery.radius}
        | vars(artery)
        | vars(chain.blood)
        | vars(chain.wrist)
        | parameters
    )
    if "wall_thickness" not in parameters and parameters.keys() & {"radius", "wall_ratio"}:
        values["wall_thickness"] = values["wall_ratio"] * values["radius"]
    _parameters.refuse(values["wall_thickness"] >= values["radius"], "wall_thickness must be below the radius", first)
    return values


def _varied_tree(chain: "Chain", values: dict[str, Any], beat: int) -> Tree:
    assert isinstance(chain.arteries, Tree)
    changes = {name: values[name][beat] for name in vars(chain._artery) if np.ndim(values[name])}
    return chain.arteries._with(chain.site, replace(chain._artery, **changes)) if changes else chain.arteries

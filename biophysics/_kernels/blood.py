"""Maxwell-Fricke conductivity of sheared blood (watch paper, eqs. 18-20).

Blood is a row (haematocrit, plasma conductivity, axis ratio, strain per Pa, orientation per √Pa).
"""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from eitcore._kernels import exact_kernel
from eitcore._kernels.lanes import LANES, load, minus_times, multiply_add, store
from eitcore._types import Array


def _shape_over_ratio(centered: Array) -> Array:
    """M/x = (φ - sin φ cos φ)/sin³φ for the axis ratio x = cos φ = centered + ½."""
    angle = np.arccos(centered + 0.5)
    return (angle - np.sin(angle) * np.cos(angle)) / np.sin(angle) ** 3


_DEGREE = 16
# M/x is smooth from discs to spheres, so a polynomial gives it to 1e-12 and, unlike arccos, vectorises.
_SHAPE = Chebyshev.interpolate(_shape_over_ratio, _DEGREE, [-0.5, 0.5]).convert(kind=Polynomial).coef[::-1].copy()


@exact_kernel
def local_conductivity(shear: Array, blood: Array, out: Array) -> None:
    """Fill `out` with the conductivity at each shear stress."""
    hematocrit, plasma, rest_ratio, strain, orientation = blood[0], blood[1], blood[2], blood[3], blood[4]
    for point in range(len(shear)):
        stress = abs(shear[point])
        stretch = multiply_add(strain, stress, 1.0)
        ratio = rest_ratio / (stretch * stretch * stretch)
        x, even, odd = ratio - 0.5, _SHAPE[0], 0.0  # Two short chains, which run side by side.
        for power in range(1, _DEGREE, 2):
            odd, even = multiply_add(odd, x * x, _SHAPE[power]), multiply_add(even, x * x, _SHAPE[power + 1])
        shape = ratio * multiply_add(x, odd, even)
        # The factor C of eq. 19 is numerator / denominator, with f = s / (1 + s).
        s = orientation * np.sqrt(stress)
        numerator, denominator = 2 + shape * (3 + 6 * s), 3 * (1 + s) * shape * (2 - shape)
        out[point] = plasma * (1 - hematocrit) * denominator / ((1 - hematocrit) * denominator + hematocrit * numerator)


@exact_kernel
def segment_conductivity(
    wall_shear: Array,
    steady_shear: Array,
    womersley_squared: Array,
    bloods: Array,
    radii: Array,
    weights: Array,
    turns: Array,
    out: Array,
) -> None:
    """Fill `out` (beats, samples) with the conductivity averaged over a segment.

    `wall_shear` (beats, stations, harmonics) holds the complex amplitudes at the wall, and
    `womersley_squared` (beats,) is that of the first harmonic. `radii` are shares of the radius.
    `weights` belong to (station, radius), a multiple of 16 of them, and sum to 1. `turns` (samples,
    harmonics) is e^(inωt).
    """
    u = np.uint64
    stations, harmonics = wall_shear.shape[1:]
    count, points, samples = len(radii), len(weights), out.shape[1]
    real, imaginary = np.empty((harmonics, points)), np.empty((harmonics, points))
    profile_real, profile_imaginary, power = np.empty(count), np.empty(count), np.empty(count)
    steady, zeros, sums = np.empty(points), np.zeros(LANES), np.empty(2 * LANES)
    stress, local = np.empty(2 * points), np.empty(2 * points)
    for beat in range(len(out)):
        for n in range(harmonics):
            # The shear's profile J₁(Λs)/J₁(Λ), from the power series in (iα²/4) s².
            quarter, term, total = 0.25j * (n + 1) * womersley_squared[beat], 1 + 0j, 1 + 0j
            for at in range(count):
                power[at] = profile_real[at] = radii[at]
                profile_imaginary[at] = 0
            order = 0
            while abs(term.real) + abs(term.imag) > 1e-15:
                order += 1
                term *= quarter * (1 / (order * (order + 1)))
                total += term
                for at in range(count):
                    power[at] *= radii[at] * radii[at]
                    profile_real[at] += term.real * power[at]
                    profile_imaginary[at] += term.imag * power[at]
            for station in range(stations):
                scale, first = wall_shear[beat, station, n] * (1 / total), u(station * count)
                for at in range(u(count)):
                    real[n, first + at] = scale.real * profile_real[at] - scale.imag * profile_imaginary[at]
                    imaginary[n, first + at] = scale.real * profile_imaginary[at] + scale.imag * profile_real[at]
        for station in range(stations):
            for at in range(count):
                steady[station * count + at] = steady_shear[beat] * radii[at]

        blood = bloods[beat]
        for sample in range(samples // 2 + 1):  # Times t and -t share their cosines and sines.
            for at in range(0, points, 2 * LANES):
                beside = at + LANES
                even, next_even, odd, next_odd = load(steady, at), load(steady, beside), load(zeros, 0), load(zeros, 0)
                for n in range(harmonics):
                    turn, row = turns[sample, n], n * points
                    even = minus_times(even, -turn.real, load(real, row + at))
                    next_even = minus_times(next_even, -turn.real, load(real, row + beside))
                    odd = minus_times(odd, turn.imag, load(imaginary, row + at))
                    next_odd = minus_times(next_odd, turn.imag, load(imaginary, row + beside))
                store(stress, at, minus_times(even, -1.0, odd))
                store(stress, beside, minus_times(next_even, -1.0, next_odd))
                store(stress, points + at, minus_times(even, 1.0, odd))
                store(stress, points + beside, minus_times(next_even, 1.0, next_odd))
            local_conductivity(stress, blood, local)
            forwards = backwards = load(zeros, 0)
            for at in range(0, points, LANES):
                forwards = minus_times(forwards, load(weights, at), load(local, at))
                backwards = minus_times(backwards, load(weights, at), load(local, points + at))
            store(sums, 0, forwards)
            store(sums, LANES, backwards)
            early = late = 0.0
            for at in range(LANES):
                early, late = early - sums[at], late - sums[LANES + at]
            out[beat, (samples - sample) % samples], out[beat, sample] = late, early

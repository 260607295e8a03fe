"""The whole chain on real pressure beats, beside the watch paper's Tables 2 and 3 and its Fig. 2."""

import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.acquisition._pressure import read_pressure
from eitcore.biophysics import MMHG, Blood, Chain, arm_tree, sobol_indices
from eitcore.errors import EitcoreWarning, FileError
from eitcore.validation._intensive_care import CALM_SECONDS
from eitcore.validation.checks import Check, find_data

_SAMPLES = 100
# The paper's first-order and total indices. Of those that are only reported, chiefly the large ones.
_MEAN_CONDUCTIVITY = {
    "heart_rate": (1.424e-4, 3.103e-4),
    "youngs_modulus": (9.734e-4, 1.222e-3),
    "wall_ratio": (1.046e-3, 1.214e-3),
    "blood_density": (1.156e-6, 1.935e-7),
    "wall_density": (6.063e-8, 1.490e-10),
    "viscosity": (1.570e-5, 5.795e-5),
    "radius": (2.129e-4, 2.776e-4),
    "wall_shear_stress": (3.662e-4, 7.334e-4),
    "hematocrit": (0.5725, 0.5787),
    "plasma_conductivity": (0.4156, 0.4214),
    "axis_ratio": (1.565e-4, 2.973e-4),
    "membrane_modulus": (-1.380e-5, 2.946e-5),
    "beat": (3.014e-3, 3.357e-3),
}
_REPORTED = {
    ("conductivity", "peak_to_peak"): {
        "heart_rate": (0.041, 0.167),
        "youngs_modulus": (0.027, 0.221),
        "wall_ratio": (0.024, 0.219),
        "radius": (0.055, 0.209),
        "wall_shear_stress": (0.050, 0.312),
        "plasma_conductivity": (0.090, 0.101),
        "axis_ratio": (0.018, 0.105),
        "beat": (0.246, 0.652),
    },
    ("conductivity", "time_of_minimum"): {
        "heart_rate": (-0.001, 0.282),
        "youngs_modulus": (0.004, 0.314),
        "wall_ratio": (0.005, 0.316),
        "viscosity": (0.002, 0.148),
        "radius": (0.001, 0.436),
        "wall_shear_stress": (0.048, 0.410),
        "axis_ratio": (0.003, 0.109),
        "beat": (0.236, 0.903),
    },
    ("conductivity", "time_of_maximum"): {
        "heart_rate": (0.080, 0.364),
        "youngs_modulus": (0.044, 0.277),
        "wall_ratio": (0.043, 0.276),
        "radius": (0.095, 0.392),
        "axis_ratio": (0.052, 0.304),
        "membrane_modulus": (0.022, 0.197),
        "beat": (0.224, 0.628),
    },
    ("resistance", "mean"): {"skin_thickness": (0.000, 0.005), "offset": (0.382, 0.497), "radius": (0.493, 0.588)},
    ("resistance", "peak_to_peak"): {"offset": (0.211, 0.312), "radius": (0.539, 0.654), "beat": (0.101, 0.173)},
    ("resistance", "time_of_minimum"): {"beat": (0.722, 0.971)},
    ("resistance", "time_of_maximum"): {"beat": (0.459, 0.929)},
}


def run(data: Path | None) -> Iterator[Check]:
    beats, periods = icu_beats(find_data(data, "icu-pressure/*.hea"))
    studies = {
        "conductivity": sobol_indices(Chain(), beats, samples=8192),
        "resistance": sobol_indices(Chain(), beats, periods, quantity="resistance", samples=1024),
    }
    mean = studies["conductivity"]["mean"]
    errors = {
        name: max(abs(mean.first[name] - first), abs(mean.total[name] - total))
        for name, (first, total) in _MEAN_CONDUCTIVITY.items()
    }
    for name in ("hematocrit", "plasma_conductivity"):
        title = f"mean conductivity, {name}: {mean.first[name]:.3f} first, {mean.total[name]:.3f} total, off by"
        yield Check(title, errors.pop(name), 0.03, "Table 2: {:.3f}, {:.3f}".format(*_MEAN_CONDUCTIVITY[name]))
    yield Check(
        f"mean conductivity, the other {len(errors)}: off by at most",
        max(errors.values()),
        0.03,
        f"Table 2; {len(beats):,} beats",
    )
    yield from _figure_2(beats[:: len(beats) // 300 + 1], periods[:: len(beats) // 300 + 1])
    for (quantity, statistic), published in _REPORTED.items():
        ours = studies[quantity][statistic]
        for name, (first, total) in published.items():
            source = f"Table {2 + (quantity == 'resistance')}; total {ours.total[name]:.2f} vs {total:.2f}"
            yield Check(f"{quantity}, {statistic}: {name}", ours.first[name], first, source, "vs")


def _figure_2(beats: Array, periods: Array) -> Iterator[Check]:
    """The beats stand in for brachial ones. Shares are of the conductivity of blood at rest."""
    full, oriented = (Chain(arm_tree(), Blood(deformation=switch)).run(beats, periods) for switch in (True, False))
    peaking = np.median(full.pressure.max(axis=1) - beats.max(axis=1)) / MMHG
    yield Check("radial over brachial systole, median (mmHg)", float(peaking), 10, "section 4.5", "vs")
    rest = Blood().conductivity(0)
    for name, change, published in (
        ("orientation", oriented.conductivity - rest, 15.5),
        ("deformation", full.conductivity - oriented.conductivity, 2.8),
    ):
        yield Check(
            f"{name}: change of the mean conductivity (%)", 100 * change.mean() / rest, published, "Fig. 2c", "vs"
        )
        yield Check(
            f"{name}: largest change in a beat, median (%)",
            100 * np.median(abs(change).max(axis=1)) / rest,
            published,
            "Fig. 2c",
            "vs",
        )


def icu_beats(headers: list[Path]) -> tuple[Array, Array]:
    """Beats in Pa from one systole to the next, and their periods, under the paper's criteria.

    Those are 90/60 to 140/90 mmHg and 40 to 200 beats a minute. A straight line closes each beat on itself.
    """
    from scipy.signal import find_peaks

    beats, periods, phases = [], [], np.arange(_SAMPLES) / _SAMPLES
    for header in headers:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EitcoreWarning)  # Beats with a gap fail the criteria.
            recording = read_pressure(header)
        pressure = recording.pressure[: int(CALM_SECONDS * recording.rate)]
        spread = np.subtract(*np.nanquantile(pressure, [0.95, 0.05]))
        peaks = find_peaks(np.nan_to_num(pressure), distance=0.3 * recording.rate, prominence=spread / 2)[0]
        for start, stop in pairwise(peaks):
            period = (stop - start) / recording.rate
            beat = np.interp(phases * (stop - start), np.arange(stop - start + 1), pressure[start : stop + 1])
            beat -= (pressure[stop] - pressure[start]) * (phases - 0.5)
            if 0.3 <= period <= 1.5 and 90 < beat.max() / MMHG < 140 and 60 < beat.min() / MMHG < 90:
                beats.append(beat)
                periods.append(period)
    if len(beats) < 100:
        raise FileError(
            f"{headers[0].parent} has only {len(beats)} beats within 90/60 to 140/90 mmHg; the suite needs 100"
        )
    return np.array(beats), np.array(periods)

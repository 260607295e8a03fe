"""The physiological ranges of the watch paper's Table 1, and its sampling of biological variability."""

from collections.abc import Iterable
from types import MappingProxyType

import numpy as np

from eitcore import _checks
from eitcore._types import Array

# Name: (least, nominal, greatest), in SI units but for the heart rate, which is in beats a second.
RANGES = MappingProxyType(
    {
        "heart_rate": (52.5 / 60, 81.8 / 60, 132.1 / 60),
        "youngs_modulus": (0.2e6, 0.45e6, 1.0e6),
        "wall_ratio": (0.05, 0.197 / 1.22, 0.25),
        "blood_density": (1025.0, 1050.0, 1060.0),
        "wall_density": (1056.0, 1102.0, 1147.0),
        "viscosity": (3e-3, 3.5e-3, 4e-3),
        "radius": (0.62e-3, 1.22e-3, 1.82e-3),
        "wall_shear_stress": (0.305, 0.82, 1.335),
        "hematocrit": (0.35, 0.45, 0.55),
        "plasma_conductivity": (1.11, 1.41, 1.59),
        "axis_ratio": (0.24, 0.38, 0.52),
        "membrane_modulus": (1e-5, 1.5e-5, 1.5e-5),
        "skin_conductivity": (2e-4, 2.73e-4, 1.32e-2),
        "fat_conductivity": (3.77e-2, 4.327e-2, 4.41e-2),
        "muscle_conductivity": (0.202, 0.3518, 0.503),
        "skin_thickness": (1.5e-3, 2e-3, 2.5e-3),
        "fat_thickness": (0.25e-3, 0.5e-3, 1e-3),
        "offset": (-0.01, 0.0, 0.01),
    }
)
PAPER_VARIED = (
    "radius",
    "heart_rate",
    "hematocrit",
    "youngs_modulus",
    "wall_shear_stress",
    "skin_conductivity",
    "fat_thickness",
)
_DRAWS = 32  # For each beat, whatever is varied; a multiple of the 4 in one step of the generator.


def sample_variability(
    count: int, names: Iterable[str] = PAPER_VARIED, *, seed: int = 0, start: int = 0
) -> dict[str, Array]:
    """(count,) values of each named parameter of `RANGES`, for the beats from `start` on.

    Each is normal about its nominal value, with the farther end of its range three deviations away,
    and cut off at both ends. A value depends only on the seed, the name and the beat's number.
    """
    from scipy.special import ndtr, ndtri

    generator = np.random.Philox(_checks.whole("seed", seed, 0)).advance(_checks.whole("start", start, 0) * _DRAWS // 4)
    uniform = np.random.Generator(generator).random((_checks.whole("count", count, 0), _DRAWS))
    samples = {}
    for name in [names] if isinstance(names, str) else names:
        least, nominal, greatest = RANGES[_checks.choice("a varied parameter", name, RANGES)]
        deviation = max(nominal - least, greatest - nominal) / 3
        low, high = ndtr((np.array([least, greatest]) - nominal) / deviation)
        samples[name] = nominal + deviation * ndtri(low + (high - low) * uniform[:, list(RANGES).index(name)])
    return samples

"""A made-up blood pressure wave, for the demo and for suites that need no data."""

import numpy as np

from eitcore._types import Array
from eitcore._units import MMHG

PERIOD = 0.9  # s


def pressure(times: Array) -> Array:
    """In Pa, about 120 over 75 mmHg: a systolic peak, a shoulder and a dicrotic wave."""
    phase = 2 * np.pi * times[:, None] / PERIOD
    positions, sharpness, heights = 2 * np.pi * np.array([0.2, 0.33, 0.58]), [7.0, 5.0, 2.5], [38, 22, 16]
    return np.asarray(MMHG * (75 + np.exp(sharpness * (np.cos(phase - positions) - 1)) @ heights))

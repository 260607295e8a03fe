"""The challenge's score."""

import numpy as np
from numpy.typing import ArrayLike

from eitcore.errors import InputError
from eitcore.validation.ktc2023._tank import PIXELS


def score(truth: ArrayLike, result: ArrayLike) -> float:
    """The mean over classes 1 and 2 of their masks' structural similarity, in a Gaussian window of 80 pixels.

    A result of the wrong shape scores 0.
    """
    if np.shape(truth) != (PIXELS, PIXELS):
        raise InputError(f"truth must have shape ({PIXELS}, {PIXELS}), not {np.shape(truth)}")
    if np.shape(result) != np.shape(truth):
        return 0.0
    offsets = np.subtract.outer(np.arange(PIXELS), np.arange(PIXELS))
    window = np.exp(-0.5 * (offsets / 80) ** 2) * (abs(offsets) <= 160)
    window /= window.sum(axis=1, keepdims=True)
    first, second = (np.equal.outer([1, 2], each) for each in (truth, result))
    a, b, both = (window @ masks @ window.T for masks in (first, second, first & second))
    means = (2 * a * b + 1e-4) / (a**2 + b**2 + 1e-4)
    return float(np.mean(means * (2 * (both - a * b) + 9e-4) / (a - a**2 + b - b**2 + 9e-4)))

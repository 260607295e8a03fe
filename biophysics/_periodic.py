"""One period of a signal, and its harmonics."""

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics.artery import warn_of_mmhg
from eitcore.errors import InputError


def checked_period(name: str, signal: object) -> Array:
    """(T,) finite samples of one period."""
    samples = _checks.numeric(name, signal, real=True)
    if samples.ndim != 1 or len(samples) < 3:
        raise InputError(f"{name} must be at least 3 samples of one period, shape (T,), not {samples.shape}")
    _checks.require(name, samples, np.isfinite(samples), "finite", of="sample")
    if name == "pressure":
        warn_of_mmhg(name, samples)
    return samples


def spectrum(samples: Array, harmonics: int | None) -> tuple[Array, Array]:
    """The mean and the complex amplitudes B of mean + Re Σ Bₙ e^(inωt), along the last axis."""
    count = samples.shape[-1]
    most = (count - 1) // 2
    kept = most if harmonics is None else min(most, _checks.whole("harmonics", harmonics, 1))
    transform = np.fft.rfft(samples)
    return transform[..., 0].real / count, transform[..., 1 : kept + 1] * (2 / count)

"""Filtering and resampling along the first axis. Gaps of NaN are bridged on the way, and are NaN again after."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError


def filtered(
    signal: ArrayLike, rate: float, *, low: float | None = None, high: float | None = None, order: int = 3
) -> Array:
    """Keep from `low` to `high` Hz, by a Butterworth filter run both ways, so without delay.

    A `high` at or above half the rate does nothing.
    """
    from scipy.signal import butter, sosfiltfilt

    values, rate = checked_signal(signal), _checks.positive("rate", rate)
    bottom, top = (
        None if edge is None else _checks.positive(name, edge) for name, edge in (("low", low), ("high", high))
    )
    if bottom and bottom >= min(top or math.inf, rate / 2):
        raise InputError(f"low, {bottom:g} Hz, must be below high and below half the rate")
    edges = [edge for edge in (bottom, top) if edge and edge < rate / 2]
    if not edges:
        return values.copy()
    kind = "bandpass" if len(edges) == 2 else "highpass" if bottom else "lowpass"
    sections = butter(_checks.whole("order", order, 1, 12), np.squeeze(edges), kind, fs=rate, output="sos")
    whole, gaps = bridged(values)
    result = sosfiltfilt(sections, whole, axis=0, padlen=min(len(values) - 1, math.ceil(3 * rate / edges[0])))
    result[gaps] = np.nan
    return np.asarray(result)


def resampled(signal: ArrayLike, rate: float, times: ArrayLike) -> Array:
    """The signal at any array of times in s after its first sample, by cubic interpolation; NaN outside it.

    It does not filter: before lowering the rate, use `filtered`.
    """
    values, places = checked_signal(signal), _checks.numeric("times", times, real=True) * _checks.positive("rate", rate)
    result = interpolation(places.ravel(), len(values)) @ values.reshape(len(values), -1)
    return np.asarray(result.reshape(*places.shape, *values.shape[1:]))


def split_baseline(signal: ArrayLike, window: int = 100) -> tuple[Array, Array]:
    """The high-pass and the low-pass part, which add up to the signal. The second is a mean over `window` samples."""
    from scipy.ndimage import uniform_filter1d

    values, size = checked_signal(signal), _checks.whole("window", window, 1)
    whole, gaps = bridged(values)
    # An even window is centred between two samples: the mean of both ways has no delay.
    low = uniform_filter1d(whole, size, axis=0)
    if size % 2 == 0:
        low = (low + uniform_filter1d(whole, size, axis=0, origin=-1)) / 2
    low[gaps] = np.nan
    return values - low, low


def interpolation(places: Array, count: int) -> Any:
    """Sparse (places, count): the cubic through the four samples around each place, which is NaN outside them."""
    from scipy.sparse import csr_array

    is_inside = (places > -1e-6) & (places < count - 1 + 1e-6)
    places, width = np.where(is_inside, places, 0), min(4, count)
    first = (np.floor(places).astype(np.int64) - 1).clip(0, count - width)
    weights = np.ones((len(places), width))
    for own in range(width):
        for other in set(range(width)) - {own}:
            weights[:, own] *= (places - first - other) / (own - other)
    weights[~is_inside] = np.nan
    columns = (first[:, None] + np.arange(width)).ravel()
    return csr_array((weights.ravel(), columns, width * np.arange(len(places) + 1)), (len(places), count))


def bridged(values: Array) -> tuple[Array, Array]:
    """The values with straight lines across whatever is not finite, and the mask of that."""
    gaps = ~np.isfinite(values)
    if not gaps.any():
        return values, gaps
    whole, index = values.reshape(len(values), -1).copy(), np.arange(len(values))
    for column, missing in zip(whole.T, gaps.reshape(whole.shape).T, strict=True):
        column[missing] = 0 if missing.all() else np.interp(index[missing], index[~missing], column[~missing])
    return whole.reshape(values.shape), gaps


def checked_signal(signal: ArrayLike) -> Array:
    values = _checks.numeric("signal", signal)
    if not values.ndim or not values.size:
        raise InputError(f"signal must be an array with time first, not of shape {values.shape}")
    return values

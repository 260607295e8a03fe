"""The wristband paper's six points of a pulse, and its five sets of features."""

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError

SHAPE_FEATURES = (
    *(f"time {point}" for point in ("MS", "SYS", "IP")),
    *(f"amplitude {point}" for point in ("MS", "IP")),
    *(f"area {point}" for point in ("MS", "SYS", "IP")),
    *("dicrotic amplitude", "dicrotic time"),
    *(f"histogram {number}" for number in range(1, 6)),
)

_FINE, _HARMONICS = 1000, 16


def characteristic_points(pulses: ArrayLike) -> tuple[Array, Array]:
    """(N, 6) times as shares of the beat, and (N, 6) values, of (N, T) pulses that rise in systole, both ends included.

    In order, with the paper's names, which are those of the falling impedance: the foot (DIA), the steepest rise (MS),
    the systolic peak (SYS), the notch (DP), the second steepest rise (IP) and the dicrotic peak (DN). A foot before the
    cut has a negative time. Where the second wave is only a shoulder, DP and DN both lie at IP.
    """
    curves, starts, places = _located(pulses)
    return (starts[:, None] + places) / _FINE, np.take_along_axis(curves, places, axis=1)


def shape_features(pulses: ArrayLike) -> Array:
    """(N, 15) of pulses as for `characteristic_points`, named in `SHAPE_FEATURES`. All are free of the pulse's size.

    Times from the foot are shares of the beat, amplitudes of the systolic one, and areas of the whole.
    """
    curves, _, places = _located(pulses)
    curves = curves - curves[:, :1]
    heights = np.take_along_axis(curves, places[:, 2:3], axis=1)
    curves = curves / np.where(heights > 0, heights, np.nan)
    areas = curves.cumsum(axis=1) - curves / 2
    times, values = places / _FINE, np.take_along_axis(curves, places, axis=1)
    shares = np.take_along_axis(areas, places[:, [1, 2, 4]], axis=1) / areas[:, -1:]
    bins = np.digitize(curves, [0.2, 0.4, 0.6, 0.8])
    histogram = [(bins == number).mean(axis=1) for number in range(5)]
    dicrotic = values[:, 5] - values[:, 3], times[:, 5] - times[:, 3]
    features = np.column_stack([times[:, [1, 2, 4]], values[:, [1, 4]], shares, *dicrotic, *histogram])
    return np.where(heights > 0, features, np.nan)


def _located(pulses: ArrayLike) -> tuple[Array, Array, Array]:
    """Finely sampled periodic curves that start at their feet, where that was, and the (N, 6) indices of the points."""
    values = _checks.numeric("pulses", pulses, real=True)
    if values.ndim != 2 or not len(values) or values.shape[1] < 8 or not np.isfinite(values).all():
        raise InputError(f"pulses must be finite and of shape (beats, at least 8 samples), not {values.shape}")
    spectra = np.fft.rfft(closed_beats(values), norm="forward")[:, : 1 + min(_HARMONICS, values.shape[1] // 2 - 1)]
    curves, slopes = (
        np.fft.irfft(spectra * (1j * np.arange(spectra.shape[1])) ** order, _FINE, norm="forward") for order in (0, 1)
    )
    steepest, grid = slopes.argmax(axis=1)[:, None], np.arange(_FINE)
    back = (np.take_along_axis(slopes, (steepest - grid) % _FINE, axis=1) <= 0).argmax(axis=1)[:, None]
    curves, slopes = (np.take_along_axis(each, (steepest - back + grid) % _FINE, axis=1) for each in (curves, slopes))

    def first(condition: Array) -> Array:
        return np.where(condition.any(axis=1), condition.argmax(axis=1), _FINE - 1)[:, None]

    peak = first((slopes <= 0) & (grid > back))
    is_turning = (
        (slopes > np.roll(slopes, 1, axis=1))
        & (slopes >= np.roll(slopes, -1, axis=1))
        & (grid > peak)
        & (grid < 0.75 * _FINE)
    )
    # Of the slope's local maxima, the one that stands highest above the fall before it.
    standing = slopes - np.minimum.accumulate(np.where(grid >= peak, slopes, np.inf), axis=1)
    second = np.where(is_turning.any(axis=1), np.where(is_turning, standing, -np.inf).argmax(axis=1), peak[:, 0])[
        :, None
    ]
    notch = _FINE - 1 - first(((slopes <= 0) & (grid <= second))[:, ::-1])
    starts = (steepest - back + _FINE // 2) % _FINE - _FINE // 2
    return (
        curves,
        starts[:, 0],
        np.hstack([0 * back, back, peak, notch, second, first((slopes <= 0) & (grid >= second))]),
    )


def closed_beats(beats: Array) -> Array:
    """(beats, T - 1): tilted so that each ends where it starts, and without that end."""
    return np.asarray(beats - (beats[:, -1:] - beats[:, :1]) * np.linspace(-0.5, 0.5, beats.shape[1]))[:, :-1]

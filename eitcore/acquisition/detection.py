"""Finding heartbeats, in any unit and through gaps and artefacts."""

import math

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.acquisition import _tracking
from eitcore.acquisition.filters import bridged, filtered
from eitcore.errors import InputError

KINDS = ("pressure", "ecg", "ppg", "impedance")

_TOP = {"pressure": 8.0, "ppg": 6.0, "impedance": 6.0}  # Hz
_WILD = 3.5  # Times the usual size of a pulse.
_SHORTEST, _BLOCK, _BLOCKS = 0.22, 2.0, 7  # s between beats; s that hold a beat; blocks that set the local size


def find_beats(signal: ArrayLike, rate: float, kind: str = "pressure") -> Array:
    """One time for each heartbeat, in s after the first sample.

    It is that of the R wave for "ecg", and of the steepest point of the systolic edge for "pressure", "ppg"
    and "impedance". Only pressure must have the right sign. Nothing is found in gaps of NaN, on a flat line
    or in a swing far larger than the beats around it, such as a catheter's flush.
    """
    values, rate = _checks.numeric("signal", signal, real=True), _checks.positive("rate", rate)
    if values.ndim != 1:
        raise InputError(f"signal must have shape (T,), not {values.shape}")
    if rate < (least := 50 if _checks.choice("kind", kind, KINDS) == "ecg" else 10):
        raise InputError(f"rate must be at least {least} Hz for this kind, not {rate:g}")
    present = values[np.isfinite(values)]
    if len(present) < rate or not np.ptp(present):
        return np.empty(0)
    whole, gaps = bridged((values - np.median(present)) / np.ptp(present))
    if kind == "ecg":
        times, sizes, strength = _spikes(whole, rate)
        shares = sizes / _usual_size(times, strength, rate, gaps)
        return _chosen(*_plausible(times, shares, rate, gaps, math.inf), 0.4)  # An ectopic beat can be of any size.
    if kind != "pressure":
        whole = systolic_sign(whole, rate) * filtered(whole, rate, low=0.5, order=2)
    stride = max(1, int(rate // 100))
    slope = np.gradient(filtered(whole, rate, high=_TOP[kind], order=2))[::stride]
    slope -= max(0.0, float(np.median(slope)))  # A drifting line is no edge.
    return _pulses(slope, rate / stride, gaps[::stride], kind == "pressure")


def _pulses(slope: Array, rate: float, gaps: Array, is_quiet: bool) -> Array:
    """First by the size of the rising edges, which gives the usual beat; then by the likeness to that.

    Where noise is rare, an odd edge is likely an odd beat. The second look then only removes beats out of step.
    """
    from scipy.ndimage import uniform_filter1d

    rise = uniform_filter1d(slope.clip(0), 1 + 2 * round(0.04 * rate))
    peaks, times = _tops(slope, rate)
    first = _chosen(*_plausible(times, rise[peaks] / _usual_size(times, rise, rate, gaps), rate, gaps, _WILD), 0.3)
    if len(first) < 8:
        return first
    amounts, likeness = _tracking.matched(slope, rate, first)
    peaks, times = _tops(amounts, rate)
    kept, shares = _plausible(times, amounts[peaks] / _usual_size(times, amounts, rate, gaps), rate, gaps, _WILD)
    evidence = likeness[peaks][np.isin(times, kept)] ** 2 * np.minimum(shares / 0.8, 1)
    clear = _chosen(kept, shares, 0.5)
    if len(clear) < 8 or len(second := _tracking.tracked(kept, evidence, clear, _SHORTEST)) < 8:
        return first
    if not is_quiet:
        return second
    following = np.searchsorted(second, first).clip(1, len(second) - 1)
    before, after = first - second[following - 1], second[following] - first
    is_extra = (np.minimum(before, after) > 0.1) & (before + after < 1.2 * np.median(np.diff(second)))
    return np.asarray(first[~is_extra])


def _tops(values: Array, rate: float) -> tuple[Array, Array]:
    """The positive peaks, and their times."""
    from scipy.signal import find_peaks

    peaks = find_peaks(values, height=0, distance=max(1, 0.1 * rate))[0]
    return peaks, _between_samples(values, peaks) / rate


def _plausible(times: Array, shares: Array, rate: float, gaps: Array, most: float) -> tuple[Array, Array]:
    """Without those that are tiny, in a gap, or at a swing of over `most` times the usual size."""
    missing = np.append(0, gaps.cumsum())[(np.add.outer(times, [-0.05, 0.06]) * rate).astype(int).clip(0, len(gaps))]
    wild = np.concatenate([[-np.inf], times[shares > most], [np.inf]])
    following = np.searchsorted(wild, times)
    is_real = (missing[:, 1] - missing[:, 0] < max(1, 0.03 * rate)) & (shares > 0.06)
    is_real &= np.minimum(wild[following] - times, times - wild[following - 1]) > 0.2
    return times[is_real], shares[is_real]


def systolic_sign(values: Array, rate: float) -> float:
    """+1 if the signal's steep edges rise, and -1 if they fall. Judged block by block, so artefacts count little."""
    slope = np.gradient(filtered(bridged(values)[0], rate, low=0.5, high=_TOP["ppg"], order=2))
    blocks = _blocks(slope, rate)
    return 1.0 if np.sum(np.sign(blocks.max(axis=1) + blocks.min(axis=1))) >= 0 else -1.0


def _spikes(values: Array, rate: float) -> tuple[Array, Array, Array]:
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import find_peaks

    band, reach = filtered(values, rate, low=6, high=22, order=2), round(0.05 * rate)
    strength = np.sqrt(uniform_filter1d(band**2, 1 + 2 * reach).clip(0))
    peaks = find_peaks(strength, distance=0.15 * rate)[0]
    around = (peaks[:, None] + np.arange(-reach, reach + 1)).clip(1, len(band) - 2)
    shapes = band[around]
    sign = (
        1.0
        if (shapes.max(axis=1) + shapes.min(axis=1)) @ strength[peaks].clip(max=np.quantile(strength, 0.95)) >= 0
        else -1.0
    )
    tips = around[np.arange(len(peaks)), (sign * shapes).argmax(axis=1)]
    return _between_samples(sign * band, tips) / rate, strength[peaks], strength


def _between_samples(values: Array, peaks: Array) -> Array:
    """The top of the parabola through each peak and its neighbours."""
    before, here, after = values[peaks - 1], values[peaks], values[peaks + 1]
    return np.asarray(peaks + (0.5 * (after - before) / np.maximum(2 * here - before - after, 1e-300)).clip(-0.5, 0.5))


def _blocks(values: Array, rate: float) -> Array:
    size = min(len(values), round(_BLOCK * rate))
    return values[: len(values) // size * size].reshape(-1, size)


def _usual_size(times: Array, strength: Array, rate: float, gaps: Array) -> Array:
    """Of a beat around each time; infinite where the line is nearly flat."""
    from scipy.ndimage import median_filter

    peaks, is_there = _blocks(strength, rate).max(axis=1), _blocks(gaps, rate).mean(axis=1) < 0.5
    centers = _BLOCK * (np.arange(len(peaks)) + 0.5)
    if is_there.any():
        peaks, centers = peaks[is_there], centers[is_there]
    local = np.interp(times, centers, median_filter(peaks, _BLOCKS, mode="mirror"))
    return np.where(local > max(0.08 * np.quantile(peaks, 0.75), 1e-12), local, np.inf)


def _chosen(times: Array, shares: Array, sure: float) -> Array:
    """Take the clear beats; drop those that are a larger one's echo; then look again where the rhythm has a hole."""
    from scipy.ndimage import median_filter

    def apart(picks: Array, reach: Array, ratio: float) -> Array:
        """Without those within reach of one that is `ratio` times as large."""
        kept: list[int] = []
        for pick in picks.tolist():
            while kept and times[pick] - times[kept[-1]] < reach[pick] and shares[pick] > ratio * shares[kept[-1]]:
                kept.pop()
            if not (kept and times[pick] - times[kept[-1]] < reach[pick] and shares[kept[-1]] >= ratio * shares[pick]):
                kept.append(pick)
        return np.array(kept, int)

    shortest = np.full(len(times), _SHORTEST)
    strong = apart(np.flatnonzero(shares > 0.6), shortest, 1.0)
    if len(strong) < 3:
        return times[strong]
    period = np.interp(times, times[strong[1:]], median_filter(np.diff(times[strong]), 21, mode="mirror")).clip(0.25, 2)
    picks = apart(np.flatnonzero(shares > sure), np.maximum(shortest, np.minimum(0.4 * period, 0.33)), 1.0)
    picks = apart(picks, np.minimum(0.65 * period, 0.5), 1.5)
    period = (
        np.interp(times, times[picks[1:]], median_filter(np.diff(times[picks]), 21, mode="mirror"))
        if len(picks) > 1
        else period
    )
    found, holes = picks.tolist(), list(zip(picks[:-1].tolist(), picks[1:].tolist(), strict=True))
    while holes:
        first, last = holes.pop()
        if 1.6 * period[last] < times[last] - times[first] < 4.5 * period[last]:
            inner = np.arange(first + 1, last)
            inner = inner[np.minimum(times[inner] - times[first], times[last] - times[inner]) > 0.6 * period[last]]
            if len(inner) and shares[best := int(inner[shares[inner].argmax()])] > sure / 3:
                found.append(best)
                holes += [(first, best), (best, last)]
    return np.asarray(times[np.sort(found)])


def find_feet(values: Array, rate: float, beats: Array, by_curvature: bool) -> Array:
    """The time before each rising edge at which the pulse starts: its last minimum, or its sharpest upward bend."""
    whole, reach = bridged(values)[0], math.ceil(0.25 * rate)
    back = (np.round(beats * rate).astype(int)[:, None] - np.arange(reach + 1)).clip(1, len(values) - 2)
    is_turning = whole[back - 1] >= whole[back]
    lowest = np.where(is_turning.any(axis=1), is_turning.argmax(axis=1), reach)
    if not by_curvature:
        return _between_samples(-whole, back[np.arange(len(beats)), lowest]) / rate
    bend = np.gradient(np.gradient(whole))
    sharpest = np.where(np.arange(reach + 1) <= lowest[:, None] + 1, bend[back], -np.inf).argmax(axis=1)
    return _between_samples(bend, back[np.arange(len(beats)), sharpest]) / rate

"""Putting two devices on one clock, by the pattern of the intervals between their beats."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError

COSTS = ("ring", "watch")

_LEAST_BEATS, _WINDOW, _WINDOWS, _GUESSES = 30, 80, 6, 8
_INTERVAL_WEIGHT = 0.7  # The ring paper's α.
_MOST_DRIFT = 1e-3
_NEAR, _MOST_SPREAD = 0.08, 0.05  # s within which two beats are one; s of typical error
_GROUP = 5  # Beats whose errors count as one observation.


class AlignmentError(InputError):
    """Two recordings do not clearly show the same heartbeats."""


@dataclass(frozen=True)
class Alignment:
    """The reference's time is `offset` + (1 + `drift`) × the other device's.

    Attributes
    ----------
    offset, drift : in s and s/s. The offset includes any steady delay between the two kinds of beat.
    confidence : in standard errors, how clearly this match beats every other.
    matched : the share of the overlapping beats that found a partner.
    spread : the typical error of a pair, in s.
    """

    offset: float
    drift: float = 0.0
    confidence: float = math.nan
    matched: float = math.nan
    spread: float = math.nan

    def to_reference(self, times: ArrayLike) -> Any:
        """The other device's times on the reference's clock."""
        return self.offset + (1 + self.drift) * np.asarray(times)

    def from_reference(self, times: ArrayLike) -> Any:
        """The reverse."""
        return (np.asarray(times) - self.offset) / (1 + self.drift)


def align(
    reference: ArrayLike,
    other: ArrayLike,
    *,
    cost: str = "ring",
    max_offset: float | None = None,
    confidence: float = 3.0,
) -> Alignment:
    """Match two series of beat times in s. Either may lack beats, and they must overlap for half the shorter one.

    Raises `AlignmentError` below that `confidence`: for two people, or a rhythm too even to leave a pattern.

    Parameters
    ----------
    cost : "ring" is 0.7 of the squared errors of the intervals plus 0.3 of those of the times. "watch" is the
        median absolute error of the intervals.
    max_offset : in s, to within 1 s; by default any.
    """
    first, second = _checked_beats("reference", reference), _checked_beats("other", other)
    _checks.choice("cost", cost, COSTS)
    limit = math.inf if max_offset is None else _checks.positive("max_offset", max_offset)
    if min(len(first), len(second)) < _LEAST_BEATS:
        raise AlignmentError(f"there are {len(first)} and {len(second)} beats, and each needs {_LEAST_BEATS}")
    fits = [_fitted(first, second, *guess) for guess in _guesses(first, second, limit)]
    shorter = min(np.ptp(first), np.ptp(second))

    def overlaps(fit: Alignment) -> bool:
        start, stop = fit.to_reference(second[[0, -1]])
        return bool(min(stop, first[-1]) - max(start, first[0]) >= shorter / 2 and abs(fit.offset) <= limit + 1)

    if not (fits := list(filter(overlaps, fits))):
        raise AlignmentError("the recordings match nowhere that they overlap for half the shorter one")
    # A few beats to either side is where the closest rivals are.
    best, period = min(fits, key=lambda fit: _cost(_errors(first, second, fit), cost, _NEAR)), np.median(np.diff(first))
    middle = float(np.median(second[np.isfinite(_errors(first, second, best)[0])]))
    fits += [
        _fitted(first, second, middle, best.to_reference(middle) + shift * period) for shift in (-3, -2, -1, 1, 2, 3)
    ]
    errors = [_errors(first, second, fit) for fit in fits]
    cap = float(
        np.clip(4 * min(np.nanmedian(abs(each[0])) for each in errors if np.isfinite(each[0]).any()), 0.005, _NEAR)
    )
    winner = int(np.argmin([_cost(each, cost, cap) for each in errors]))
    best, own = fits[winner], errors[winner]
    if abs(best.offset) > limit + 1:
        raise AlignmentError(f"the best offset, {best.offset:.2f} s, is beyond max_offset")
    rivals = [
        each
        for fit, each in zip(fits, errors, strict=True)
        if abs(fit.to_reference(middle) - best.to_reference(middle)) > period / 3
    ]
    lead = min((_lead(own, rival, cost, cap) for rival in rivals), default=math.inf)
    timing = abs(own[0][np.isfinite(own[0])])
    best = replace(best, confidence=lead, matched=float(np.mean(timing < _NEAR)))
    best = replace(best, spread=float(1.4826 * np.median(timing)))
    if not (best.confidence >= _checks.finite("confidence", confidence) and best.spread <= _MOST_SPREAD):
        raise AlignmentError(
            f"the beats do not clearly match: the best offset, {best.offset:.2f} s, pairs {best.matched:.0%} of them "
            f"with a confidence of {best.confidence:.1f} (at least {confidence:g} is needed). They may be of two "
            "people or times, too noisy, or of too even a rhythm"
        )
    return best


def pulse_arrival(ecg_beats: ArrayLike, pulse_beats: ArrayLike) -> float:
    """The commonest delay in s from an R wave to the next pulse, on one clock: the mode of a kernel density."""
    from scipy.ndimage import gaussian_filter1d

    waves, pulses = _checked_beats("ecg_beats", ecg_beats), _checked_beats("pulse_beats", pulse_beats)
    following = np.searchsorted(pulses, waves)
    delays = pulses[following[following < len(pulses)]] - waves[following < len(pulses)]
    if not (delays < 2).any():
        raise InputError("no pulse follows an R wave within 2 s. Are both on one clock?")
    counts = np.histogram(delays, 4000, (0, 2))[0]
    return float((gaussian_filter1d(counts * 1.0, 10).argmax() + 0.5) / 2000)


def nearest(sorted_times: Array, times: Array) -> Array:
    """The index of the nearest of `sorted_times` to each time."""
    return np.asarray(np.searchsorted((sorted_times[1:] + sorted_times[:-1]) / 2, times))


def _checked_beats(name: str, beats: ArrayLike) -> Array:
    times = _checks.numeric(name, beats, real=True)
    if times.ndim != 1 or not ((abs(times) < 1e11).all() and (np.diff(times) > 0).all()):
        raise InputError(f"{name} must be rising, finite times in s, as find_beats gives them")
    if len(times) > 1 and not 0.15 < np.median(np.diff(times)) < 4:
        raise InputError(
            f"{name} has a beat every {np.median(np.diff(times)):g} s. Give times in s, not in samples or ms"
        )
    return times


def _guesses(first: Array, second: Array, limit: float) -> list[tuple[float, float]]:
    """Pairs of a time of the second and its time on the first, at which a stretch of beats falls on beats."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    guesses, step = [], 0.005
    for start in np.unique(np.linspace(0, max(0, len(second) - _WINDOW), _WINDOWS).astype(int)):
        stretch = second[start : start + _WINDOW]
        middle, offsets = float(np.median(stretch)), np.subtract.outer(first, stretch).ravel()
        if len(offsets := offsets[abs(offsets) <= limit + 1]):
            if np.ptp(offsets) > 5e5:
                raise InputError("the beats span over five days. Align a part of them")
            density = gaussian_filter1d(np.bincount(((offsets - offsets.min()) / step).astype(int)) * 1.0, 2)
            peaks = find_peaks(density, distance=0.2 / step)[0]
            tops = peaks[np.argsort(-density[peaks])[:_GUESSES]]
            guesses += [(middle, middle + offsets.min() + step * (top + 0.5)) for top in tops]
    return guesses


def _fitted(first: Array, second: Array, time: float, partner: float) -> Alignment:
    """The robust line through the pairs, over a span that grows from one pair, so that drift cannot lose the beat."""
    shift, drift, span, elapsed = partner - time, 0.0, 30.0, second - time
    while True:
        part = elapsed[abs(elapsed) <= span]
        for _ in range(3 if len(part) else 0):
            mapped = time + shift + (1 + drift) * part
            errors = first[nearest(first, mapped)] - mapped
            if (is_near := abs(errors) < 2 * _NEAR).any():
                weights = is_near / (1 + (errors / (2 * np.median(abs(errors[is_near])) + 1e-3)) ** 2)
                center = weights @ part / weights.sum()
                # Over a short span the drift is held back, since the pulse's own delay wanders more than clocks do.
                slope = weights * (part - center) @ errors / (weights @ (part - center) ** 2 + 30**2 * weights.sum())
                slope = np.clip(drift + slope, -_MOST_DRIFT, _MOST_DRIFT) - drift
                shift, drift = shift + weights @ errors / weights.sum() - slope * center, drift + slope
        if span > abs(elapsed).max():
            return Alignment(float(shift - drift * time), float(drift))
        span *= 3


def _errors(first: Array, second: Array, fit: Alignment) -> tuple[Array, Array]:
    """For each beat of the second, the errors of its time and of the interval before it; NaN beyond the first."""
    mapped = fit.to_reference(second)
    errors = np.where(
        (mapped > first[0] - _NEAR) & (mapped < first[-1] + _NEAR), first[nearest(first, mapped)] - mapped, np.nan
    )
    return errors, np.diff(errors, prepend=np.nan)


def _losses(errors: tuple[Array, Array], cost: str, cap: float) -> Array:
    """Errors beyond `cap` count as that: a missing beat would otherwise outweigh all the rest."""
    timing, interval = (np.minimum(abs(each), cap) for each in errors)
    if cost == "watch":
        return np.asarray(np.where(abs(errors[0]) > _NEAR, cap, interval))
    return np.asarray(_INTERVAL_WEIGHT * interval**2 + (1 - _INTERVAL_WEIGHT) * timing**2)


def _cost(errors: tuple[Array, Array], cost: str, cap: float) -> float:
    losses = _losses(errors, cost, cap)
    losses = losses[np.isfinite(losses)]
    return (
        math.inf if len(losses) < _LEAST_BEATS / 2 else float(np.median(losses) if cost == "watch" else losses.mean())
    )


def _lead(own: tuple[Array, Array], rival: tuple[Array, Array], cost: str, cap: float) -> float:
    """Student's t of how much worse the rival does, over groups of beats that both cover.

    It compares the sizes of the errors and not their squares, whose scatter would hide a small, steady lead.
    """
    excess = np.subtract(*(_losses(each, "ring", cap) ** 0.5 for each in (rival, own)))
    excess = excess[np.isfinite(excess)]
    if len(excess) < 3 * _GROUP:
        return math.inf if _cost(rival, cost, cap) > 2 * _cost(own, cost, cap) else 0.0
    groups = excess[: len(excess) // _GROUP * _GROUP].reshape(-1, _GROUP).mean(axis=1)
    return float(groups.mean() * math.sqrt(len(groups)) / (groups.std(ddof=1) + 1e-3 * cap))

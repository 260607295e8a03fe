"""The part of a frame that no body could produce, and the electrode that is to blame for it."""

import math

import numpy as np

from eitcore._linalg.threads import threads_for
from eitcore._redundancy import distinct_channels, independent_channels
from eitcore._types import Array

_MOST_REMAINING = 0.25  # Of the leftover's variance, for each spare channel, once an electrode is left out.
_MOST_CHANCE = 1e-4
# The least error of a channel that is worth a complaint: over the voltages, and over their fluctuation.
_LEAST_STEADY, _LEAST_CHANGING = 0.03, 0.15


class Leftover:
    """The projection of frames away from the span of the independent channels.

    Attributes
    ----------
    rank, spare : the numbers of independent channels and of the others.
    share : of the norm of random errors that it keeps.
    """

    def __init__(self, channels: Array) -> None:
        distinct, group, signs = distinct_channels(channels)
        basis, expansion = independent_channels(distinct)
        self.rank, self.spare = len(basis), len(channels) - len(basis)
        self.share, roots = math.sqrt(self.spare / len(channels)), np.sqrt(np.bincount(group))
        self._group, self._pooling, self._order = group, signs / roots[group], np.argsort(group)
        self._starts = np.searchsorted(group[self._order], np.arange(len(distinct)))
        with threads_for(len(distinct) * self.rank**2):
            self._span = None if expansion is None else np.linalg.qr(roots[:, None] * expansion)[0]

    def __call__(self, frames: Array) -> Array:
        """(..., M) of (..., M)."""
        pooled = np.add.reduceat((frames * self._pooling)[..., self._order], self._starts, axis=-1)
        if self._span is not None:
            with threads_for(pooled.size * self.rank):
                pooled = pooled @ self._span @ self._span.T
        return np.asarray(frames - pooled[..., self._group] * self._pooling)


def suspect_electrode(channels: Array, frames: Array, judges_mean: bool, others: int = 2) -> int | None:
    """The electrode whose fault explains nearly all the leftover of the frames' fluctuation, or of their mean.

    Failing that, the worst one, if up to that many `others` then explain the rest.
    """
    leftover, mean = Leftover(channels), frames.mean(axis=0, keepdims=True)
    sizes = abs(frames).max(axis=0)
    for number in np.unique(channels).tolist():  # One that reads nothing at all may break no tie.
        touches = (channels == number).any(axis=1)
        if touches.sum() > 3 and sizes[touches].max() < 1e-4 * np.median(sizes[~touches] if not touches.all() else 0):
            return int(number)
    if not leftover.spare:
        return None
    for part, least in ((frames - mean, _LEAST_CHANGING), (mean, _LEAST_STEADY))[: 1 + judges_mean]:
        residue, size = leftover(part), np.linalg.norm(part)
        if size > 1e-6 * np.linalg.norm(frames) and np.linalg.norm(residue) > least * leftover.share * size:
            electrode = _best_explanation(channels, leftover, residue, mean[0])
            if electrode is not None:
                return electrode
            powers, numbers = (abs(residue) ** 2).sum(axis=0), np.unique(channels)
            touches = (channels == numbers[:, None, None]).any(axis=2)
            worst = int((touches @ powers / touches.sum(axis=1)).argmax())
            rest = ~touches[worst]
            stands_out = others and rest.any() and powers[~rest].mean() > 1.5 * powers[rest].mean()
            if stands_out and suspect_electrode(channels[rest], frames[:, rest], judges_mean, others - 1) is not None:
                return int(numbers[worst])
    return None


def _best_explanation(channels: Array, leftover: Leftover, residue: Array, mean: Array) -> int | None:
    """By F-tests of three ever wider faults of each electrode.

    Its potential is misread; also the current through it is off by some factor; or all its channels hold anything.
    With few electrodes the widest leaves too little over to tell one from another.
    """
    from scipy.special import betainc

    total, best, least = np.linalg.norm(residue) ** 2, None, (math.inf, math.inf)
    # Frames are seldom independent, so they count as a few at most.
    repeats, drives = min(len(residue), 4), np.unique(channels[:, :2], axis=0, return_inverse=True)[1].ravel()
    powers = (abs(residue) ** 2).sum(axis=0)
    for electrode in np.unique(channels).tolist():
        touches = (channels == electrode).any(axis=1)
        if touches.all() or powers[touches].sum() < 0.25 * total:
            continue
        misread = (drives == np.arange(drives.max() + 1)[:, None]) * ((channels[:, 2:] == electrode) @ [1.0, -1.0])
        single = np.equal.outer(np.flatnonzero(touches), np.arange(len(channels))).astype(float)
        through = np.unique(drives[(channels[:, :2] == electrode).any(axis=1)])
        driving = (drives == through[:, None]) * mean / (np.linalg.norm(mean) or 1)
        for errors in (misread, np.vstack([misread, driving]), single):
            seen = leftover(errors)
            with threads_for(seen.size * len(seen)):
                squares, vectors = np.linalg.eigh(seen.conj() @ errors.T)
                kept = squares > 1e-9
                explained = (abs(residue @ seen.conj().T @ vectors[:, kept].conj()) ** 2 / squares[kept]).sum()
            used, remaining = int(kept.sum()), max(1 - explained / total, 1e-12)
            if 0 < used < leftover.spare and remaining < _MOST_REMAINING * (1 - used / leftover.spare):
                chance = betainc(repeats * (leftover.spare - used) / 2, repeats * used / 2, remaining)
                if chance < _MOST_CHANCE and (chance, remaining) < least:
                    best, least = electrode, (chance, remaining)
    return best

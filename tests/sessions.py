"""Made-up hearts, and the files that instruments would write of them."""

import numpy as np
from instruments import pulsing

from eitcore.acquisition import Trace
from eitcore.biophysics import MMHG
from eitcore.validation._session import write_finapres, write_ring


def heart(seconds, seed=0, variation=0.03, period=0.8):
    """The times of its R waves."""
    count = int(1.5 * seconds / period) + 5
    steps = period + variation * (
        np.random.default_rng(seed).normal(size=count) + np.sin(np.arange(count) * (1 + seed % 7 / 9))
    )
    return (beats := steps.cumsum())[beats < seconds]


def shaped(beats, times, shape, reach=3):
    last = np.searchsorted(beats, times)
    padded = np.concatenate([np.full(reach, -99.0), beats, [1e9]])
    return sum(shape(np.clip(times - padded[last + reach - back], -9, 9)) for back in range(reach + 1))


def pulse(beats, times, delay=0.2):
    """From 0 to about 1, rising most steeply `delay` after each R wave, with a dicrotic wave."""

    def shape(age):
        age = age - delay
        return (1 + np.tanh(age / 0.035)) / 2 * np.exp(-np.maximum(age - 0.05, 0) / 0.25) + 0.15 * np.exp(
            -(((age - 0.33) / 0.05) ** 2)
        )

    return shaped(beats, times, shape)


def ecg(beats, times):
    return 1e-3 * shaped(
        beats, times, lambda age: np.exp(-((age / 0.012) ** 2)) + 0.3 * np.exp(-(((age - 0.28) / 0.05) ** 2))
    )


def write_reference(folder, beats, with_ecg=True):
    times = np.arange(0, beats[-1] + 1, 1 / 250)
    pressure = Trace(MMHG * (72 + (45 + 5 * np.sin(times / 3)) * pulse(beats, times)), 250)
    return write_finapres(folder, pressure, Trace(ecg(beats, times), 250) if with_ecg else None)


def ring_frames(ring, beats, start, seconds, drift=0.0):
    rest, peak = pulsing(ring, 2)[:, :, 0] / 5
    level = pulse(beats, start + (1 + drift) * np.arange(round(50 * seconds)) / 50)
    return rest + level[:, None, None] * (peak - rest) + np.random.default_rng(0).normal(0, 2e-9, (len(level), 8, 8))


def write_session(folder, ring, seed=0, seconds=45, start=7.25):
    beats = heart(seconds + 15, seed)
    return write_ring(folder / "ring", ring_frames(ring, beats, start, seconds), ring.protocol.drives), write_reference(
        folder / "nova", beats
    )

"""A continuous pressure recording through the chain.

The fluid model is linear, so a long stretch is one period of many harmonics. That needs no beat
detection, and has no jumps where beats would be cut apart.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from eitcore._types import Array
from eitcore.biophysics._beats import Segment, require_open
from eitcore.biophysics._periodic import spectrum
from eitcore.biophysics.signals import QUANTITIES
from eitcore.biophysics.tree import Tree
from eitcore.biophysics.wave import segment_rule
from eitcore.biophysics.wrist import beat_resistances

if TYPE_CHECKING:
    from eitcore.biophysics.chain import Chain

_PASS_BAND, _STOP_BAND = 20.0, 30.0  # Hz
_BLOCK, _MARGIN = 60.0, 10.0  # s


def simulate(chain: "Chain", pressure: Array, rate: float, progress: Callable[[int], object] | None) -> Array:
    """(quantities, T). Solved in overlapping blocks, with the artery inflated by the recording's mean pressure."""
    block, margin = round(_BLOCK * rate), round(_MARGIN * rate)
    padded, mean = np.pad(pressure, margin, mode="reflect"), float(pressure.mean())
    fade = np.sin(np.linspace(0, np.pi / 2, margin // 2)) ** 2
    out = np.empty((len(QUANTITIES), len(pressure)))
    for start in range(0, len(pressure), block):
        stretch = padded[start : start + block + 2 * margin] - mean
        stretch[: len(fade)] *= fade
        stretch[len(stretch) - len(fade) :] *= fade[::-1]
        # A quiet tail takes up the stretch's own mean, so that every block has the recording's.
        tail = np.hanning(2 * margin)
        stretch = np.concatenate([stretch, -stretch.sum() * tail / tail.sum()])
        kept = slice(margin, len(stretch) - 3 * margin)
        out[:, start : start + block] = _solve(chain, mean, stretch, rate, kept)
        if progress:
            progress(kept.stop - kept.start)
    return out


def _solve(chain: "Chain", mean: float, stretch: Array, rate: float, kept: slice) -> Array:
    samples, length = len(stretch), chain.segment_length
    period = samples / rate
    amplitudes = spectrum(stretch, int(_STOP_BAND * period))[1]
    frequencies = np.arange(1, len(amplitudes) + 1) / period
    amplitudes *= np.sin(np.pi / 2 * ((_STOP_BAND - frequencies) / (_STOP_BAND - _PASS_BAND)).clip(0, 1)) ** 2
    tree = (
        chain.arteries
        if isinstance(chain.arteries, Tree)
        else Tree(replace(chain.arteries, length=max(length, 1e-6)), name=chain.site)
    )
    wave = tree._waves(period, mean, amplitudes)[chain.site]
    segment = Segment.at_end_of([wave], length)
    pressure, velocity, radius = segment.averages(wave._omegas[None], length, wave.artery.viscosity, samples)[
        :, 0, kept
    ]
    require_open(radius, None)

    shares, stations, weights = segment_rule()
    spectra, conductivity = np.empty((len(shares), len(amplitudes) + 1), complex), np.zeros(len(radius))
    spectra[:, 0], profile = wave._steady_shear * shares, wave._bessel(1, shares) / 2
    for at_wall, ring_weights in zip(segment.wall_shear(length, stations)[0], weights, strict=True):
        spectra[:, 1:] = at_wall * profile
        conductivity += ring_weights @ chain.blood.conductivity(np.fft.irfft(spectra, samples, norm="forward")[:, kept])
    resistance = beat_resistances(vars(chain.wrist), np.array([radius]), conductivity[None], None)[0]
    return np.array([pressure, velocity, radius, conductivity, resistance])
